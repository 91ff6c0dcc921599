"""Tables whose columns have types: Parquet, and Arrow's in memory. Their rows are numbered from 1, as lines."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np

from orbits_jax.io.arrow import Column, pa, parquet
from orbits_jax.io.catalog import CHUNK_ROWS, FileError, Records
from orbits_jax.io.table import Table

Batch = Any  # a pyarrow record batch


class Columns(NamedTuple):
    schema: Any
    batches: Callable[[list[str]], Iterator[Batch]]  # that have at least the columns named

    def said(self, key: str) -> str | None:
        """An entry of the schema's metadata."""
        value = (self.schema.metadata or {}).get(key.encode())
        return value and value.decode(errors="replace")


@contextmanager
def _as_file_error(kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise FileError(f"it starts as {kind}, but cannot be read: {error}") from None


def parquet_columns(stream: IO[bytes]) -> Columns:
    def batches(names: list[str]) -> Iterator[Batch]:
        with _as_file_error("Parquet"):
            for batch in file.iter_batches(CHUNK_ROWS, columns=names):
                batch.validate(full=True)
                yield batch

    with _as_file_error("Parquet"):
        file = parquet.ParquetFile(stream)
        schema = file.schema_arrow
        schema.to_string()  # which fails if a name is not text
        return Columns(schema, batches)


def arrow_columns(table: Any) -> Columns:
    return Columns(table.schema, lambda _: iter(table.to_batches(CHUNK_ROWS)))


def _plain(column: Column, header: str) -> Column:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if any(test(column.type) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_temporal)):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        raise FileError(f"the column {header!r} holds {column.type}, which is neither numbers nor text") from None


def records(table: Table, chunks: Iterable[dict[int, Column]]) -> Iterator[Records]:
    """Each chunk has some rows of the table's `wanted` columns, by their index, and perhaps of its `spare` ones."""
    first = 1
    for chunk in chunks:
        if count := len(chunk[table.wanted[0]]):
            cells = {index: _plain(column, table.headers[index]) for index, column in chunk.items()}
            yield table.records(cells.get, first + np.arange(count))
        first += count
