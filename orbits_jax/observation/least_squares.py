"""From a guess to the nearest least squares, by Gauss and Newton, over an ever longer arc."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.matrices import back_substituted, folded
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.observation.line_of_sight import length_of
from orbits_jax.observation.measurements import Comparison, Model, Series, Tables, count_of, gathered

_TRIPS, _PATIENCE, _GROWTH = 250, 20, 4


class Point(NamedTuple):
    """A state, and what the measurements say of it."""

    x: Array
    chi2: Array  # infinite until it has been tried
    triangle: Array  # (6, 7), for a change of the state in its `units`
    units: Array  # (6,): the radius, and the speed or the circular speed
    nearness: Array

    @property
    def spread(self) -> Array:
        """Of one point: a square root of its covariance, in its units."""
        return back_substituted(self.triangle, jnp.eye(6, dtype=self.x.dtype))

    @property
    def looseness(self) -> Array:
        """The sigma of the position over the radius or the range, or that of the velocity over its unit."""
        of_r, of_v = jnp.sqrt((self.spread**2).reshape(2, 18).sum(axis=1))
        return jnp.maximum(of_r * jnp.maximum(self.units[0] / self.nearness, 1), of_v)


def _tried(tables: Tables, x: Array, model: Model, reach: Array) -> Point:
    radius = length_of(Vector.of(x[:3]))
    units = jnp.repeat(jnp.stack([radius, jnp.maximum(jnp.sqrt(model.mu / radius), Vector.of(x[3:]).norm())]), 3)

    def add(point: Point, one: Comparison) -> Point:
        rows = one.equations * jnp.append(units, jnp.ones_like(radius))[None]
        triangle, _ = lax.scan(lambda known, row: (folded(known, row), None), point.triangle, rows)
        return Point(
            x, point.chi2 + (rows[:, 6] ** 2).sum(), triangle, units, jnp.minimum(point.nearness, one.nearness)
        )

    # A weak pull towards no change keeps the step finite where the arc says nothing.
    first = Point(x, jnp.zeros_like(radius), jnp.eye(6, 7, dtype=x.dtype) / 4, units, jnp.full_like(radius, jnp.inf))
    return gathered(add, first, tables, x, model, reach)[0]


class _Descent(NamedTuple):
    best: Point
    step: Array
    reach: Array
    age: Array  # the trips on this arc
    settled: Array
    trips: Array


@kernel(tables=2, x=1, model=0, reach=0)
def descend(tables: Tables, x: Array, model: Model, reach: Array) -> tuple[tuple[Point, Array], Array]:
    """Where it ends, and whether that is a minimum. A step that does not pay is cut short, and a fitted arc grows."""
    series, count, eps = Series.of(jnp.vstack(list(tables.values()))), count_of(tables), epsilon(x)
    gaps = jnp.where(series.weights > 0, abs(series.times - model.epoch), 0)
    widest = gaps.max()

    def improve(last: _Descent) -> _Descent:
        trial = _tried(tables, last.best.x + last.step, model, last.reach)
        pays, whole = trial.chi2 < last.best.chi2, last.reach >= widest
        best = select(pays, trial, last.best)
        step = jnp.where(pays, back_substituted(best.triangle, best.triangle[:, 6]) * best.units, last.step / 4)
        promise, rounded = (
            (best.triangle[:, 6] ** 2).sum() / (1 + best.chi2 / count),
            abs(step / best.units).max() < eps,
        )
        settled = (
            (promise < 1e-8) | (~pays & (promise < 1e-4)) | (~whole & (promise < 0.1)) | (rounded & (promise < 10))
        )
        moves_on = settled | rounded | (last.age >= jnp.where(whole, 4, 1) * _PATIENCE)
        ended = (moves_on & whole) | (best.chi2 == jnp.inf)
        wider = jnp.maximum(_GROWTH * last.reach, jnp.where(gaps > last.reach, gaps, jnp.inf).min())
        grown, kept = (jnp.inf, 0, wider, 0), (best.chi2, step, last.reach, last.age + 1)
        chi2, step, reach, age = select(moves_on & ~whole, grown, kept)
        best = best._replace(x=best.x + jnp.where(ended & settled & pays, step, 0), chi2=chi2)
        return _Descent(best, step, reach, age, settled & whole, jnp.where(ended, _TRIPS, last.trips + 1))

    trips, far = jnp.where(jnp.isfinite(x.sum() + model.epoch), jnp.int32(0), _TRIPS), jnp.full_like(reach, jnp.inf)
    untried = Point(x, far, jnp.eye(6, 7, dtype=x.dtype), x, far)
    first = _Descent(untried, 0 * x, reach * (1 + 4 * eps), jnp.int32(0), jnp.bool_(False), trips)
    last = lax.while_loop(lambda last: last.trips < _TRIPS, improve, first)
    return (last.best, last.settled), (last.reach >= widest) & (last.best.chi2 < jnp.inf)
