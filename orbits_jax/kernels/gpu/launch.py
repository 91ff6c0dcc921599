"""The call of a GPU kernel on one batch: its table of sizes, its grid and its workspace."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax.kernels import sharding
from orbits_jax.kernels.fallback import Unsupported, compiled_once
from orbits_jax.kernels.gpu import module, ptx
from orbits_jax.kernels.gpu.thread import BLOCK_THREADS
from orbits_jax.kernels.program import Indices, Program, Row, Target, picked

# An A100 holds 221,184 threads, so the driver sets 1.8 GB aside for a stack of this size.
MOST_STACK_BYTES = 8192
# Fewer threads are launched if they would need a larger workspace than this.
MOST_WORKSPACE_BYTES = 2**30
MOST_BLOCKS = 2**31 - 1

# From the PTX, the count of blocks, the operands and the types of the results, the results.
Launch = Callable[[str, int, Sequence[Any], Sequence[Row]], Sequence[Array]]


class Kernel(NamedTuple):
    ptx: str
    workspace_bytes: int  # for each block of threads


def on_the_gpu(text: str, blocks: int, operands: Sequence[Any], results: Sequence[Row]) -> Sequence[Array]:
    """XLA's own custom call loads the PTX and launches it, so no code of ours talks to the driver."""
    grid = {"grid_x": blocks, "grid_y": 1, "grid_z": 1, "block_x": BLOCK_THREADS, "block_y": 1, "block_z": 1}
    numbers = {name: np.int32(size) for name, size in (grid | {"shared_mem_bytes": 0}).items()}
    call = jax.ffi.ffi_call("__gpu$xla.gpu.ptx", results)
    return call(*operands, name=module.ENTRY, kernel_type="ptx", kernel_data=text, **numbers)


def kernel_of(program: Program, wanted: Indices, axes: int) -> Kernel:
    def compile_() -> Kernel:
        source = module.source_of(program, wanted, axes)
        text = ptx.ptx_of(source.text)
        if (stack := ptx.stack_bytes(text)) > MOST_STACK_BYTES:
            remedy = "Write long Python loops with `jax.lax.scan`."
            raise Unsupported(f"each GPU thread would need a stack of about {stack:,} bytes", remedy)
        return Kernel(text, source.workspace_bytes)

    program.jaxpr_on(Target.GPU)  # an error in tracing is the function's own
    return compiled_once(program.compiled, (Target.GPU, wanted, axes), compile_)


def _merged(batches: Sequence[tuple[int, ...]]) -> tuple[list[int], list[list[int]]]:
    """The fewest batch axes that will do, and each operand's step along them, in rows."""
    lengths: list[int] = []
    patterns: list[list[bool]] = []  # on each axis, which operands have it
    for sizes in zip(*batches, strict=True):
        length, pattern = next((size for size in sizes if size != 1), 1), [size != 1 for size in sizes]
        if patterns and patterns[-1] == pattern:
            lengths[-1] *= length
        elif length != 1:
            lengths.append(length)
            patterns.append(pattern)
    if not lengths:
        return [1], [[0]] * len(batches)
    steps = []
    for has_axis in zip(*patterns, strict=True):
        own = [length if has else 1 for length, has in zip(lengths, has_axis, strict=True)]
        steps.append([prod(own[axis + 1 :]) if has else 0 for axis, has in enumerate(has_axis)])
    return lengths, steps


def launcher_of(
    program: Program, wanted: Indices, batches: Sequence[tuple[int, ...]], launch: Launch = on_the_gpu
) -> Callable[..., Sequence[Array]]:
    """A function of the operands, which have these batch shapes or a device's share of them."""
    kernel_of(program, wanted, len(_merged(batches)[0]))  # so that a refusal comes now
    return partial(_call, program, wanted, launch)


def _call(program: Program, wanted: Indices, launch: Launch, *operands: Array) -> Sequence[Array]:
    rank = operands[0].ndim - program.inputs[0].ndim
    batch = sharding.batch_shape(operands, rank)
    results = [Row(batch + row.shape, row.dtype) for row in picked(program.results, wanted)]
    if not any(result.size for result in results):
        return [jax.numpy.zeros(result.shape, result.dtype) for result in results]
    lengths, steps = _merged([x.shape[:rank] for x in operands])
    kernel, rows = kernel_of(program, wanted, len(lengths)), prod(lengths)
    row_bytes = [row.size * row.dtype.itemsize for row in program.inputs]
    sizes = [rows, *lengths, *(step * size for own, size in zip(steps, row_bytes, strict=True) for step in own)]
    blocks, workspace = -(-rows // BLOCK_THREADS), []
    if kernel.workspace_bytes:
        blocks = min(blocks, max(MOST_WORKSPACE_BYTES // kernel.workspace_bytes, 1))
        workspace.append(Row((blocks, kernel.workspace_bytes), np.uint8))
    if blocks > MOST_BLOCKS:
        raise Unsupported("its batch is too large for one launch", "Call it in chunks, as `parallel.batched` does.")
    table = np.array(sizes, "<i8").view("<i4")  # JAX would narrow 64-bit integers in its 32-bit mode
    return tuple(launch(kernel.ptx, blocks, [table, *operands], results + workspace)[: len(results)])
