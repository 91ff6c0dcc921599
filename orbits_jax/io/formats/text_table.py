"""Any delimited text table, such as CSV, whose header names a state vector or a set of orbital elements."""

from collections.abc import Iterator

from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.delimited import delimited_records, find_header
from orbits_jax.io.tables.records import Records


def read(source: Source) -> Iterator[Records] | None:
    header = find_header(source.head, source.renamed)
    return header and delimited_records(header, source.lines(header.line + 1), source.renamed)
