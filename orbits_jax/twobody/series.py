"""The classical expansions of two-body motion, after Townsend and Tamburro (1968).

They serve analysis and teaching: `propagate` is faster and exact.
"""

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, batch_function, require_count
from orbits_jax.core.inverse import anomaly_of
from orbits_jax.core.masks import closed_form
from orbits_jax.twobody.kepler.propagation import LagrangeCoefficients
from orbits_jax.twobody.orbit import orbit_of
from orbits_jax.twobody.state import canonical, takes_a_state

__all__ = ["EllipticMotion", "convergence_time", "f_and_g", "fourier_bessel"]


@batch_function(r=VECTOR, v=VECTOR, dt=SCALAR, mu=SCALAR)
@closed_form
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
    index = jnp.arange(order + 1).reshape(-1, *[1] * dt.ndim)
    power = index.astype(dt.dtype)

    def product(a: Array, b: Array, k: Array) -> Array:
        """Term `k` of the product of two series, of which `b` has none yet beyond `k + 1`."""
        return jnp.where(index <= k, a * jnp.roll(b[::-1], k + 1, axis=0), 0).sum(axis=0)

    # f and g both obey x'' = -u x, where u = s^(-3/2) and s is the radius squared.
    def extend(terms: tuple[Array, ...], k: Array) -> tuple[tuple[Array, ...], None]:
        f, g, s, u = terms
        n = k.astype(dt.dtype)
        s = s.at[k].set(product(f, f, k) + 2 * scaled.sigma * product(f, g, k) + (2 - scaled.alpha) * product(g, g, k))
        u = u.at[k].set(jnp.where(k == 0, 1, -product((power / 2 + n) * s, u, k) / jnp.maximum(n, 1)))
        f, g = (x.at[k + 2].set(-(step**2) * product(u, x, k) / ((n + 1) * (n + 2))) for x in (f, g))
        return (f, g, s, u), None

    zeros = jnp.zeros_like(dt, shape=(order + 1, *dt.shape))
    terms: tuple[Array, ...] = zeros.at[0].set(1), zeros.at[1].set(step), zeros, zeros
    (f, g, _, _), _ = lax.scan(extend, terms, jnp.arange(order - 1))
    value = [jnp.polyval(x[::-1], time / step) for x in (f, g)]
    slope = [jnp.polyval((power * x)[:0:-1], time / step) / step for x in (f, g)]
    answer = LagrangeCoefficients(value[0], value[1] / scaled.rate, slope[0] * scaled.rate, slope[1])
    return answer, scaled.valid & jnp.isfinite(dt)


@takes_a_state
@closed_form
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


@batch_function(mean=SCALAR, e=SCALAR)
@closed_form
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
    angle = ((jnp.arange(nodes, dtype=e.dtype) + 0.5) * (pi / nodes)).reshape(-1, *[1] * e.ndim)

    def add_term(sums: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], None]:
        phase = n * (angle - e[None] * jnp.sin(angle))
        over_e = (jnp.cos(phase) * jnp.cos(angle)).mean(axis=0)  # J_n(n e) / e
        slope = (jnp.sin(phase) * jnp.sin(angle)).mean(axis=0)  # J_n'(n e)
        return (
            sums[0] + 2 / n * over_e * jnp.sin(n * mean),
            sums[1] + 2 / n * slope * jnp.cos(n * mean),
        ), None

    (sin, cos), _ = lax.scan(add_term, (jnp.zeros_like(e), -e / 2), jnp.arange(1, terms + 1, dtype=e.dtype))
    motion = EllipticMotion(mean + e * sin, 1 - e * cos, cos - e, jnp.sqrt((1 - e) * (1 + e)) * sin)
    return motion, jnp.isfinite(mean) & (e >= 0) & (e < 1)
