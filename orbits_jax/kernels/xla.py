"""A program on a batch, in JAX's own operations, which XLA fuses into a few kernels on a GPU."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import jaxpr_as_fun

from orbits_jax.kernels.program import Indices, Program, Target, is_real, picked


def vectorised(program: Program, wanted: Indices, rank: int, *operands: Array) -> Sequence[Array]:
    traced = program.jaxpr_on(Target.XLA)
    jaxpr = traced.jaxpr
    stacks = {id(step.outvars[0]) for step in jaxpr.eqns if step.primitive.name in ("stack", "concatenate")}
    stacked = [id(result) in stacks for result in jaxpr.outvars[:-1]]

    def row(*inputs: Array) -> list[Array]:
        *results, ok = jaxpr_as_fun(traced)(*inputs)
        results = [_by_choice(x) if is_stack else x for x, is_stack in zip(results, stacked, strict=True)]
        return [jnp.where(ok, x, program.fill) if is_real(x) else x for x in picked(results, wanted)]

    function: Callable[..., Any] = row
    for _ in range(rank):
        function = partial(_along_first_axis, function)
    return function(*operands)


def _along_first_axis(function: Callable[..., Any], *operands: Array) -> Any:
    """`vmap`, where an axis of 1 broadcasts."""
    if all(x.shape[0] == 1 for x in operands):
        return jax.vmap(function)(*operands)
    axes = [None if x.shape[0] == 1 else 0 for x in operands]
    return jax.vmap(function, axes)(*(x if axis == 0 else x[0] for x, axis in zip(operands, axes, strict=True)))


def _by_choice(vector: Array) -> Array:
    """The same short vector, as an elementwise choice. XLA gives each stack a kernel of its own, but merges these."""
    if vector.shape != (3,):
        return vector
    return lax.select_n(lax.iota(jnp.int32, 3), *(jnp.broadcast_to(x, (3,)) for x in jnp.unstack(vector)))
