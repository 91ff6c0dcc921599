"""The time of flight to a radius or a true anomaly, and propagation by a change of true anomaly, in closed form."""

from __future__ import annotations

from math import pi

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.angles import split_revolutions
from orbits_jax.core.arguments import OPTION, SCALAR, VECTOR, ArrayLike, batch_function, without_defaults
from orbits_jax.core.floats import is_positive, snap_to
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.elements import state_from_plane
from orbits_jax.twobody.orbit import DEGENERACY_TOLERANCE, Orbit, orbit_of, polar_terms, radius_crossing
from orbits_jax.twobody.state import State


def _time_until(orbit: Orbit, time: Array, ahead: Array, now: Array) -> Array:
    """The time of flight to the point `time` after periapsis. On an ellipse, a period is added unless it is `ahead`.

    The caller decides from the geometry whether the point is `ahead`, or is reached `now`, since rounding error can
    give a very short time of flight either sign.
    """
    tof = time - orbit.time
    periods = jnp.where(now, -jnp.round(tof / orbit.period), jnp.where(ahead, 0, 1))
    tof += periods * jnp.where(orbit.scaled.alpha > 0, orbit.period, 0)
    return snap_to(now | (ahead & (tof < 0)), tof) / orbit.scaled.rate


def _is_present_anomaly(orbit: Orbit, cos: Array, sin: Array) -> Array:
    """Whether an angle, measured from the present true anomaly, is within the rounding error of that anomaly."""
    tolerance = 2 * DEGENERACY_TOLERANCE * epsilon(sin)
    return (cos > 0) & (abs(sin) * jnp.where(orbit.e > 0, orbit.e, 1) <= tolerance * (1 + orbit.e))


@batch_function(r=VECTOR, v=VECTOR, radius=SCALAR, mu=SCALAR, direction=OPTION)
def time_to_radius(r: ArrayLike, v: ArrayLike, radius: ArrayLike, mu: ArrayLike, *, direction: ArrayLike = 0) -> Array:
    """The time of flight from a state to its first crossing of a given distance from the central body.

    A crossing at the initial state counts. Touching the radius at an apsis counts as both outbound and inbound.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        radius: The distance to reach, shape `(...)`, in the unit of `r`.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        direction: +1 for outbound crossings only, -1 for inbound crossings only, or 0 for either. Shape `(...)`.

    Returns:
        The time of flight, shape `(...)`, which is zero or more, and `inf` if there is no such crossing. It is NaN
        where an argument is not finite, `r` is zero, `radius` or `mu` is not positive, or `direction` has another
        value.

    Example:
        >>> print(oj.time_to_radius([1, 0, 0], [0, 1.5**0.5, 0], [3.0, 4.0], 1.0).round(4))  # apoapsis is at 3
        [8.8858    inf]
    """
    return _time_to_radius(r, v, radius, mu, **without_defaults(direction=direction))


@kernel(r=1, v=1, radius=0, mu=0, direction=0)
def _time_to_radius(r: Array, v: Array, radius: Array, mu: Array, direction: Array | int = 0) -> tuple[Array, Array]:
    orbit = orbit_of(r, v, mu)
    scaled, tolerance = orbit.scaled, DEGENERACY_TOLERANCE * epsilon(mu)
    radius = radius / scaled.length
    ok = scaled.valid & is_positive(radius) & ((direction == 0) | (abs(direction) == 1))
    at_radius = abs(radius - 1) <= tolerance / 2
    radius = snap_to(at_radius, radius, 1)

    # The outbound crossing is `time` after periapsis, and the inbound one is as long before it.
    sigma, reaches = radius_crossing(scaled, radius)
    crosses = reaches & (orbit.e > 0)
    e = jnp.where(crosses, orbit.e, 1)
    u0 = jnp.where(crosses, (1 - scaled.alpha * radius) / e, 1)
    u1 = jnp.where(crosses, sigma / e, 0)
    time = orbit.time_at(u0, u1)

    outbound, at_apsis = orbit.time >= 0, abs(scaled.sigma) <= tolerance
    tofs = []
    for sense, ahead in ((1, ~outbound | (radius >= 1)), (-1, ~outbound & (radius <= 1))):
        now = at_radius & (at_apsis | (outbound == (sense > 0)))
        happens = (direction != -sense) & (now | (crosses & (ahead | (scaled.alpha > 0))))
        tofs.append(jnp.where(happens, _time_until(orbit, sense * time, ahead, now), jnp.inf))
    return jnp.where(tofs[0] <= tofs[1], tofs[0], tofs[1]), ok


