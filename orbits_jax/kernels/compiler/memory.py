"""Where a kernel holds an array: in registers, as a NumPy array of `Value`s, or in memory if it is large."""

from collections.abc import Callable, Iterable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.kernels.compiler.arithmetic import apply, converted
from orbits_jax.kernels.compiler.lanes import BOOL, INDEX, MOST_INSTRUCTIONS, Lanes, Value, literal, scalar_type
from orbits_jax.kernels.compiler.scratch import Buffer
from orbits_jax.kernels.fallback import Unsupported

# An array of more numbers than this is held in memory and computed by loops. A smaller one is written out.
MOST_IN_REGISTERS = 48
# A row of an argument is loaded at once if it has no more numbers than this.
SHORT_ROW = 4


class Stored(NamedTuple):
    """An array in memory. Each place holds a vector of lanes, or one number if all the rows share it."""

    pointer: str
    dtype: np.dtype
    places: np.ndarray  # of each element, so that a slice or a transpose moves no data
    pitch: int  # the bytes from one place to the next
    shared: bool = False
    buffer: Buffer | None = None  # if it lies in scratch memory
    shift: Value | None = None  # places that each lane adds, if those differ between lanes

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @property
    def size(self) -> int:
        return self.places.size

    def strides(self) -> list[int] | None:
        """The step along each axis, if the places are evenly spaced."""
        places = without_repeats(self.places)
        steps = [np.diff(places, axis=axis) for axis in range(places.ndim)]
        if any(step.size and step.min() != step.max() for step in steps):
            return None
        return [int(step.flat[0]) if step.size else 0 for step in steps]

    def fills_its_buffer(self) -> bool:
        """Whether it is the whole of a scratch array, in order."""
        if self.buffer is None or self.shift is not None or self.size != self.buffer.places:
            return False
        return np.array_equal(self.places, in_order(self.shape))


Tensor = np.ndarray | Stored


def is_large(shape: Iterable[int]) -> bool:
    return prod(shape) > MOST_IN_REGISTERS


