"""JAX's operations on the axes of one row's arrays. NumPy moves the names of the elements, so most cost nothing."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from orbits_jax.kernels.compiler import memory
from orbits_jax.kernels.compiler.arithmetic import apply, converted
from orbits_jax.kernels.compiler.lanes import BOOL, INDEX, Lanes, Unsupported, Value
from orbits_jax.kernels.compiler.memory import Stored, Tensor, each, in_registers

_REDUCTIONS = {  # the operation, and its result for no elements
    "reduce_sum": ("add", 0),
    "reduce_prod": ("mul", 1),
    "reduce_and": ("and", 1),
    "reduce_or": ("or", 0),
    "reduce_max": ("max", None),
    "reduce_min": ("min", None),
}


def moved(array: Tensor, move: Callable[[np.ndarray], Any]) -> Tensor:
    if isinstance(array, Stored):
        return array._replace(places=np.asarray(move(array.places)))
    return np.asarray(move(array), object)


def _moves(name: str, p: dict[str, Any], shapes: list[tuple[int, ...]]) -> list[Callable[[np.ndarray], Any]] | None:
    """For a primitive that only rearranges one array, how each result comes from it."""
    match name:
        case "reshape" if p["dimensions"] is None:
            return [lambda x: x.reshape(shapes[0])]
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
            return [partial(np.take, indices=k, axis=p["axis"]) for k in range(len(shapes))]
        case "split":
            ends = np.cumsum([0, *p["sizes"]])
            return [partial(np.take, indices=np.arange(*ends[k : k + 2]), axis=p["axis"]) for k in range(len(shapes))]
    return None


def array_operation(code: Lanes, equation: Any, x: Sequence[Tensor]) -> list[Tensor] | None:
    """The results of an equation that is not elementwise; None if it is not of this kind."""
    name, p = equation.primitive.name, equation.params
    shapes, dtype = [v.aval.shape for v in equation.outvars], equation.outvars[0].aval.dtype
    if moves := _moves(name, p, shapes):
        return [moved(x[0], move) for move in moves]

    def loaded() -> list[np.ndarray]:
        return [in_registers(code, array) for array in x]

    match name:
        case "concatenate":
            return [np.concatenate(loaded(), p["dimension"])]
        case "stack":
            return [np.stack(loaded(), p["axis"])]
        case "iota":
            return [each(lambda k: code.constant(k, dtype), np.indices(shapes[0])[p["dimension"]])]
        case "empty" | "empty2":
            return [np.full(shapes[0], code.constant(0, dtype), object)]
        case "pad":
            array, filling = loaded()
            return [_padded(array, filling, p["padding_config"], shapes[0])]
        case "dot_general":
            a, b = loaded()
            return [_product(code, a, b, p["dimension_numbers"], dtype)]
        case "dynamic_slice":
            starts = [in_registers(code, start).item() for start in x[1:]]
            return [_window(code, x[0], dtype, starts, shapes[0])]
        case "dynamic_update_slice":
            array, update, *corner = loaded()
            return [_updated(code, array, update, [start.item() for start in corner])]
        case "gather":
            return [_gathered(code, x[0], in_registers(code, x[1]), p, dtype)]
        case "cumsum":
            ordered = np.flip if p["reverse"] else lambda x, _: x
            add = np.frompyfunc(partial(apply, code, "add"), 2, 1)
            return [ordered(add.accumulate(ordered(loaded()[0], p["axis"]), p["axis"]), p["axis"])]
    if name in _REDUCTIONS:
        return [_reduced(code, name, loaded()[0], p["axes"], dtype)]
    return None


def _padded(x: np.ndarray, filling: np.ndarray, margins: Any, shape: tuple[int, ...]) -> np.ndarray:
    result = np.full(shape, filling.item(), object)
    for index, value in np.ndenumerate(x):
        place = tuple(low + k * (gap + 1) for k, (low, _, gap) in zip(index, margins, strict=True))
        if all(0 <= k < size for k, size in zip(place, shape, strict=True)):
            result[place] = value
    return result


def _reduced(code: Lanes, name: str, x: np.ndarray, axes: Sequence[int], dtype: np.dtype) -> np.ndarray:
    operation, empty = _REDUCTIONS[name]
    x = np.moveaxis(x, axes, range(x.ndim - len(axes), x.ndim))
    result = np.empty(x.shape[: x.ndim - len(axes)], object)
    for index in np.ndindex(result.shape):
        values = list(x[(*index, ...)].flat) or [code.constant(empty, dtype)]
        result[index] = reduce(partial(apply, code, operation), values)
    return result


def _product(code: Lanes, a: np.ndarray, b: np.ndarray, axes: Any, dtype: np.dtype) -> np.ndarray:
    """The factors are given the axes (batch, of `a`, of `b`, summed), and multiplied."""
    (a_summed, b_summed), (a_batch, b_batch) = axes
    a_free, b_free = (
        [k for k in range(x.ndim) if k not in (*summed, *batch)]
        for x, summed, batch in ((a, a_summed, a_batch), (b, b_summed, b_batch))
    )
    lead, middle = len(a_batch) + len(a_free), len(a_batch) + len(a_free) + len(b_free)
    a = np.expand_dims(a.transpose([*a_batch, *a_free, *a_summed]), tuple(range(lead, middle)))
    b = np.expand_dims(b.transpose([*b_batch, *b_free, *b_summed]), tuple(range(len(b_batch), lead)))
    terms = each(lambda *pair: apply(code, "mul", *(converted(code, x, dtype) for x in pair)), a, b)
    return _reduced(code, "reduce_sum", terms, range(middle, terms.ndim), dtype)


def _gathered(code: Lanes, array: Tensor, starts: np.ndarray, p: dict[str, Any], dtype: np.dtype) -> np.ndarray:
    """Plain indexing: a window for each vector along the last axis of `starts`."""
    axes, sizes = p["dimension_numbers"], p["slice_sizes"]
    if axes.operand_batching_dims or p["mode"].name not in ("CLIP", "PROMISE_IN_BOUNDS"):
        raise Unsupported("kernels lack this kind of `gather`")
    array, batch = memory.evenly_stored(code, array, dtype)[0], starts.shape[:-1]
    kept = tuple(size for axis, size in enumerate(sizes) if axis not in axes.collapsed_slice_dims)
    result = np.empty(batch + kept, object)
    for index in np.ndindex(batch):
        given = dict(zip(axes.start_index_map, starts[index], strict=True))
        corner = [given.get(axis, code.constant(0, INDEX)) for axis in range(len(sizes))]
        result[(*index, ...)] = _window(code, array, dtype, corner, sizes).reshape(kept)
    return np.moveaxis(result, range(len(batch), result.ndim), axes.offset_dims)


def _clamped(code: Lanes, start: Value, last: int) -> Value:
    low, high = (code.constant(k, start.dtype) for k in (0, min(last, np.iinfo(start.dtype).max)))
    return converted(code, apply(code, "clamp", low, start, high), INDEX)


def _updated(code: Lanes, array: np.ndarray, update: np.ndarray, starts: list[Value]) -> np.ndarray:
    """Each place where the update could lie is tried in turn, so this suits short arrays."""
    lasts, result = np.subtract(array.shape, update.shape).tolist(), array.copy()
    starts = [_clamped(code, start, last) for start, last in zip(starts, lasts, strict=True)]
    for corner in np.ndindex(*(last + 1 for last in lasts)):
        tests = (apply(code, "eq", start, code.constant(k, INDEX)) for start, k in zip(starts, corner, strict=True))
        window: Any = *map(slice, corner, np.add(corner, update.shape)), ...
        result[window] = each(
            partial(code.select, reduce(code.both, tests, code.constant(1, BOOL))), update, result[window]
        )
    return result


def _window(code: Lanes, array: Tensor, dtype: np.dtype, starts: list[Value], shape: tuple[int, ...]) -> np.ndarray:
    """A slice whose start differs between rows. As in XLA the start is clamped, so no read leaves the array."""
    stored, strides = memory.evenly_stored(code, array, dtype)
    if stored.places.size and stored.places.max() * (1 if stored.shared else code.width) >= 2**31:
        raise Unsupported("its arrays are too large for a kernel")
    shift = code.constant(0, INDEX)
    for start, size, length, stride in zip(starts, shape, stored.shape, strides, strict=True):
        start = _clamped(code, start, length - size)
        shift = apply(code, "add", shift, apply(code, "mul", start, code.constant(stride, INDEX)))
    corner: Any = *map(slice, shape), ...
    return memory.gathered(code, stored._replace(places=stored.places[corner]), shift)
