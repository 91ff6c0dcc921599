"""The Minor Planet Center's CometEls.txt and AllCometEls.txt. Columns are those of the Center's description."""

from collections.abc import Iterator

import numpy as np

from orbits_jax.astro.dates import calendar_mjd
from orbits_jax.io.arrow import Column, pc
from orbits_jax.io.catalog import Records
from orbits_jax.io.fixed_width import Fields, read_like
from orbits_jax.io.numbers import numbers
from orbits_jax.io.source import Source

_ROW = r"^[ \d]{4}[A-Z ].{7} [ -][ \d-]{4} [ \d]\d [ \d]\d[ .][ \d]{4} [ \d]\d\.[ \d]{6}  \d\.[ \d]{6}  "


def comet_mjd(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The Center writes a month's eve as its day 0."""
    eve = (day >= 0) & (day < 1)
    return calendar_mjd(year, month, day + eve, julian=True) - eve


def _fields(fields: Fields) -> tuple[Column, dict[str, np.ndarray]]:
    values = fields.values(q=(31, 39, 33), e=(42, 49, 43), argp=(52, 59, 55), raan=(62, 69, 65), i=(72, 79, 75))
    tp, epoch = (
        comet_mjd(*(numbers(fields.word(*span)) for span in spans))
        for spans in (((14, 18), (20, 21), (23, 29)), ((81, 85), (86, 87), (88, 89)))
    )
    names = fields.word(103, 158)
    return pc.if_else(pc.equal(names, ""), fields.word(1, 12), names), values | {"tp": tp, "epoch": epoch}


def read(source: Source) -> Iterator[Records] | None:
    return read_like(source, _ROW, _fields)
