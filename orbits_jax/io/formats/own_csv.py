"""The CSV that we write, which is known by its header whatever its names look like."""

from collections.abc import Iterable, Iterator
from typing import IO

from orbits_jax.io.arrow import csv, matches, pa
from orbits_jax.io.batches import Batch, each_behind
from orbits_jax.io.catalog import COLUMNS, FileError, Records
from orbits_jax.io.parsing import delimited
from orbits_jax.io.parsing.delimited import MAX_CELL_LINES, guarded
from orbits_jax.io.source import Source

TURN, ENDING = -1, ".csv"


def read(source: Source) -> Iterator[Records] | None:
    if not (source.is_lines and source.opening.startswith(",".join(COLUMNS))):
        return None
    return delimited.read(delimited.header_at(source.head, 0, ","), source.lines(1))


def write(stream: IO[bytes], first: Batch, batches: Iterable[Batch], center: str | None) -> None:
    def write_one(batch: Batch) -> None:
        if matches(batch["name"], rf"\x00|(\n[^\n]*){{{MAX_CELL_LINES - 1}}}").any():
            raise FileError("a name has a NUL or dozens of line breaks in it, which CSV cannot hold; write Parquet")
        for index in (COLUMNS.index("name"), COLUMNS.index("frame")):
            batch = batch.set_column(index, COLUMNS[index], guarded(batch[index]))
        sink = pa.BufferOutputStream()
        csv.write_csv(batch, sink, csv.WriteOptions(include_header=False))
        stream.write(sink.getvalue())

    stream.write(",".join(COLUMNS).encode() + b"\n")
    each_behind(batches, write_one)
