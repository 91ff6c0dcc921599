"""Read a table whose columns arrive as typed arrays: Parquet, npz, JSON or Arrow. Row numbers stand in for lines."""

from collections.abc import Iterable, Iterator

import numpy as np

from orbits_jax.io.arrow import Column, pa
from orbits_jax.io.errors import FileError
from orbits_jax.io.tables.records import Records
from orbits_jax.io.tables.table import Table


def _as_numbers_dates_or_text(column: Column, header: str, is_optional: bool) -> Column:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if any(test(column.type) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_temporal)):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        if is_optional:
            return None
        raise FileError(f"the column {header!r} holds {column.type}, which is neither numbers nor text") from None


def records(table: Table, chunks: Iterable[dict[int, Column]]) -> Iterator[Records]:
    """Read chunks that map an index to a column, for the table's `wanted` columns and any `unrecognised` ones."""
    first = 1
    for chunk in chunks:
        if count := len(chunk[table.first_number]):
            cells = {k: _as_numbers_dates_or_text(x, table.headers[k], k in table.optional) for k, x in chunk.items()}
            yield table.records(cells.get, first + np.arange(count))
        first += count
