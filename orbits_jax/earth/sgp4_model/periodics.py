"""From mean elements to a state: the long-period terms of J3, Kepler's equation, and the short-period terms of J2."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import reciprocal
from orbits_jax.earth.sgp4_model.constants import J2, J3, RADIUS_KM, SPEED_KM_S
from orbits_jax.earth.sgp4_model.phasors import Phasor, orbit_axes
from orbits_jax.earth.sgp4_model.secular import Mean

NEARLY_CIRCULAR, MOST_ITERATIONS = 0.03, 16


@jax.custom_jvp
def _eccentric_less_mean(e_mean: Phasor) -> Phasor:
    """The angle `d = E - M` that solves `d = e sin(M + d)`, from `e cos M` and `e sin M`.

    Nine satellites in ten have a nearly circular orbit, for which a series is several times as fast as `propagate`.
    """
    c, s = e_mean.cos, e_mean.sin

    def by_series() -> Phasor:
        d = s * (1 + c * (1 + c) - s * s / 2)
        turn = Phasor.of_small(d, 4)
        at = e_mean * turn
        step = (at.sin - d) * (1 + at.cos * (1 + at.cos * (1 + at.cos)))
        return Phasor(turn.cos - step * turn.sin, turn.sin + step * turn.cos)

    def halley(last: tuple[Any, ...]) -> tuple[Any, ...]:
        count, d, step, _ = last
        turn = Phasor.of(d + step)
        at = e_mean * turn
        miss, slope = at.sin - (d + step), 1 - at.cos
        return (
            count + 1,
            d + step,
            miss * slope / jnp.maximum(slope * slope + miss * at.sin / 2, slope * slope / 2),
            turn,
        )

    def by_iteration() -> Phasor:
        first = halley((jnp.int32(0), s * lax.rsqrt((1 - c) ** 2 + s * s), 0, None))
        _, _, step, turn = lax.while_loop(lambda x: (abs(x[2]) > 1e-5) & (x[0] < MOST_ITERATIONS), halley, first)
        return turn * Phasor(1 - step * step / 2, step)

    nearly_circular = by_series()
    return lax.cond(c * c + s * s > NEARLY_CIRCULAR**2, by_iteration, lambda: nearly_circular)


@_eccentric_less_mean.defjvp
def _by_the_implicit_function_theorem(primals: tuple[Phasor], tangents: tuple[Phasor]) -> tuple[Phasor, Phasor]:
    turn = _eccentric_less_mean(*primals)
    change = (tangents[0] * turn).sin * reciprocal(1 - (primals[0] * turn).cos)
    return turn, Phasor(-turn.sin * change, turn.cos * change)


def longitude_coefficient(inclination: Phasor) -> Array:
    """Of the long-period term in the mean longitude. It is singular for a retrograde equatorial orbit."""
    return -J3 / (4 * J2) * inclination.sin * (3 + 5 * inclination.cos) / jnp.maximum(1 + inclination.cos, 1.5e-12)


def state_of(mean: Mean, coefficient: Array) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """The radius, or NaN if it is no ellipse; and a function that gives the state in km and km/s, times a factor."""
    root_a, e, inclination, (anomaly, argp, node) = mean
    cos_i, sin_i = inclination.cos, inclination.sin
    both = reciprocal(root_a * (1 - e * e))
    per_root_a = both * (1 - e * e)
    per_p, perigee = both * per_root_a, Phasor.of(argp)

    # The eccentricity vector and the mean argument of latitude, from the node, with the long-period terms.
    e_vector = Phasor(e * perigee.cos, e * perigee.sin - J3 / (2 * J2) * sin_i * per_p)
    mean_latitude = Phasor.of(anomaly + argp + coefficient * per_p * e_vector.cos)
    latitude = mean_latitude * _eccentric_less_mean(mean_latitude * e_vector.conjugate)
    e_anomaly, beta2 = latitude * e_vector.conjugate, 1 - e_vector.cos**2 - e_vector.sin**2

    # The true argument of latitude u. One division gives three reciprocals.
    r_over_a, beta = 1 - e_anomaly.cos, jnp.sqrt(beta2)
    all_three = reciprocal(r_over_a * (1 + beta) * beta2)
    a_over_r, lag = all_three * (1 + beta) * beta2, e_anomaly.sin * all_three * r_over_a * beta2
    per_p = all_three * r_over_a * (1 + beta) * per_root_a**2
    u = Phasor(
        a_over_r * (latitude.cos - e_vector.cos + e_vector.sin * lag),
        a_over_r * (latitude.sin - e_vector.sin - e_vector.cos * lag),
    )

    # The short-period terms.
    twice, first = u * u, J2 / 2 * per_p
    second, legendre, first_n = first * per_p, 3 * cos_i**2 - 1, first * per_root_a**3
    radius = root_a**2 * r_over_a * (1 - 1.5 * second * beta * legendre) + first / 2 * sin_i**2 * twice.cos
    outward = per_root_a * a_over_r * e_anomaly.sin - first_n * sin_i**2 * twice.sin
    forward = per_root_a * a_over_r * beta + first_n * (sin_i**2 * twice.cos + 1.5 * legendre)
    turns = 1.5 * second * cos_i * sin_i * twice.cos, -second / 4 * (7 * cos_i**2 - 1) * twice.sin
    # They are small unless the perigee is deep in the Earth.
    small = [Phasor.of_small(turn, 2) for turn in turns]
    of_i, of_u = lax.cond(per_p > 1.2, lambda: [*map(Phasor.of, turns)], lambda: small)
    up, ahead = orbit_axes(Phasor.of(node + 1.5 * second * cos_i * twice.sin), inclination * of_i, u * of_u)

    def state(factor: Array) -> tuple[Array, Array]:
        speed = SPEED_KM_S * factor
        return (up * (radius * RADIUS_KM * factor)).array(), (
            up * (outward * speed) + ahead * (forward * speed)
        ).array()

    return radius, state
