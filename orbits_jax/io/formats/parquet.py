"""Parquet files, and tables in memory."""

from collections.abc import Iterable, Iterator
from typing import IO

from orbits_jax.io.arrow import Batch, pa, parquet
from orbits_jax.io.batches import write_in_background
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.schema import COLUMNS
from orbits_jax.io.tables import columnar
from orbits_jax.io.tables.astropy_header import joined_times, load_header, units_in_header
from orbits_jax.io.tables.records import Records
from orbits_jax.io.tables.table import Table


def read(source: Source) -> Iterator[Records] | None:
    if (columns := source.columns) is None:
        return None
    if astropy_yaml := columns.metadata_entry("table_meta_yaml"):
        columns = joined_times(columns)
    names = columns.schema.names
    table = Table(names, source.renamed)
    table.add_units([(field.metadata or {}).get(b"unit", b"").decode(errors="replace") for field in columns.schema])
    if astropy_yaml:
        table.add_units(units_in_header(load_header(astropy_yaml), names))
    types = columns.schema.types
    possible_dates = [
        index
        for index in table.unrecognised
        if not pa.types.is_nested(types[index]) and "binary" not in str(types[index]) and names.count(names[index]) == 1
    ]
    if twice := [names[index] for index in table.wanted if names.count(names[index]) > 1]:
        raise FileError(f"two columns are named {twice[0]!r}; remove or rename one")
    chosen = {index: names[index] for index in (*table.wanted, *possible_dates)}
    batches = columns.batches(list(chosen.values()))
    return columnar.records(table, ({index: batch[name] for index, name in chosen.items()} for batch in batches))


def write(stream: IO[bytes], first: Batch, batches: Iterable[Batch], center: str | None) -> None:
    # The digits of a state do not compress.
    repeated = ["status", "mu", "units", "frame", "epoch_mjd", *first.schema.names[len(COLUMNS) :]]
    options = {"use_dictionary": repeated, "compression": {"name": "snappy"}, "write_statistics": repeated}
    with parquet.ParquetWriter(stream, first.schema, **options) as writer:
        write_in_background(batches, writer.write_batch)
