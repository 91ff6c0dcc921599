"""astropy's ECSV: a text table, below comments that give each column's unit."""

import re
from collections.abc import Iterator

import numpy as np

from orbits_jax.io.arrow import matches
from orbits_jax.io.astropy_header import loaded, units_in, word_in
from orbits_jax.io.catalog import FileError, Records
from orbits_jax.io.parsing import delimited
from orbits_jax.io.source import Source


def read(source: Source) -> Iterator[Records] | None:
    text = source.head.text
    marked = np.flatnonzero(matches(text[: delimited.HEADER_WITHIN], r"(?i)^\W*%ECSV"))
    if not len(marked):
        return None
    start = int(marked[0]) + 1
    below = np.flatnonzero(~matches(text[start:], r"^\s*(#|$)"))
    if not len(below):
        raise FileError("it is ECSV, but has no table below its comments")
    line = start + int(below[0])
    comments = (re.sub(r"^\s*# ?", "", x).rstrip() for x in text[start:line].to_pylist() if not x.startswith("##"))
    described = loaded("\n".join(comments))
    header = delimited.find_header(source.head.part(line, line + 1))
    header = header or delimited.header_at(source.head, line, "," if word_in(described, "delimiter") == "," else " ")
    listed = described.get("datatype")
    names = [word_in(column, "name").lower() for column in listed] if isinstance(listed, list) else []
    if not {name.lower() for name in header.names} <= {*names}:
        raise FileError("it is ECSV, but its comments, which give the units, do not describe the columns in its header")
    return delimited.read(header, source.lines(line + 1), units=units_in(described, header.names))
