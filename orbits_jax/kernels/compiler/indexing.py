"""XLA's gather and scatter, which stand behind all indexing by arrays, as loops over windows of the operand."""

from collections.abc import Sequence
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# This many windows are written out, so that constant indices cost nothing. More go in a loop.
MOST_IN_LINE = 6


def _corners(
    rank: int, indices: Array, indexed_axes: Sequence[int], batch_axes: Sequence[int], index_batch_axes: Sequence[int]
) -> dict[int, Array]:
    """For each axis of the operand on which the windows move, their starts as one flat list."""
    starts = dict(zip(indexed_axes, jnp.unstack(indices, axis=-1), strict=True))
    for axis, index_axis in zip(batch_axes, index_batch_axes, strict=True):
        starts[axis] = lax.broadcasted_iota(jnp.int32, indices.shape[:-1], index_axis)
    return {axis: starts[axis].ravel() for axis in range(rank) if axis in starts}


def _located(corner: dict[int, Array], shape: Sequence[int], window: Sequence[int]) -> tuple[list[Array], Array]:
    """The clamped start on every axis, and whether the window lies within the operand as it was given."""
    starts, is_within = [jnp.int32(0)] * len(shape), jnp.asarray(True)
    for axis, start in corner.items():
        last = min(shape[axis] - window[axis], np.iinfo(start.dtype).max)
        clamped = lax.clamp(jnp.zeros_like(start), start, jnp.full_like(start, last))
        starts[axis], is_within = clamped.astype(jnp.int32), is_within & (clamped == start)
    return starts, is_within


def gather(
    operand: Array, indices: Array, *, dimension_numbers: Any, slice_sizes: Any, mode: Any, fill_value: Any, **_: Any
) -> Array:
    axes, batch = dimension_numbers, indices.shape[:-1]
    corners = _corners(
        operand.ndim, indices, axes.start_index_map, axes.operand_batching_dims, axes.start_indices_batching_dims
    )

    def read(_: None, corner: dict[int, Array]) -> tuple[None, Array]:
        starts, is_within = _located(corner, operand.shape, slice_sizes)
        window = lax.dynamic_slice(operand, starts, slice_sizes, allow_negative_indices=False)
        if mode.name == "FILL_OR_DROP":
            window = jnp.where(is_within, window, jnp.asarray(fill_value).astype(operand.dtype))
        return None, window

    windows = lax.scan(read, None, corners, prod(batch), unroll=prod(batch) <= MOST_IN_LINE)[1]
    dropped = {*axes.collapsed_slice_dims, *axes.operand_batching_dims}
    kept = tuple(size for axis, size in enumerate(slice_sizes) if axis not in dropped)
    return jnp.moveaxis(windows.reshape(batch + kept), range(len(batch), len(batch + kept)), axes.offset_dims)


def scatter(
    operand: Array, indices: Array, updates: Array, *, dimension_numbers: Any, mode: Any, update_jaxpr: Any, **_: Any
) -> Array:
    """The updates are made in order. One that does not lie within the operand is dropped, unless the mode clips."""
    if not updates.size:
        return operand
    axes, batch = dimension_numbers, indices.shape[:-1]
    corners = _corners(
        operand.ndim,
        indices,
        axes.scatter_dims_to_operand_dims,
        axes.operand_batching_dims,
        axes.scatter_indices_batching_dims,
    )
    updates = jnp.moveaxis(updates, axes.update_window_dims, range(len(batch), updates.ndim))
    sizes, inserted = iter(updates.shape[len(batch) :]), {*axes.inserted_window_dims, *axes.operand_batching_dims}
    window = tuple(1 if axis in inserted else next(sizes) for axis in range(operand.ndim))

    def combined(old: Array, new: Array) -> Array:
        return jax.core.eval_jaxpr(update_jaxpr, [], old, new)[0]

    def write(array: Array, inputs: tuple[dict[int, Array], Array]) -> tuple[Array, None]:
        corner, new = inputs
        starts, is_within = _located(corner, operand.shape, window)
        old = lax.dynamic_slice(array, starts, window, allow_negative_indices=False)
        if update_jaxpr is not None:
            new = jax.vmap(combined)(old.ravel(), new.ravel()).reshape(window)
        if mode.name != "CLIP":
            new = jnp.where(is_within, new, old)
        return lax.dynamic_update_slice(array, new, starts, allow_negative_indices=False), None

    return lax.scan(write, operand, (corners, updates.reshape(-1, *window)), unroll=prod(batch) <= MOST_IN_LINE)[0]
