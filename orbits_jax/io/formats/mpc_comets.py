"""The Minor Planet Center's CometEls.txt and AllCometEls.txt. The columns follow its description of the format."""

from collections.abc import Iterator

import numpy as np

from orbits_jax.astro.dates import calendar_mjd
from orbits_jax.io.arrow import Column, pc
from orbits_jax.io.parsing.fixed_width import Fields
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.fixed_width import read_if_matching
from orbits_jax.io.tables.records import Records

_ROW = r"^[ \d]{4}[A-Z ].{7} [ -][ \d-]{4} [ \d]\d [ \d]\d[ .][ \d]{4} [ \d]\d\.[ \d]{6}  \d\.[ \d]{6}  "


def comet_mjd(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The MJD of a calendar date in which day 0 is the last day of the month before, as the MPC writes it."""
    is_day_zero = (day >= 0) & (day < 1)
    return calendar_mjd(year, month, day + is_day_zero, julian=True) - is_day_zero


def magnitude_law(absolute: np.ndarray, slope: np.ndarray) -> dict[str, np.ndarray]:
    """The MPC's H and G of a comet are not an asteroid's: its magnitude grows as 2.5 G log(r), which is JPL's K1."""
    return {"m1": absolute, "k1": 2.5 * slope}


def _fields(fields: Fields) -> tuple[Column, dict[str, np.ndarray]]:
    values = fields.values(q=(31, 39, 33), e=(42, 49, 43), argp=(52, 59, 55), raan=(62, 69, 65), i=(72, 79, 75))

    def date(*spans: tuple[int, int]) -> np.ndarray:
        return comet_mjd(*(numbers(fields.word(*span)) for span in spans))

    tp = date((14, 18), (20, 21), (23, 29))
    epoch = date((81, 85), (86, 87), (88, 89))
    values |= magnitude_law(numbers(fields.word(92, 95)), numbers(fields.word(97, 100)))
    names = fields.word(103, 158)
    return pc.if_else(pc.equal(names, ""), fields.word(1, 12), names), values | {"tp": tp, "epoch": epoch}


def read(source: Source) -> Iterator[Records] | None:
    return read_if_matching(source, _ROW, _fields)
