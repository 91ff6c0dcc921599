"""Primitives that the compiler takes by writing them in JAX, with simpler ones."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import jaxpr_as_fun

from orbits_jax.kernels.compiler import indexing, linear_algebra
from orbits_jax.kernels.compiler.memory import is_large
from orbits_jax.kernels.fallback import Unsupported
from orbits_jax.kernels.jaxprs import plainly_traced

# Sorting compares every pair, so it suits short arrays only.
MOST_SORTED = 256


def _position_of(extreme: Callable[..., Array], x: Array, *, axes: Sequence[int], index_dtype: Any) -> Array:
    """The first index at which the extreme lies. As in NumPy, a NaN counts as the extreme."""
    (axis,) = axes
    is_extreme = (x == extreme(x, axis, keepdims=True)) | (x != x)
    index = lax.broadcasted_iota(jnp.int32, x.shape, axis)
    return jnp.where(is_extreme, index, x.shape[axis]).min(axis).astype(index_dtype)


def _cumulative(operation: Callable[[Array, Array], Array], x: Array, *, axis: int, reverse: bool) -> Array:
    def step(total: Array, term: Array) -> tuple[Array, Array]:
        total = operation(total, term)
        return total, total

    terms = jnp.moveaxis(jnp.flip(x, axis) if reverse else x, axis, 0)
    later = lax.scan(step, terms[0], terms[1:], unroll=not is_large(x.shape))[1]
    totals = jnp.moveaxis(jnp.concatenate([terms[:1], later]), 0, axis)
    return jnp.flip(totals, axis) if reverse else totals


def _sort(*arrays: Array, dimension: int, num_keys: int, is_stable: bool) -> list[Array]:
    """Each element's rank is the count of those that come before it. NaN comes last, and ties keep their order."""
    length = arrays[0].shape[dimension]
    if length > MOST_SORTED:
        raise Unsupported(f"kernels sort at most {MOST_SORTED} numbers", "Sort outside the function.")
    index, moved = jnp.arange(length, dtype=jnp.int32), [jnp.moveaxis(x, dimension, -1) for x in arrays]
    comes_before = index[None, :] < index[:, None]
    for key in reversed(moved[:num_keys]):
        this, other = key[..., :, None], key[..., None, :]
        is_tied = (other == this) | ((other != other) & (this != this))
        comes_before = jnp.where(is_tied, comes_before, (other < this) | (this != this))
    rank = comes_before.sum(-1, dtype=jnp.int32)
    source = jnp.where(rank[..., None, :] == index[:, None], index, 0).sum(-1, dtype=jnp.int32)
    return [jnp.moveaxis(jnp.take_along_axis(x, source, -1, mode="clip"), -1, dimension) for x in moved]


def _linear_solve(*operands: Array, const_lengths: Any, jaxprs: Any) -> Any:
    start = const_lengths.matvec + const_lengths.vecmat
    return jaxpr_as_fun(jaxprs.solve)(*operands[start : start + const_lengths.solve], *operands[sum(const_lengths) :])


def _while_any(*operands: Array, cond_jaxpr: Any, cond_nconsts: int, body_jaxpr: Any, body_nconsts: int) -> Any:
    """A loop under `vmap`, which has a condition for each element of its leading axes."""
    carry_start = cond_nconsts + body_nconsts

    def going(carry: list[Array]) -> Array:
        return jaxpr_as_fun(cond_jaxpr)(*operands[:cond_nconsts], *carry)[0]

    def turn(carry: list[Array]) -> list[Array]:
        mask, later = going(carry), jaxpr_as_fun(body_jaxpr)(*operands[cond_nconsts:carry_start], *carry)
        masks = (jnp.expand_dims(mask, range(mask.ndim, x.ndim)) for x in carry)
        return [*map(jnp.where, masks, later, carry)]

    return lax.while_loop(lambda carry: going(carry).any(), turn, list(operands[carry_start:]))


_EXPANSIONS: dict[str, Callable[..., Any]] = {
    "argmax": partial(_position_of, jnp.max),
    "argmin": partial(_position_of, jnp.min),
    "cumsum": partial(_cumulative, lax.add),
    "cumprod": partial(_cumulative, lax.mul),
    "cummax": partial(_cumulative, lax.max),
    "cummin": partial(_cumulative, lax.min),
    "cumlogsumexp": partial(_cumulative, jnp.logaddexp),
    "sort": _sort,
    "gather": indexing.gather,
    **{f"scatter{kind}": indexing.scatter for kind in ("", "-add", "-sub", "-mul", "-min", "-max")},
    "lu": linear_algebra.lu,
    "cholesky": linear_algebra.cholesky,
    "triangular_solve": linear_algebra.triangular_solve,
}


@lru_cache(512)
def _traced(name: str, types: tuple[Any, ...], parameters: tuple[tuple[str, Any], ...], _: str) -> Any:
    return plainly_traced(partial(_EXPANSIONS[name], **dict(parameters)), types)


def jaxpr_of(equation: Any) -> Any:
    """The jaxpr that stands for an equation, or None if its primitive is translated directly."""
    name, p = equation.primitive.name, equation.params
    if name == "call_hi_primitive":  # JAX 0.12 keeps some functions whole until it lowers them
        return plainly_traced(partial(equation.primitive.to_lojax, **p), [x.aval for x in equation.invars], wide=None)
    if name == "custom_linear_solve":
        return plainly_traced(partial(_linear_solve, **p), [x.aval for x in equation.invars])
    if name == "while" and p["cond_jaxpr"].out_avals[0].ndim:
        return plainly_traced(partial(_while_any, **p), [x.aval for x in equation.invars])
    if name not in _EXPANSIONS:
        return None
    types = tuple(jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in equation.invars)
    # Values that are equal can still differ, as 0.0 and -0.0 do.
    return _traced(name, types, tuple(p.items()), repr(p.get("fill_value")))
