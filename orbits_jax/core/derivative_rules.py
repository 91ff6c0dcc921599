"""Custom derivative rules that also hold for higher derivatives."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

T = TypeVar("T")


def with_rule(
    function: Callable[..., T], rule: Callable[..., Any], *, symbolic_zeros: bool = False
) -> Callable[..., T]:
    """`function`, differentiated by `rule(primals, tangents)` as under `jax.custom_jvp`.

    Reverse mode through a `scan` inlines a `custom_jvp` and forgets its rule, so that a second derivative
    would silently be that of the iteration. It does not inline a `jax.checkpoint`, so a second copy of the rule
    is kept inside one.
    """
    inner = jax.custom_jvp(function)
    outer = jax.custom_jvp(jax.checkpoint(inner, prevent_cse=False))
    for copy in inner, outer:
        copy.defjvp(rule, symbolic_zeros=symbolic_zeros)
    return outer
