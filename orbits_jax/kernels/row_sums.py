"""Sum a batch's results over its rows, as the cotangent of a shared argument needs, in bounded memory."""

from collections.abc import Callable, Sequence
from math import prod

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.kernels import sharding
from orbits_jax.kernels.lowering import default_platform

# The numbers that may wait to be summed, and the fewest rows of a group. A CPU's stay in its cache.
MOST_WAITING = {"cpu": (2**20, 64)}
MOST_WAITING_ELSEWHERE = 2**27, 4096
# Results that are no larger than this for each row never outgrow the batch's other arrays.
SMALL_ROW = 32


def summed(
    function: Callable[..., Sequence[Array]], operands: Sequence[Array], rank: int, shapes: Sequence[tuple[int, ...]]
) -> list[Array]:
    """The results of a batch function, each summed to its shape over the batch axes on which that has a 1.

    The operands have `rank` batch axes, which broadcast. If the results would be large, the rows go in groups.
    """
    batch = sharding.batch_shape(operands, rank)

    def at_once(*operands: Array) -> list[Array]:
        axes = [tuple(axis for axis in range(rank) if shape[axis] == 1 and batch[axis] != 1) for shape in shapes]
        return [x.sum(over, keepdims=True) if over else x for x, over in zip(function(*operands), axes, strict=True)]

    if not rank or not all(isinstance(size, int) for size in batch) or sharding.is_split(operands):
        return at_once(*operands)
    axis = batch.index(length := max(batch))
    waiting = sum(prod(shape[rank:]) for shape in shapes if shape[axis] == 1)
    most, fewest_rows = MOST_WAITING.get(default_platform(), MOST_WAITING_ELSEWHERE)
    if waiting <= SMALL_ROW or 0 in batch:
        return at_once(*operands)
    size = max(max(most // waiting, fewest_rows) // (prod(batch) // length), 1)
    if size >= length:
        return at_once(*operands)

    def add_group(totals: list[Array], start: Array | int, size: int) -> list[Array]:
        group = [x if x.shape[axis] == 1 else lax.dynamic_slice_in_dim(x, start, size, axis) for x in operands]
        return [
            total + part if total.shape[axis] == 1 else lax.dynamic_update_slice_in_dim(total, part, start, axis)
            for total, part in zip(totals, at_once(*group), strict=True)
        ]

    whole, rest = divmod(length, size)
    zeros = [jnp.zeros(x.shape, x.dtype) for x in jax.eval_shape(at_once, *operands)]
    totals = lax.scan(lambda totals, k: (add_group(totals, k * size, size), None), zeros, jnp.arange(whole))[0]
    return add_group(totals, whole * size, rest) if rest else totals
