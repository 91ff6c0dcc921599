"""The CPU compiler: a program becomes one threaded vector loop, which XLA calls through its FFI."""

from orbits_jax.kernels.compiler.lanes import Unsupported
from orbits_jax.kernels.cpu.targets import describe, target_of

__all__ = ["Unsupported", "describe", "target_of"]
