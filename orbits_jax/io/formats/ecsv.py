"""astropy's Enhanced CSV (ECSV): a text table, below comments that give the unit of each column."""

import re
from collections.abc import Iterator

import numpy as np

from orbits_jax.io.arrow import matches
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.delimited import header_at
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.astropy_header import load_header, string_in, units_in_header
from orbits_jax.io.tables.delimited import HEADER_WITHIN, delimited_records, find_header
from orbits_jax.io.tables.records import Records


def read(source: Source) -> Iterator[Records] | None:
    text = source.head.text
    marked = np.flatnonzero(matches(text[:HEADER_WITHIN], r"(?i)^\W*%ECSV"))
    if not len(marked):
        return None
    start = int(marked[0]) + 1
    below = np.flatnonzero(~matches(text[start:], r"^\s*(#|$)"))
    if not len(below):
        raise FileError("it is ECSV, but has no table below its comments")
    line = start + int(below[0])
    comments = (re.sub(r"^\s*# ?", "", x).rstrip() for x in text[start:line].to_pylist() if not x.startswith("##"))
    description = load_header("\n".join(comments))
    header = find_header(source.head.part(line, line + 1), source.renamed)
    delimiter = "," if string_in(description, "delimiter") == "," else " "
    header = header or header_at(source.head, line, delimiter)
    listed = description.get("datatype")
    names = [string_in(column, "name").lower() for column in listed] if isinstance(listed, list) else []
    if not {name.lower() for name in header.names} <= {*names}:
        raise FileError("it is ECSV, but its comments, which give the units, do not describe the columns in its header")
    return delimited_records(
        header, source.lines(line + 1), source.renamed, units=units_in_header(description, header.names)
    )
