"""One row's integration, step after step, until it arrives, hits a body or is stopped by its caller."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector, select
from orbits_jax.solar.collocation import step
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.forces import Model, NonGravitational
from orbits_jax.solar.perturbers import PLUTO, SUN
from orbits_jax.solar.step_size import longest_step

MOST_STEPS = 2_000_000
LEAST_SHARE = 1e-4  # of the longest step, to which refused steps may shrink
# A row is Pluto or a large asteroid itself if its position and velocity are within these shares of that body's.
SAME_POSITION, SAME_VELOCITY = 0.003, 0.01
RUNNING = -1  # a status


class Point(NamedTuple):
    """A barycentric state at a date."""

    mjd: Array
    r: Array
    v: Array


class Relative(NamedTuple):
    """A row's position and velocity relative to each perturber, `(bodies, 3)`. They have no derivative."""

    r: Array
    v: Array


def relative_to_bodies(ephemeris: Ephemeris, point: Point) -> Relative:
    mjd, r, v = lax.stop_gradient(point)
    positions, velocities = ephemeris.states(mjd)
    return Relative(r - positions, v - velocities)


def squared_norms(vectors: Array) -> Array:
    return lax.map(lambda x: Vector.of(x).squared(), vectors)


def barycentric(ephemeris: Ephemeris, mjd: Array, r: Array, v: Array) -> Point:
    sun_r, sun_v = ephemeris.state_of(SUN, mjd)
    return Point(mjd, r + sun_r, v + sun_v)


def heliocentric(ephemeris: Ephemeris, point: Point) -> Array:
    """The position and the velocity, `(6,)`."""
    sun_r, sun_v = ephemeris.state_of(SUN, point.mjd)
    return jnp.concatenate([point.r - sun_r, point.v - sun_v])


def which_perturber(ephemeris: Ephemeris, point: Point) -> Array:
    """The index of the perturber that the row itself is, or 0 for none."""
    relative, (_, r, v) = relative_to_bodies(ephemeris, point), lax.stop_gradient(point)
    is_near = squared_norms(relative.r) < SAME_POSITION**2 * Vector.of(r).squared()
    is_alike = squared_norms(relative.v) < SAME_VELOCITY**2 * Vector.of(v).squared()
    indices = np.arange(len(ephemeris.mu), dtype=np.int32)
    return jnp.where(is_near & is_alike & (indices >= PLUTO), indices, 0).max()


def model_of(ephemeris: Ephemeris, itself: Array, arguments: dict[str, Array]) -> Model:
    """`arguments` may have the fields of `NonGravitational`."""
    indices = np.arange(len(ephemeris.mu), dtype=np.int32)
    terms = [arguments[name] for name in NonGravitational._fields if name in arguments]
    mu = jnp.where((indices == itself) & (indices != SUN), 0, ephemeris.mu)
    return Model(ephemeris, mu, NonGravitational(*terms) if terms else None)


def is_valid(model: Model, r: Array, v: Array, *dates: Array) -> Array:
    """Whether a heliocentric state can be propagated between these dates."""
    numbers = jnp.concatenate([r, v, jnp.array(model.nongrav or ())])
    is_good = jnp.isfinite(numbers).all() & r.any() & model.ephemeris.holds(jnp.array(dates)).all()
    return is_good if model.nongrav is None else is_good & (model.nongrav.r0 > 0)


def is_inside(model: Model, relative: Relative) -> Array:
    """For each perturber, whether the row lies within it."""
    return (squared_norms(relative.r) < model.ephemeris.radius**2) & (model.mu > 0)


# From what it kept before, a point, that point's `Relative` and the longest step: what it keeps, a step that is no
# longer, and whether to stop at this point. It sees the first point and the last too.
Watcher = Callable[[Any, Point, Relative, Array], tuple[Any, Array, Array]]


def _indifferent(kept: Any, point: Point, relative: Relative, days: Array) -> tuple[Any, Array, Any]:
    return kept, days, False


class _Progress(NamedTuple):
    point: Point
    status: Array
    steps: Array
    share: Array  # of the longest step that the next one takes
    has_arrived: Array
    kept: Any


def integrate(
    model: Model, start: Point, end_mjd: Array, is_wanted: Array, watcher: Watcher = _indifferent, kept: Any = ()
) -> tuple[Point, Array, Any]:
    """The last point, the `Status`, and what the watcher kept. The choice of the steps has no derivative."""
    constant_model, last_mjd = model._replace(nongrav=None), lax.stop_gradient(end_mjd)
    direction = jnp.where(last_mjd < start.mjd, -1.0, 1.0)

    def moved(now: _Progress, days: Array) -> _Progress:
        mjd, r, v = now.point
        left = abs(last_mjd - lax.stop_gradient(mjd))
        # The days that are left are shared equally, so that the last step is no sliver.
        count = jnp.ceil(left / (now.share * days))
        later = jnp.where(count > 1, lax.stop_gradient(mjd) + direction * left / count, end_mjd)
        *state, is_trusted = step(model, mjd, r, v, later - mjd)
        share = jnp.where(is_trusted, jnp.minimum(1.5 * now.share, 1), now.share / 2)
        goes_on = (share > LEAST_SHARE) & (now.steps < MOST_STEPS)
        status = jnp.where(goes_on, now.status, np.int32(Status.NOT_CONVERGED))
        point = select(is_trusted, Point(later, *state), now.point)
        return _Progress(point, status, now.steps + 1, share, is_trusted & ~(count > 1), now.kept)

    def advance(now: _Progress) -> _Progress:
        relative = relative_to_bodies(model.ephemeris, now.point)
        speed = Vector.of(lax.stop_gradient(now.point.v)).norm()
        days = longest_step(constant_model, relative.r, relative.v, speed, direction)
        kept, days, stops = watcher(now.kept, now.point, relative, days)
        status = jnp.where(now.has_arrived | stops, np.int32(Status.OK), np.int32(RUNNING))
        status = jnp.where(is_inside(model, relative).any(), np.int32(Status.IMPACT), status)
        return lax.cond(status == RUNNING, moved, lambda now, _: now, now._replace(status=status, kept=kept), days)

    status = jnp.where(is_wanted, np.int32(RUNNING), np.int32(Status.BAD_INPUT))
    first = _Progress(start, status, jnp.int32(0), jnp.float64(1), jnp.asarray(False), kept)
    last = lax.while_loop(lambda now: now.status == RUNNING, advance, jax.tree.map(jnp.asarray, first))
    return last.point, last.status, last.kept
