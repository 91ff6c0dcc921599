"""From a JAX function of one row to a batch: the derivative rules, the compiler, and the path through XLA."""

from orbits_jax.kernels.adjoints import with_adjoint
from orbits_jax.kernels.decorator import Solution, kernel, solver
from orbits_jax.kernels.disk_cache import folder as cache_folder
from orbits_jax.kernels.jacobians import by_jacobian, nan_unless_answered, with_jacobian
from orbits_jax.kernels.lowering import default_platform, describe_path, forced_to_xla

__all__ = [
    "Solution",
    "by_jacobian",
    "cache_folder",
    "default_platform",
    "describe_path",
    "forced_to_xla",
    "kernel",
    "nan_unless_answered",
    "solver",
    "with_adjoint",
    "with_jacobian",
]
