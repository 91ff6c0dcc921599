"""Derivatives of any order from forward mode alone, for a function of a few numbers whose loops JAX cannot reverse.

One kernel gives a row's answer and its whole Jacobian. A tangent or a cotangent is then a product with that matrix, so
reverse mode needs no tape, and all the columns share the work that does not depend on the direction.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from orbits_jax.kernels.decorator import kernel

# From a row's arguments and a pytree that all rows share: an array, a status that is 0 if there is an answer.
RowFunction = Callable[[dict[str, Array], Any], tuple[Array, Array]]


def _with_jacobian(row: RowFunction, moving: tuple[str, ...]) -> RowFunction:
    """Its array has a new last axis: the answer, and then its derivative by each number of the moving arguments."""

    def extended(arguments: dict[str, Array], shared: Any) -> tuple[Array, Array]:
        def function(*free: Array) -> tuple[Array, tuple[Array, Array]]:
            answer, status = row(arguments | dict(zip(moving, free, strict=True)), shared)
            return answer, (answer, status)

        differentiate = jax.jacfwd(function, tuple(range(len(moving))), has_aux=True)
        blocks, (answer, status) = differentiate(*(arguments[name] for name in moving))
        return jnp.concatenate([x.reshape(*answer.shape, -1) for x in (answer, *blocks)], axis=-1), status

    extended.__name__ = f"jacobian_of_{row.__name__.strip('_')}"
    return extended


def by_jacobian(row: RowFunction, vectors: tuple[str, ...]) -> RowFunction:
    """Make a batch function of `row`. The arguments named in `vectors` have one axis in a row, and the others none.

    Where the status is not 0, the answer is NaN and has no derivative. What the rows share has no derivative either.
    """

    def flat(scalars: dict[str, Array], vectors: dict[str, Array], shared: Any) -> tuple[tuple[Array, Array], Array]:
        answer, status = row(scalars | vectors, shared)
        return (answer, status), status == 0

    flat.__name__ = row.__name__
    on_rows = kernel(scalars=0, vectors=1, shared=None)(flat)
    next_order = cache(lambda moving: by_jacobian(_with_jacobian(row, moving), vectors))

    @jax.custom_jvp
    def batch(arguments: dict[str, Array], shared: Any) -> tuple[Array, Array]:
        scalars = {name: x for name, x in arguments.items() if name not in vectors}
        return on_rows(scalars, {name: arguments[name] for name in arguments.keys() - scalars}, shared)

    def rule(primals: Any, tangents: Any) -> tuple[Any, Any]:
        changes = {name: x for name, x in sorted(tangents[0].items()) if not isinstance(x, SymbolicZero)}
        extended, status = next_order(tuple(changes))(*primals) if changes else batch(*primals)
        answer = extended[..., 0] if changes else extended
        own_axes = range(status.ndim - answer.ndim, 0)
        has_answer = jnp.expand_dims(status == 0, own_axes)
        columns = [y for name, x in changes.items() for y in (jnp.unstack(x, axis=-1) if name in vectors else [x])]
        total = jnp.zeros_like(answer)
        for k, column in enumerate(columns, 1):
            total += jnp.where(has_answer, extended[..., k], 0) * jnp.expand_dims(column, own_axes)
        no_change = SymbolicZero(jax.typeof(status).to_tangent_aval())
        return (answer, status), (jnp.where(has_answer, total, 0), no_change)

    batch.defjvp(rule, symbolic_zeros=True)
    return batch
