"""Angles-only initial orbit determination: every orbit through three lines of sight.

The unknowns are the range and the velocity at the middle observation. At a given range, three of the four angles of
the outer observations determine the velocity, and the fourth is left as a residual. The search scans outward along
the middle line of sight. From each of about fifty ranges it applies Newton's method to that residual, confined to a
window around the starting range. Unlike Gauss's method, it truncates no series in time, and so loses no root to one.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, ArrayLike, Kind, batch_function, without_defaults
from orbits_jax.core.failed_rows import nan_where_failed
from orbits_jax.core.floats import is_positive
from orbits_jax.core.roots import implicit_roots
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.observation.light_time import Geometry, scaled_norm, slant_range, slant_range_with_partials, slowness_of
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

T = TypeVar("T")

_MAX_SOLUTIONS = 3
_MAX_ITERATIONS = 24
_MAX_RANGE = 1e4  # in the units of `_LinesOfSight`


class _LinesOfSight(NamedTuple):
    """Three observations, in units where `mu` is 1 and the observer's distance from the centre is at most about 1."""

    times: Array  # (2,): the times of the outer observations, measured from the middle one
    directions: Array  # (3, 3): unit vectors
    observers: Array  # (3, 3)
    slowness: Array | None

    def outer_geometry(self, x: Array) -> Geometry:
        """The two outer observations, stacked. `x` is the middle range, then the velocity when that light left."""
        delay = 0 if self.slowness is None else x[0] * self.slowness
        r = self.observers[1] + x[0] * self.directions[1]
        return Geometry(r, x[1:], self.times + delay, self.observers[::2], jnp.ones_like(x[0]), self.slowness)

    def residuals(self, first: Vector, last: Vector) -> list[Array]:
        """How far two slant range vectors are from the outer lines of sight.

        Two residuals are along the apparent track, and two are across it. The last is the one that fixes the range.
        """
        a, _, b = map(Vector.of, self.directions)
        normal = a.cross(b) / a.cross(b).norm()
        early, late = self.times / (abs(self.times).sum())
        cross_first, cross_last = normal.dot(first), normal.dot(last)
        along_track = normal.cross(a).dot(first), normal.cross(b).dot(last)
        return [*along_track, cross_first * early + cross_last * late, cross_first * late - cross_last * early]


def _at_both_ends(function: Callable[[Geometry], T], outer: Geometry) -> list[T]:
    """Apply `function` to each outer observation, in a loop so that it is compiled once."""
    both = lax.map(lambda one: function(outer._replace(dt=one[0], observer=one[1])), (outer.dt, outer.observer))
    return [jax.tree.map(lambda x, k=k: x[k], both) for k in range(2)]


class _Linearisation(NamedTuple):
    """The residuals near a trial solution, with the velocity eliminated."""

    residuals: Array  # (4,)
    to_velocity: Array  # (3, 4): the change in velocity that produces each residual, at a fixed range
    velocity_by_range: Array  # (3,): the change in velocity with range that keeps the first three residuals fixed
    to_reduced: Array  # (4,): the weights of the residuals in the reduced one, which the velocity cannot remove
    slope: Array  # the derivative of the reduced residual with respect to the range
    in_front: Array  # whether the body is in front of the outer observers, and not behind them

    @property
    def inverse_jacobian(self) -> Array:
        to_range = self.to_reduced / self.slope
        return jnp.vstack([to_range, self.to_velocity + self.velocity_by_range[:, None] * to_range[None]])


def _velocity_inverse(partials: Array) -> Array:
    """Invert the first three rows of the residuals' `(4, 3)` partials by velocity, and append a column of zeros."""
    a, b, c, _ = map(Vector.of, partials)
    return jnp.stack([x.array() for x in (b.cross(c), c.cross(a), a.cross(b), a * 0)], axis=1) / a.dot(b.cross(c))


def _linearise(lines: _LinesOfSight, x: Array) -> _Linearisation:
    (first, first_partials), (last, last_partials) = _at_both_ends(slant_range_with_partials, lines.outer_geometry(x))
    partials = jnp.stack(lines.residuals(first_partials, last_partials))  # (4, 7): by position, velocity and time
    by_range = (partials[:, :3] * lines.directions[1][None]).sum(axis=1)
    by_range += 0 if lines.slowness is None else partials[:, 6] * lines.slowness
    to_velocity = _velocity_inverse(partials[:, 3:6])
    to_reduced = jnp.eye(4, dtype=x.dtype)[3] - (partials[3, 3:6, None] * to_velocity).sum(axis=0)
    in_front = (first.dot(Vector.of(lines.directions[0])) > 0) & (last.dot(Vector.of(lines.directions[2])) > 0)
    return _Linearisation(
        residuals=jnp.stack(lines.residuals(first, last)),
        to_velocity=to_velocity,
        velocity_by_range=-(to_velocity * by_range[None]).sum(axis=1),
        to_reduced=to_reduced,
        slope=(to_reduced * by_range).sum(),
        in_front=in_front,
    )


