"""The machine that kernels are compiled for, and the version of XLA's interface that calls them."""

import mmap
import re
from pathlib import Path
from typing import Any, NamedTuple

import jax

from orbits_jax.kernels.compiler.lanes import Unsupported

# `runtime.ll` lays out XLA's structures as these versions do. Check it against the header before adding one.
KNOWN_FFI_VERSIONS = [(0, minor) for minor in range(1, 6)]


class Machine(NamedTuple):
    """In LLVM's words."""

    triple: str
    cpu: str
    features: str
    page_bytes: int = 4096

    @property
    def vector_bytes(self) -> int:
        features = self.features.split(",")
        return 64 if "+avx512f" in features else 32 if "+avx" in features else 16


def this_machine(llvm: Any) -> Machine:
    triple = llvm.get_process_triple()
    if not triple.startswith(("x86_64", "aarch64-", "arm64")):
        raise Unsupported(f"kernels are written for 64-bit x86 and Arm, not {triple}")
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # on some systems LLVM knows only the processor's name, which implies them
        features = ""
    return Machine(triple, llvm.get_host_cpu_name(), features, mmap.PAGESIZE)


def ffi_version() -> tuple[int, int]:
    """From the header that jaxlib ships. The runtime checks each call against it."""
    try:
        header = Path(jax.ffi.include_dir(), "xla", "ffi", "api", "c_api.h").read_text(encoding="utf-8")
        major, minor = map(int, re.findall(r"#define XLA_FFI_API_M(?:AJ|IN)OR (\d+)", header))
    except (OSError, ValueError):
        raise Unsupported("the version of XLA's FFI cannot be read") from None
    if (major, minor) not in KNOWN_FFI_VERSIONS:
        raise Unsupported(f"version {major}.{minor} of XLA's FFI is unknown")
    return major, minor
