"""LLVM's assembly language, for code in which each number is a SIMD vector with one row of the batch in each lane."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from orbits_jax.kernels.compiler.scratch import Arena, Buffer
from orbits_jax.kernels.fallback import Unsupported
from orbits_jax.kernels.program import Target

BOOL, INDEX = np.dtype(bool), np.dtype(np.int32)

# Beyond this many instructions LLVM takes longer to compile than XLA does.
MOST_INSTRUCTIONS = 60_000
MOST_SCRATCH_BYTES = 2**28


@cache
def scalar_type(dtype: np.dtype) -> str:
    """LLVM's name for a type."""
    if dtype.name in ("float32", "float64"):
        return "float" if dtype.itemsize == 4 else "double"
    if not isinstance(dtype, np.dtype) or dtype.kind not in "biu":
        raise Unsupported(f"kernels lack the type {dtype}", "Compute with float32, float64, integers and booleans.")
    return "i1" if dtype == BOOL else f"i{8 * dtype.itemsize}"


def literal(number: Any, dtype: np.dtype) -> str:
    """A number with its type. LLVM spells both kinds of float with the bits of a double."""
    spelled = f"0x{struct.pack('>d', float(dtype.type(number))).hex()}" if dtype.kind == "f" else int(number)
    return f"{scalar_type(dtype)} {spelled}"


class Value:
    """One number of each row. It prints as an operand, with its type."""

    __slots__ = ("dtype", "factors", "name", "number", "type", "uniform")

    def __init__(self, name: str, dtype: np.dtype, width: int, number: Any = None) -> None:
        self.name, self.dtype, self.type = name, dtype, f"<{width} x {scalar_type(dtype)}>"
        self.number = number  # if it is a constant
        self.uniform = number is not None or width == 1  # whether it is known to be the same in every lane
        self.factors: tuple[Value, Value] | None = None  # if it is a product

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


