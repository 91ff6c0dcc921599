"""Every orbit through three lines of sight.

Given the middle range, three of the four outer angles fix the velocity, and the fourth is left as a miss. A walk
out along the middle line tries Newton's method on that miss from each of about fifty ranges, and never lets it stray
far. So it needs no series in the time, and loses no root to one.
"""

from math import inf
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, Kind, row_function
from orbits_jax.core.failed_rows import blank
from orbits_jax.core.floats import is_positive
from orbits_jax.core.roots import implicit_roots
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.observation.line_of_sight import Look, length_of, offset_of, offset_with_slopes, slowness_of
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

_SLOTS, _TRIPS, _FARTHEST = 3, 24, 1e4


class _Lines(NamedTuple):
    """In units where `mu` is 1, and the observer is no farther than about 1 from the centre."""

    times: Array  # (2,): of the outer sightings, from the middle one
    directions: Array  # (3, 3), of length 1
    observers: Array
    slowness: Any

    def looks(self, x: Array) -> Look:
        """`x` is the middle range, and the velocity when the light left there."""
        lag = 0 if self.slowness is None else x[0] * self.slowness
        r = self.observers[1] + x[0] * self.directions[1]
        return Look(r, x[1:], self.times + lag, self.observers[::2], jnp.ones_like(x[0]), self.slowness)

    def misses(self, first: Vector, last: Vector) -> list[Array]:
        """Of the offsets from the outer observers: two along the track, and two across. The last fixes the range."""
        a, _, b = map(Vector.of, self.directions)
        normal, (early, late) = a.cross(b) / a.cross(b).norm(), self.times / (abs(self.times).sum())
        up = normal.dot(first), normal.dot(last)
        along = normal.cross(a).dot(first), normal.cross(b).dot(last)
        return [*along, up[0] * early + up[1] * late, up[0] * late - up[1] * early]


def _each(function: Any, looks: Look) -> list[Any]:
    both = lax.map(lambda one: function(looks._replace(dt=one[0], observer=one[1])), (looks.dt, looks.observer))
    return [jax.tree.map(lambda x, k=k: x[k], both) for k in range(2)]


class _Linear(NamedTuple):
    """The misses near a point, with the velocity solved for."""

    misses: Array  # (4,)
    to_velocity: Array  # (3, 4): what each miss asks of the velocity, at a fixed range
    by_range: Array  # (3,): how the velocity then goes with the range
    to_miss: Array  # (4,): what each leaves in the last
    slope: Array  # of that, by the range
    ahead: Array  # whether the body is in front of the outer observers

    @property
    def inverse(self) -> Array:
        to_range = self.to_miss / self.slope
        return jnp.vstack([to_range, self.to_velocity + self.by_range[:, None] * to_range[None]])


def _to_velocity(slopes: Array) -> Array:
    """From the misses' slopes by the velocity, `(4, 3)`: the inverse of the first three, and zeros for the last."""
    a, b, c, _ = map(Vector.of, slopes)
    return jnp.stack([x.array() for x in (b.cross(c), c.cross(a), a.cross(b), a * 0)], axis=1) / a.dot(b.cross(c))


def _linear(lines: _Lines, x: Array) -> _Linear:
    (first, by_first), (last, by_last) = _each(offset_with_slopes, lines.looks(x))
    rows = jnp.stack(lines.misses(by_first, by_last))
    by_range = (rows[:, :3] * lines.directions[1][None]).sum(axis=1)
    by_range += 0 if lines.slowness is None else rows[:, 6] * lines.slowness
    inverse = _to_velocity(rows[:, 3:6])
    to_miss = jnp.eye(4, dtype=x.dtype)[3] - (rows[3, 3:6, None] * inverse).sum(axis=0)
    ahead = (first.dot(Vector.of(lines.directions[0])) > 0) & (last.dot(Vector.of(lines.directions[2])) > 0)
    misses, follows = jnp.stack(lines.misses(first, last)), -(inverse * by_range[None]).sum(axis=1)
    return _Linear(misses, inverse, follows, to_miss, (to_miss * by_range).sum(), ahead)


def _first_velocity(lines: _Lines, r: Array) -> Array:
    """By the f and g of a circle."""
    rate = Vector.of(r).squared() ** -0.75
    turn = jnp.clip(rate * lines.times, -2.5, 2.5)
    f, g = jnp.cos(turn), jnp.sin(turn) / turn * lines.times
    at_rest = lines.misses(*(Vector.of(f[k] * r - lines.observers[2 * k]) for k in range(2)))
    axes = Vector.of(jnp.eye(3, dtype=r.dtype))
    slopes = jnp.stack(lines.misses(axes * g[0], axes * g[1]))
    return -(_to_velocity(slopes) * jnp.stack(at_rest)[None]).sum(axis=1)


