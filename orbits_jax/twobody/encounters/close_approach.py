"""The closest approach of two bodies on conics, and the B-plane of an encounter."""

from __future__ import annotations

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function, ranks_of
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt, sign
from orbits_jax.core.minima import Minimum, Sample, march
from orbits_jax.core.roots import implicit_root
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.encounters.moid import TWO_STATES
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.orbit import orbit_of
from orbits_jax.twobody.state import State

MAX_REVOLUTIONS = 1_000_000
# The nominal time step of the search, as a fraction of the time in which a body could cover its own orbital radius.
_STEP_FRACTION = 0.4

_Pair = tuple[Array, Array, Array]  # the two positions stacked, the two velocities stacked, and mu


class Approach(NamedTuple):
    """The closest approach of two bodies.

    Attributes:
        t: Time of closest approach, measured from the initial states, shape `(...)`, in units of time.
        distance: Miss distance, shape `(...)`, in units of length.
        speed: Relative speed at that time, shape `(...)`, in length/time.
    """

    t: Array
    distance: Array
    speed: Array


class BPlane(NamedTuple):
    """The point at which the incoming asymptote crosses the B-plane.

    The B-plane passes through the centre of the target body, perpendicular to that asymptote. The B vector goes from
    the centre to the crossing.

    Attributes:
        b_t: Component of the B vector along T, shape `(...)`, in units of length.
        b_r: Component of the B vector along R, shape `(...)`, in units of length.
        excess_speed: V-infinity (the hyperbolic excess speed), shape `(...)`, in length/time.
        axes: The unit vectors S, T and R, as the rows of a matrix of shape `(..., 3, 3)`. S is the direction of the
            incoming v-infinity.
    """

    b_t: Array
    b_r: Array
    excess_speed: Array
    axes: Array


def max_speed(r: Array, v: Array, mu: Array) -> Array:
    """The speed at periapsis, which is the highest on the orbit."""
    orbit = orbit_of(r, v, mu)
    return (1 + orbit.e) / orbit.h * orbit.scaled.speed


def _relative_motion(both: State, mu: Array) -> tuple[Vector, Vector, Vector]:
    """The position, velocity and acceleration of the first of two stacked states, relative to the second."""
    radius = Vector.of(both.r).norm()[:, None]
    gravity = both.r / radius * (-mu / radius / radius)
    r, v, acceleration = (Vector.of(x[0] - x[1]) for x in (both.r, both.v, gravity))
    return r, v, acceleration


def distance_sample(both: State, mu: Array, fastest: Array, time: Array, second: Array | None = None) -> Sample:
    """The squared distance between two stacked states, with the derivatives and bounds that `march` needs.

    `fastest` is an upper bound on their relative speed at any time. `second` is the acceleration of the second body,
    if that body does not follow a conic.
    """
    r, v, acceleration = _relative_motion(both, mu)
    radius, speed = Vector.of(both.r).norm(), Vector.of(both.v).norm()
    step = _STEP_FRACTION * (radius / jnp.sqrt(speed * speed + 2 * mu / radius)).min()
    acceleration_bound = (mu / radius / radius).sum()
    if second is not None:
        acceleration = Vector.of(both.r[0] * (-mu / radius[0] ** 3) - second)
        acceleration_bound = acceleration_bound + Vector.of(second).norm()
    relative_error = 4 * epsilon(mu) * (1 + abs(time) / step)  # rounding error grows with the time of flight
    error = relative_error * radius.max()
    relative_speed = v.norm()
    return Sample(
        square=r.squared(),
        slope=2 * r.dot(v),
        second_derivative=2 * (v.squared() + r.dot(acceleration)),
        error=error,
        slope_error=2 * (error * relative_speed + relative_error * speed.max() * r.norm()),
        max_step=step,
        speed=jnp.minimum(relative_speed + 3 * step * acceleration_bound, fastest),
        max_speed=fastest,
    )


def _relative_motion_at(pair: _Pair, t: Array) -> tuple[Vector, Vector, Vector]:
    r, v, mu = pair
    return _relative_motion(propagate(r, v, t, mu), mu)


def _approach_condition(pair: _Pair, t: Array) -> tuple[Array, Array]:
    """The relative `r . v`, which is zero at a closest approach, and its rate: infinite except at a strict minimum."""
    r, v, acceleration = _relative_motion_at(pair, t)
    rate = v.squared() + r.dot(acceleration)
    return r.dot(v), jnp.where(rate > 0, rate, jnp.inf)


@batch_function(**TWO_STATES, dt=SCALAR, mu=SCALAR)
def closest_approach(
    r1: ArrayLike, v1: ArrayLike, r2: ArrayLike, v2: ArrayLike, dt: ArrayLike, mu: ArrayLike
) -> Approach:
    """Find the closest approach of two bodies between time 0 and `dt`.

    Each body follows its own conic about the central body, and they do not attract each other. The result is the
    global minimum of their distance, which may be at either end of the interval. The cost grows with the number of
    revolutions.

    Args:
        r1: Position of the first body relative to the central body, shape `(..., 3)`, in units of length.
        v1: Velocity of the first body, shape `(..., 3)`, in length/time.
        r2: Position of the second body, shape `(..., 3)`, in units of length.
        v2: Velocity of the second body, shape `(..., 3)`, in length/time.
        dt: End of the interval, measured from these states, shape `(...)`, in units of time. It may be negative.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `Approach`, whose fields have shape `(...)`. They are NaN where an argument is not finite, a position is
        zero, `mu` is not positive, or either body makes more than a million revolutions (in float32, about 8,000).

    Example:
        >>> t, distance, speed = oj.closest_approach([1, 0, 0], [0, 1, 0], [-4, 0, 0], [0, -0.5, 0], 5.0, 1.0)
        >>> print(f"{t:.4f} {distance:.4f} {speed:.4f}")
        3.5904 3.0000 0.5000
    """
    return _closest_approach(r1, v1, r2, v2, dt, mu)


