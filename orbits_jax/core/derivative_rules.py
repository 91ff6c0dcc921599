"""Derivative rules that hold at every order."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

T = TypeVar("T")


def with_rule(
    function: Callable[..., T], rule: Callable[..., Any], *, symbolic_zeros: bool = False
) -> Callable[..., T]:
    """`function`, differentiated by `rule(primals, tangents)` as under `jax.custom_jvp`.

    Reverse mode through a `scan` inlines a `custom_jvp` and forgets its rule, so that a second derivative
    would silently be that of the iteration. It leaves a checkpoint closed, so one holds a second copy.
    """
    spare = jax.custom_jvp(function)
    ruled = jax.custom_jvp(jax.checkpoint(spare, prevent_cse=False))
    for copy in spare, ruled:
        copy.defjvp(rule, symbolic_zeros=symbolic_zeros)
    return ruled
