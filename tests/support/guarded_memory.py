"""A stand-in for XLA that calls a kernel on memory with a forbidden page at one end."""

import ctypes
import mmap
import threading

import numpy as np

from orbits_jax.kernels.compiler import llvm as toolchain
from orbits_jax.kernels.cpu import engine, ffi_layout, module

WORD, PAGE = ctypes.c_uint64, mmap.PAGESIZE


def guarded(size, at_end):
    """Bytes that end where a forbidden page starts, or start where one ends. To touch that page ends the process."""
    inner = -(-size // PAGE) * PAGE
    pages = np.frombuffer(mmap.mmap(-1, inner + 2 * PAGE), np.uint8)
    for start in 0, PAGE + inner:
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(pages.ctypes.data + start), ctypes.c_size_t(PAGE), 0) == 0
    return pages[PAGE + (inner - size) * at_end :][:size]


class Caller:
    """It lays out XLA's structures as `xla/ffi/api/c_api.h` does, and has a pool of three threads."""

    def __init__(self, monkeypatch):
        self.at_end, self.kept, self.threads, self.owned, self.errors = True, [], [], {}, []
        self.callbacks = [
            ctypes.CFUNCTYPE(WORD, WORD)(method)
            for method in (self._malloc, self._free, self._error, self._schedule, self._pool_size)
        ]
        malloc, free, error, schedule, pool_size = (ctypes.cast(f, ctypes.c_void_p).value for f in self.callbacks)
        self.functions = [error, *[0] * 10, schedule, pool_size]
        self.version = ffi_layout.version_of(ffi_layout.read_header())
        text, llvm = module.runtime_text, toolchain.load()
        llvm.add_symbol("guarded_malloc", malloc)
        llvm.add_symbol("guarded_free", free)
        monkeypatch.setattr(
            module,
            "runtime_text",
            lambda *x: text(*x).replace("@malloc", "@guarded_malloc").replace("@free", "@guarded_free"),
        )
        self.engine = engine.Engine()

    def _malloc(self, size):
        block = guarded(-(-size // 16) * 16, self.at_end)
        self.owned[block.ctypes.data] = block
        return block.ctypes.data

    def _free(self, address):
        if address:
            del self.owned[address]  # which unmaps it
        return 0

    def _error(self, request):
        self.errors.append(ctypes.string_at((WORD * 3).from_address(request)[2]).decode())
        return 1

    def _schedule(self, request):
        task, job = (WORD * 5).from_address(request)[3:]
        self.threads.append(threading.Thread(target=ctypes.CFUNCTYPE(None, WORD)(task), args=[job]))
        if self.at_end:  # or else it starts only when the call has returned
            self.threads[-1].start()
        return 0

    def _pool_size(self, request):
        WORD.from_address((WORD * 4).from_address(request)[3]).value = 3
        return 0

    def _words(self, *values):
        self.kept.append((WORD * len(values))(*values))
        return ctypes.addressof(self.kept[-1])

    def _placed(self, array):
        placed = guarded(array.nbytes, self.at_end).view(array.dtype).reshape(array.shape)
        placed[...] = array
        return placed

    def _list(self, arrays):
        buffers = [self._words(48, 0, 0, x.ctypes.data, x.ndim, self._words(*x.shape)) for x in arrays]
        return 40, 0, len(arrays), 0, self._words(*buffers)

    def call(self, handler, arguments, like):
        """The results, which have the shapes of `like`. Every buffer is unmapped before a late thread starts."""
        given, results = [*map(self._placed, arguments)], [self._placed(np.zeros_like(x)) for x in like]
        api = self._words(152, 0, 24, 0, self.version[0] | self.version[1] << 32, 0, *self.functions)
        ctypes.CFUNCTYPE(WORD, WORD)(handler)(self._words(120, 0, api, 0, 3, *self._list(given), *self._list(results)))
        assert all(np.array_equal(*pair) for pair in zip(given, arguments, strict=True))
        copies, self.hired = [x.copy() for x in results], len(self.threads)
        del given, results
        for thread in self.threads:
            if thread.ident is None:
                thread.start()
            thread.join()
        self.kept, self.threads = [], []
        assert not self.owned, "the job's memory is lost"
        return copies
