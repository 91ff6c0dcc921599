"""The classical series expansions of two-body motion, after Townsend and Tamburro (1968).

They are meant for analysis and teaching. To propagate an orbit, `propagate` is faster and has no truncation error.
"""

from __future__ import annotations

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function, require_count
from orbits_jax.core.universal_arctangent import universal_arctangent
from orbits_jax.kernels import kernel
from orbits_jax.twobody.kepler.propagation import LagrangeCoefficients
from orbits_jax.twobody.orbit import orbit_of
from orbits_jax.twobody.state import canonical

__all__ = ["EllipticMotion", "convergence_time", "f_and_g", "fourier_bessel"]


@batch_function(r=VECTOR, v=VECTOR, dt=SCALAR, mu=SCALAR)
def f_and_g(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike, order: int) -> LagrangeCoefficients:
    """The f and g series, which are the Taylor series in time of the Lagrange coefficients.

    They converge where `abs(dt)` is less than `convergence_time`. Beyond that, the truncated sums are still returned.

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        dt: Time of flight, shape `(...)`, in the unit of time of `mu`. It may be negative.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        order: Highest power of `dt` to keep, 1 or more. It is one integer for the whole batch.

    Returns:
        The `LagrangeCoefficients`, each of shape `(...)`. `fdot` and `gdot` are the time derivatives of the two
        truncated series. They are NaN where an argument is not finite, `r` is zero or `mu` is not positive.

    Raises:
        ValueError: If `order` is not an integer of 1 or more.

    Example:
        >>> print(f"{oj.series.f_and_g([1, 0, 0], [0, 1, 0], 0.1, 1.0, order=2).f:.6f}")
        0.995000
    """
    require_count("order", order, least=1)
    return _f_and_g(r, v, dt, mu, order)


@kernel(r=1, v=1, dt=0, mu=0)
def _f_and_g(r: Array, v: Array, dt: Array, mu: Array, order: int) -> tuple[LagrangeCoefficients, Array]:
    scaled = canonical(r, v, mu)
    time = dt * scaled.rate
    step = lax.stop_gradient(jnp.maximum(abs(time), 1e-3))  # terms in powers of time / step cannot overflow
    power = jnp.arange(order + 1, dtype=dt.dtype)

    def prepend(term: Array, backward: Array) -> Array:
        return jnp.append(term, backward[:-1])

    # f and g both obey x'' = -u x, where u = s^(-3/2) and s is the squared radius. Term n of a product of two series
    # is the dot product of one with the other reversed from its term n, so the reversed series are carried too.
    def add_term(terms: tuple[Array, ...], n: Array) -> tuple[tuple[Array, ...], None]:
        f, g, s, f_back, g_back, u_back = terms
        f_back = prepend(jnp.where(power == n, f, 0).sum(), f_back)
        g_back = prepend(jnp.where(power == n, g, 0).sum(), g_back)
        squared = f * (f_back + 2 * scaled.sigma * g_back) + (2 - scaled.alpha) * g * g_back
        s = jnp.where(power == n, squared.sum(), s)
        u = -((power / 2 + n) * s * prepend(0 * n, u_back)).sum() / jnp.maximum(n, 1)
        u_back = prepend(jnp.where(n == 0, 1, u), u_back)
        f, g = (jnp.where(power == n + 2, -(step**2) * (x * u_back).sum() / ((n + 1) * (n + 2)), x) for x in (f, g))
        return (f, g, s, f_back, g_back, u_back), None

    zeros = jnp.zeros_like(power)
    terms: tuple[Array, ...] = jnp.where(power == 0, 1, zeros), jnp.where(power == 1, step, zeros), *[zeros] * 4
    (f_terms, g_terms, *_), _ = lax.scan(add_term, terms, power[:-2])
    f, g = (jnp.polyval(x[::-1], time / step) for x in (f_terms, g_terms))
    fdot, gdot = (jnp.polyval((power * x)[1:][::-1], time / step) / step for x in (f_terms, g_terms))
    return LagrangeCoefficients(f, g / scaled.rate, fdot * scaled.rate, gdot), scaled.valid & jnp.isfinite(dt)


