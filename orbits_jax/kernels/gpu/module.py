"""The whole text that LLVM compiles for one GPU kernel.

Its parameters are a table of sizes, the operands, the results and, if it needs one, a workspace. The table has the
count of rows, the length of each batch axis, and then each operand's step in bytes along each axis, which is 0 where
it broadcasts. So one text serves every batch size, and nothing is copied to broadcast.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from orbits_jax.kernels.compiler import loops, memory, translate
from orbits_jax.kernels.compiler.memory import Stored
from orbits_jax.kernels.gpu.thread import BLOCK_THREADS, SLOT_BYTES, Thread
from orbits_jax.kernels.program import Indices, Program, picked

ENTRY = "orbits_jax_rows"
_GLOBAL = "ptr addrspace(1)"


class Source(NamedTuple):
    text: str
    workspace_bytes: int  # for each block of threads


def source_of(program: Program, wanted: Indices, axes: int) -> Source:
    """For a batch with this many axes."""
    code, results = Thread(), picked(program.results, wanted)
    with _each_row(code) as row:
        indices = _unravelled(code, row, axes)
        inputs = []
        for k, kind in enumerate(program.inputs):
            offset = "0"
            for axis, index in enumerate(indices):
                step = code.scalar(f"mul i64 {index}, {_size(code, 1 + (k + 1) * axes + axis)}")
                offset = code.scalar(f"add i64 {offset}, {step}")
            stored = _row_at(code, f"%operand{k}", offset, kind)
            is_short = kind.size <= memory.SHORT_ROW and k not in program.shared
            inputs.append(memory.in_registers(code, stored) if is_short else stored)
        for k, (array, kind) in enumerate(zip(translate.call(code, program, wanted, inputs), results, strict=True)):
            offset = code.scalar(f"mul i64 {row}, {kind.size * kind.dtype.itemsize}")
            loops.copy(code, _row_at(code, f"%result{k}", offset, kind), array)

    parameters = [f"readonly %{name}" for name in ("sizes", *(f"operand{k}" for k in range(len(program.inputs))))]
    parameters += [f"%result{k}" for k in range(len(results))] + ["%workspace"] * bool(code.scratch.size)
    listed = ", ".join(f"{_GLOBAL} noalias {parameter}" for parameter in parameters)
    lines = [
        *code.globals,
        *(f"declare i32 @llvm.nvvm.read.ptx.sreg.{name}.x()" for name in ("tid", "ctaid", "nctaid")),
        f'define ptx_kernel void @{ENTRY}({listed}) "nvvm.maxntid"="{BLOCK_THREADS}" {{',
        *_position_lines(code.scratch.size),
        *code.prologue,
        *code.lines,
        "ret void",
        "}",
    ]
    return Source("\n".join(lines), code.scratch.size)


def _position_lines(workspace_bytes: int) -> Iterator[str]:
    """They define `%tid`, `%ctaid` and `%nctaid` as CUDA has them, the first row, and `%scratch`."""
    for name in "tid", "ctaid", "nctaid":
        yield f"%{name}.narrow = call i32 @llvm.nvvm.read.ptx.sreg.{name}.x()"
        yield f"%{name} = zext i32 %{name}.narrow to i64"
    yield f"%block.start = mul i64 %ctaid, {BLOCK_THREADS}"
    yield "%first.row = add i64 %block.start, %tid"
    if workspace_bytes:
        yield f"%of.block = getelementptr [{workspace_bytes} x i8], {_GLOBAL} %workspace, i64 %ctaid"
        yield f"%of.thread = getelementptr [{SLOT_BYTES} x i8], {_GLOBAL} %of.block, i64 %tid"
        yield f"%scratch = addrspacecast {_GLOBAL} %of.thread to ptr"


@contextmanager
def _each_row(code: Thread) -> Iterator[str]:
    """A workspace limits the count of threads, so then each takes several rows, a whole grid apart."""
    counter = code.fresh()
    code.prologue.append(f"{counter} = alloca i64")
    code.do(f"store i64 %first.row, ptr {counter}")
    top = code.label()
    row = code.always(f"load i64, ptr {counter}")
    with code.guarded(code.scalar(f"icmp ult i64 {row}, {_size(code, 0)}"), top):
        yield row
        if code.scratch.size:
            later = code.scalar(f"add i64 {row}, {code.scalar(f'mul i64 %nctaid, {BLOCK_THREADS}')}")
            code.do(f"store i64 {later}, ptr {counter}")
        else:
            code.do("ret void")
            code.lines.append(f"{code.fresh()[1:]}:")


def _size(code: Thread, index: int) -> str:
    return code.scalar(f"load i64, {_GLOBAL} {code.scalar(f'getelementptr i64, {_GLOBAL} %sizes, i64 {index}')}")


def _unravelled(code: Thread, row: str, axes: int) -> list[str]:
    """The row's index along each batch axis."""
    indices = []
    for axis in range(axes - 1, 0, -1):
        length = _size(code, 1 + axis)
        outer = code.scalar(f"udiv i64 {row}, {length}")
        indices.append(code.scalar(f"sub i64 {row}, {code.scalar(f'mul i64 {outer}, {length}')}"))
        row = outer
    return [row, *reversed(indices)]


def _row_at(code: Thread, base: str, offset: str, kind: Any) -> Stored:
    start = code.scalar(f"getelementptr i8, {_GLOBAL} {base}, i64 {offset}")
    pointer = code.scalar(f"addrspacecast {_GLOBAL} {start} to ptr")
    return Stored(pointer, kind.dtype, memory.in_order(kind.shape), kind.dtype.itemsize)
