"""The kernels of the self-test, which between them use each way in which a kernel meets its device."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.kernels.decorator import kernel
from orbits_jax.kernels.gpu import launch


def _iteration(x: Array, y: Array, n: Array) -> list[Array]:
    """A loop of each row's own length, a branch, elementary functions, and results of several types."""

    def newton(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        root, count = carry
        return root - (root - jnp.sin(root) / 2 - x) / (1 - jnp.cos(root) / 2), count + 1

    root, count = lax.while_loop(lambda carry: carry[1] < n, newton, (x, jnp.zeros_like(n)))
    either = lax.cond(x > 0, lambda: jnp.log(1 + y * y), lambda: jnp.exp(y / 4))
    return [root, either, count, x > y[0], y.astype(jnp.float32) / 3]


def _tables(matrix: Array, x: Array, y: Array, n: Array) -> list[Array]:
    """A shared table, a computed index, and arrays that on a GPU need a workspace."""
    hidden = jnp.tanh(matrix[:, :3] @ y + x)
    return [(hidden @ matrix).at[n].add(x), matrix[n, 2 * n]]


def _chain(
    iteration: Callable[..., Any], tables: Callable[..., Any], matrix: Array, x: Array, y: Array, n: Array
) -> Any:
    """Several launches of two kernels, which XLA replays on a GPU as one CUDA graph."""
    results = []
    for _ in range(3):
        results += [*iteration(x, y, n), *tables(matrix, x, y, n)]
        y = results[-2][0, :, :3] / 8
    return results


def _agree(fused: Callable[..., Any], plain: Callable[..., Any], device: Any, *arguments: Any) -> None:
    fused = jax.jit(fused)
    fused(*jax.device_put(jax.tree.map(np.zeros_like, arguments), device))  # the second call meets other buffers
    got = fused(*jax.device_put(arguments, device))
    expected = jax.jit(plain)(*jax.device_put(arguments, jax.devices("cpu")[0]))
    for ours, theirs in zip(got, expected, strict=True):
        slack = 1e3 * np.finfo(theirs.dtype).eps if theirs.dtype.kind == "f" else 0
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, slack, slack):
            raise ArithmeticError("a kernel disagrees with the CPU's answer")


def compare(platform: str) -> None:
    """Raise unless the kernels on each kind of device of `platform` agree with XLA on the CPU."""
    launch.MOST_WORKSPACE_BYTES = 2**21  # in this process alone, so that each GPU thread takes several rows
    for device in {device.device_kind: device for device in jax.local_devices(backend=platform)}.values():
        _compare_on(device)


def _compare_on(device: Any) -> None:
    rng = np.random.default_rng(0)
    x, y, n = rng.normal(size=(7, 1)), rng.normal(size=(301, 3)), rng.integers(0, 9, (7, 301), np.int32)
    matrix = rng.normal(size=(160, 20)) / 8

    def on_grid(function: Callable[..., Any]) -> Callable[..., Any]:
        rows = jax.vmap(jax.vmap(function, (None, 0, 0)), (0, None, 0))
        return lambda x, y, n: rows(x[:, 0], y, n)

    iteration = kernel(x=0, y=1, n=0)(lambda x, y, n: (_iteration(x, y, n), True))
    tables = kernel(matrix=None, x=0, y=1, n=0)(lambda matrix, x, y, n: (_tables(matrix, x, y, n), True))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)  # XLA standing in for a kernel would prove nothing
        plain = partial(_chain, on_grid(_iteration), lambda matrix, *rows: on_grid(partial(_tables, matrix))(*rows))
        _agree(partial(_chain, iteration, tables), plain, device, matrix, x, y, n)
