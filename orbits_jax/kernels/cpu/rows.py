"""Between XLA's arrays, whose rows lie one after another, and a kernel's vectors, which have a row in each lane."""

from typing import Any

from orbits_jax.kernels.compiler import loops, memory
from orbits_jax.kernels.compiler.arithmetic import converted
from orbits_jax.kernels.compiler.lanes import Lanes, Value, scalar_type
from orbits_jax.kernels.compiler.memory import Stored, Tensor, each, in_order, in_registers, kept_as

_TILE = 4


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
    """A few elements of every lane at a time, which LLVM does in registers; and then the elements that are left."""
    kind, width = scalar_type(kept_as(array.dtype)), code.width
    whole = array.size // _TILE if array.pitch == width * kept_as(array.dtype).itemsize else 0

    def offset(start: str, numbers: int | str) -> str:
        return code.scalar(f"getelementptr {kind}, ptr {start}, i64 {numbers}")

    def move(first: str, count: int) -> None:
        piece, tile = f"<{count} x {kind}>", f"<{count * width} x {kind}>"
        rows = [offset(offset(pointer, first), lane * array.size) for lane in range(width)]
        lanes, places = memory.address(code, array, first), in_order((count, width))
        if not reading:
            numbers = code.scalar(f"load {tile}, ptr {lanes}, align 1")
            for row, order in zip(rows, places.T.tolist(), strict=True):
                code.do(f"store {piece} {code.shuffled(tile, numbers, 'poison', order)}, ptr {row}, align 1")
            return
        parts, size = [code.scalar(f"load {piece}, ptr {row}, align 1") for row in rows], count
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts, size = [code.shuffled(f"<{size} x {kind}>", *pair, range(2 * size)) for pair in pairs], 2 * size
        numbers = code.shuffled(tile, parts[0], "poison", in_order((width, count)).T.ravel().tolist())
        code.do(f"store {tile} {numbers}, ptr {lanes}, align 1")

    if whole:
        with code.counting(whole) as index:
            move(code.scalar(f"mul i64 {index}, {_TILE}"), _TILE)
    with code.counting(array.size - whole * _TILE) as index:
        move(code.scalar(f"add i64 {index}, {whole * _TILE}"), 1)
