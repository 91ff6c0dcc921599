"""Pad chunks to a few fixed lengths, so that a JAX function is not compiled again for each length."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from orbits_jax.io.schema import CHUNK_ROWS

SIZES = (256, CHUNK_ROWS)


def in_fixed_sizes(function: Callable[..., Any], *columns: np.ndarray) -> Any:
    """Return `function(*columns)` in float64, as NumPy arrays. It is called only with lengths that are in `SIZES`."""
    rows = len(columns[0])
    size = next(size for size in SIZES if size >= min(rows, CHUNK_ROWS))

    def piece(start: int) -> Any:
        parts = [x[start : start + size] for x in columns]
        padded = [np.pad(x, [(0, size - len(x))] + [(0, 0)] * (x.ndim - 1), "edge") for x in parts]
        return jax.tree.map(lambda x: np.asarray(x)[: len(parts[0])], function(*padded))

    with jax.enable_x64(True):
        pieces = [piece(start) for start in range(0, rows, size)]
    # Concatenation copies, so that no result keeps its padding in memory.
    return jax.tree.map(lambda *parts: np.concatenate(parts), *pieces)
