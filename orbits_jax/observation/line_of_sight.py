"""Where an observer sees a body, and directions as angles."""

from math import inf
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.angles import positive
from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.roots import implicit_root
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.kepler.propagation import FLIGHT, propagate
from orbits_jax.twobody.sensitivities import transition_matrix

_TRIPS = 20


class Sighting(NamedTuple):
    """The unit vector `(..., 3)` from the observer to the body, their distance, and its rate."""

    direction: Array
    range: Array
    range_rate: Array


class RaDec(NamedTuple):
    """Right ascension in [0, 2 pi), and declination."""

    ra: Array
    dec: Array


class Look(NamedTuple):
    """One look at a body that has this state at time 0."""

    r: Array
    v: Array
    dt: Array
    observer: Array
    mu: Array
    slowness: Any  # one over the speed of light, or None where that is infinite


def length_of(x: Vector) -> Array:
    """Its square may be beyond the range of float32."""
    size = lax.stop_gradient(x.size())
    return (x / size).norm() * size


def _before(look: Look, delay: Array) -> tuple[Vector, Vector]:
    r, v = propagate(look.r, look.v, look.dt - delay, look.mu)
    return Vector.of(r - look.observer), Vector.of(v)


def _lateness(look: Look, delay: Array) -> tuple[Array, Array]:
    offset, velocity = _before(look, delay)
    distance = length_of(offset)
    return delay - distance * look.slowness, 1 + (offset / distance).dot(velocity) * look.slowness


def _delay(look: Look) -> Array:
    """The light's time of travel, by Newton's method."""
    if look.slowness is None:
        return jnp.zeros_like(look.dt)
    fixed = lax.stop_gradient(look)

    def improve(last: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        error, slope = _lateness(fixed, last[1])
        delay = jnp.where(slope > 0, last[1] - error / slope, jnp.nan)
        return last[0] + 1, delay, abs(error) > epsilon(error) ** 0.5 / 8 * delay

    start = jnp.int32(0), jnp.zeros_like(fixed.dt), fixed.slowness > 0
    _, delay, going = lax.while_loop(lambda last: last[2] & (last[0] < _TRIPS), improve, start)
    return implicit_root(_lateness, look, jnp.where(going, jnp.nan, delay))


def offset_of(look: Look) -> Vector:
    """From the observer to where the light left the body."""
    return _before(look, _delay(look))[0]


def offset_with_slopes(look: Look) -> tuple[Vector, Vector]:
    """And its derivatives, `(7,)` each: by the position, the velocity and `dt`."""
    delay = _delay(look)
    offset, velocity = _before(look, delay)
    matrix = transition_matrix(look.r, look.v, look.dt - delay, look.mu)
    slopes = Vector(*(jnp.append(matrix[k], x) for k, x in enumerate(velocity)))
    if look.slowness is None:
        return offset, slopes
    toward = offset * (look.slowness / length_of(offset))
    return offset, slopes - velocity * (toward.dot(slopes) / (1 + toward.dot(velocity)))


@row_function(**FLIGHT, observer=VECTOR, light_speed=SCALAR, observer_velocity=VECTOR)
def observe(
    r: Array,
    v: Array,
    dt: Array,
    observer: Array,
    mu: Array,
    *,
    light_speed: Array | float = inf,
    observer_velocity: Array | None = None,
) -> tuple[Sighting, Array]:
    """What is seen at time `dt`, from the position `observer`, of a body that has the state `r`, `v` at time 0.

    The direction points to where the body was when the light left it: it is astrometric, with no aberration. The
    range is the length of that light's path. Its rate is for an observer at rest, unless `observer_velocity` is given.

    >>> seen = oj.observe([2, 0, 0], [0, 0.5, 0], 0.0, [1, 0, 0], 1.0, light_speed=100.0)
    >>> print(seen.direction.round(4) + 0)
    [ 1.    -0.005  0.   ]
    """
    slowness = slowness_of(light_speed)
    look = Look(r, v, dt, observer, mu, slowness)
    offset, velocity = _before(look, _delay(look))
    distance = length_of(offset)
    direction = offset / distance
    receding = direction.dot(velocity)
    rate = receding - (0 if observer_velocity is None else direction.dot(Vector.of(observer_velocity)))
    ok = is_positive(distance) & jnp.isfinite(rate) & (velocity.norm() < light_speed)
    return Sighting(direction.array(), distance, rate / (1 + receding / light_speed)), ok


def slowness_of(light_speed: Array | float) -> Array | None:
    """The default is a Python number, and costs nothing."""
    return None if isinstance(light_speed, float) else jnp.where(light_speed > 0, 1 / light_speed, jnp.nan)


@row_function(direction=VECTOR)
def to_ra_dec(direction: Array) -> tuple[RaDec, Array]:
    """The angles of a vector of any length, in its own axes. At a pole the right ascension is 0.

    >>> print(np.degrees(oj.to_ra_dec([0, -1, 1])))
    [270.  45.]
    """
    size = lax.stop_gradient(Vector.of(direction).size())
    x, y, z = Vector.of(direction) / size
    flat = safe_sqrt(x * x + y * y)
    return RaDec(positive(jnp.arctan2(y, jnp.where(flat > 0, x, 1))), jnp.arctan2(z, flat)), is_positive(size)


@row_function(ra=SCALAR, dec=SCALAR)
def from_ra_dec(ra: Array, dec: Array) -> tuple[Array, Array]:
    """The unit vector, `(..., 3)`. A declination beyond a pole is NaN, as one in degrees mostly is.

    >>> print(oj.from_ra_dec(0.0, np.pi / 6).round(3))
    [0.866 0.    0.5  ]
    """
    ok = all_finite(ra, dec) & (abs(dec) <= jnp.pi / 2 * (1 + epsilon(dec)))
    return Vector(jnp.cos(ra) * jnp.cos(dec), jnp.sin(ra) * jnp.cos(dec), jnp.sin(dec)).array(), ok