@batch_function(r=VECTOR, v=VECTOR, mu=SCALAR)
def time_to_periapsis(r: ArrayLike, v: ArrayLike, mu: ArrayLike) -> Array:
    """The time of flight from a state to periapsis.

    On an ellipse this is the next passage. A parabola or hyperbola has only one, and the time is negative once it
    is past. The periapsis of a rectilinear orbit is the centre, and that of a circular orbit is its ascending node.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The time of flight, shape `(...)`. It is NaN where an argument is not finite, `r` is zero or `mu` is not
        positive.

    Example:
        >>> print(f"{oj.time_to_periapsis([1, 0, 0], [0, 0, 0], 1.0):.6f}")  # a fall from rest
        1.110721
    """
    return _time_to_periapsis(r, v, mu)


@kernel(r=1, v=1, mu=0)
def _time_to_periapsis(r: Array, v: Array, mu: Array) -> tuple[Array, Array]:
    orbit = orbit_of(r, v, mu)
    tof = _time_until(orbit, jnp.zeros_like(mu), ahead=orbit.time <= 0, now=_is_present_anomaly(orbit, *orbit.nu))
    return tof, orbit.scaled.valid


@batch_function(r=VECTOR, v=VECTOR, nu=SCALAR, mu=SCALAR)
def time_to_anomaly(r: ArrayLike, v: ArrayLike, nu: ArrayLike, mu: ArrayLike) -> Array:
    """The time of flight from a state to a given true anomaly.

    On an ellipse this is the next passage. A parabola or hyperbola has only one, and the time is negative once it
    is past.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        nu: The true anomaly to reach, shape `(...)`, in radians. Whole revolutions in it are ignored. On a circular
            orbit it is measured from the ascending node.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The time of flight, shape `(...)`, and `inf` if `nu` is beyond the asymptotes. It is NaN for a rectilinear
        orbit, and where an argument is not finite, `r` is zero or `mu` is not positive.

    Example:
        >>> print(oj.time_to_anomaly([1, 0, 0], [0, 2, 0], [-1.0, 3.0], 1.0).round(4))
        [-0.6751     inf]
    """
    return _time_to_anomaly(r, v, nu, mu)


@kernel(r=1, v=1, nu=0, mu=0)
def _time_to_anomaly(r: Array, v: Array, nu: Array, mu: Array) -> tuple[Array, Array]:
    orbit = orbit_of(r, v, mu)
    angle, _ = split_revolutions(nu)
    p_over_r, e_plus_cos, sin = polar_terms(angle, orbit.e)
    reached = p_over_r > 0
    p_over_r = jnp.where(reached, p_over_r, 1)
    u0 = jnp.where(reached, e_plus_cos / p_over_r, 1)
    u1 = jnp.where(reached, orbit.h * sin / p_over_r, 0)
    time = orbit.time_at(u0, u1)
    cos = jnp.cos(angle)
    cos_now, sin_now = orbit.nu
    now = _is_present_anomaly(orbit, cos * cos_now + sin * sin_now, sin * cos_now - cos * sin_now)
    tof = _time_until(orbit, time, time >= orbit.time, now)
    return jnp.where(reached, tof, jnp.inf), orbit.scaled.valid & ~orbit.rectilinear & jnp.isfinite(nu)


@batch_function(r=VECTOR, v=VECTOR, angle=SCALAR, mu=SCALAR)
def propagate_by_angle(r: ArrayLike, v: ArrayLike, angle: ArrayLike, mu: ArrayLike) -> State:
    """Propagate a state along its conic through a given change of true anomaly.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        angle: Change of true anomaly, shape `(...)`, in radians. A negative angle propagates backwards.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The final `State`, with `r` and `v` of shape `(..., 3)`. It is NaN if the angle leads past an asymptote, for
        a rectilinear orbit, and where an argument is not finite, `r` is zero or `mu` is not positive.

    Example:
        >>> print(f"{oj.propagate_by_angle([1, 0, 0], [0, 1.5**0.5, 0], np.pi, 1.0).r[0]:.6f}")
        -3.000000
    """
    return _propagate_by_angle(r, v, angle, mu)


@kernel(r=1, v=1, angle=0, mu=0)
def _propagate_by_angle(r: Array, v: Array, angle: Array, mu: Array) -> tuple[State, Array]:
    orbit = orbit_of(r, v, mu)
    radial, _, alpha, sigma, h2, length, _, valid = orbit.scaled
    h = orbit.h
    cos, sin, one_minus_cos = jnp.cos(angle), jnp.sin(angle), 2 * jnp.sin(angle / 2) ** 2
    radius = h2 / (one_minus_cos + h2 * cos - sigma * h * sin)
    axes = radial, orbit.plane.pole.cross(radial)
    state = state_from_plane(axes, length, mu, radius * cos, radius * sin, sigma - sin / h, h - one_minus_cos / h)
    same_branch = (alpha > 0) | (abs(jnp.arctan2(orbit.nu[1], orbit.nu[0]) + angle) < pi)
    return state, valid & ~orbit.rectilinear & is_positive(radius) & same_branch
