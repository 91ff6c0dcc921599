"""The classical expansions of two-body motion, after Townsend and Tamburro (1968).

They serve analysis and teaching: `propagate` is faster and exact.
"""

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, require_count, row_function
from orbits_jax.core.universal_arctangent import anomaly_of
from orbits_jax.kernels import kernel
from orbits_jax.twobody.kepler.propagation import LagrangeCoefficients
from orbits_jax.twobody.orbit import orbit_of
from orbits_jax.twobody.state import canonical, takes_a_state

__all__ = ["EllipticMotion", "convergence_time", "f_and_g", "fourier_bessel"]


@row_function(r=VECTOR, v=VECTOR, dt=SCALAR, mu=SCALAR)
def f_and_g(r: Array, v: Array, dt: Array, mu: Array, order: int) -> tuple[LagrangeCoefficients, Array]:
    """Taylor's series of `f` and `g` up to `dt^order`, and the derivatives of those two polynomials.

    They converge where `|dt|` is below `convergence_time`.

    >>> print(f"{oj.series.f_and_g([1, 0, 0], [0, 1, 0], 0.1, 1.0, order=2).f:.6f}")
    0.995000
    """
    require_count("order", order, least=1)
    scaled = canonical(r, v, mu)
    time = dt * scaled.rate
    step = lax.stop_gradient(jnp.maximum(abs(time), 1e-3))  # terms in powers of time / step cannot overflow
    power = jnp.arange(order + 1, dtype=dt.dtype)

    def pushed(term: Array, backward: Array) -> Array:
        return jnp.append(term, backward[:-1])

    # f and g both obey x'' = -u x, where u = s^(-3/2) and s is the radius squared. Term n of a product is the
    # sum of one series forward times the other backward from its term n.
    def extend(terms: tuple[Array, ...], n: Array) -> tuple[tuple[Array, ...], None]:
        f, g, s, f_back, g_back, u_back = terms
        f_back, g_back = (pushed(jnp.where(power == n, x, 0).sum(), back) for x, back in ((f, f_back), (g, g_back)))
        squared = f * (f_back + 2 * scaled.sigma * g_back) + (2 - scaled.alpha) * g * g_back
        s = jnp.where(power == n, squared.sum(), s)
        u = -((power / 2 + n) * s * pushed(0 * n, u_back)).sum() / jnp.maximum(n, 1)
        u_back = pushed(jnp.where(n == 0, 1, u), u_back)
        f, g = (jnp.where(power == n + 2, -(step**2) * (x * u_back).sum() / ((n + 1) * (n + 2)), x) for x in (f, g))
        return (f, g, s, f_back, g_back, u_back), None

    zeros = jnp.zeros_like(power)
    terms: tuple[Array, ...] = jnp.where(power == 0, 1, zeros), jnp.where(power == 1, step, zeros), *[zeros] * 4
    (f, g, *_), _ = lax.scan(extend, terms, power[:-2])
    value = [jnp.polyval(x[::-1], time / step) for x in (f, g)]
    slope = [jnp.polyval((power * x)[1:][::-1], time / step) / step for x in (f, g)]
    answer = LagrangeCoefficients(value[0], value[1] / scaled.rate, slope[0] * scaled.rate, slope[1])
    return answer, scaled.valid & jnp.isfinite(dt)


@takes_a_state
def convergence_time(r: Array, v: Array, mu: Array) -> tuple[Array, Array]:
    """The radius of convergence of `f_and_g`: how far off in complex time the radius is zero (Moulton, 1903).

    >>> print(f"{oj.series.convergence_time([1, 0, 0], [0, 2**0.5, 0], 1.0):.6f}")
    0.942809
    """
    orbit = orbit_of(r, v, mu)
    circular = orbit.e == 0
    e = jnp.where(circular, 1, orbit.e)
    # At an imaginary anomaly the universal functions are those of the opposite energy.
    chi, u3 = anomaly_of(1 / e, orbit.h / e, jnp.where(circular, 0, -orbit.scaled.alpha))
    time = jnp.hypot(orbit.time, orbit.q * chi - e * u3) / orbit.scaled.rate
    return jnp.where(circular, jnp.inf, time), orbit.scaled.valid


class EllipticMotion(NamedTuple):
    """A place on an ellipse whose semi-major axis is 1, with periapsis along +x."""

    eccentric_anomaly: Array
    radius: Array
    x: Array
    y: Array


@kernel(n=0, e=0, angle=0)
def _bessel_integrands(n: Array, e: Array, angle: Array) -> tuple[tuple[Array, Array], bool]:
    """Their means over half a turn are `J_n(n e) / e` and `J_n'(n e)`."""
    phase = n * (angle - e * jnp.sin(angle))
    return (jnp.cos(phase) * jnp.cos(angle), jnp.sin(phase) * jnp.sin(angle)), True


@row_function(mean=SCALAR, e=SCALAR)
def fourier_bessel(mean: Array, e: Array, terms: int) -> tuple[EllipticMotion, Array]:
    """Elliptic motion as Fourier series in the mean anomaly, whose coefficients are Bessel's `J_n(n e)`.

    They converge for every `0 <= e < 1`. With `b = sqrt(1 - e^2)`, each term is about
    `e exp(b) / (1 + b)` times the one before.

    >>> print(f"{oj.series.fourier_bessel(1.0, 0.1, terms=12).eccentric_anomaly:.9f}")
    1.088597752
    """
    require_count("terms", terms, least=0)
    # Bessel's integral is periodic, so the midpoint rule is exact once it resolves the integrand.
    nodes = terms + terms // 4 + 24
    angle = (jnp.arange(nodes, dtype=e.dtype) + 0.5) * (pi / nodes)

    def add_term(sums: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], None]:
        over_e, slope = (values.mean() for values in _bessel_integrands(n, e, angle))
        return (sums[0] + 2 / n * over_e * jnp.sin(n * mean), sums[1] + 2 / n * slope * jnp.cos(n * mean)), None

    (sin, cos), _ = lax.scan(add_term, (jnp.zeros_like(e), -e / 2), jnp.arange(1, terms + 1, dtype=e.dtype))
    motion = EllipticMotion(mean + e * sin, 1 - e * cos, cos - e, jnp.sqrt((1 - e) * (1 + e)) * sin)
    return motion, jnp.isfinite(mean) & (e >= 0) & (e < 1)
