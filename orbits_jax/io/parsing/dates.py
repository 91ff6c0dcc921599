"""Parse columns of dates as Modified Julian Dates in TDB."""

import numpy as np

from orbits_jax.astro.date_objects import mjd_of_datetimes
from orbits_jax.astro.date_text import DateConvention, mjd_of_texts
from orbits_jax.astro.dates import calendar_mjd
from orbits_jax.astro.time_scales import to_tdb
from orbits_jax.io.arrow import Column, matches, pa, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.numbers import numbers

_ISO = r"^\d{4}-\d\d-\d\d[T ]([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?Z?$"


def _iso_dates(text: Column, convention: DateConvention) -> np.ndarray:
    """A long ephemeris has ISO 8601 dates by the million, and slicing reads them ten times as fast as a pattern."""
    bare = pc.utf8_rtrim(text, "Z")
    year, month, day, hour, minute, second = (
        numbers(pc.utf8_slice_codeunits(bare, *span))
        for span in ((0, 4), (5, 7), (8, 10), (11, 13), (14, 16), (17, 80))
    )
    mjd, zoned = calendar_mjd(year, month, day, convention.julian), matches(text, "Z")
    for chosen, scale in (zoned, "utc"), (~zoned, convention.scale):
        mjd[chosen] = to_tdb(mjd[chosen], (3600 * hour + 60 * minute + second)[chosen], scale)
    return mjd


def _calendar_dates(text: Column, convention: DateConvention) -> np.ndarray:
    """Parse each distinct text once."""
    cells = pc.dictionary_encode(text)
    words, iso = cells.dictionary, matches(cells.dictionary, _ISO)
    mjd = np.empty(len(words))
    mjd[iso] = _iso_dates(words.filter(iso), convention)
    try:
        mjd[~iso] = mjd_of_texts(words.filter(~iso).to_pylist(), convention)
    except ValueError as error:
        raise FileError(str(error)) from None
    return mjd[cells.indices.to_numpy()]


def dates(column: Column, convention: DateConvention, mark: str = ".") -> np.ndarray:
    """The MJD in TDB of each cell, or NaN if it is not a date. `mark` is the decimal mark."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        scale = "utc" if getattr(column.type, "tz", None) else convention.scale
        return mjd_of_datetimes(column.to_numpy(zero_copy_only=False), scale)
    if pa.types.is_temporal(column.type):  # a duration, or a time of day
        return np.full(len(column), np.nan)
    count = numbers(column, mark)
    is_calendar = ~convention.is_count(count)
    mjd = to_tdb(np.where(is_calendar, np.nan, convention.mjd(count)), np.zeros(len(count)), convention.scale)
    if is_calendar.any():
        mjd[is_calendar] = _calendar_dates(column.filter(is_calendar).cast(pa.string()).fill_null(""), convention)
    return mjd
