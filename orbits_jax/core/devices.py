"""Work that belongs on the CPU, even where a GPU is JAX's default device."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")


def on_the_cpu(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that makes thousands of tiny calls from the host, each of which would wait for a GPU."""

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
