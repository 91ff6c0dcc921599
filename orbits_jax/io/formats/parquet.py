"""Parquet files, and tables in memory."""

from collections.abc import Iterable, Iterator
from typing import IO

from orbits_jax.io import columnar
from orbits_jax.io.arrow import pa, parquet
from orbits_jax.io.astropy_header import joined_times, loaded, units_in
from orbits_jax.io.batches import Batch, each_behind
from orbits_jax.io.catalog import FileError, Records
from orbits_jax.io.source import Source
from orbits_jax.io.table import Table

TURN, ENDING = 2, ".parquet"


def read(source: Source) -> Iterator[Records] | None:
    if (columns := source.columns) is None:
        return None
    if described := columns.said("table_meta_yaml"):
        columns = joined_times(columns)
    names = columns.schema.names
    table = Table(names)
    table.add_units([(field.metadata or {}).get(b"unit", b"").decode(errors="replace") for field in columns.schema])
    if described:
        table.add_units(units_in(loaded(described), names))
    flat = [index for index in table.spare if not pa.types.is_nested(columns.schema.types[index])]
    flat = [
        index for index in flat if names.count(names[index]) == 1 and "binary" not in str(columns.schema.types[index])
    ]
    if twice := [names[index] for index in table.wanted if names.count(names[index]) > 1]:
        raise FileError(f"two columns are named {twice[0]!r}; remove or rename one")
    chosen = {index: names[index] for index in (*table.wanted, *flat)}
    batches = columns.batches(list(chosen.values()))
    return columnar.records(table, ({index: batch[name] for index, name in chosen.items()} for batch in batches))


def write(stream: IO[bytes], first: Batch, batches: Iterable[Batch], center: str | None) -> None:
    # The digits of a state do not compress.
    repeated = ["status", "mu", "units", "frame", "epoch_mjd"]
    options = {"use_dictionary": repeated, "compression": {"name": "snappy"}, "write_statistics": repeated}
    with parquet.ParquetWriter(stream, first.schema, **options) as writer:
        each_behind(batches, writer.write_batch)
