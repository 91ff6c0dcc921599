"""Observations of one body, their residuals, and the linearised observation equations."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import is_positive
from orbits_jax.core.matrices import product
from orbits_jax.core.vector import Vector
from orbits_jax.observation.light_time import Geometry, scaled_norm, slant_range_with_partials

T = TypeVar("T")


def _direction_residual(rho: Vector, measured: Array) -> Array:
    """The residual to the east and to the north. The projection is stereographic, so the antipode is not a solution."""
    observed = Vector.of(measured) / scaled_norm(Vector.of(measured))
    at_pole = observed.x * observed.x + observed.y * observed.y == 0
    east = Vector(-observed.y, jnp.where(at_pole, 1, observed.x), 0 * observed.z)
    east = east / east.norm()
    computed = rho / scaled_norm(rho)
    components = jnp.stack([east.dot(computed), observed.cross(east).dot(computed)])
    return components * (-2 / (1 + observed.dot(computed)))


def _range_residual(rho: Vector, measured: Array) -> Array:
    return measured[:1] - scaled_norm(rho)


def _position_residual(rho: Vector, measured: Array) -> Array:
    return measured - rho.array()


class MeasurementType(NamedTuple):
    residual: Callable[[Vector, Array], Array]  # observed minus computed, from the slant range vector and the value
    size: int  # the number of components in that residual


MEASUREMENT_TYPES = {
    "directions": MeasurementType(_direction_residual, 2),
    "ranges": MeasurementType(_range_residual, 1),
    "positions": MeasurementType(_position_residual, 3),
}


class Observations(NamedTuple):
    """The columns of a table of observations. A missing observation has a weight of 0 and placeholder values.

    A direction whose error is an ellipse has two columns more. They are the second row of the triangular matrix that
    whitens its residuals, divided by the weight.
    """

    times: Array
    observers: Array
    values: Array  # three numbers for each observation; a range is the first
    weights: Array  # 1 / sigma

    @staticmethod
    def of(table: Array) -> "Observations":
        return Observations(table[..., 0], table[..., 1:4], table[..., 4:7], table[..., 7])


Tables = dict[str, Array]  # for each measurement type, its observations packed as `(n, 8)`
# The placeholder is an irrational direction, so that no real geometry makes its residual singular.
MISSING = 0, 0, 0, 0, 2**0.5, 3**0.5, 5**0.5, 0


def table_of(times: Array, observers: Array, values: Array, sigma: Array) -> tuple[Array, Array]:
    """Pack observations into a table, and say whether every one of them is either valid or marked as missing."""
    present = ~jnp.isnan(values).any(axis=-1) & (sigma != jnp.inf)
    valid = jnp.isfinite(times + observers.sum(axis=-1) + values.sum(axis=-1)) & is_positive(sigma)
    used = present & valid & values.any(axis=-1)
    columns = [times[..., None], observers, values, 1 / jnp.where(used, sigma, 1)[..., None]]
    missing = jnp.array(MISSING, times.dtype)
    table = jnp.where(used[..., None], jnp.concatenate(columns, axis=-1), lax.expand_dims(missing, range(used.ndim)))
    return table, (used | ~present).all(axis=-1)


def measurement_count(tables: Tables) -> Array:
    """The number of scalar measurements that are present."""
    counts = [
        (table[..., 7] > 0).sum(axis=-1, dtype=table.dtype) * MEASUREMENT_TYPES[kind].size
        for kind, table in tables.items()
    ]
    return jnp.stack(counts).sum(axis=0)


class Model(NamedTuple):
    """What is needed, besides the state, to predict an observation."""

    epoch: Array  # the time at which the state holds
    mu: Array
    slowness: Array | None


class Linearised(NamedTuple):
    """One observation, linearised about a state."""

    residuals: Array  # NaN if the observation is not used
    equations: Array  # (m, 7), weighted: six partials with respect to the state, and then the residual
    range: Array  # the computed range if the observation is a direction, and otherwise infinite


def is_used(table: Array, model: Model, span: Array | float) -> Array:
    observed = Observations.of(table)
    return (observed.weights > 0) & (abs(observed.times - model.epoch) <= span)


def linearise(kind: str, row: Array, used: Array, x: Array, dt: Array, model: Model) -> Linearised:
    """One row of a table, about the state `x`, from which the body follows its conic for the time `dt`."""
    _, observer, measured, weight = Observations.of(row)
    residual_of = MEASUREMENT_TYPES[kind].residual
    slowness = None if kind == "positions" else model.slowness
    rho, rho_by_state = slant_range_with_partials(Geometry(x[:3], x[3:], dt, observer, model.mu, slowness))
    residual = residual_of(rho, measured)
    residual_by_rho = jax.jacfwd(residual_of)(rho, measured).array()
    partials = -product(residual_by_rho, rho_by_state.array().T[:, :6])
    equations = jnp.hstack([partials, residual[:, None]]) * weight
    if len(row) > len(MISSING):
        equations = jnp.stack([equations[0], row[-2] * equations[0] + row[-1] * equations[1]])
    distance = jnp.where(used & (kind == "directions"), scaled_norm(rho), jnp.inf)
    return Linearised(jnp.where(used, residual, jnp.nan), jnp.where(used, equations, 0), distance)


def accumulate(
    add: Callable[[T, Linearised], T], total: T, tables: Tables, x: Array, model: Model, span: Array | float = jnp.inf
) -> tuple[T, dict[str, Array]]:
    """Add each observation within `span` of the epoch to `total`, linearised about the two-body state `x`.

    The residuals of each measurement type are returned too.
    """

    def visit(kind: str, total: T, row: Array) -> tuple[T, Array]:
        used = is_used(row, model, span)
        linearised = linearise(kind, row, used, x, jnp.where(used, Observations.of(row).times - model.epoch, 0), model)
        return add(total, linearised), linearised.residuals

    residuals = {}
    for kind, table in tables.items():
        total, residuals[kind] = lax.scan(partial(visit, kind), total, table)
    return total, residuals
