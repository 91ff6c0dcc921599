"""Between XLA's arrays, whose rows lie one after another, and a kernel's vectors, which have a row in each lane."""

from typing import Any

from orbits_jax.kernels.compiler import loops, memory
from orbits_jax.kernels.compiler.arithmetic import converted
from orbits_jax.kernels.compiler.lanes import Lanes, Value, scalar_type
from orbits_jax.kernels.compiler.memory import Stored, Tensor, each, in_order, in_registers, kept_as


def read(code: Lanes, pointer: str, row: Any) -> Tensor:
    kept = kept_as(row.dtype)
    if row.size > memory.SHORT_ROW:
        array = memory.scratch(code, row.shape, row.dtype)
        _transpose(code, pointer, array, reading=True)
        return array
    kind = f"<{row.size * code.width} x {scalar_type(kept)}>"

    def take(place: int) -> Value:
        block = code.scalar(f"load {kind}, ptr {pointer}, align 1")
        name = code.shuffled(kind, block, "poison", range(place, row.size * code.width, row.size))
        return converted(code, Value(name, kept, code.width), row.dtype)

    return each(take, in_order(row.shape))


def write(code: Lanes, pointer: str, row: Any, array: Tensor) -> None:
    kept, width = kept_as(row.dtype), code.width
    if row.size > memory.SHORT_ROW:
        is_ready = isinstance(array, Stored) and array.fills_its_buffer()
        stored = array if is_ready and isinstance(array, Stored) else loops.duplicate(code, array, row.dtype)
        _transpose(code, pointer, stored, reading=False)
    elif row.size:
        parts = [converted(code, value, kept).name for value in in_registers(code, array).flat] + ["poison"] * 3
        single, double = (f"<{k * width} x {scalar_type(kept)}>" for k in (1, 2))
        low, high = (code.shuffled(single, parts[k], parts[k + 1], range(2 * width)) for k in (0, 2))
        block = code.shuffled(double, low, high, in_order((row.size, width)).T.ravel().tolist())
        code.do(f"store <{row.size * width} x {scalar_type(kept)}> {block}, ptr {pointer}, align 1")


def _transpose(code: Lanes, pointer: str, array: Stored, reading: bool) -> None:
    kind = scalar_type(kept_as(array.dtype))

    def offset(start: str, numbers: int | str) -> str:
        return code.scalar(f"getelementptr {kind}, ptr {start}, i64 {numbers}")

    with code.counting(array.size) as element:
        rows, lanes = offset(pointer, element), memory.address(code, array, element)
        for lane in range(code.width):
            ends = offset(rows, lane * array.size), offset(lanes, lane)
            source, target = ends if reading else ends[::-1]
            code.do(f"store {kind} {code.scalar(f'load {kind}, ptr {source}, align 1')}, ptr {target}, align 1")
