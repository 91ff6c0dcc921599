"""Dot products and matrix products: written out when they are small, and otherwise as loops over tiles."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from orbits_jax.kernels.compiler import loops, memory
from orbits_jax.kernels.compiler.arithmetic import apply, converted
from orbits_jax.kernels.compiler.lanes import BOOL, Lanes, Value
from orbits_jax.kernels.compiler.memory import Stored, Tensor, in_registers, moved

# A product with this many multiplications is written out. That of two 6 by 6 matrices has 216.
MOST_IN_LINE = 256
# Within a tile, a sum of this many terms is written out.
MOST_TERMS_IN_LINE = 16


def is_large_product(equation: Any) -> bool:
    return equation.primitive.name == "dot_general" and any(x.aval.size > MOST_IN_LINE for x in equation.invars)


def product(code: Lanes, a: Tensor, b: Tensor, axes: Any, shape: tuple[int, ...], dtype: np.dtype) -> Tensor:
    """`dot_general`. Each sum runs over its terms in order, whichever way it is written."""
    (a_summed, b_summed), (a_batch, b_batch) = axes
    a, b = _as_matrices(a, a_batch, a_summed), _as_matrices(b, b_batch, b_summed)
    (batch, rows, terms), columns = a.shape, b.shape[1]
    if not terms:
        return memory.filled(code.constant(0, dtype), shape)
    if batch * rows * columns * terms <= MOST_IN_LINE:
        left, right = in_registers(code, a), in_registers(code, b)
        values = np.empty((batch, rows, columns), object)
        for matrix, row, column in np.ndindex(values.shape):
            values[matrix, row, column] = _dot(code, left[matrix, row], right[matrix, column], dtype)
        return values.reshape(shape)
    result = memory.scratch(code, (batch, rows, columns), dtype)
    target, a, b = result, loops.evenly_stored(code, a), loops.evenly_stored(code, b)
    if columns > rows:  # the tiles lie along the longer side
        target, a, b = moved(result, lambda x: x.swapaxes(1, 2)), b, a
    with loops.over(code, 1, [target, a, b]) as matrices:
        _by_tiles(code, *matrices)
    return loops.reshaped(result, shape)


def _as_matrices(array: Tensor, batch: Sequence[int], summed: Sequence[int]) -> Tensor:
    """A factor with three axes: those of the batch, its own, and those that are summed."""
    own = [axis for axis in range(len(array.shape)) if axis not in (*batch, *summed)]
    shape = tuple(prod(array.shape[axis] for axis in group) for group in (batch, own, summed))
    return moved(array, lambda x: x.transpose([*batch, *own, *summed]).reshape(shape))


def _dot(code: Lanes, left: np.ndarray, right: np.ndarray, dtype: np.dtype, total: Value | None = None) -> Value:
    multiply, add = ("and", "or") if dtype == BOOL else ("mul", "add")
    for x, y in zip(left.flat, right.flat, strict=True):
        term = apply(code, multiply, converted(code, x, dtype), converted(code, y, dtype))
        total = term if total is None else apply(code, add, total, term)
    assert total is not None
    return total


def _by_tiles(code: Lanes, target: Stored, a: Stored, b: Stored) -> None:
    """`target[i, j]` becomes the dot product of `a[i]` and `b[j]`.

    A tile is a few rows, whose sums share each load from `b` and do not wait for each other.
    """
    rows, height = target.shape[0], 4 if code.width > 4 else 8
    whole = rows - rows % height
    for part, size in (slice(whole), height), (slice(whole, rows), rows % height):
        if part.stop == (part.start or 0):
            continue
        tiles = [x._replace(places=x.places[part].reshape(-1, size, x.shape[1])) for x in (target, a)]
        with (
            loops.over(code, 1, tiles) as (target_tile, a_tile),
            loops.over(code, 1, [moved(target_tile, np.transpose), b]) as (sums, column),
        ):
            memory.store(code, sums, np.array(_tile(code, a_tile, column, target.dtype), object))


def _tile(code: Lanes, rows: Stored, column: Stored, dtype: np.dtype) -> list[Value]:
    if column.size <= MOST_TERMS_IN_LINE:
        return [_dot(code, row, in_registers(code, column), dtype) for row in in_registers(code, rows)]
    sums = [code.variable(code.constant(0, dtype)) for _ in range(rows.shape[0])]
    with loops.over(code, 1, [moved(rows, np.transpose), column]) as (lefts, right):
        for total, left in zip(sums, in_registers(code, lefts), strict=True):
            code.assign(total, _dot(code, memory.filled(left), in_registers(code, right), dtype, code.read(total)))
    return [*map(code.read, sums)]