def _initial_velocity(lines: _LinesOfSight, r: Array) -> Array:
    """A guess of the velocity at the position `r`, from the Lagrange coefficients of a circular orbit."""
    mean_motion = Vector.of(r).squared() ** -0.75
    angle = jnp.clip(mean_motion * lines.times, -2.5, 2.5)
    f = jnp.cos(angle)
    g = jnp.sin(angle) / angle * lines.times
    at_rest = lines.residuals(*(Vector.of(f[k] * r - lines.observers[2 * k]) for k in range(2)))
    axes = Vector.of(jnp.eye(3, dtype=r.dtype))
    partials = jnp.stack(lines.residuals(axes * g[0], axes * g[1]))
    return -(_velocity_inverse(partials) * jnp.stack(at_rest)[None]).sum(axis=1)


def _solve_near(lines: _LinesOfSight, start: Array, width: Array) -> tuple[Array, Array]:
    """The range and velocity of a solution within `width` of the range `start`, or NaN, and its range's uncertainty."""
    r = lines.observers[1] + start * lines.directions[1]
    eps = epsilon(start)
    circular_speed = Vector.of(r).squared() ** -0.25

    def in_window(trial_range: Array) -> Array:
        return abs(trial_range - start) <= width

    def newton(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        iterations, x, _ = state
        linear = _linearise(lines, x)
        speed = Vector.of(x[1:]).norm() + circular_speed
        velocity_step = -(linear.to_velocity * linear.residuals[None]).sum(axis=1)
        velocity_error = Vector.of(velocity_step).norm() / speed
        # The range is held until the velocity is nearly right, and a large step in velocity is damped.
        range_step = jnp.where(velocity_error < 0.03, -(linear.to_reduced * linear.residuals).sum() / linear.slope, 0)
        velocity = x[1:] + velocity_step / jnp.maximum(3 * velocity_error, 1) + linear.velocity_by_range * range_step
        # This is how far rounding error in the residuals can move the range.
        uncertainty = 16 * eps * (1 + abs(x[0])) * abs(linear.to_reduced).sum() / abs(linear.slope)
        converged = (abs(range_step) <= uncertainty + eps**0.75 * x[0]) & (velocity_error < eps**0.5)
        # A step out of the window ends the iteration only once the velocity is accurate enough to trust that step.
        left_window = ~in_window(x[0] + range_step) & ~(velocity_error > 1e-3)
        x = jnp.where(
            in_window(x[0] + range_step),
            jnp.append(x[0] + range_step, velocity),
            jnp.append(x[0], x[1:] + velocity_step),
        )
        accepted = converged & linear.in_front & (uncertainty < eps**0.2 * x[0])
        iterations = jnp.where(converged | left_window, _MAX_ITERATIONS, iterations + 1)
        return iterations, x, jnp.where(accepted, uncertainty, jnp.nan)

    initial = jnp.int32(0), jnp.append(start, _initial_velocity(lines, r)), start + jnp.nan
    _, x, uncertainty = lax.while_loop(lambda state: state[0] < _MAX_ITERATIONS, newton, initial)
    return nan_where_failed(~jnp.isnan(uncertainty), x), uncertainty


def _implausibility(x: Array) -> Array:
    """A score that is high for a solution that is very fast or very near the observer, and infinite for NaN."""
    return jnp.where(jnp.isnan(x[..., 0]), jnp.inf, Vector.of(x[..., 1:]).norm() + 0.1 / x[..., 0])


def _scan_ranges(lines: _LinesOfSight, wanted: Array) -> Array:
    """The three most plausible solutions, as `(3, 4)` ranges and velocities in order of increasing range."""

    def advance(state: tuple[Array, Array]) -> tuple[Array, Array]:
        start, found = state
        radius = Vector.of(lines.observers[1] + start * lines.directions[1]).norm()
        # The steps are short near the observer and near the centre.
        step = jnp.minimum(3e-5 + 0.7 * start, 0.003 + radius * (0.1 + 0.4 * radius / (radius + 20)))
        x, uncertainty = _solve_near(lines, start, 1.5 * step)
        solved = ~jnp.isnan(uncertainty)
        is_new = solved & ~(abs(found[:, 0] - x[0]) <= 10 * uncertainty + epsilon(x) ** 0.5 * x[0]).any()
        scores = _implausibility(found)
        first_worst = (scores == scores.max()) & (jnp.cumsum(scores == scores.max()) == 1)
        replaced = first_worst & is_new & (_implausibility(x) < scores.max())
        return start + step, jnp.where(replaced[:, None], x[None], found)

    nothing = jnp.full((_MAX_SOLUTIONS, 4), jnp.nan, lines.times.dtype)
    start = jnp.where(wanted, jnp.zeros_like(nothing[0, 0]), jnp.inf)
    found = list(lax.while_loop(lambda state: state[0] < _MAX_RANGE, advance, (start, nothing))[1])
    for k in 0, 1, 0:  # three exchanges sort three rows, and a kernel has no sort operation
        found[k : k + 2] = select(found[k + 1][0] < found[k][0], found[k : k + 2][::-1], found[k : k + 2])
    return jnp.stack(found)


@kernel(lines=None, x=1, length=0, speed=0)
def _middle_state(lines: _LinesOfSight, x: Array, length: Array, speed: Array) -> tuple[State, Array]:
    """The state of a solution at the middle time, in the caller's units, with its implicit derivatives."""

    def equations(lines: _LinesOfSight, x: Array) -> Array:
        return jnp.stack(lines.residuals(*_at_both_ends(slant_range, lines.outer_geometry(x))))

    x = implicit_roots(equations, lambda lines, x: _linearise(lines, x).inverse_jacobian, lines, x)
    r, v, _, _, mu, slowness = lines.outer_geometry(x)
    slower_than_light: Array | bool = True
    if slowness is not None:
        r, v = propagate(r, v, x[0] * slowness, mu)  # from when the light left to when it was observed
        slower_than_light = Vector.of(v).norm() * slowness < 1
    return State(r * length, v * speed), jnp.isfinite(r[0]) & slower_than_light


@batch_function(times=Kind((3,)), directions=Kind((3, 3)), observers=Kind((3, 3)), mu=SCALAR, light_speed=SCALAR)
def orbits_from_angles(
    times: ArrayLike, directions: ArrayLike, observers: ArrayLike, mu: ArrayLike, *, light_speed: ArrayLike = inf
) -> State:
    """Find every orbit through three lines of sight: angles-only initial orbit determination.

    This is the problem of Gauss's and Laplace's methods, solved without their truncated series: `observe` reproduces
    the three directions exactly from each solution. Only a further observation tells which solution is the true
    orbit, and one of them often stays close to the observer. The method is meant for outer observations within about
    a third of a revolution of the middle one.

    Args:
        times: Times of the three observations, in order, shape `(..., 3)`, in units of time.
        directions: Line-of-sight vectors of any length, one row for each time, shape `(..., 3, 3)`.
        observers: Positions of the observer relative to the central body, one row for each time, shape
            `(..., 3, 3)`, in units of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        light_speed: Speed of light, shape `(...)`, in length/time. The default, infinity, ignores light time.

    Returns:
        A `State` at the middle time, whose position and velocity have shape `(..., 3, 3)`: one row for each of up to
        three solutions, in order of increasing range, and NaN in the rows left over. If there are more than three,
        those that are fastest or nearest to the observer are dropped. All rows are NaN where the directions are
        coplanar, the times repeat or are out of order, or rounding error leaves the range undetermined.

    Example:
        >>> times, observers = np.array([-0.1, 0, 0.1]), oj.from_ra_dec(np.array([-0.1, 0, 0.1]), 0.0)
        >>> seen = oj.observe([2, 0.5, 0.5], [0, 0.6, 0.2], times, observers, 1.0)
        >>> print(oj.orbits_from_angles(times, seen.direction, observers, 1.0).r.round(6)[0])
        [2.  0.5 0.5]
    """
    return _orbits_from_angles(times, directions, observers, mu, **without_defaults(light_speed=light_speed))


@kernel(times=1, directions=2, observers=2, mu=0, light_speed=0)
def _orbits_from_angles(
    times: Array, directions: Array, observers: Array, mu: Array, light_speed: Array | float = inf
) -> tuple[State, Array]:
    spans = times[::2] - times[1]
    directions = directions / scaled_norm(Vector.of(directions))[:, None]
    # The second term keeps the unit of length positive for an observer at the centre.
    length = lax.stop_gradient(Vector.of(observers).size().max() / 2 + mu ** (1 / 3) * abs(spans).max() ** (2 / 3) / 4)
    speed = jnp.sqrt(mu / length)
    slowness = slowness_of(light_speed)
    lines = _LinesOfSight(
        spans * (speed / length), directions, observers / length, None if slowness is None else slowness * speed
    )
    a, b, c = map(Vector.of, directions)
    ok = is_positive(speed) & (spans[0] * jnp.sign(spans[1]) < 0) & (light_speed > 0)
    ok &= abs((a - b).cross(c - b).dot(b)) > 16 * epsilon(mu) * (a - c).norm()  # the directions are not coplanar
    solutions = _scan_ranges(lax.stop_gradient(lines), ok)
    return _middle_state(lines, solutions, length, speed), ok
