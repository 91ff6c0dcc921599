"""Loops over the elements of arrays that are too large to be written out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from math import prod

import numpy as np

from orbits_jax.kernels.compiler import memory
from orbits_jax.kernels.compiler.arithmetic import apply
from orbits_jax.kernels.compiler.lanes import INDEX, Lanes, Value
from orbits_jax.kernels.compiler.memory import Stored, Tensor, each, in_registers, moved, number_in

# Memory is copied without a loop up to this many numbers.
MOST_COPIED_IN_LINE = 16


def broadcast(array: Tensor, shape: tuple[int, ...]) -> Tensor:
    return moved(array, lambda x: np.broadcast_to(x, shape))


def reshaped(array: Tensor, shape: tuple[int, ...]) -> Tensor:
    return moved(array, lambda x: x.reshape(shape))


def _spilled(code: Lanes, array: np.ndarray) -> Stored:
    """An array of registers in memory, where each different value is stored once."""
    values = memory.without_repeats(array)
    dtype = values.flat[0].dtype
    distinct = {value.name: value for value in values.flat}
    if all(value.number is not None for value in distinct.values()):
        kept = values if len(distinct) > 1 else np.array(values.flat[0], object)
        stored = memory.table(code, np.array([value.number for value in kept.flat], dtype).reshape(kept.shape))
    elif not memory.is_large(values.shape):
        stored = memory.scratch(code, values.shape, dtype)
        memory.store(code, stored, values)
    else:
        stored = memory.scratch(code, (len(distinct),), dtype)
        memory.store(code, stored, np.array([*distinct.values()], object))
        place_of = {name: place for place, name in enumerate(distinct)}
        places = np.array([place_of[value.name] for value in values.flat])
        stored = stored._replace(places=places.reshape(values.shape))
    return moved(stored, lambda x: np.broadcast_to(x, array.shape))


def evenly_stored(code: Lanes, array: Tensor) -> Stored:
    """The array in memory, with a fixed step along each axis, as a loop or a computed index needs it."""
    if not isinstance(array, Stored):
        array = _spilled(code, array)
    if array.strides() is not None:
        return array
    places = memory.without_repeats(array.places)
    result = memory.scratch(code, places.shape, array.dtype)
    if memory.is_large(places.shape):
        sources, origin = memory.table(code, places.astype(INDEX)), array._replace(places=np.array(0))
        with over(code, places.ndim, [result, sources]) as (target, source):
            memory.store(code, target, memory.shifted(code, origin, number_in(code, source)))
    else:
        memory.store(code, result, array._replace(places=places))
    return moved(result, lambda x: np.broadcast_to(x, array.shape))


def entry(code: Lanes, array: Stored, index: str) -> Stored:
    """`array[index]` of an evenly stored array, for a loop's index."""
    first = array._replace(places=array.places[0, ...])
    stride = int(array.places[1, ...].flat[0] - first.places.flat[0]) if len(array.places) > 1 else 0
    if not stride:
        return first
    return first._replace(pointer=memory.address(code, first, code.scalar(f"mul i64 {index}, {stride}")))


@contextmanager
def over(code: Lanes, axes: int, arrays: Sequence[Stored]) -> Iterator[list[Stored]]:
    """Code that runs for each index into the first axes of some evenly stored arrays, with what lies there."""
    parts = list(arrays)
    if axes > 1:  # one loop serves several axes that follow each other in memory
        flat = [array._replace(places=array.places.reshape(-1, *array.shape[axes:])) for array in arrays]
        if all(array.strides() is not None for array in flat):
            axes, parts = 1, flat
    with ExitStack() as loops:
        for _ in range(axes):
            length = parts[0].shape[0]
            index = loops.enter_context(code.counting(length)) if length > 1 else "0"
            parts = [entry(code, part, index) for part in parts]
        yield parts


def copy(code: Lanes, target: Stored, source: Tensor, mask: Value | None = None) -> None:
    """Write `source`, which broadcasts, into other memory. With a `mask`, the other lanes keep what they hold."""
    source = broadcast(source, target.shape)
    is_loaded = not isinstance(source, Stored) and not memory.is_large(target.shape)
    if is_loaded or target.size <= MOST_COPIED_IN_LINE:
        memory.store(code, target, source, mask)
        return
    with over(code, len(target.shape), [target, evenly_stored(code, source)]) as (place, number):
        memory.store(code, place, number, mask)


def duplicate(code: Lanes, array: Tensor, dtype: np.dtype) -> Stored:
    """A copy in scratch memory, which is free to be changed."""
    result = memory.scratch(code, array.shape, dtype)
    copy(code, result, array)
    return result


def tabulated(
    code: Lanes, function: Callable[..., Value], shape: tuple[int, ...], dtype: np.dtype, arrays: Sequence[Tensor]
) -> Stored:
    """The array of `function(*parts)`, where the parts lie at each index into the first axes of `arrays`."""
    result = memory.scratch(code, shape, dtype)
    with over(code, len(shape), [result, *(evenly_stored(code, array) for array in arrays)]) as (target, *parts):
        memory.store(code, target, memory.filled(function(*parts)))
    return result


def add_in_place(code: Lanes, total: Stored, addend: Tensor) -> Stored:
    """The sum, in the memory of a `total` that nothing else needs."""
    mask = code.mask_for(total.buffer)
    with over(code, len(total.shape), [total, evenly_stored(code, broadcast(addend, total.shape))]) as parts:
        memory.store(code, parts[0], memory.filled(apply(code, "add", *(number_in(code, x) for x in parts))), mask)
    return memory.renamed(code, total)


def _is_constant(array: Tensor) -> bool:
    return not isinstance(array, Stored) and all(x.number is not None for x in memory.without_repeats(array).flat)


def elementwise(
    code: Lanes, function: Callable[..., Value], dtype: np.dtype, arrays: Sequence[Tensor], cost: int = 1
) -> Tensor:
    """`function` of each element of arrays that broadcast. A costly one is put in a loop sooner."""
    shape = arrays[0].shape if len(arrays) == 1 else np.broadcast_shapes(*(array.shape for array in arrays))
    if cost > 1 and all(map(_is_constant, arrays)):
        cost = 1
    if prod(shape) * cost <= memory.MOST_IN_REGISTERS:
        return each(function, *(in_registers(code, array) for array in arrays))
    if not any(isinstance(array, Stored) for array in arrays):
        distinct = [*map(memory.without_repeats, arrays)]  # type: ignore[arg-type]
        if np.broadcast_shapes(*(array.shape for array in distinct)) != shape:
            return broadcast(elementwise(code, function, dtype, distinct, cost), shape)
    # A scalar stays in its register, where a constant is still known as one.
    scalars = {k: number_in(code, array) for k, array in enumerate(arrays) if array.size == 1}

    def of_parts(*parts: Stored) -> Value:
        loaded = map(partial(number_in, code), parts)
        return function(*(scalars[k] if k in scalars else next(loaded) for k in range(len(arrays))))

    return tabulated(code, of_parts, shape, dtype, [broadcast(x, shape) for x in arrays if x.size != 1])
