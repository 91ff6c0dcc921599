"""Pickles that keep their digits."""

from typing import Any

import jax
import numpy as np


class PicklesExactly:
    """Its JAX arrays are pickled as NumPy's. A process in 32-bit mode would round them to float32 as it loads them."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: jax.tree.map(_on_host, value) for name, value in vars(self).items()}


def _on_host(leaf: Any) -> Any:
    if not isinstance(leaf, jax.Array):
        return leaf
    return leaf.item() if leaf.weak_type and not leaf.ndim else np.asarray(leaf)
