"""Any text table whose header names an orbit's columns."""

from collections.abc import Iterator

from orbits_jax.io.catalog import Records
from orbits_jax.io.parsing import delimited
from orbits_jax.io.source import Source

TURN = 2


def read(source: Source) -> Iterator[Records] | None:
    header = delimited.find_header(source.head)
    return header and delimited.read(header, source.lines(header.line + 1))
