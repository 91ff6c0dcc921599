"""Kernels on NVIDIA GPUs: a program becomes PTX with a thread for each row, which XLA's own custom call launches."""

from orbits_jax.kernels.gpu.launch import launcher_of
from orbits_jax.kernels.gpu.trust import require_tested

__all__ = ["launcher_of", "require_tested"]
