"""Kernels on the CPU: a program becomes one threaded SIMD loop, which XLA calls through its FFI."""

from orbits_jax.kernels.cpu.targets import describe, target_of

__all__ = ["describe", "target_of"]
