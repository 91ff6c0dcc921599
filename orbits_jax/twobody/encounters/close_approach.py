"""When two bodies pass nearest, and how they would pass under the gravity of one of them."""

from math import pi
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt, sign
from orbits_jax.core.minima import Least, Sample, march
from orbits_jax.core.roots import implicit_root
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.encounters.moid import PAIR
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.orbit import orbit_of
from orbits_jax.twobody.state import State

MOST_TURNS = 1_000_000
_STRIDE = 0.4  # of the time in which a body could fall its whole radius at its speed


class Approach(NamedTuple):
    """The time of the least distance, that distance, and the relative speed then."""

    t: Array
    distance: Array
    speed: Array


class BPlane(NamedTuple):
    """Where the incoming asymptote crosses the plane through the body at right angles to it."""

    b_t: Array
    b_r: Array
    excess_speed: Array
    axes: Array  # (..., 3, 3): the rows are S, along the asymptote, then T and R


def top_speed(r: Array, v: Array, mu: Array) -> Array:
    """That at periapsis."""
    orbit = orbit_of(r, v, mu)
    return (1 + orbit.e) / orbit.h * orbit.scaled.speed


def _relative(both: State, mu: Array) -> tuple[Vector, Vector, Vector]:
    """Position, velocity and acceleration, of two states that are stacked."""
    radius = Vector.of(both.r).norm()[:, None]
    r, v, pull = (Vector.of(x[0] - x[1]) for x in (*both, both.r / radius * (-mu / radius / radius)))
    return r, v, pull


def sample_of(both: State, mu: Array, fastest: Array, time: Array, second: Array | None = None) -> Sample:
    """What a march in time needs of two stacked states, whose relative speed is never above `fastest`.

    `second` is the acceleration of the second, if it is not on a conic.
    """
    (r, v, pull), radius, speed = _relative(both, mu), Vector.of(both.r).norm(), Vector.of(both.v).norm()
    stride = _STRIDE * (radius / jnp.sqrt(speed * speed + 2 * mu / radius)).min()
    pulls = (mu / radius / radius).sum()
    if second is not None:
        pull, pulls = Vector.of(both.r[0] * (-mu / radius[0] ** 3) - second), pulls + Vector.of(second).norm()
    share = 4 * epsilon(mu) * (1 + abs(time) / stride)
    error, closing = share * radius.max(), v.norm()
    return Sample(
        square=r.squared(),
        slope=2 * r.dot(v),
        bend=2 * (v.squared() + r.dot(pull)),
        error=error,
        slope_error=2 * (error * closing + share * speed.max() * r.norm()),
        stride=stride,
        speed=jnp.minimum(closing + 3 * stride * pulls, fastest),
        top_speed=fastest,
    )


def _apart(pair: Any, t: Array) -> tuple[Vector, Vector, Vector]:
    r, v, mu = pair
    return _relative(propagate(r, v, t, mu), mu)


def _closing(pair: Any, t: Array) -> tuple[Array, Array]:
    r, v, pull = _apart(pair, t)
    bend = v.squared() + r.dot(pull)
    return r.dot(v), jnp.where(bend > 0, bend, jnp.inf)


@row_function(**PAIR, dt=SCALAR, mu=SCALAR)
def closest_approach(r1: Array, v1: Array, r2: Array, v2: Array, dt: Array, mu: Array) -> tuple[Approach, Array]:
    """The least distance of two bodies from time 0 to `dt`, which may be negative. Shapes `(...)`.

    Each follows its own conic, and neither pulls the other. The least may be at an end of the span. The work grows
    with the revolutions, and more than a million of them give NaN.

    >>> t, distance, speed = oj.closest_approach([1, 0, 0], [0, 1, 0], [-4, 0, 0], [0, -0.5, 0], 5.0, 1.0)
    >>> print(f"{t:.4f} {distance:.4f} {speed:.4f}")
    3.5904 3.0000 0.5000
    """
    pair = jnp.stack([r1, r2]), jnp.stack([v1, v2]), mu
    (r, v, fixed_mu), span = lax.stop_gradient((pair, dt))
    scaled, fastest = orbit_of(r, v, fixed_mu).scaled, top_speed(r, v, fixed_mu).sum()
    turns = (jnp.maximum(scaled.alpha, 0) ** 1.5 * scaled.rate).max() * abs(span) / (2 * pi)
    ok = scaled.valid.all() & jnp.isfinite(span) & (turns <= min(MOST_TURNS, 1e-3 / epsilon(mu)))

    # It goes forward, in units of the first radius, so that no square leaves the range of float32.
    length, rate, zero = scaled.length[0], scaled.rate[0], jnp.zeros_like(span)
    r, v, fastest, end = r / length, v * (sign(span) / (length * rate)), fastest / (length * rate), abs(span) * rate

    def sample_at(t: Array) -> Sample:
        return sample_of(propagate(r, v, t, zero + 1), zero + 1, fastest, t)

    time, square, _ = march(sample_at, zero, jnp.where(ok, end, -1), Least.none(zero + jnp.inf), 2000 * MOST_TURNS)
    inside = implicit_root(_closing, pair, time * sign(span) / rate)
    t = jnp.where(time == 0, 0, jnp.where(time == end, dt, inside))
    offset, velocity, _ = _apart(pair, t)
    distance, speed = (
        safe_sqrt((x / unit).squared()) * unit for x, unit in ((offset, length), (velocity, length * rate))
    )
    return Approach(t, distance, speed), ok & jnp.isfinite(square)


@row_function(r=VECTOR, v=VECTOR, mu=SCALAR, pole=VECTOR)
def b_plane(r: Array, v: Array, mu: Array, *, pole: Array | None = None) -> tuple[BPlane, Array]:
    """The B-plane of a state relative to the body that it passes, whose parameter is `mu`.

    T is along `S x pole`, where `pole` defaults to +z, and R is `S x T`. With `mu=0` the path is a straight line:
    use that on the relative state at a `closest_approach`, which the body has not bent. A bound orbit is NaN, and so
    is an asymptote along the pole.

    >>> print(np.round(oj.b_plane([0, 1, 0], [2, 0, 0], 1.0)[:3], 4) + 0)
    [-1.4142  0.      1.4142]
    """
    radius, speed = Vector.of(r).norm(), Vector.of(v).norm()
    outward, heading, strength = Vector.of(r) / radius, Vector.of(v) / speed, mu / radius / speed / speed
    h, excess = outward.cross(heading), jnp.sqrt(1 - 2 * strength)
    apse = heading.cross(h) - outward * strength
    head_on = apse.squared() == 0
    s = select(head_on, heading, (apse * strength + h.cross(apse) * excess) / jnp.where(head_on, 1, apse.squared()))
    up = Vector(0 * mu, 0 * mu, 0 * mu + 1) if pole is None else Vector.of(pole) / Vector.of(pole).norm()
    t, b = s.cross(up) / s.cross(up).norm(), s.cross(h) * (radius / excess)
    axes = jnp.stack([x.array() for x in (s, t, s.cross(t))])
    ok = all_finite(radius, speed) & (mu >= 0) & is_positive(excess) & (s.cross(up).norm() > 64 * epsilon(mu))
    return BPlane(b.dot(t), b.dot(s.cross(t)), excess * speed, axes), ok
