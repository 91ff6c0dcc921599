"""Send the CPU's kernels through PTX and the emulator, with the operands and the grid that a GPU would get."""

import ctypes
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial

import jax
import numpy as np
from jax.interpreters import mlir

from orbits_jax.kernels import disk_cache, gpu, lowering
from orbits_jax.kernels.cpu import ffi_layout
from orbits_jax.kernels.gpu.thread import BLOCK_THREADS
from orbits_jax.kernels.primitive import rows_p

from .machine import machine_of

WORD = ctypes.c_uint64
TEXTS = {}  # each PTX text that was launched, by its name

# XLA's threads take denormal numbers for zero, and a GPU does not. This thread starts before it can inherit that.
_worker = ThreadPoolExecutor(1)
_worker.submit(int).result()
_handlers = []


def _words(address, count):
    return (WORD * count).from_address(address)


def _buffers(list_address, sizes):
    """The arrays of an `XLA_FFI_Args` or `XLA_FFI_Rets`, as bytes. Their types' sizes are in `sizes`."""
    _, _, count, _, buffers = _words(list_address, 5)
    for buffer, itemsize in zip(_words(buffers, count), sizes, strict=True):
        _, _, _, data, rank, shape = _words(buffer, 6)
        length = itemsize * int(np.prod(_words(shape, rank)[:] if rank else 1))
        yield np.ctypeslib.as_array((ctypes.c_uint8 * length).from_address(data)) if length else np.zeros(0, np.uint8)


def _handle(text, operand_sizes, result_sizes, frame):
    """An FFI handler. The structures are those of `kernels/cpu/runtime.ll`."""
    _, extension, api = _words(frame, 3)
    if extension and _words(extension, 2)[1] % 2**32 == 1:  # XLA asks which version it was written for
        major, minor = ffi_layout.version_of(ffi_layout.read_header())
        _words(_words(extension, 4)[3], 4)[1:] = 24, 0, major | minor << 32
        return 0
    try:
        (blocks, *operands), results = _buffers(frame + 40, operand_sizes), [*_buffers(frame + 80, result_sizes)]
        for result in results:
            result[:] = 0xFF  # so that a byte which is read before it is written shows
        _worker.submit(machine_of(text).run, operands, results, int(blocks.view(np.int32)[0]), BLOCK_THREADS).result()
    except Exception as error:
        message = ctypes.create_string_buffer(repr(error).encode())
        request = (WORD * 4)(28, 0, ctypes.addressof(message), 13)
        return ctypes.CFUNCTYPE(WORD, ctypes.c_void_p)(_words(api, 7)[6])(request)
    return 0


@cache
def _target(text, operand_sizes, result_sizes):
    name = f"orbits_jax_emulated_{disk_cache.key_of(text, operand_sizes, result_sizes)}"
    _handlers.append(ctypes.CFUNCTYPE(WORD, WORD)(partial(_handle, text, operand_sizes, result_sizes)))
    jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(_handlers[-1]), platform="cpu")
    TEXTS[name] = text
    return name


def launch(text, blocks, operands, results):
    operands = [np.array([blocks], np.int32), *operands]
    sizes = (tuple(x.dtype.itemsize for x in arrays) for arrays in (operands, results))
    return jax.ffi.ffi_call(_target(text, *sizes), results)(*operands)


_is_emulating = False


def _emulate(is_wanted):
    global _is_emulating
    _is_emulating = is_wanted
    caller_of = partial(gpu.launcher_of, launch=launch) if is_wanted else lowering.cpu_caller
    mlir.register_lowering(rows_p, partial(lowering.to_kernel, caller_of), platform="cpu")


def install():
    _emulate(True)


@contextmanager
def lowering_to(emulator):
    """Within it, a function that is lowered anew goes to the emulator, or else to the CPU's own kernels."""
    before = _is_emulating
    _emulate(emulator)
    try:
        yield
    finally:
        _emulate(before)
