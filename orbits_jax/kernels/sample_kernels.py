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


def _iteration(x: Array, y: Array, n: Array) -> list[Array]:
    """A loop of each row's own length, a branch, elementary functions, and results of several types."""

    def newton(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        root, count = carry
        return root - (root - jnp.sin(root) / 2 - x) / (1 - jnp.cos(root) / 2), count + 1

    root, count = lax.while_loop(lambda carry: carry[1] < n, newton, (x, jnp.zeros_like(n)))
    either = lax.cond(x > 0, lambda: jnp.log(1 + y * y), lambda: jnp.exp(y / 4))
    return [root, either, count, x > y[0], y.astype(jnp.float32) / 3]


def _tables(matrix: Array, x: Array, y: Array, n: Array) -> list[Array]:
    """A shared table, a computed index, and arrays in scratch memory."""
    hidden = jnp.tanh(matrix[:, :3] @ y + x)
    return [(matrix @ hidden).at[n].add(x), matrix[n, 2 * n]]


def _agree(name: str, fused: Callable[..., Any], plain: Callable[..., Any], device: Any, *arguments: Any) -> None:
    got = jax.jit(fused)(*jax.device_put(arguments, device))
    expected = jax.jit(plain)(*jax.device_put(arguments, jax.devices("cpu")[0]))
    for ours, theirs in zip(got, expected, strict=True):
        slack = 1e3 * np.finfo(theirs.dtype).eps if theirs.dtype.kind == "f" else 0
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, slack, slack):
            raise ArithmeticError(f"the kernel `{name}` disagrees with the CPU's answer")


def compare(platform: str) -> None:
    """Raise unless the kernels on each kind of device of `platform` agree with XLA on the CPU."""
    for device in {device.device_kind: device for device in jax.local_devices(backend=platform)}.values():
        _compare_on(device)


def _compare_on(device: Any) -> None:
    rng = np.random.default_rng(0)
    x, y, n = rng.normal(size=(7, 1)), rng.normal(size=(1001, 3)), rng.integers(0, 9, (7, 1001), np.int32)
    matrix = rng.normal(size=(64, 64)) / 8

    def on_grid(function: Callable[..., Any]) -> Callable[..., Any]:
        rows = jax.vmap(jax.vmap(function, (None, 0, 0)), (0, None, 0))
        return lambda x, y, n: rows(x[:, 0], y, n)

    iteration = kernel(x=0, y=1, n=0)(lambda x, y, n: (_iteration(x, y, n), True))
    tables = kernel(matrix=None, x=0, y=1, n=0)(lambda matrix, x, y, n: (_tables(matrix, x, y, n), True))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)  # XLA standing in for a kernel would prove nothing
        _agree("iteration", iteration, on_grid(_iteration), device, x, y, n)
        _agree("tables", tables, lambda w, *rows: on_grid(partial(_tables, w))(*rows), device, matrix, x, y, n)
