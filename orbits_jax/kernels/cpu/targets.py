"""Kernels by the names that XLA calls them by. Each is compiled once, for batches of every shape."""

import ctypes
import threading
from collections.abc import Sequence
from functools import cache
from math import prod

import jax

from orbits_jax.kernels import self_test
from orbits_jax.kernels.cpu import ffi_layout, module
from orbits_jax.kernels.cpu.engine import Engine
from orbits_jax.kernels.fallback import Unavailable, Unsupported, compiled_once
from orbits_jax.kernels.program import Indices, Program, Target

# An argument that happens to be shared is read in place if it has more numbers than this. A smaller one is copied
# for each row, so that one kernel serves however its arguments broadcast.
TABLE_SIZE = 32
# XLA cannot forget a kernel, and each takes a few of the 65,530 memory maps that Linux allows a process.
MOST_KERNELS = 8000

_lock = threading.RLock()
_registered: set[str] = set()


@cache
def _engine_or_reason() -> Engine | Unavailable:
    try:
        return Engine()
    except Unavailable as reason:
        return reason


@cache
def _self_test_failure(ffi_version: tuple[int, int]) -> str | None:
    return self_test.failure("cpu", str(ffi_version), {"JAX_PLATFORMS": "cpu"})


def engine(trusted: bool = False) -> Engine:
    """With a version of XLA's FFI that is new to us, kernels have to pass the self-test unless they are `trusted`."""
    with _lock:
        found = _engine_or_reason()
        if isinstance(found, Unavailable):
            raise Unavailable(str(found), found.remedy)
        is_known = trusted or found.ffi_version in ffi_layout.KNOWN_VERSIONS
        if not is_known and (failure := _self_test_failure(found.ffi_version)):
            version = ".".join(map(str, found.ffi_version))
            raise Unavailable(f"the self-test fails with version {version} of XLA's FFI ({failure})", ffi_layout.REMEDY)
    return found


def describe(trusted: bool) -> str:
    machine = engine(trusted).machine
    return f"{module.lanes_of(machine)} rows at a time in {8 * machine.vector_bytes}-bit SIMD vectors"


def target_of(program: Program, wanted: Indices, batches: Sequence[tuple[int, ...]], trusted: bool) -> str:
    """The name by which XLA calls the kernel, for arguments of these batch shapes."""
    tables = tuple(
        prod(batch) == 1 and (k in program.shared or row.size > TABLE_SIZE)
        for k, (batch, row) in enumerate(zip(batches, program.inputs, strict=True))
    )
    linker = engine(trusted)
    program.jaxpr_on(Target.CPU)  # an error in tracing is the function's own

    def compile_and_register() -> str:
        return _register(linker, module.kernel_text(program, wanted, tables, linker.machine))

    with _lock:
        return compiled_once(program.compiled, (Target.CPU, wanted, tables), compile_and_register)


def _register(linker: Engine, text: str) -> str:
    # The name follows from the code, so that an executable from JAX's persistent cache finds the right kernel.
    name = f"orbits_jax_{linker.key_of(text)}"
    if name not in _registered:
        if len(_registered) >= MOST_KERNELS:
            remedy = "Pass what varies between your functions as an array, or start a new process."
            raise Unsupported(f"this process has already loaded {MOST_KERNELS:,} different kernels", remedy)
        handler = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(linker.handler(text, name))
        jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler), platform="cpu")
        _registered.add(name)
    return name
