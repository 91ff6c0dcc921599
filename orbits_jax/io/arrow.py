"""pyarrow, imported at its first use, and the operations on columns that every reader needs."""

from typing import Any

import numpy as np

from orbits_jax.core.extras import optional

pa, pc = optional("pyarrow", "files"), optional("pyarrow.compute", "files")
csv, parquet = optional("pyarrow.csv", "files"), optional("pyarrow.parquet", "files")

Column = Any  # a pyarrow array
Batch = Any  # a pyarrow record batch


def matches(column: Column, pattern: str) -> np.ndarray:
    """Whether the regular expression is found in each cell. A missing cell does not match."""
    return pc.match_substring_regex(column, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def replaced(column: Column, pattern: str, replacement: str) -> Column:
    return pc.replace_substring_regex(column, pattern, replacement)


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))
