"""Kernels by the names that XLA calls them by. Each is compiled once, for batches of every shape."""

import ctypes
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from math import prod

import jax

from orbits_jax.kernels.compiler.lanes import Unsupported
from orbits_jax.kernels.cpu import module
from orbits_jax.kernels.cpu.engine import Engine
from orbits_jax.kernels.program import Indices, Program

# An argument that happens to be shared is read in place if it has more numbers than this. A smaller one is copied
# for each row, so that one kernel serves however its arguments broadcast.
TABLE_SIZE = 32

_lock = threading.RLock()


@cache
def _engine_or_reason() -> Engine | str:
    try:
        return Engine()
    except Unsupported as reason:
        return str(reason)


def engine() -> Engine:
    with _lock:
        found = _engine_or_reason()
    if isinstance(found, str):
        raise Unsupported(found)
    return found


def describe() -> str:
    machine = engine().machine
    return f"{module.lanes_of(machine)} rows at a time in {8 * machine.vector_bytes}-bit vectors"


def target_of(program: Program, wanted: Indices, batches: Sequence[tuple[int, ...]]) -> str:
    """The name by which XLA calls the kernel, for arguments of these batch shapes."""
    tables = tuple(
        prod(batch) == 1 and (k in program.shared or row.size > TABLE_SIZE)
        for k, (batch, row) in enumerate(zip(batches, program.inputs, strict=True))
    )
    with _lock:
        return _target(program, wanted, tables)


@cache
def _target(program: Program, wanted: Indices, tables: tuple[bool, ...]) -> str:
    machine, _ = engine().machine, program.jaxpr  # an error in tracing is the function's own
    try:
        return _registered(module.kernel_text(program, wanted, tables, machine))
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        # A later JAX or LLVM may change the form of an operation. That should cost speed, and not the answer.
        warnings.warn(f"{program} could not be fused, and runs on XLA: {error!r}", RuntimeWarning, stacklevel=1)
        raise Unsupported("it could not be compiled") from error


@cache
def _registered(text: str) -> str:
    # The name follows from the code, so that an executable from JAX's persistent cache finds the right kernel.
    name = f"orbits_jax_{engine().key_of(text)}"
    handler = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(engine().handler(text, name))
    jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler), platform="cpu")
    return name
