"""Derivatives of any order from forward mode alone, for a function of a few numbers whose loops JAX cannot reverse.

One kernel gives a row's answer and its whole Jacobian. A tangent or a cotangent is then a product with that matrix, so
reverse mode needs no tape, and all the columns share the work that does not depend on the direction.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from orbits_jax.kernels.decorator import kernel
from orbits_jax.kernels.program import Target, current_target

# From a row's arguments and a pytree that all rows share: a pytree of arrays, and a status that is 0 if it has them.
RowFunction = Callable[[dict[str, Array], Any], tuple[Any, Array]]

MOST_COLUMNS_ON_A_GPU = 6  # at once, since each takes its share of a thread's stack


def _jacobian_at_zero(function: Callable[[Array], Any], size: int, dtype: Any) -> tuple[Any, Any]:
    """As `jax.jacfwd` with `has_aux`."""
    zero, groups = jnp.zeros(size, dtype), -(-size // MOST_COLUMNS_ON_A_GPU)
    if groups == 1 or current_target() != Target.GPU:
        return jax.jacfwd(function, has_aux=True)(zero)

    def column(unit: Array) -> tuple[Any, Any]:
        return jax.jvp(function, [zero], [unit], has_aux=True)[1:]

    units = np.eye(size + -size % groups, size, dtype=dtype).reshape(groups, -1, size)
    columns, others = lax.map(jax.vmap(column, out_axes=(0, None)), units)
    jacobian = jax.tree.map(lambda x: jnp.moveaxis(x.reshape(-1, *x.shape[2:])[:size], 0, -1), columns)
    return jacobian, jax.tree.map(lambda x: x[0], others)


def with_jacobian(row: RowFunction, moving: tuple[str, ...], series: str | None = None) -> RowFunction:
    """Its answer is a pair: that of `row`, and the same with a last axis for each number of the moving arguments."""

    def extended(arguments: dict[str, Array], shared: Any) -> tuple[Any, Array]:
        shapes = [() if name == series else arguments[name].shape for name in moving]
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

        def function(change: Array) -> tuple[Any, tuple[Any, Array]]:
            parts = zip(moving, jnp.split(change, ends[:-1]), shapes, strict=True)
            answer, status = row(
                arguments | {name: arguments[name] + x.reshape(shape) for name, x, shape in parts}, shared
            )
            return answer, (answer, status)

        jacobian, (answer, status) = _jacobian_at_zero(function, ends[-1], arguments[moving[0]].dtype)
        return (answer, jacobian), status

    extended.__name__ = f"jacobian_of_{row.__name__.strip('_')}"
    return extended


def nan_unless_answered(status: Array) -> Array:
    """A factor for the answer. It is 1, or else NaN, which every derivative then is too."""
    return jnp.where(status == 0, 1.0, np.nan)


def _where_answered(status: Array, x: Array) -> Array:
    return jnp.where(jnp.expand_dims(status == 0, range(status.ndim, x.ndim)), x, 0)


def by_jacobian(row: RowFunction, vectors: tuple[str, ...] = (), series: str | None = None) -> RowFunction:
    """Make a batch function of `row`. The arguments named in `vectors` have one axis in a row, and the others none.

    The argument named by `series` has one axis too, which comes first in the answer and the status. Each entry of those
    depends on just its own entry of the series, so one column of the Jacobian serves them all.

    Where the status is not 0, `row` has to make its answer NaN by `nan_unless_answered`, and the derivative is zero.
    What the rows share has no derivative.
    """

    def flat(scalars: dict[str, Array], vectors: dict[str, Array], shared: Any) -> tuple[tuple[Any, Array], bool]:
        return row(scalars | vectors, shared), True

    flat.__name__ = row.__name__
    on_rows = kernel(scalars=0, vectors=1, shared=None)(flat)
    next_order = cache(lambda moving: by_jacobian(with_jacobian(row, moving, series), vectors, series))

    @jax.custom_jvp
    def batch(arguments: dict[str, Array], shared: Any) -> tuple[Any, Array]:
        scalars = {name: x for name, x in arguments.items() if name not in (*vectors, series)}
        return on_rows(scalars, {name: arguments[name] for name in arguments.keys() - scalars}, shared)

    def columns_of(name: str, change: Array) -> list[Array]:
        """Each has the axes of the status."""
        columns = list(jnp.unstack(change, axis=-1)) if name in vectors else [change]
        return [x if series in (None, name) else x[..., None] for x in columns]

    def rule(primals: Any, tangents: Any) -> tuple[Any, Any]:
        changes = {name: x for name, x in sorted(tangents[0].items()) if not isinstance(x, SymbolicZero)}
        found, status = next_order(tuple(changes))(*primals) if changes else batch(*primals)
        answer, jacobian = found if changes else (found, found)
        columns = [column for name, x in changes.items() for column in columns_of(name, x)]

        def change_of(leaf: Array, partials: Array) -> Array:
            total, own_axes = jnp.zeros_like(leaf), range(status.ndim - leaf.ndim, 0)
            for k, column in enumerate(columns):
                total += _where_answered(status, partials[..., k]) * jnp.expand_dims(column, own_axes)
            return _where_answered(status, total)

        no_change = SymbolicZero(jax.typeof(status).to_tangent_aval())
        return (answer, status), (jax.tree.map(change_of, answer, jacobian), no_change)

    batch.defjvp(rule, symbolic_zeros=True)
    return batch
