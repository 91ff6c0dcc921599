"""JAX's operations on the axes of one row's arrays. NumPy moves the names of the elements, so most cost nothing."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import itemgetter
from typing import Any

import numpy as np

from orbits_jax.kernels.compiler import loops, memory
from orbits_jax.kernels.compiler.arithmetic import apply
from orbits_jax.kernels.compiler.lanes import BOOL, Lanes, Value
from orbits_jax.kernels.compiler.memory import Stored, Tensor, each, in_registers, is_large, moved

REDUCTIONS = {
    "reduce_sum": "add",
    "reduce_prod": "mul",
    "reduce_and": "and",
    "reduce_or": "or",
    "reduce_xor": "xor",
    "reduce_max": "max",
    "reduce_min": "min",
}
# Within a loop, a reduction over this many numbers is written out.
MOST_TERMS_IN_LINE = 16


def moves(name: str, p: dict[str, Any], shapes: list[tuple[int, ...]]) -> list[Callable[[np.ndarray], Any]] | None:
    """For a primitive that only rearranges one array, how each result, of these shapes, comes from it."""
    match name:
        case "reshape":
            order = p["dimensions"]
            return [lambda x: (x if order is None else x.transpose(order)).reshape(shapes[0])]
        case "squeeze":
            return [lambda x: x.reshape(shapes[0])]
        case "transpose":
            return [lambda x: x.transpose(p["permutation"])]
        case "tile":
            return [lambda x: np.tile(x, p["reps"])]
        case "rev":
            return [lambda x: np.flip(x, p["dimensions"])]
        case "slice":
            steps = p["strides"] or [1] * len(shapes[0])
            return [lambda x: x[tuple(map(slice, p["start_indices"], p["limit_indices"], steps))]]
        case "broadcast_in_dim":
            new = [axis for axis in range(len(shapes[0])) if axis not in p["broadcast_dimensions"]]
            return [lambda x: np.broadcast_to(np.expand_dims(x, new), shapes[0])]
        case "unstack":
            return [_along(p["axis"], k) for k in range(len(shapes))]
        case "split":
            ends = np.cumsum([0, *p["sizes"]])
            return [_along(p["axis"], slice(*ends[k : k + 2])) for k in range(len(shapes))]
    return None


def _along(axis: int, index: int | slice) -> Callable[[np.ndarray], Any]:
    return itemgetter((*[slice(None)] * axis, index, ...))


def concatenated(code: Lanes, parts: Sequence[Tensor], axis: int, shape: tuple[int, ...], dtype: np.dtype) -> Tensor:
    if not is_large(shape) or not any(isinstance(part, Stored) or is_large(part.shape) for part in parts):
        return np.concatenate([in_registers(code, part) for part in parts], axis)
    result, start = memory.scratch(code, shape, dtype), 0
    for part in parts:
        end = start + part.shape[axis]
        loops.copy(code, moved(result, _along(axis, slice(start, end))), part)
        start = end
    return result


def stacked(code: Lanes, parts: Sequence[Tensor], axis: int, shape: tuple[int, ...], dtype: np.dtype) -> Tensor:
    return concatenated(code, [moved(part, partial(np.expand_dims, axis=axis)) for part in parts], axis, shape, dtype)


def iota(code: Lanes, axis: int, shape: tuple[int, ...], dtype: np.dtype) -> Tensor:
    counts = np.arange(shape[axis]).astype(dtype).reshape([-1 if k == axis else 1 for k in range(len(shape))])
    return loops.broadcast(constants(code, counts), shape)


def constants(code: Lanes, numbers: np.ndarray) -> Tensor:
    if is_large(numbers.shape):
        return memory.table(code, numbers)
    return each(lambda number: code.constant(number, numbers.dtype), numbers)


def padded(code: Lanes, array: Tensor, filling: Value, margins: Any, shape: tuple[int, ...]) -> Tensor:
    """`margins` has the padding before, after and between the elements of each axis. A negative one cuts."""
    sources, targets = [], []
    for length, (low, _, gap), size in zip(array.shape, margins, shape, strict=True):
        places = low + np.arange(length) * (gap + 1)
        sources.append(np.flatnonzero((places >= 0) & (places < size)))
        targets.append(places[sources[-1]])
    kept = moved(array, itemgetter((*np.ix_(*sources), ...)))
    window: Any = *np.ix_(*targets), ...
    if not is_large(shape):
        values = np.full(shape, filling, object)
        values[window] = in_registers(code, kept)
        return values
    result = loops.duplicate(code, memory.filled(filling, shape), filling.dtype)
    loops.copy(code, moved(result, itemgetter(window)), kept)
    return result


def _identity(operation: str, dtype: np.dtype) -> Any:
    """The result of a reduction over no elements."""
    if operation == "and":
        return (~np.zeros((), dtype)).item()
    if operation not in ("max", "min"):
        return int(operation == "mul")
    if dtype == BOOL:
        return operation == "min"
    least, most = (-np.inf, np.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return least if operation == "max" else most


def reduced(code: Lanes, operation: str, array: Tensor, axes: Sequence[int], dtype: np.dtype) -> Tensor:
    """The terms are taken in order, so that a row's rounding is the same on every device."""
    rank = len(array.shape) - len(axes)
    array = moved(array, lambda x: np.moveaxis(x, axes, range(rank, x.ndim)))
    shape, identity = array.shape[:rank], code.constant(_identity(operation, dtype), dtype)
    if not array.size:
        return memory.filled(identity, shape)

    def in_line(terms: Tensor) -> Value:
        return reduce(partial(apply, code, operation), in_registers(code, terms).flat)

    def in_a_loop(terms: Stored) -> Value:
        total = code.variable(identity)
        with loops.over(code, len(terms.shape), [terms]) as (term,):
            code.assign(total, apply(code, operation, code.read(total), memory.number_in(code, term)))
        return code.read(total)

    if is_large(array.shape) and (isinstance(array, Stored) or array.size > 4 * memory.MOST_IN_REGISTERS):
        is_short = np.prod(array.shape[rank:]) <= MOST_TERMS_IN_LINE
        return loops.tabulated(code, in_line if is_short else in_a_loop, shape, dtype, [array])
    values, result = in_registers(code, array), np.empty(shape, object)
    for index in np.ndindex(shape):
        result[index] = in_line(values[(*index, ...)])
    return result
