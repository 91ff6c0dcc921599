"""The geometry of a conic and its constants of motion, and Barnes's dimensionless groups."""

from __future__ import annotations

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.angles import split_revolutions
from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function
from orbits_jax.core.floats import is_positive, safe_sqrt
from orbits_jax.kernels import kernel
from orbits_jax.twobody.orbit import orbit_of, period_of, polar_terms, radius_crossing, time_from_periapsis


class Conic(NamedTuple):
    """The size, shape and constants of motion of an orbit, as `conic` returns them.

    The two vectors have shape `(..., 3)`, and the other fields `(...)`. The units are those of `r`, `v` and `mu`.

    Attributes:
        energy: Specific orbital energy, in length^2/time^2.
        momentum: Specific angular momentum vector, in length^2/time.
        eccentricity_vector: Dimensionless vector of length `e` that points towards periapsis.
        e: Eccentricity.
        p: Semi-latus rectum, a length.
        a: Semi-major axis, a length. It is negative on a hyperbola and infinite on a parabola.
        periapsis: Periapsis distance from the centre.
        apoapsis: Apoapsis distance from the centre. It is infinite on a parabola or hyperbola.
        period: Orbital period, a time. It is infinite on a parabola or hyperbola.
        mean_motion: Rate of the mean anomaly, in radians/time. On a parabola it is `2 sqrt(mu / p^3)`.
        flight_path_angle: Angle of the velocity above the local horizontal, in radians. It is positive outbound.
        excess_speed: V-infinity (hyperbolic excess speed), in length/time. It is NaN on an ellipse.
        turn_angle: Angle between the incoming and outgoing v-infinity vectors, in radians. It is NaN on an ellipse.
        impact_parameter: Distance from the centre to an asymptote. It is infinite on a parabola and NaN on an ellipse.

    Example:
        >>> orbit = oj.conic([1, 0, 0], [0, 1.5**0.5, 0], 1.0)
        >>> print(f"{orbit.a:.3f} {orbit.periapsis:.3f} {orbit.apoapsis:.3f} {orbit.excess_speed}")
        2.000 1.000 3.000 nan
    """

    energy: Array
    momentum: Array
    eccentricity_vector: Array
    e: Array
    p: Array
    a: Array
    periapsis: Array
    apoapsis: Array
    period: Array
    mean_motion: Array
    flight_path_angle: Array
    excess_speed: Array
    turn_angle: Array
    impact_parameter: Array


@batch_function(r=VECTOR, v=VECTOR, mu=SCALAR)
def conic(r: ArrayLike, v: ArrayLike, mu: ArrayLike) -> Conic:
    """The size, shape and constants of motion of the orbit through a state.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        A `Conic`, with the energy, angular momentum, eccentricity, apsides, period, v-infinity and more. Every field
        is NaN where an argument is not finite, `r` is zero or `mu` is not positive.

    Example:
        >>> orbit = oj.conic([1, 0, 0], [0, 3**0.5, 0], 1.0)
        >>> print(f"{orbit.e:.3f} {orbit.excess_speed:.3f} {np.degrees(orbit.turn_angle):.1f} {orbit.period}")
        2.000 1.000 60.0 inf
    """
    return _conic(r, v, mu)


@kernel(r=1, v=1, mu=0)
def _conic(r: Array, v: Array, mu: Array) -> tuple[Conic, Array]:
    orbit = orbit_of(r, v, mu)
    position, velocity, alpha, sigma, h2, length, rate, valid = orbit.scaled
    speed = orbit.scaled.speed
    bound, parabolic = alpha > 0, alpha == 0
    a = 1 / jnp.where(parabolic, 1, alpha)
    v_infinity = safe_sqrt(-alpha)
    nonzero_p = jnp.where(orbit.rectilinear, 1, h2)
    parabolic_motion = jnp.where(orbit.rectilinear, jnp.inf, 2 * rate / (nonzero_p * jnp.sqrt(nonzero_p)))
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
        excess_speed=jnp.where(bound, jnp.nan, v_infinity * speed),
        turn_angle=jnp.where(bound, jnp.nan, 2 * jnp.arctan2(jnp.ones_like(a), orbit.h * v_infinity)),
        impact_parameter=jnp.where(bound, jnp.nan, impact),
    ), valid


@batch_function(radius=SCALAR, mu=SCALAR)
def circular_speed(radius: ArrayLike, mu: ArrayLike) -> Array:
    """The speed in a circular orbit, `sqrt(mu / radius)`.

    Args:
        radius: Distance from the centre of the central body, shape `(...)`, in any unit of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The speed in length/time, shape `(...)`. It is NaN unless both arguments are positive and finite.

    Example:
        >>> print(f"{oj.circular_speed(42164.0, 398600.4418):.4f}")  # geostationary orbit, in km/s
        3.0747
    """
    return _circular_speed(radius, mu)


