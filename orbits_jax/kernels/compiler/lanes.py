"""LLVM's assembly language, for code in which each number is a vector of rows: one row in each lane."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import count
from typing import Any

import numpy as np

BOOL, INDEX = np.dtype(bool), np.dtype(np.int32)

# Beyond this many instructions LLVM takes longer than XLA does.
MOST_INSTRUCTIONS = 60_000


class Unsupported(Exception):
    """There is no fused kernel for this. The message says why, and XLA answers instead."""


@cache
def scalar_type(dtype: np.dtype) -> str:
    if dtype.name in ("float32", "float64"):
        return "float" if dtype.itemsize == 4 else "double"
    if not isinstance(dtype, np.dtype) or dtype.kind not in "biu":
        raise Unsupported(f"kernels lack the type {dtype}")
    return "i1" if dtype == BOOL else f"i{8 * dtype.itemsize}"


def literal(number: Any, dtype: np.dtype) -> str:
    """A number with its type. LLVM spells both kinds of float with the bits of a double."""
    spelled = f"0x{struct.pack('>d', float(dtype.type(number))).hex()}" if dtype.kind == "f" else int(number)
    return f"{scalar_type(dtype)} {spelled}"


class Value:
    """One number of each row. It prints as an operand, with its type."""

    __slots__ = ("dtype", "factors", "name", "number", "type")

    def __init__(self, name: str, dtype: np.dtype, width: int, number: Any = None) -> None:
        self.name, self.dtype, self.type = name, dtype, f"<{width} x {scalar_type(dtype)}>"
        self.number = number  # where it is the same constant in every lane
        self.factors: tuple[Value, Value] | None = None  # where it is a product

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


class Lanes:
    """The body of one function as it is written. An instruction that was written before is not written again."""

    def __init__(self, width: int) -> None:
        self.width, self.active = width, Value("splat (i1 1)", BOOL, width, True)
        self.lines: list[str] = []
        self.slots: list[str] = []  # variables and scratch arrays, which are made before all else
        self.globals: dict[str, None] = {}
        self.known: dict[Any, Any] = {}
        self.scratch_bytes = 0
        self.work, self._repeats = 0, 1  # about how many instructions a block runs
        self._numbers = count()

    def fresh(self) -> str:
        return f"%v{next(self._numbers)}"

    def do(self, statement: str) -> None:
        if len(self.lines) > MOST_INSTRUCTIONS:
            raise Unsupported("its code is too long for a kernel")
        self.lines.append(statement)
        self.work += self._repeats

    def scalar(self, instruction: str) -> str:
        """The name of a result that is no `Value`: an address, a count, or a vector of another width."""
        if instruction not in self.known:
            self.known[instruction] = self.fresh()
            self.do(f"{self.known[instruction]} = {instruction}")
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
        return self.value(yes.dtype, f"select {mask}, {yes}, {no}")

    def both(self, a: Value, b: Value) -> Value:
        return b if a.number else self.value(BOOL, f"and {a}, {b.name}")

    def shuffled(self, kind: str, first: str, second: str, order: Sequence[int]) -> str:
        mask = ", ".join(f"i32 {k}" for k in order)
        return self.scalar(f"shufflevector {kind} {first}, {kind} {second}, <{len(order)} x i32> <{mask}>")

    def variable(self, first: Value) -> Value:
        """A place for a value that a loop or a branch changes."""
        place = Value(self.fresh(), first.dtype, self.width)
        self.slots.append(f"{place.name} = alloca {place.type}")
        self.assign(place, first)
        return place

    def assign(self, place: Value, value: Value) -> None:
        self.do(f"store {value}, ptr {place.name}")

    def read(self, place: Value) -> Value:
        value = Value(self.fresh(), place.dtype, self.width)
        self.do(f"{value.name} = load {place.type}, ptr {place.name}")
        return value

    def label(self) -> str:
        """Begin a block that a later jump can come back to."""
        label = self.fresh()
        self.lines += [f"br label {label}", f"{label[1:]}:"]
        return label

    @contextmanager
    def _guarded(self, test: str, then: str | None) -> Iterator[None]:
        inside, after, known = self.fresh(), self.fresh(), self.known.copy()
        self.lines += [f"br i1 {test}, label {inside}, label {after}", f"{inside[1:]}:"]
        yield
        self.lines += [f"br label {then or after}", f"{after[1:]}:"]
        self.known = known  # what the block found does not exist outside it

    @contextmanager
    def where_any(self, mask: Value, then: str | None = None) -> Iterator[None]:
        """Code that runs if an active lane wants it, for those lanes. It goes on at the label `then`, or below."""
        before, self.active = self.active, self.both(self.active, mask)
        bits = self.scalar(f"bitcast {self.active} to i{self.width}")
        with self._guarded(self.scalar(f"icmp ne i{self.width} {bits}, 0"), then):
            yield
        self.active = before

    @contextmanager
    def counting(self, length: int | str) -> Iterator[str]:
        """Code that runs `length` times, with the name of the count."""
        counter, index = self.fresh(), self.fresh()
        self.slots.append(f"{counter} = alloca i64")
        self.do(f"store i64 0, ptr {counter}")
        top, before = self.label(), self._repeats
        self.do(f"{index} = load i64, ptr {counter}")
        with self._guarded(self.scalar(f"icmp slt i64 {index}, {length}"), top):
            self._repeats *= length if isinstance(length, int) else 1
            yield index
            self._repeats = before
            self.do(f"store i64 {self.scalar(f'add i64 {index}, 1')}, ptr {counter}")
