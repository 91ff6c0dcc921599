"""Reading and writing a window of an array, at a start that is computed and may differ between rows.

As in XLA the start is clamped, so that no access leaves the array.
"""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import product
from math import prod
from operator import itemgetter
from typing import Any

import numpy as np

from orbits_jax.kernels.compiler import loops, memory
from orbits_jax.kernels.compiler.arithmetic import apply, converted
from orbits_jax.kernels.compiler.lanes import BOOL, INDEX, Lanes, Value
from orbits_jax.kernels.compiler.memory import Stored, Tensor, each, in_registers, is_large, moved
from orbits_jax.kernels.fallback import Unsupported

# An update of a small array is tried at each place where it could lie, if there are no more places than this.
MOST_CORNERS = 8


def _clamped(code: Lanes, starts: Sequence[Value], shape: tuple[int, ...], window: tuple[int, ...]) -> list[Value]:
    clamped = []
    for start, length, size in zip(starts, shape, window, strict=True):
        last = min(length - size, np.iinfo(start.dtype).max)
        low, high = code.constant(0, start.dtype), code.constant(last, start.dtype)
        clamped.append(converted(code, apply(code, "clamp", low, start, high) if last else low, INDEX))
    return clamped


def _slices(corner: Sequence[int], shape: tuple[int, ...]) -> Any:
    return *(slice(start, start + size) for start, size in zip(corner, shape, strict=True)), ...


def _window(code: Lanes, array: Stored, starts: Sequence[Value], shape: tuple[int, ...]) -> Stored:
    """Of an evenly stored array, from clamped starts."""
    if memory.without_repeats(array.places).max() * array.pitch // array.dtype.itemsize >= 2**31:
        raise Unsupported("its arrays are too large for a kernel")
    shift = code.constant(0, INDEX)
    for start, stride in zip(starts, array.strides() or [], strict=True):
        shift = apply(code, "add", shift, apply(code, "mul", start, code.constant(stride, INDEX)))
    return memory.shifted(code, moved(array, itemgetter(_slices([0] * len(shape), shape))), shift)


def sliced(code: Lanes, array: Tensor, starts: Sequence[Value], shape: tuple[int, ...]) -> Tensor:
    """`dynamic_slice`. A small window is loaded at once, so that the array is free to be overwritten."""
    starts = _clamped(code, starts, array.shape, shape)
    if all(start.number is not None for start in starts):
        window = moved(array, itemgetter(_slices([start.number for start in starts], shape)))
    else:
        window = _window(code, loops.evenly_stored(code, array), starts, shape)
    return window if is_large(shape) else in_registers(code, window)


def updated(
    code: Lanes, array: Tensor, update: Tensor, starts: Sequence[Value], dtype: np.dtype, in_place: bool
) -> Tensor:
    """`dynamic_update_slice`. With `in_place`, nothing else needs the array's memory."""
    if not update.size:
        return array
    starts = _clamped(code, starts, array.shape, update.shape)
    pairs = zip(starts, array.shape, update.shape, strict=True)
    corners = [
        [start.number] if start.number is not None else range(length - size + 1) for start, length, size in pairs
    ]
    if not is_large(array.shape) and prod(map(len, corners)) <= MOST_CORNERS:
        return _by_selection(code, in_registers(code, array), in_registers(code, update), starts, corners)
    if in_place:
        assert isinstance(array, Stored)
        result, mask = array, code.mask_for(array.buffer)
    else:
        result, mask = loops.duplicate(code, array, dtype), None
    loops.copy(code, _window(code, result, starts, update.shape), update, mask)
    return memory.renamed(code, result)


def _by_selection(
    code: Lanes, array: np.ndarray, update: np.ndarray, starts: Sequence[Value], corners: Sequence[Sequence[int]]
) -> np.ndarray:
    result = array.copy()
    for corner in product(*corners):
        tests = (apply(code, "eq", start, code.constant(k, INDEX)) for start, k in zip(starts, corner, strict=True))
        lies_here = reduce(code.both, tests, code.constant(True, BOOL))
        window = _slices(corner, update.shape)
        result[window] = each(partial(code.select, lies_here), update, result[window])
    return result
