"""Which device work belongs on, and how much of it fills that device."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

from orbits_jax import kernels

P = ParamSpec("P")
T = TypeVar("T")


# An H100 holds 270,336 threads at once, and an A100 221,184. A launch of fewer rows leaves some of them idle.
ACCELERATOR_ROWS = 2**18


def is_on_a_cpu() -> bool:
    return kernels.default_platform() == "cpu"


def rows_at_once(on_a_cpu: int) -> int:
    """The rows of a batch that fills the default device."""
    return on_a_cpu if is_on_a_cpu() else ACCELERATOR_ROWS


def on_the_cpu(function: Callable[P, T]) -> Callable[P, T]:
    """For a function whose calls are too small to repay the journey to a GPU and back."""

    @wraps(function)
    def placed(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            cpu = jax.local_devices(backend="cpu")[0]
        except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
            cpu = None
        with jax.default_device(cpu):
            return function(*args, **kwargs)

    return placed


def leave_gpus_alone() -> None:
    """Keep this process off the GPUs, most of whose memory JAX would take, unless the user has chosen platforms."""
    if not jax.config.values["jax_platforms"]:
        jax.config.update("jax_platforms", "cpu")
