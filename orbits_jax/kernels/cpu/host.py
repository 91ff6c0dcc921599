"""The processor that kernels are compiled for."""

import mmap
from typing import Any, NamedTuple

from orbits_jax.kernels.fallback import Unavailable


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
        raise Unavailable(f"kernels are written for 64-bit x86 and Arm, not {triple}")
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # on some systems LLVM knows only the processor's name, which implies them
        features = ""
    return Machine(triple, llvm.get_host_cpu_name(), features, mmap.PAGESIZE)
