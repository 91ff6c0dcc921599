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
        padded = [np.pad(x, [(0, size - len(x))] + [(0, 0)] * (x.ndim - 1), "edge") for x in parts]
        return jax.tree.map(lambda x: np.asarray(x)[: len(parts[0])], function(*padded))

    with jax.enable_x64(True):  # joining copies, so that no result keeps its padding alive
        return jax.tree.map(lambda *parts: np.concatenate(parts), *map(piece, range(0, rows, size)))
