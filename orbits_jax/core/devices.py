"""Which device work belongs on, and how much of it fills that device."""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from orbits_jax import kernels

P = ParamSpec("P")
T = TypeVar("T")


# An H100 holds 270,336 threads at once, and an A100 221,184. A launch of fewer rows leaves some of them idle.
ACCELERATOR_ROWS = 2**18
_CPU_ROWS, _FEWEST_ROWS = 4096, 16


def is_on_a_cpu() -> bool:
    return kernels.default_platform() == "cpu"


def rows_at_once(on_a_cpu: int) -> int:
    """The rows of a batch that fills the default device."""
    return on_a_cpu if is_on_a_cpu() else ACCELERATOR_ROWS


def in_batches(function: Callable[..., Any], rows: Sequence[Any], *shared: Any, size: int = 0) -> Any:
    """`function(*rows, *shared)` as NumPy arrays, for pytrees of NumPy arrays with any number of rows.

    It is called on batches of one `size`, or by default of two sizes, so that little is compiled. The rows of NaN that
    pad them cost a solver nothing. All batches are launched before the first result is awaited.
    """
    count = len(jax.tree.leaves(rows)[0])
    size = size or (_FEWEST_ROWS if count <= _FEWEST_ROWS else rows_at_once(_CPU_ROWS))

    def batch(first: int, x: np.ndarray) -> np.ndarray:
        part, padding = x[first : first + size], np.nan if x.dtype.kind == "f" else 0
        return np.concatenate([part, np.full((size - len(part), *x.shape[1:]), padding, x.dtype)])

    parts = [function(*jax.tree.map(partial(batch, k), rows), *shared) for k in range(0, count or 1, size)]
    return jax.tree.map(lambda *x: np.concatenate(x)[:count], *parts)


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
