"""Series of measurements of one body, and what each says about its state."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import is_positive
from orbits_jax.core.matrices import product
from orbits_jax.core.vector import Vector
from orbits_jax.observation.line_of_sight import Look, length_of, offset_with_slopes

T = TypeVar("T")


def _off_direction(offset: Vector, measured: Array) -> Array:
    """East and north. It is stereographic, so the opposite direction is no fit."""
    seen = Vector.of(measured) / length_of(Vector.of(measured))
    polar = seen.x * seen.x + seen.y * seen.y == 0
    east = Vector(-seen.y, jnp.where(polar, 1, seen.x), 0 * seen.z)
    east, toward = east / east.norm(), offset / length_of(offset)
    return jnp.stack([east.dot(toward), seen.cross(east).dot(toward)]) * (-2 / (1 + seen.dot(toward)))


# What was measured less what the offset from the observer predicts, and how many numbers that is.
KINDS: dict[str, tuple[Callable[[Vector, Array], Array], int]] = {
    "directions": (_off_direction, 2),
    "ranges": (lambda offset, measured: measured[:1] - length_of(offset), 1),
    "positions": (lambda offset, measured: measured - offset.array(), 3),
}


class Series(NamedTuple):
    """Measurements of one kind. One that is missing has a weight of 0, and harmless numbers."""

    times: Array
    observers: Array
    values: Array  # 3 for each; a range is the first
    weights: Array  # one over sigma

    @staticmethod
    def of(table: Array) -> "Series":
        return Series(table[..., 0], table[..., 1:4], table[..., 4:7], table[..., 7])


Tables = dict[str, Array]  # by kind, a series as `(n, 8)`


def table_of(times: Array, observers: Array, values: Array, sigma: Array) -> tuple[Array, Array]:
    """And whether each measurement is either sound or missing."""
    present = ~jnp.isnan(values).any(axis=-1) & (sigma != jnp.inf)
    sound = jnp.isfinite(times + observers.sum(axis=-1) + values.sum(axis=-1)) & is_positive(sigma)
    used = present & sound & values.any(axis=-1)
    columns = [times[..., None], observers, values, 1 / jnp.where(used, sigma, 1)[..., None]]
    missing = jnp.sqrt(jnp.array([0, 0, 0, 0, 2, 3, 5, 0], times.dtype))
    table = jnp.where(used[..., None], jnp.concatenate(columns, axis=-1), lax.expand_dims(missing, range(used.ndim)))
    return table, (used | ~present).all(axis=-1)


def count_of(tables: Tables) -> Array:
    """Of the numbers that were measured."""
    return jnp.stack([(x[..., 7] > 0).sum(axis=-1, dtype=x.dtype) * KINDS[k][1] for k, x in tables.items()]).sum(axis=0)


class Model(NamedTuple):
    epoch: Array  # of the state
    mu: Array
    slowness: Any


class Comparison(NamedTuple):
    """Of one measurement with a state."""

    residuals: Array  # NaN if it is missing
    equations: Array  # (m, 7), weighted: for a change of the state, and then the right-hand side
    nearness: Array  # the range of a direction, and otherwise infinite


def gathered(
    add: Callable[[T, Comparison], T], total: T, tables: Tables, x: Array, model: Model, reach: Any = jnp.inf
) -> tuple[T, dict[str, Array]]:
    """A total over the measurements within `reach` of the epoch, and the residuals of each kind."""

    def visit(kind: str, total: T, row: Array) -> tuple[T, Array]:
        (time, observer, measured, weight), residuals = Series.of(row), KINDS[kind][0]
        used, slowness = (
            (weight > 0) & (abs(time - model.epoch) <= reach),
            None if kind == "positions" else model.slowness,
        )
        dt = jnp.where(used, time - model.epoch, 0)
        offset, slopes = offset_with_slopes(Look(x[:3], x[3:], dt, observer, model.mu, slowness))
        off, by_offset = residuals(offset, measured), jax.jacfwd(residuals)(offset, measured).array()
        equations = jnp.hstack([-product(by_offset, slopes.array().T[:, :6]), off[:, None]]) * weight
        nearness = jnp.where(used & (kind == "directions"), length_of(offset), jnp.inf)
        comparison = Comparison(jnp.where(used, off, jnp.nan), jnp.where(used, equations, 0), nearness)
        return add(total, comparison), comparison.residuals

    residuals = {}
    for kind, table in tables.items():
        total, residuals[kind] = lax.scan(partial(visit, kind), total, table)
    return total, residuals