@batch_function(r=VECTOR, v=VECTOR, mu=SCALAR)
def convergence_time(r: ArrayLike, v: ArrayLike, mu: ArrayLike) -> Array:
    """The radius of convergence of the f and g series, `f_and_g`.

    It is the distance in complex time to the nearest point where the orbital radius is zero (Moulton, 1903).

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The time, shape `(...)`, which is infinite on a circular orbit. It is NaN where
        an argument is not finite, `r` is zero or `mu` is not positive.

    Example:
        >>> print(f"{oj.series.convergence_time([1, 0, 0], [0, 2**0.5, 0], 1.0):.6f}")
        0.942809
    """
    return _convergence_time(r, v, mu)


@kernel(r=1, v=1, mu=0)
def _convergence_time(r: Array, v: Array, mu: Array) -> tuple[Array, Array]:
    orbit = orbit_of(r, v, mu)
    circular = orbit.e == 0
    e = jnp.where(circular, 1, orbit.e)
    # At an imaginary anomaly the universal functions are those of the opposite energy.
    chi, u3 = universal_arctangent(1 / e, orbit.h / e, jnp.where(circular, 0, -orbit.scaled.alpha))
    time = jnp.hypot(orbit.time, orbit.q * chi - e * u3) / orbit.scaled.rate
    return jnp.where(circular, jnp.inf, time), orbit.scaled.valid


class EllipticMotion(NamedTuple):
    """A position on an ellipse, as `fourier_bessel` returns it.

    Each field has shape `(...)`. Lengths are in units of the semi-major axis, and are measured from the focus.

    Attributes:
        eccentric_anomaly: Eccentric anomaly, in radians.
        radius: Distance from the focus.
        x: Perifocal coordinate towards periapsis.
        y: Perifocal coordinate 90 degrees further in the direction of motion.

    Example:
        >>> motion = oj.series.fourier_bessel(0.0, 0.1, terms=12)  # at periapsis
        >>> print(f"{motion.radius:.6f} {motion.x:.6f}")
        0.900000 0.900000
    """

    eccentric_anomaly: Array
    radius: Array
    x: Array
    y: Array


@kernel(n=0, e=0, angle=0)
def _bessel_integrands(n: Array, e: Array, angle: Array) -> tuple[tuple[Array, Array], bool]:
    """Their means over `0 < angle < pi` are `J_n(n e) / e` and `J_n'(n e)`."""
    phase = n * (angle - e * jnp.sin(angle))
    return (jnp.cos(phase) * jnp.cos(angle), jnp.sin(phase) * jnp.sin(angle)), True


@batch_function(mean=SCALAR, e=SCALAR)
def fourier_bessel(mean: ArrayLike, e: ArrayLike, terms: int) -> EllipticMotion:
    """Elliptic motion as Fourier series in the mean anomaly, with the Bessel functions `J_n(n e)` as coefficients.

    The series converge for every `0 <= e < 1`. With `b = sqrt(1 - e^2)`, each term is about `e exp(b) / (1 + b)`
    times the one before.

    Args:
        mean: Mean anomaly, shape `(...)`, in radians.
        e: Eccentricity, shape `(...)`, in [0, 1).
        terms: Number of harmonics to sum, 0 or more. It is one integer for the whole batch.

    Returns:
        The `EllipticMotion`, with fields of shape `(...)`. They are NaN where `mean` is not finite or `e` is outside
        its range.

    Raises:
        ValueError: If `terms` is not an integer of 0 or more.

    Example:
        >>> print(f"{oj.series.fourier_bessel(1.0, 0.1, terms=12).eccentric_anomaly:.9f}")
        1.088597752
    """
    require_count("terms", terms, least=0)
    return _fourier_bessel(mean, e, terms)


@kernel(mean=0, e=0)
def _fourier_bessel(mean: Array, e: Array, terms: int) -> tuple[EllipticMotion, Array]:
    # Bessel's integral is periodic, so the midpoint rule is exact once it resolves the integrand.
    nodes = terms + terms // 4 + 24
    angle = (jnp.arange(nodes, dtype=e.dtype) + 0.5) * (pi / nodes)

    def add_term(sums: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], None]:
        over_e, slope = (values.mean() for values in _bessel_integrands(n, e, angle))
        return (sums[0] + 2 / n * over_e * jnp.sin(n * mean), sums[1] + 2 / n * slope * jnp.cos(n * mean)), None

    (sin, cos), _ = lax.scan(add_term, (jnp.zeros_like(e), -e / 2), jnp.arange(1, terms + 1, dtype=e.dtype))
    motion = EllipticMotion(mean + e * sin, 1 - e * cos, cos - e, jnp.sqrt((1 - e) * (1 + e)) * sin)
    return motion, jnp.isfinite(mean) & (e >= 0) & (e < 1)
