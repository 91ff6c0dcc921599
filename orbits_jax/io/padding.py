"""Call a compiled function on chunks of any length, without compiling it for each."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from orbits_jax.io.catalog import CHUNK_ROWS

SIZES = (256, CHUNK_ROWS)


def in_fixed_sizes(function: Callable[..., Any], *columns: np.ndarray) -> Any:
    """`function(*columns)` in float64, as NumPy arrays. It sees only lengths that are in `SIZES`."""
    rows = len(columns[0])
    size = next(size for size in SIZES if size >= min(rows, CHUNK_ROWS))

    def piece(start: int) -> Any:
        parts = [x[start : start + size] for x in columns]
        parts = [np.pad(x, [(0, size - len(x))] + [(0, 0)] * (x.ndim - 1), "edge") for x in parts]
        return jax.tree.map(np.asarray, function(*parts))

    with jax.enable_x64(True):
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:rows], *map(piece, range(0, rows, size)))