def each(function: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """`function` of each element, as an array of objects."""
    if not any(array.ndim for array in arrays):  # most are scalars, and this is five times as quick
        return np.array(function(*(array[()] for array in arrays)), object)
    if prod(np.broadcast_shapes(*map(np.shape, arrays))) > MOST_INSTRUCTIONS:
        raise Unsupported("its arrays are too large for a kernel")
    with np.errstate(all="ignore"):
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def filled(value: Value, shape: tuple[int, ...] = ()) -> np.ndarray:
    scalar = np.array(value, object)
    return np.broadcast_to(scalar, shape) if shape else scalar


def moved(array: Tensor, move: Callable[[np.ndarray], Any]) -> Any:
    """The array with its elements rearranged as `move` rearranges those of a NumPy array. It costs no instruction."""
    if isinstance(array, Stored):
        return array._replace(places=np.asarray(move(array.places)))
    return np.asarray(move(array), object)


def without_repeats(array: np.ndarray) -> np.ndarray:
    """The array, with each axis along which it was broadcast cut to a length of 1."""
    cut: Any = *(slice(None) if stride else slice(1) for stride in array.strides), ...
    return array[cut]


def buffers_of(arrays: Iterable[Tensor]) -> set[Buffer]:
    return {array.buffer for array in arrays if isinstance(array, Stored) and array.buffer is not None}


def kept_as(dtype: np.dtype) -> np.dtype:
    """The type of a number in memory."""
    return np.dtype(np.uint8) if dtype == BOOL else dtype


def in_order(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(prod(shape)).reshape(shape)


def address(code: Lanes, array: Stored, place: int | str) -> str:
    return code.scalar(f"getelementptr [{array.pitch} x i8], ptr {array.pointer}, i64 {place}")


def shifted(code: Lanes, array: Stored, places: Value) -> Stored:
    """The array that lies some places further. That may differ between lanes, and has to be within bounds."""
    if places.number is not None:
        return array._replace(places=np.asarray(array.places + int(places.number)))
    if places.uniform:
        return array._replace(pointer=address(code, array, code.scalar(f"sext i32 {code.lane(places, 0)} to i64")))
    return array._replace(shift=places if array.shift is None else apply(code, "add", array.shift, places))


def renamed(code: Lanes, array: Stored) -> Stored:
    """The same memory by a new name, so that no load from before a change to it is used again."""
    return array._replace(pointer=code.always(f"getelementptr i8, ptr {array.pointer}, i64 0"))


def _lane_addresses(code: Lanes, array: Stored, place: int) -> str:
    """A vector of pointers, for an array with a `shift`."""
    assert array.shift is not None
    index, kept = array.shift, kept_as(array.dtype)
    if not array.shared:
        lanes = Value(f"<{', '.join(f'i32 {k}' for k in range(code.width))}>", INDEX, code.width)
        per_place = code.constant(array.pitch // kept.itemsize, INDEX)
        index = apply(code, "add", apply(code, "mul", index, per_place), lanes)
    return code.scalar(f"getelementptr {scalar_type(kept)}, ptr {address(code, array, place)}, {index}")


def _load(code: Lanes, array: Stored, place: int, *, afresh: bool = False) -> Value:
    kept, width = kept_as(array.dtype), code.width
    emit, zero = code.always if afresh else code.scalar, code.constant(0, kept)
    if array.shift is not None:
        gather = f"@llvm.masked.gather.v{width}{'f' if kept.kind == 'f' else 'i'}{8 * kept.itemsize}.v{width}p0"
        code.globals[f"declare {zero.type} {gather}(<{width} x ptr>, i32, <{width} x i1>, {zero.type})"] = None
        pointers = f"<{width} x ptr> {_lane_addresses(code, array, place)}"
        name = emit(f"call {zero.type} {gather}({pointers}, i32 1, {code.constant(True, BOOL)}, {zero})")
    elif array.shared:
        one = f"<1 x {scalar_type(kept)}>"
        number = emit(f"load {one}, ptr {address(code, array, place)}, align {kept.itemsize}")
        name = code.shuffled(one, number, "poison", [0] * width)
    else:
        # LLVM would turn a plain load, a select and a store into a masked store, which AMD's processors do slowly.
        load = "load volatile" if afresh and width > 1 else "load"
        name = emit(f"{load} {zero.type}, ptr {address(code, array, place)}, align {kept.itemsize}")
    value = Value(name, kept, width)
    value.uniform |= array.shared and array.shift is None
    return converted(code, value, array.dtype)


def _load_neighbours(code: Lanes, array: Stored) -> dict[int, Value]:
    """From a table in which each lane has its own window, the numbers that can be loaded two at a time, by place.

    A load of two numbers for each lane, and two shuffles, take a quarter of the time of two gathers.
    """
    assert array.shift is not None
    values: dict[int, Value] = {}
    kept, width, shift = kept_as(array.dtype), code.width, array.shift
    number, places = scalar_type(kept), {*array.places.ravel().tolist()}

    def joined(lanes: range, place: int) -> str:
        if len(lanes) == 1:
            window = code.scalar(f"getelementptr {number}, ptr {array.pointer}, i32 {code.lane(shift, lanes[0])}")
            pointer = code.scalar(f"getelementptr {number}, ptr {window}, i64 {place}")
            return code.scalar(f"load <2 x {number}>, ptr {pointer}, align {kept.itemsize}")
        halves = joined(lanes[: len(lanes) // 2], place), joined(lanes[len(lanes) // 2 :], place)
        return code.shuffled(f"<{len(lanes)} x {number}>", *halves, range(2 * len(lanes)))

    for place in sorted(places):
        if place not in values and place + 1 in places:
            even, odd = (joined(range(first, width, 2), place) for first in (0, 1))
            for k in 0, 1:
                order = [lane - lane % 2 + k + width * (lane % 2) for lane in range(width)]
                name = code.shuffled(f"<{width} x {number}>", even, odd, order)
                values[place + k] = converted(code, Value(name, kept, width), array.dtype)
    return values


def in_registers(code: Lanes, array: Tensor) -> np.ndarray:
    if not isinstance(array, Stored):
        return array
    pairs = _load_neighbours(code, array) if array.shared and array.shift is not None and code.width > 1 else {}
    return each(lambda place: pairs.get(place) or _load(code, array, place), array.places)


def number_in(code: Lanes, scalar: Tensor) -> Value:
    return (in_registers(code, scalar) if isinstance(scalar, Stored) else scalar).item()


def store(code: Lanes, target: Stored, array: Tensor, mask: Value | None = None) -> None:
    """Write an array out, element by element. With a `mask`, the other lanes keep what they hold."""
    kept = kept_as(target.dtype)
    for place, value in zip(target.places.flat, in_registers(code, array).flat, strict=True):
        if value.dtype != target.dtype:
            raise Unsupported(f"the compiler tried to store {value.dtype} as {target.dtype}")
        if mask is not None and not mask.number:
            value = code.select(mask, value, _load(code, target, place, afresh=True))
        value = converted(code, value, kept)
        if target.shift is None:
            code.do(f"store {value}, ptr {address(code, target, place)}, align {kept.itemsize}")
            continue
        pointers = _lane_addresses(code, target, place)
        for lane in range(code.width):
            pointer = code.scalar(f"extractelement <{code.width} x ptr> {pointers}, i64 {lane}")
            code.do(f"store {scalar_type(kept)} {code.lane(value, lane)}, ptr {pointer}")


def scratch(code: Lanes, shape: tuple[int, ...], dtype: np.dtype) -> Stored:
    """Room for an array in the memory that each thread has for itself. It holds anything until it is written."""
    buffer = code.allocate(max(prod(shape), 1), dtype.itemsize)
    return Stored(buffer.pointer, dtype, in_order(shape), buffer.pitch, buffer=buffer)


def shared_array(pointer: str, shape: tuple[int, ...], dtype: np.dtype) -> Stored:
    """An array that all rows share."""
    return Stored(pointer, dtype, in_order(shape), dtype.itemsize, shared=True)


def table(code: Lanes, numbers: np.ndarray) -> Stored:
    """A constant array, as a part of the code."""
    if numbers.size > MOST_INSTRUCTIONS:
        raise Unsupported("its constants are too large for a kernel")
    kept = kept_as(numbers.dtype)
    listed = ", ".join(literal(number, kept) for number in numbers.flat)
    definition = f"private constant [{numbers.size} x {scalar_type(kept)}] [{listed}], align {kept.itemsize}"
    name = code.tables.setdefault(definition, f"@table_{len(code.tables)}")
    code.globals[f"{name} = {definition}"] = None
    return shared_array(name, numbers.shape, numbers.dtype)