class Lanes:
    """The body of one function while it is being written. An instruction that is asked for again is reused.

    The function has a pointer `%scratch` to the memory that each thread has for itself.
    """

    target = Target.CPU

    def __init__(self, width: int) -> None:
        self.width = width
        self.active = self.constant(True, BOOL)  # the lanes for which the current loop or branch runs
        self.lines: list[str] = []
        self.prologue: list[str] = []  # it makes the variables, and the pointers to scratch arrays
        self.globals: dict[str, None] = {}
        self.tables: dict[str, str] = {}  # the name of each constant array, by its text
        self.functions: set[str] = set()  # that `globals` defines
        self.known: dict[Any, Any] = {}  # the result of each instruction that has run before this point
        self.scratch = Arena()
        self.buffers: list[Buffer] = []  # that are in use
        self.work = 0  # about how many instructions a vector of rows runs
        self._repeats = 1
        self._numbers = count()

    def serial(self) -> int:
        """A number that is greater than every earlier one."""
        return next(self._numbers)

    def fresh(self) -> str:
        return f"%v{self.serial()}"

    def do(self, statement: str) -> None:
        if len(self.lines) > MOST_INSTRUCTIONS:
            raise Unsupported("its code is too long for a kernel", "Write long Python loops with `jax.lax.scan`.")
        self.lines.append(statement)
        self.work += self._repeats

    def always(self, instruction: str) -> str:
        """The name of the result of an instruction that has to run again, such as a load of changing memory."""
        name = self.fresh()
        self.do(f"{name} = {instruction}")
        return name

    def scalar(self, instruction: str) -> str:
        """The name of a result that is no `Value`: an address, a count, or a vector of another width."""
        if instruction not in self.known:
            self.known[instruction] = self.always(instruction)
        return self.known[instruction]

    def value(self, dtype: np.dtype, instruction: str) -> Value:
        return Value(self.scalar(instruction), dtype, self.width)

    def constant(self, number: Any, dtype: np.dtype) -> Value:
        return Value(f"splat ({literal(number, dtype)})", dtype, self.width, number)

    def intrinsic(self, name: str, *operands: Value) -> Value:
        dtype, kind = operands[0].dtype, operands[0].type
        full = f"@llvm.{name}.v{self.width}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}"
        self.globals[f"declare {kind} {full}({', '.join([kind] * len(operands))})"] = None
        return self.value(dtype, f"call {kind} {full}({', '.join(map(str, operands))})")

    def select(self, mask: Value, yes: Value, no: Value) -> Value:
        if mask.number is not None or yes.name == no.name:
            return yes if mask.number else no
        chosen = self.value(yes.dtype, f"select {mask}, {yes}, {no}")
        chosen.uniform = mask.uniform and yes.uniform and no.uniform
        return chosen

    def both(self, a: Value, b: Value) -> Value:
        if a.number is not None:
            return b if a.number else a
        if b.number is not None:
            return a if b.number else b
        return self.value(BOOL, f"and {a}, {b.name}")

    def lane(self, value: Value, index: int) -> str:
        """The number in one lane."""
        return self.scalar(f"extractelement {value}, i64 {index}")

    def shuffled(self, kind: str, first: str, second: str, order: Sequence[int]) -> str:
        mask = ", ".join(f"i32 {k}" for k in order)
        return self.scalar(f"shufflevector {kind} {first}, {kind} {second}, <{len(order)} x i32> <{mask}>")

    def variable(self, first: Value) -> Value:
        """A place for a value that a loop or a branch changes."""
        place = Value(self.fresh(), first.dtype, self.width)
        self.prologue.append(f"{place.name} = alloca {place.type}")
        self.assign(place, first)
        return place

    def assign(self, place: Value, value: Value) -> None:
        self.do(f"store {place.type} {value.name}, ptr {place.name}")  # LLVM refuses a value of another type

    def read(self, place: Value) -> Value:
        return Value(self.always(f"load {place.type}, ptr {place.name}"), place.dtype, self.width)

    def allocate(self, places: int, itemsize: int) -> Buffer:
        """Scratch memory for this many numbers of each row."""
        pitch = self.width * itemsize
        return self._reserve(self.scratch, "%scratch", places, pitch, -(-places * pitch // 64) * 64)

    def _reserve(self, arena: Arena, base: str, places: int, pitch: int, size: int) -> Buffer:
        offset = arena.take(size)
        if arena.size > MOST_SCRATCH_BYTES:
            raise Unsupported("its arrays are too large for a kernel")
        buffer = Buffer(self.serial(), self.fresh(), places, pitch, arena, offset, self.active.name)
        self.prologue.append(f"{buffer.pointer} = getelementptr i8, ptr {base}, i64 {offset}")
        self.buffers.append(buffer)
        return buffer

    def mask_for(self, buffer: Buffer | None) -> Value | None:
        """The mask for a change to a buffer, if lanes that sit out this loop or branch may still need what it holds."""
        return None if buffer is not None and buffer.active == self.active.name else self.active

    def release(self, buffer: Buffer) -> None:
        self.buffers.remove(buffer)
        buffer.arena.give_back(buffer.offset)

    def label(self) -> str:
        """Begin a block that a later jump can come back to."""
        label = self.fresh()
        self.lines += [f"br label {label}", f"{label[1:]}:"]
        return label

    @contextmanager
    def guarded(self, test: str, then: str | None = None) -> Iterator[None]:
        """Code that runs if the scalar `test` holds. It goes on at the label `then`, or below."""
        inside, after, known = self.fresh(), self.fresh(), self.known.copy()
        self.lines += [f"br i1 {test}, label {inside}, label {after}", f"{inside[1:]}:"]
        yield
        self.lines += [f"br label {then or after}", f"{after[1:]}:"]
        self.known = known  # what the block found does not exist outside it

    @contextmanager
    def where_any(self, mask: Value, then: str | None = None) -> Iterator[None]:
        """Code that runs if any active lane wants it. Within it, those lanes alone are `active`."""
        before, self.active = self.active, self.both(self.active, mask)
        bits = self.scalar(f"bitcast {self.active} to i{self.width}")
        with self.guarded(self.scalar(f"icmp ne i{self.width} {bits}, 0"), then):
            yield
        self.active = before

    @contextmanager
    def counting(self, length: int | str) -> Iterator[str]:
        """Code that runs `length` times, with the name of the count."""
        counter = self.fresh()
        self.prologue.append(f"{counter} = alloca i64")
        self.do(f"store i64 0, ptr {counter}")
        top, before = self.label(), self._repeats
        index = self.always(f"load i64, ptr {counter}")
        with self.guarded(self.scalar(f"icmp slt i64 {index}, {length}"), top):
            self._repeats *= length if isinstance(length, int) else 1
            yield index
            self._repeats = before
            self.do(f"store i64 {self.scalar(f'add i64 {index}, 1')}, ptr {counter}")
