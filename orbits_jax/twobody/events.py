"""When a body reaches a radius or an angle, and where it is after turning through one. All in closed form."""

from math import pi

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.angles import split_turns
from orbits_jax.core.arguments import OPTION, SCALAR, VECTOR, row_function
from orbits_jax.core.floats import is_positive, snapped
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.elements import in_space
from orbits_jax.twobody.orbit import FLAT, Orbit, crossing, orbit_of, polar
from orbits_jax.twobody.state import State, takes_a_state


def _wait(orbit: Orbit, time: Array, ahead: Array, now: Array) -> Array:
    """The wait until `time` from periapsis: on an ellipse, a period more unless that lies `ahead`.

    Geometry decides what is ahead and what is `now`, since rounding can give a short wait either sign.
    """
    wait = time - orbit.time
    wait += jnp.where(now, -jnp.round(wait / orbit.period), jnp.where(ahead, 0, 1)) * jnp.where(
        orbit.scaled.alpha > 0, orbit.period, 0
    )
    return snapped(now | (ahead & (wait < 0)), wait) / orbit.scaled.rate


@row_function(r=VECTOR, v=VECTOR, radius=SCALAR, mu=SCALAR, direction=OPTION)
def time_to_radius(r: Array, v: Array, radius: Array, mu: Array, *, direction: Array | int = 0) -> tuple[Array, Array]:
    """The time to the first crossing of `radius` at or after now; `inf` where there is none. Shape `(...)`.

    `direction` is +1 for outbound crossings only, and -1 for inbound ones. Touching the radius at
    an apsis counts as both.

    >>> print(oj.time_to_radius([1, 0, 0], [0, 1.5**0.5, 0], [3.0, 4.0], 1.0).round(4))  # Hohmann's transfer
    [8.8858    inf]
    """
    orbit = orbit_of(r, v, mu)
    scaled, flat = orbit.scaled, FLAT * epsilon(mu)
    radius = radius / scaled.length
    ok = scaled.valid & is_positive(radius) & ((direction == 0) | (abs(direction) == 1))
    here = abs(radius - 1) <= flat / 2
    radius = snapped(here, radius, 1)
    outward, crosses = crossing(scaled, radius)
    real = crosses & (orbit.e > 0)
    e = jnp.where(real, orbit.e, 1)
    time = orbit.time_at(jnp.where(real, (1 - scaled.alpha * radius) / e, 1), jnp.where(real, outward / e, 0))

    rising, level = orbit.time >= 0, abs(scaled.sigma) <= flat
    waits = []
    for way, ahead in ((1, ~rising | (radius >= 1)), (-1, ~rising & (radius <= 1))):
        now = here & (level | (rising == (way > 0)))
        happens = (direction != -way) & (now | (real & (ahead | (scaled.alpha > 0))))
        waits.append(jnp.where(happens, _wait(orbit, way * time, ahead, now), jnp.inf))
    return jnp.where(waits[0] <= waits[1], waits[0], waits[1]), ok


@takes_a_state
def time_to_periapsis(r: Array, v: Array, mu: Array) -> tuple[Array, Array]:
    """The time to the next periapsis on an ellipse. On an open orbit it is negative once that has passed.

    >>> print(f"{oj.time_to_periapsis([1, 0, 0], [0, 0, 0], 1.0):.6f}")  # a fall from rest
    1.110721
    """
    orbit = orbit_of(r, v, mu)
    return _wait(orbit, jnp.zeros_like(mu), orbit.time <= 0, _is_at(orbit, *orbit.nu)), orbit.scaled.valid


def _is_at(orbit: Orbit, cos: Array, sin: Array) -> Array:
    """Whether an angle from the present true anomaly is within the rounding of that anomaly."""
    return (cos > 0) & (abs(sin) * jnp.where(orbit.e > 0, orbit.e, 1) <= 2 * FLAT * epsilon(sin) * (1 + orbit.e))


@row_function(r=VECTOR, v=VECTOR, nu=SCALAR, mu=SCALAR)
def time_to_anomaly(r: Array, v: Array, nu: Array, mu: Array) -> tuple[Array, Array]:
    """The time to the next passage through true anomaly `nu`, whose whole turns do not count.

    On an open orbit it is negative once that has passed, and `inf` beyond the asymptotes.

    >>> print(oj.time_to_anomaly([1, 0, 0], [0, 2, 0], [-1.0, 3.0], 1.0).round(4))
    [-0.6751     inf]
    """
    orbit = orbit_of(r, v, mu)
    (cos_now, sin_now), angle = orbit.nu, split_turns(nu)[0]
    closeness, forward, sin = polar(angle, orbit.e)
    reached = closeness > 0
    closeness = jnp.where(reached, closeness, 1)
    time = orbit.time_at(jnp.where(reached, forward / closeness, 1), jnp.where(reached, orbit.h * sin / closeness, 0))
    cos = jnp.cos(angle)
    now = _is_at(orbit, cos * cos_now + sin * sin_now, sin * cos_now - cos * sin_now)
    wait = _wait(orbit, time, time >= orbit.time, now)
    return jnp.where(reached, wait, jnp.inf), orbit.scaled.valid & ~orbit.straight & jnp.isfinite(nu)


@row_function(r=VECTOR, v=VECTOR, angle=SCALAR, mu=SCALAR)
def propagate_by_angle(r: Array, v: Array, angle: Array, mu: Array) -> tuple[State, Array]:
    """The state once the position has turned through `angle`. NaN past an asymptote, or on a straight line.

    >>> print(f"{oj.propagate_by_angle([1, 0, 0], [0, 1.5**0.5, 0], np.pi, 1.0).r[0]:.6f}")
    -3.000000
    """
    orbit = orbit_of(r, v, mu)
    (outward, _, alpha, sigma, h2, length, _, valid), h = orbit.scaled, orbit.h
    cos, sin, versed = jnp.cos(angle), jnp.sin(angle), 2 * jnp.sin(angle / 2) ** 2
    radius = h2 / (versed + h2 * cos - sigma * h * sin)
    axes = outward, orbit.plane.pole.cross(outward)
    state = in_space(axes, length, mu, radius * cos, radius * sin, sigma - sin / h, h - versed / h)
    stays = (alpha > 0) | (abs(jnp.arctan2(orbit.nu[1], orbit.nu[0]) + angle) < pi)
    return state, valid & ~orbit.straight & is_positive(radius) & stays
