"""The Minor Planet Center's MPCORB.DAT, and its other files in that format. The columns follow its description."""

from collections.abc import Iterator

import numpy as np

from orbits_jax.io.arrow import Column, pc
from orbits_jax.io.parsing.fixed_width import Fields
from orbits_jax.io.parsing.packed import packed_dates, unpacked_names
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.fixed_width import read_if_matching
from orbits_jax.io.tables.records import Records


def _fields(fields: Fields) -> tuple[Column, dict[str, np.ndarray]]:
    values = fields.values(
        mean=(27, 35, 30), argp=(38, 46, 41), raan=(49, 57, 52), i=(60, 68, 63), e=(71, 79, 72), a=(93, 103, 96)
    )
    values |= fields.values(h=(9, 13, 11)) | fields.values(g=(15, 19, 17))  # either may be blank
    names = fields.word(167, 194)
    unnamed = pc.equal(names, "")
    if pc.any(unnamed).as_py():
        names = pc.if_else(unnamed, unpacked_names(fields.word(1, 7)), names)
    return names, values | {"epoch": packed_dates(fields.word(21, 25))}


def read(source: Source) -> Iterator[Records] | None:
    return read_if_matching(
        source, r"^.{19} [A-L]\d\d[1-9A-C][1-9A-V] [ \d-]{3}\.[ \d]{5}  [ \d]{3}\.[ \d]{5}  ", _fields
    )
