"""The CSV that `write` makes. It is recognised by its header, whatever the names of its bodies look like."""

from collections.abc import Iterable, Iterator
from typing import IO

from orbits_jax.io.arrow import Batch, csv, matches, pa
from orbits_jax.io.batches import write_in_background
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.delimited import MAX_CELL_LINES, escape_formulas, header_at
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.schema import COLUMNS
from orbits_jax.io.tables.delimited import delimited_records
from orbits_jax.io.tables.records import Records


def read(source: Source) -> Iterator[Records] | None:
    if not (source.is_lines and source.opening.startswith(",".join(COLUMNS))):
        return None
    return delimited_records(header_at(source.head, 0, ","), source.lines(1), source.renamed)


def write(stream: IO[bytes], first: Batch, batches: Iterable[Batch], center: str | None) -> None:
    def write_one(batch: Batch) -> None:
        if matches(batch["name"], rf"\x00|(\n[^\n]*){{{MAX_CELL_LINES - 1}}}").any():
            raise FileError("a name has a NUL or dozens of line breaks in it, which CSV cannot hold; write Parquet")
        for index in (COLUMNS.index("name"), COLUMNS.index("frame")):
            batch = batch.set_column(index, COLUMNS[index], escape_formulas(batch[index]))
        sink = pa.BufferOutputStream()
        csv.write_csv(batch, sink, csv.WriteOptions(include_header=False))
        stream.write(sink.getvalue())

    stream.write(",".join(first.schema.names).encode() + b"\n")
    write_in_background(batches, write_one)
