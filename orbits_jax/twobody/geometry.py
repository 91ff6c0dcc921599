"""What a conic's constants of motion say about it."""

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.angles import split_turns
from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import is_positive, safe_sqrt
from orbits_jax.twobody.orbit import crossing, orbit_of, period_of, polar, time_from_periapsis
from orbits_jax.twobody.state import takes_a_state


class Conic(NamedTuple):
    """The two vectors are `(..., 3)` and the rest `(...)`. Energy and momentum are per unit of mass."""

    energy: Array
    momentum: Array
    eccentricity_vector: Array
    e: Array
    p: Array
    a: Array  # negative on a hyperbola, infinite on a parabola
    periapsis: Array
    apoapsis: Array  # infinite on an open orbit, like the period
    period: Array
    mean_motion: Array  # the rate of the mean anomaly, on a parabola too
    flight_path_angle: Array  # from the horizontal, positive outbound
    excess_speed: Array  # NaN on an ellipse, like the next two
    turn_angle: Array  # between the asymptotes' directions of travel
    impact_parameter: Array


@takes_a_state
def conic(r: Array, v: Array, mu: Array) -> tuple[Conic, Array]:
    """The size, shape and constants of the conic through a state.

    >>> orbit = oj.conic([1, 0, 0], [0, 3**0.5, 0], 1.0)
    >>> print(f"{orbit.e:.3f} {orbit.excess_speed:.3f} {np.degrees(orbit.turn_angle):.1f} {orbit.period}")
    2.000 1.000 60.0 inf
    """
    orbit = orbit_of(r, v, mu)
    (position, velocity, alpha, sigma, h2, length, rate, valid), speed = orbit.scaled, orbit.scaled.speed
    bound, parabolic = alpha > 0, alpha == 0
    a, excess = 1 / jnp.where(parabolic, 1, alpha), safe_sqrt(-alpha)
    curved = jnp.where(orbit.straight, 1, h2)
    parabolic_motion = jnp.where(orbit.straight, jnp.inf, 2 * rate / (curved * jnp.sqrt(curved)))
    impact = jnp.where(parabolic, jnp.inf, orbit.h * length * jnp.sqrt(abs(a)))
    at_rest = (sigma == 0) & (h2 == 0)
    return Conic(
        energy=-alpha / 2 * speed**2,
        momentum=(position.cross(velocity) * (length * speed)).array(),
        eccentricity_vector=orbit.eccentricity_vector.array(),
        e=orbit.e,
        p=h2 * length,
        a=jnp.where(parabolic, jnp.inf, a * length),
        periapsis=orbit.q * length,
        apoapsis=jnp.where(bound, (1 + orbit.e) * a * length, jnp.inf),
        period=jnp.where(bound, orbit.period / rate, jnp.inf),
        mean_motion=jnp.where(parabolic, parabolic_motion, rate / (abs(a) * jnp.sqrt(abs(a)))),
        flight_path_angle=jnp.arctan2(sigma, jnp.where(at_rest, 1, orbit.h)),
        excess_speed=jnp.where(bound, jnp.nan, excess * speed),
        turn_angle=jnp.where(bound, jnp.nan, 2 * jnp.arctan2(jnp.ones_like(a), orbit.h * excess)),
        impact_parameter=jnp.where(bound, jnp.nan, impact),
    ), valid


@row_function(radius=SCALAR, mu=SCALAR)
def circular_speed(radius: Array, mu: Array) -> tuple[Array, Array]:
    """The speed on a circle of this radius.

    >>> print(f"{oj.circular_speed(42164.0, 398600.4418):.4f}")
    3.0747
    """
    return jnp.sqrt(mu / radius), is_positive(radius) & is_positive(mu)


@row_function(radius=SCALAR, mu=SCALAR)
def escape_speed(radius: Array, mu: Array) -> tuple[Array, bool]:
    """The speed on a parabola at this radius.

    >>> print(f"{oj.escape_speed(6378.137, 398600.4418):.2f}")
    11.18
    """
    return circular_speed(radius, 2 * mu), True


@row_function(r=VECTOR, v=VECTOR, radius=SCALAR, mu=SCALAR)
def turn_within(r: Array, v: Array, radius: Array, mu: Array) -> tuple[Array, Array]:
    """The angle that the velocity turns through between entering a sphere of `radius` and leaving it.

    It is NaN where the conic does not cross that sphere.

    >>> print(f"{np.degrees(oj.turn_within([1, 0, 0], [0, 3**0.5, 0], 3.0, 1.0)):.2f}")
    53.13
    """
    orbit = orbit_of(r, v, mu)
    radius = radius / orbit.scaled.length
    outward, crosses = crossing(orbit.scaled, radius)
    turn = 2 * jnp.arctan2(outward, orbit.h * (1 - orbit.scaled.alpha * radius))
    return turn, orbit.scaled.valid & is_positive(radius) & crosses & (orbit.e > 0)


class Groups(NamedTuple):
    """Barnes's dimensionless groups, with `h` the angular momentum."""

    R: Array  # r mu / h^2
    V: Array  # v h / mu
    E: Array  # energy h^2 / mu^2
    T: Array  # time since periapsis, times mu^2 / (2 pi h^3)
    P: Array  # the period on the scale of T; infinite on an open orbit


@row_function(e=SCALAR, nu=SCALAR)
def dimensionless_groups(e: Array, nu: Array) -> tuple[Groups, Array]:
    """The groups at true anomaly `nu`, whose whole turns count in `T`. NaN beyond the asymptotes.

    >>> print(f"{oj.dimensionless_groups(0.6, np.radians(89.5376)).T:.6f}")
    0.137763
    """
    angle, turns = split_turns(nu)
    closeness, forward, sin = polar(angle, e)
    alpha = (1 - e) * (1 + e)
    period = period_of(alpha) / (2 * pi)
    time = time_from_periapsis(1 / (1 + e), e, alpha, forward / closeness, sin / closeness)
    time += jnp.where(e < 1, turns * period, 0)
    groups = Groups(
        1 / closeness, jnp.hypot(forward, sin), -alpha / 2, time / (2 * pi), jnp.where(e < 1, period, jnp.inf)
    )
    return groups, (e >= 0) & is_positive(closeness)
