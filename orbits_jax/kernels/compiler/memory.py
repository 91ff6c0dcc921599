"""Where a kernel holds its arrays: in registers, one `Value` for each element, or in memory if they are large."""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.kernels.compiler.arithmetic import apply, converted
from orbits_jax.kernels.compiler.lanes import (
    BOOL,
    INDEX,
    MOST_INSTRUCTIONS,
    Lanes,
    Unsupported,
    Value,
    literal,
    scalar_type,
)

# Rows up to this size are taken apart in registers, and longer ones by a loop.
SHORT_ROW = 4
MOST_SCRATCH_BYTES = 2**28


class Stored(NamedTuple):
    """An array in memory. Each place holds a vector of lanes, or one number if all the rows share it."""

    pointer: str
    dtype: np.dtype
    shared: bool
    places: np.ndarray  # of each element, so that a slice or a transpose moves no data

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    def strides(self) -> list[int] | None:
        """The step along each axis, if the places are evenly spaced."""
        steps = [np.diff(self.places, axis=axis) for axis in range(self.places.ndim)]
        if any(step.size and step.min() != step.max() for step in steps):
            return None
        return [int(step.flat[0]) if step.size else 0 for step in steps]


Tensor = np.ndarray | Stored


def each(function: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """`function` of each element, as an array of objects."""
    if not any(array.ndim for array in arrays):  # most are, and this is five times as quick
        return np.array(function(*(array[()] for array in arrays)), object)
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    if prod(shape) > MOST_INSTRUCTIONS:
        raise Unsupported("its arrays are too large for a kernel")
    with np.errstate(all="ignore"):
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def _kept_as(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.uint8) if dtype == BOOL else dtype


def _in_order(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(prod(shape)).reshape(shape)


def _offset(code: Lanes, pointer: str, dtype: np.dtype, numbers: int | str, times: int = 1) -> str:
    return code.scalar(f"getelementptr [{times} x {scalar_type(_kept_as(dtype))}], ptr {pointer}, i64 {numbers}")


def _address(code: Lanes, array: Stored, place: int | str) -> str:
    return _offset(code, array.pointer, array.dtype, place, 1 if array.shared else code.width)


def moved_on(code: Lanes, array: Stored, places: str) -> Stored:
    """The array that lies some places further, by a count that is known only when the kernel runs."""
    return array._replace(pointer=_address(code, array, places))


def in_registers(code: Lanes, array: Tensor) -> np.ndarray:
    if not isinstance(array, Stored):
        return array
    kept = _kept_as(array.dtype)
    kind = f"<{1 if array.shared else code.width} x {scalar_type(kept)}>"

    def load(place: int) -> Value:
        name = code.scalar(f"load {kind}, ptr {_address(code, array, place)}, align 1")
        name = code.shuffled(kind, name, "poison", [0] * code.width) if array.shared else name
        return converted(code, Value(name, kept, code.width), array.dtype)

    return each(load, array.places)


def scratch(code: Lanes, shape: tuple[int, ...], dtype: np.dtype) -> Stored:
    """Room for an array in the memory that each thread has for itself."""
    pointer = code.fresh()
    code.slots.append(f"{pointer} = getelementptr i8, ptr %scratch, i64 {code.scratch_bytes}")
    code.scratch_bytes += -(-prod(shape) * code.width * dtype.itemsize // 64) * 64
    if code.scratch_bytes > MOST_SCRATCH_BYTES:
        raise Unsupported("its arrays are too large for a kernel")
    return Stored(pointer, dtype, False, _in_order(shape))


def store(code: Lanes, target: Stored, array: Tensor) -> None:
    for place, value in zip(target.places.flat, in_registers(code, array).flat, strict=True):
        code.do(f"store {converted(code, value, _kept_as(value.dtype))}, ptr {_address(code, target, place)}, align 1")


def evenly_stored(code: Lanes, array: Tensor, dtype: np.dtype) -> tuple[Stored, list[int]]:
    """The array in memory, with the step along each axis."""
    if not isinstance(array, Stored) and all(value.number is not None for value in array.flat):
        array = table(code, np.array([value.number for value in array.flat], dtype).reshape(array.shape))
    if not isinstance(array, Stored) or array.strides() is None:
        values, array = in_registers(code, array), scratch(code, array.shape, dtype)
        store(code, array, values)
    return array, array.strides() or []


def table(code: Lanes, numbers: np.ndarray) -> Stored:
    """A constant array, as a part of the code."""
    if numbers.size > MOST_INSTRUCTIONS:
        raise Unsupported("its constants are too large for a kernel")
    kept, name = _kept_as(numbers.dtype), f"@table.{code.fresh()[1:]}"
    listed = ", ".join(literal(number, kept) for number in numbers.flat)
    code.globals[f"{name} = private constant [{numbers.size} x {scalar_type(kept)}] [{listed}]"] = None
    return Stored(name, numbers.dtype, True, _in_order(numbers.shape))


def gathered(code: Lanes, array: Stored, shift: Value) -> np.ndarray:
    """The elements that lie `shift` places further, which may differ between lanes and has to be within bounds."""
    kept, width = _kept_as(array.dtype), code.width
    zero, pointers = code.constant(0, kept), f"<{width} x ptr>"
    if not array.shared:
        lane = Value(f"<{', '.join(f'i32 {k}' for k in range(width))}>", INDEX, width)
        shift = apply(code, "add", apply(code, "mul", shift, code.constant(width, INDEX)), lane)
    name = f"@llvm.masked.gather.v{width}{'f' if kept.kind == 'f' else 'i'}{8 * kept.itemsize}.v{width}p0"
    code.globals[f"declare {zero.type} {name}({pointers}, i32, <{width} x i1>, {zero.type})"] = None

    def load(place: int) -> Value:
        at = code.scalar(f"getelementptr {scalar_type(kept)}, ptr {_address(code, array, place)}, {shift}")
        call = f"call {zero.type} {name}({pointers} {at}, i32 1, {code.constant(True, BOOL)}, {zero})"
        return converted(code, code.value(kept, call), array.dtype)

    return each(load, array.places)


def read_table(pointer: str, row: Any) -> Stored:
    """An argument that all rows share."""
    return Stored(pointer, row.dtype, True, _in_order(row.shape))


def read_rows(code: Lanes, pointer: str, row: Any) -> Tensor:
    """An argument whose rows lie one after another."""
    kept = _kept_as(row.dtype)
    if row.size > SHORT_ROW:
        array = scratch(code, row.shape, row.dtype)
        _transpose(code, pointer, array, reading=True)
        return array
    kind = f"<{row.size * code.width} x {scalar_type(kept)}>"

    def take(place: int) -> Value:
        block = code.scalar(f"load {kind}, ptr {pointer}, align 1")
        name = code.shuffled(kind, block, "poison", range(place, row.size * code.width, row.size))
        return converted(code, Value(name, kept, code.width), row.dtype)

    return each(take, _in_order(row.shape))


def write_rows(code: Lanes, pointer: str, row: Any, array: Tensor) -> None:
    kept, width = _kept_as(row.dtype), code.width
    if row.size > SHORT_ROW:
        if not isinstance(array, Stored) or array.shared or (array.places != _in_order(row.shape)).any():
            values, array = array, scratch(code, row.shape, row.dtype)
            store(code, array, values)
        _transpose(code, pointer, array, reading=False)
    elif row.size:
        parts = [converted(code, value, kept).name for value in in_registers(code, array).flat] + ["poison"] * 3
        single, double = (f"<{k * width} x {scalar_type(kept)}>" for k in (1, 2))
        low, high = (code.shuffled(single, parts[k], parts[k + 1], range(2 * width)) for k in (0, 2))
        block = code.shuffled(double, low, high, _in_order((row.size, width)).T.ravel().tolist())
        code.do(f"store <{row.size * width} x {scalar_type(kept)}> {block}, ptr {pointer}, align 1")


def _transpose(code: Lanes, pointer: str, array: Stored, reading: bool) -> None:
    """Copy between rows that lie one after another and an array of lanes."""
    kind, size = scalar_type(_kept_as(array.dtype)), array.places.size
    with code.counting(size) as element:
        rows, lanes = _offset(code, pointer, array.dtype, element), _address(code, array, element)
        for lane in range(code.width):
            ends = _offset(code, rows, array.dtype, lane * size), _offset(code, lanes, array.dtype, lane)
            source, target = ends if reading else ends[::-1]
            code.do(f"store {kind} {code.scalar(f'load {kind}, ptr {source}, align 1')}, ptr {target}, align 1")
