"""Read the rows of a JSON list as a table."""

from collections.abc import Iterator
from typing import Any

from orbits_jax.io.arrow import Column
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.json_stream import Items, column_of, item_batches
from orbits_jax.io.tables import columnar
from orbits_jax.io.tables.dialects import Dialect
from orbits_jax.io.tables.records import Records
from orbits_jax.io.tables.table import Renamed, Table


def keyed_rows(
    keys: list[str], rows: Items | list[Any], renamed: Renamed, dialect: Dialect | None = None
) -> Iterator[Records]:
    """Read rows that are objects, each of which has some of `keys`."""
    if not keys:
        raise FileError("it has no rows")
    table = Table(keys, renamed, dialect)

    def chunk(batch: list[Any]) -> dict[int, Column]:
        batch = [row if isinstance(row, dict) else {} for row in batch]
        return {k: column_of([row.get(keys[k]) for row in batch]) for k in (*table.wanted, *table.unrecognised[:20])}

    return columnar.records(table, map(chunk, item_batches(rows)))


def listed_rows(
    fields: list[Any], rows: Items | list[Any], renamed: Renamed, dialect: Dialect | None = None
) -> Iterator[Records]:
    """Read rows that are lists, with a value for each of `fields`. A list of another length is a bad row."""
    table, empty = Table([str(field) for field in fields], renamed, dialect), [None] * len(fields)

    def chunk(batch: list[Any]) -> dict[int, Column]:
        batch = [row if isinstance(row, list) and len(row) == len(fields) else empty for row in batch]
        return {k: column_of([row[k] for row in batch]) for k in (*table.wanted, *table.unrecognised[:20])}

    return columnar.records(table, map(chunk, item_batches(rows)))
