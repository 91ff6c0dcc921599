"""`jax.jit` that forgets, for functions that users' own code and shapes would otherwise compile without end.

Each of XLA's executables takes some megabytes and dozens of memory maps, and JAX keeps thousands for one function.
"""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar

import jax
import numpy as np

T = TypeVar("T")

MOST_EXECUTABLES = 64


def bounded_jit(static_count: int) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Jit a function whose first arguments are static, and keep only the executables that were used last."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        @lru_cache(MOST_EXECUTABLES)
        def jitted(static: tuple[Any, ...], *_: Any) -> Callable[..., T]:
            # JAX's caches hold a function weakly, so they let go of this one when we do.
            def specialised(*dynamic: Any) -> T:
                return function(*static, *dynamic)

            specialised.__name__ = function.__name__
            return jax.jit(specialised)

        @wraps(function)
        def call(*arguments: Any) -> T:
            static, dynamic = arguments[:static_count], arguments[static_count:]
            leaves, structure = jax.tree.flatten(dynamic)
            return jitted(static, structure, *map(np.shape, leaves))(*dynamic)

        return call

    return decorate
