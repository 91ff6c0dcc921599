"""The whole text that LLVM compiles: for one kernel, and for the runtime that all of them share."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from string import Template
from typing import Any

from orbits_jax.kernels.compiler import memory, translate
from orbits_jax.kernels.compiler.lanes import Lanes
from orbits_jax.kernels.compiler.products import is_large_product
from orbits_jax.kernels.cpu import rows as row_layout
from orbits_jax.kernels.cpu.host import Machine
from orbits_jax.kernels.jaxprs import inner_jaxprs
from orbits_jax.kernels.program import Indices, Program, Target, picked

HANDLER = "orbits_jax_handler"  # a name that the kernel's own replaces

# The rows that a thread takes at a time: they fit in the first cache, and they are about this many instructions.
STAGE_BYTES, STAGE_WORK = 16_384, 250_000
# It pays to wake a thread for about this many instructions, each on one row.
THREAD_WORK = 500_000

_KERNEL = Template("""
$globals
declare ptr @orbits_jax_run(ptr, ptr)

@arrays = private constant [$count x { i64, i64, i64 }] [$arrays]
@kernel = private constant { ptr, i64, i64, i64, i64, i64, ptr, i64 } { ptr @blocks, i64 $lanes, i64 $stage_rows,
  i64 $grain, i64 $scratch_bytes, i64 $count, ptr @arrays, i64 $thread_bytes }

define private void @blocks(ptr noalias %pointers, ptr noalias %scratch, i64 %blocks) nounwind "frame-pointer"="all" {
$body
ret void
}

define ptr @$handler(ptr %frame) nounwind {
  %error = call ptr @orbits_jax_run(ptr %frame, ptr @kernel)
  ret ptr %error
}
""")


def lanes_of(machine: Machine) -> int:
    """Two registers of float64, so that the processor has other rows to work on while it waits for a result."""
    return 2 * machine.vector_bytes // 8


def _all_equations(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in inner_jaxprs(equation):
            yield from _all_equations(inner)


def _is_crowded(jaxpr: Any) -> bool:
    """Whether a second register for each number would only add spills, or push the arrays out of the first cache.

    That is so if a loop hands on far more numbers than there are registers, or fills a large array. Large matrix
    products outweigh it: they gain from each number that is loaded once for two registers.
    """
    equations = [*_all_equations(jaxpr)]
    loops = [x for x in equations if x.primitive.name in ("scan", "while")]
    spills = any(sum(x.size for x in body.out_avals) > 64 for loop in loops for body in inner_jaxprs(loop))
    fills_the_cache = any(x.aval.size > 400 for loop in loops for x in loop.outvars)
    return (spills or fills_the_cache) and not any(map(is_large_product, equations))


def kernel_text(program: Program, wanted: Indices, tables: Sequence[bool], machine: Machine) -> str:
    code = Lanes(lanes_of(machine) // (2 if _is_crowded(program.jaxpr_on(Target.CPU)) else 1))
    rows = [*program.inputs, *picked(program.results, wanted)]
    tables = [*tables, *[False] * len(wanted)]
    strides = [0 if is_table else row.size * row.dtype.itemsize for row, is_table in zip(rows, tables, strict=True)]
    with code.counting("%blocks") as block:
        pointers = []
        for k, stride in enumerate(strides):
            start = code.scalar(f"load ptr, ptr {code.scalar(f'getelementptr ptr, ptr %pointers, i64 {k}')}")
            pointers.append(code.scalar(f"getelementptr [{stride * code.width} x i8], ptr {start}, i64 {block}"))
        inputs = [
            memory.shared_array(pointer, row.shape, row.dtype) if is_table else row_layout.read(code, pointer, row)
            for pointer, row, is_table in zip(pointers, program.inputs, tables, strict=False)
        ]
        for k, result in enumerate(translate.call(code, program, wanted, inputs), len(inputs)):
            row_layout.write(code, pointers[k], rows[k], result)

    stage_rows = max(min(STAGE_BYTES // max(sum(strides), 1), STAGE_WORK // code.work) // code.width, 1) * code.width
    arrays = zip(strides, rows, tables, strict=True)
    return _KERNEL.substitute(
        globals="\n".join(code.globals),
        count=len(rows),
        arrays=", ".join(f"{{ i64, i64, i64 }} {{ i64 {n}, i64 {row.ndim}, i64 {t:d} }}" for n, row, t in arrays),
        lanes=code.width,
        stage_rows=stage_rows,
        grain=max(THREAD_WORK // code.work, code.width),
        scratch_bytes=code.scratch.size,
        thread_bytes=-(-(code.scratch.size + 8 * len(rows) + stage_rows * sum(strides)) // 64) * 64,
        body="\n".join(code.prologue + code.lines),
        handler=HANDLER,
    )


def runtime_text(machine: Machine, ffi_version: tuple[int, int]) -> str:
    yield_thread = "SwitchToThread" if "windows" in machine.triple else "sched_yield"
    system, advise = [f"declare i32 @{yield_thread}()"], ""
    if "linux" in machine.triple:
        system.append("declare i32 @madvise(ptr, i64, i32)")
        advise = "call i32 @madvise(ptr %start, i64 %length, i32 14)  ; MADV_HUGEPAGE"
    return Template(files(__package__).joinpath("runtime.ll").read_text(encoding="utf-8")).substitute(
        system="\n".join(system),
        advise=advise,
        yield_thread=yield_thread,
        page_bytes=machine.page_bytes,
        major=ffi_version[0],
        minor=ffi_version[1],
    )