@kernel(**ranks_of(TWO_STATES), dt=0, mu=0)
def _closest_approach(r1: Array, v1: Array, r2: Array, v2: Array, dt: Array, mu: Array) -> tuple[Approach, Array]:
    pair = jnp.stack([r1, r2]), jnp.stack([v1, v2]), mu
    (r, v, fixed_mu), span = lax.stop_gradient((pair, dt))
    scaled = orbit_of(r, v, fixed_mu).scaled
    fastest = max_speed(r, v, fixed_mu).sum()
    revolutions = (jnp.maximum(scaled.alpha, 0) ** 1.5 * scaled.rate).max() * abs(span) / (2 * pi)
    ok = scaled.valid.all() & jnp.isfinite(span) & (revolutions <= min(MAX_REVOLUTIONS, 1e-3 / epsilon(mu)))

    # The search runs forward in time, in the first body's canonical units, so that no square overflows float32.
    length, rate = scaled.length[0], scaled.rate[0]
    zero = jnp.zeros_like(span)
    r = r / length
    v = v * (sign(span) / (length * rate))
    fastest = fastest / (length * rate)
    end = abs(span) * rate

    def sample_at(t: Array) -> Sample:
        return distance_sample(propagate(r, v, t, zero + 1), zero + 1, fastest, t)

    max_steps = 2000 * MAX_REVOLUTIONS
    time, square, _ = march(sample_at, zero, jnp.where(ok, end, -1), Minimum.none(zero + jnp.inf), max_steps)

    # An interior minimum is differentiated as a root. A minimum at an end of the interval moves with that end.
    interior = implicit_root(_approach_condition, pair, time * sign(span) / rate)
    t = jnp.where(time == 0, 0, jnp.where(time == end, dt, interior))
    offset, velocity, _ = _relative_motion_at(pair, t)
    speed_unit = length * rate
    distance = safe_sqrt((offset / length).squared()) * length
    speed = safe_sqrt((velocity / speed_unit).squared()) * speed_unit
    return Approach(t, distance, speed), ok & jnp.isfinite(square)


@batch_function(r=VECTOR, v=VECTOR, mu=SCALAR, pole=VECTOR)
def b_plane(r: ArrayLike, v: ArrayLike, mu: ArrayLike, *, pole: ArrayLike | None = None) -> BPlane:
    """Compute the B-plane coordinates of a hyperbolic flyby.

    The axis S is the direction of the incoming asymptote, T is along `S x pole`, and R is `S x T`.

    Args:
        r: Position relative to the target body, shape `(..., 3)`, in units of length.
        v: Velocity relative to the target body, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the target body, shape `(...)`, in length^3/time^2. With 0 the trajectory is a
            straight line. Use 0 for the relative state at a `closest_approach`, which the target has not deflected.
        pole: Reference direction that defines T, of any length, shape `(..., 3)`. The default is +z.

    Returns:
        The `BPlane`. A row is NaN where the orbit is an ellipse or a parabola, the asymptote is parallel to `pole`,
        `mu` is negative, or an argument is not finite.

    Example:
        >>> b_t, b_r, v_infinity, axes = oj.b_plane([0, 1, 0], [2, 0, 0], 1.0)
        >>> print(np.round([b_t, b_r, v_infinity], 4) + 0)
        [-1.4142  0.      1.4142]
    """
    return _b_plane(r, v, mu, pole)


@kernel(r=1, v=1, mu=0, pole=1)
def _b_plane(r: Array, v: Array, mu: Array, pole: Array | None) -> tuple[BPlane, Array]:
    # The work is done in units where the radius and the speed are both 1.
    radius, speed = Vector.of(r).norm(), Vector.of(v).norm()
    r_hat, v_hat = Vector.of(r) / radius, Vector.of(v) / speed
    scaled_mu = mu / radius / speed / speed
    h = r_hat.cross(v_hat)
    v_infinity = jnp.sqrt(1 - 2 * scaled_mu)
    laplace = v_hat.cross(h) - r_hat * scaled_mu  # mu times the eccentricity vector
    head_on = laplace.squared() == 0
    asymptote = (laplace * scaled_mu + h.cross(laplace) * v_infinity) / jnp.where(head_on, 1, laplace.squared())
    s = select(head_on, v_hat, asymptote)
    k = Vector(0 * mu, 0 * mu, 0 * mu + 1) if pole is None else Vector.of(pole) / Vector.of(pole).norm()
    t = s.cross(k) / s.cross(k).norm()
    b = s.cross(h) * (radius / v_infinity)
    axes = jnp.stack([x.array() for x in (s, t, s.cross(t))])
    ok = all_finite(radius, speed) & (mu >= 0) & is_positive(v_infinity) & (s.cross(k).norm() > 64 * epsilon(mu))
    return BPlane(b.dot(t), b.dot(s.cross(t)), v_infinity * speed, axes), ok