@kernel(radius=0, mu=0)
def _circular_speed(radius: Array, mu: Array) -> tuple[Array, Array]:
    return jnp.sqrt(mu / radius), is_positive(radius) & is_positive(mu)


@batch_function(radius=SCALAR, mu=SCALAR)
def escape_speed(radius: ArrayLike, mu: ArrayLike) -> Array:
    """The escape speed, `sqrt(2 mu / radius)`, which is the speed on a parabola.

    Args:
        radius: Distance from the centre of the central body, shape `(...)`, in any unit of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The speed in length/time, shape `(...)`. It is NaN unless both arguments are positive and finite.

    Example:
        >>> print(f"{oj.escape_speed(6378.137, 398600.4418):.2f}")  # from the Earth's surface, in km/s
        11.18
    """
    return _escape_speed(radius, mu)


@kernel(radius=0, mu=0)
def _escape_speed(radius: Array, mu: Array) -> tuple[Array, bool]:
    return circular_speed(radius, 2 * mu), True


@batch_function(r=VECTOR, v=VECTOR, radius=SCALAR, mu=SCALAR)
def turn_within(r: ArrayLike, v: ArrayLike, radius: ArrayLike, mu: ArrayLike) -> Array:
    """The turn angle of the velocity between entering and leaving a sphere, such as a sphere of influence.

    On a hyperbola, it tends to `Conic.turn_angle` as the sphere grows.

    Args:
        r: Position at any point of the orbit, relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        radius: Radius of the sphere about the central body, shape `(...)`, in the unit of `r`.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The angle in radians, shape `(...)`. It is NaN if the orbit does not cross the sphere, and where an argument
        is not finite, `r` is zero, or `radius` or `mu` is not positive.

    Example:
        >>> print(f"{np.degrees(oj.turn_within([1, 0, 0], [0, 3**0.5, 0], 3.0, 1.0)):.2f}")
        53.13
    """
    return _turn_within(r, v, radius, mu)


@kernel(r=1, v=1, radius=0, mu=0)
def _turn_within(r: Array, v: Array, radius: Array, mu: Array) -> tuple[Array, Array]:
    orbit = orbit_of(r, v, mu)
    radius = radius / orbit.scaled.length
    sigma, reaches = radius_crossing(orbit.scaled, radius)
    turn_angle = 2 * jnp.arctan2(sigma, orbit.h * (1 - orbit.scaled.alpha * radius))
    return turn_angle, orbit.scaled.valid & is_positive(radius) & reaches & (orbit.e > 0)


class Groups(NamedTuple):
    """The dimensionless groups of Barnes (1987), as `dimensionless_groups` returns them.

    Each has shape `(...)`. Below, `h` is the specific angular momentum and `mu` the gravitational parameter.

    Attributes:
        R: Radius group, `r mu / h^2`.
        V: Velocity group, `v h / mu`.
        E: Energy group, the specific orbital energy times `h^2 / mu^2`.
        T: Time group, the time since periapsis times `mu^2 / (2 pi h^3)`.
        P: Period group, the period on the scale of `T`. It is infinite on a parabola or hyperbola.

    Example:
        >>> print(np.round(oj.dimensionless_groups(0.0, np.pi), 6))  # halfway round a circular orbit
        [ 1.   1.  -0.5  0.5  1. ]
    """

    R: Array
    V: Array
    E: Array
    T: Array
    P: Array


@batch_function(e=SCALAR, nu=SCALAR)
def dimensionless_groups(e: ArrayLike, nu: ArrayLike) -> Groups:
    """The dimensionless radius, velocity, energy, time and period of Barnes (1987), at a point of any conic.

    Args:
        e: Eccentricity, shape `(...)`, zero or more.
        nu: True anomaly, shape `(...)`, in radians. On an ellipse, its whole revolutions count in the time group.

    Returns:
        The `Groups`, each of shape `(...)`. They are NaN beyond the asymptotes, and where an argument is not finite
        or `e` is negative.

    Example:
        >>> print(f"{oj.dimensionless_groups(0.6, np.radians(89.5376)).T:.6f}")
        0.137763
    """
    return _dimensionless_groups(e, nu)


@kernel(e=0, nu=0)
def _dimensionless_groups(e: Array, nu: Array) -> tuple[Groups, Array]:
    angle, revolutions = split_revolutions(nu)
    p_over_r, e_plus_cos, sin = polar_terms(angle, e)
    alpha = (1 - e) * (1 + e)
    period = period_of(alpha) / (2 * pi)
    time = time_from_periapsis(1 / (1 + e), e, alpha, e_plus_cos / p_over_r, sin / p_over_r)
    time += jnp.where(e < 1, revolutions * period, 0)
    groups = Groups(
        R=1 / p_over_r,
        V=jnp.hypot(e_plus_cos, sin),
        E=-alpha / 2,
        T=time / (2 * pi),
        P=jnp.where(e < 1, period, jnp.inf),
    )
    return groups, (e >= 0) & is_positive(p_over_r)