def _root_near(lines: _Lines, start: Array, width: Array) -> tuple[Array, Array]:
    """The range and the velocity, or NaN; and by how much rounding leaves that range in doubt."""
    r = lines.observers[1] + start * lines.directions[1]
    eps, circular = epsilon(start), Vector.of(r).squared() ** -0.25

    def improve(last: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        trips, x, _ = last
        linear, speed = _linear(lines, x), Vector.of(x[1:]).norm() + circular
        settle = -(linear.to_velocity * linear.misses[None]).sum(axis=1)
        unsettled = Vector.of(settle).norm() / speed
        move = jnp.where(unsettled < 0.03, -(linear.to_miss * linear.misses).sum() / linear.slope, 0)
        velocity = x[1:] + settle / jnp.maximum(3 * unsettled, 1) + linear.by_range * move
        doubt = 16 * eps * (1 + abs(x[0])) * abs(linear.to_miss).sum() / abs(linear.slope)
        done = (abs(move) <= doubt + eps**0.75 * x[0]) & (unsettled < eps**0.5)
        # A first move is not trusted to leave: the velocity may still have been too rough.
        lost = ~(abs(x[0] + move - start) <= width) & ~(unsettled > 1e-3)
        x = jnp.where(
            abs(x[0] + move - start) <= width, jnp.append(x[0] + move, velocity), jnp.append(x[0], x[1:] + settle)
        )
        sound = done & linear.ahead & (doubt < eps**0.2 * x[0])
        return jnp.where(done | lost, _TRIPS, trips + 1), x, jnp.where(sound, doubt, jnp.nan)

    first = jnp.int32(0), jnp.append(start, _first_velocity(lines, r)), start + jnp.nan
    _, x, doubt = lax.while_loop(lambda last: last[0] < _TRIPS, improve, first)
    return blank(~jnp.isnan(doubt), x), doubt


def _roots(lines: _Lines, wanted: Array) -> Array:
    """`(3, 4)`, the nearest first. Of more than three, those go that are the fastest or that hug the observer."""

    def oddness(x: Array) -> Array:
        return jnp.where(jnp.isnan(x[..., 0]), jnp.inf, Vector.of(x[..., 1:]).norm() + 0.1 / x[..., 0])

    def walk(last: tuple[Array, Array]) -> tuple[Array, Array]:
        start, found = last
        radius = Vector.of(lines.observers[1] + start * lines.directions[1]).norm()
        stride = jnp.minimum(3e-5 + 0.7 * start, 0.003 + radius * (0.1 + 0.4 * radius / (radius + 20)))
        x, doubt = _root_near(lines, start, 1.5 * stride)
        is_new = ~jnp.isnan(doubt) & ~(abs(found[:, 0] - x[0]) <= 10 * doubt + epsilon(x) ** 0.5 * x[0]).any()
        odd = oddness(found)
        worst = (odd == odd.max()) & (jnp.cumsum(odd == odd.max()) == 1) & is_new & (oddness(x) < odd.max())
        return start + stride, jnp.where(worst[:, None], x[None], found)

    nothing = jnp.full((_SLOTS, 4), jnp.nan, lines.times.dtype)
    start = jnp.where(wanted, jnp.zeros_like(nothing[0, 0]), jnp.inf)
    found = list(lax.while_loop(lambda last: last[0] < _FARTHEST, walk, (start, nothing))[1])
    for k in 0, 1, 0:
        found[k : k + 2] = select(found[k + 1][0] < found[k][0], found[k : k + 2][::-1], found[k : k + 2])
    return jnp.stack(found)


@kernel(lines=None, x=1, length=0, speed=0)
def _state(lines: _Lines, x: Array, length: Array, speed: Array) -> tuple[State, Array]:
    def equations(lines: _Lines, x: Array) -> Array:
        return jnp.stack(lines.misses(*_each(offset_of, lines.looks(x))))

    look = lines.looks(x := implicit_roots(equations, lambda *at: _linear(*at).inverse, lines, x))
    r, v = (look.r, look.v) if look.slowness is None else propagate(look.r, look.v, x[0] * look.slowness, look.mu)
    slow = True if look.slowness is None else Vector.of(v).norm() * look.slowness < 1
    return State(r * length, v * speed), jnp.isfinite(r[0]) & slow


@row_function(times=Kind((3,)), directions=Kind((3, 3)), observers=Kind((3, 3)), mu=SCALAR, light_speed=SCALAR)
def orbits_from_angles(
    times: Array, directions: Array, observers: Array, mu: Array, *, light_speed: Array | float = inf
) -> tuple[State, Array]:
    """Every orbit that `observe` shows in exactly these three directions, as states at the middle time.

    `times` is `(..., 3)`, in order, and `directions` and `observers` are `(..., 3, 3)`, with a row for each time.
    The states are `(..., 3, 3)`, with a row for each orbit: the nearest first, and NaN in the places left over. Only
    a further sighting tells which is the true one, and one often keeps close to the observer.

    It is made for sightings within about a third of a turn of the middle one. Directions in one plane, repeated
    times and a range that is lost in rounding give NaN.

    >>> times, observers = np.array([-0.1, 0, 0.1]), oj.from_ra_dec(np.array([-0.1, 0, 0.1]), 0.0)
    >>> seen = oj.observe([2, 0.5, 0.5], [0, 0.6, 0.2], times, observers, 1.0)
    >>> print(oj.orbits_from_angles(times, seen.direction, observers, 1.0).r.round(6)[0])
    [2.  0.5 0.5]
    """
    spans, units = times[::2] - times[1], directions / length_of(Vector.of(directions))[:, None]
    length = lax.stop_gradient(Vector.of(observers).size().max() / 2 + mu ** (1 / 3) * abs(spans).max() ** (2 / 3) / 4)
    speed, slowness = jnp.sqrt(mu / length), slowness_of(light_speed)
    lines = _Lines(spans * (speed / length), units, observers / length, None if slowness is None else slowness * speed)
    a, b, c = map(Vector.of, units)
    ok = is_positive(speed) & (spans[0] * jnp.sign(spans[1]) < 0) & (light_speed > 0)
    ok &= abs((a - b).cross(c - b).dot(b)) > 16 * epsilon(mu) * (a - c).norm()
    return _state(lines, _roots(lax.stop_gradient(lines), ok), length, speed), ok
