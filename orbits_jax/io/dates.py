"""Columns of dates, and single dates, to Modified Julian Dates in TDB."""

from typing import Any

import numpy as np

from orbits_jax.astro.date_objects import as_mjd, mjd_of_datetimes
from orbits_jax.astro.date_text import Convention, mjd_of_texts
from orbits_jax.astro.dates import calendar_mjd
from orbits_jax.astro.time_scales import to_tdb
from orbits_jax.io.arrow import Column, matches, pa, pc
from orbits_jax.io.catalog import FileError
from orbits_jax.io.numbers import numbers

_ISO = r"^\d{4}-\d\d-\d\d[T ]([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?Z?$"


def _iso_dates(text: Column, convention: Convention) -> np.ndarray:
    """A long ephemeris has these by the million, and slices read them ten times as fast as patterns."""
    bare = pc.utf8_rtrim(text, "Z")
    year, month, day, hour, minute, second = (
        numbers(pc.utf8_slice_codeunits(bare, *span))
        for span in ((0, 4), (5, 7), (8, 10), (11, 13), (14, 16), (17, 80))
    )
    mjd, zoned = calendar_mjd(year, month, day, convention.julian), matches(text, "Z")
    for chosen, scale in (zoned, "utc"), (~zoned, convention.scale):
        mjd[chosen] = to_tdb(mjd[chosen], (3600 * hour + 60 * minute + second)[chosen], scale)
    return mjd


def _worded_dates(text: Column, convention: Convention) -> np.ndarray:
    cells = pc.dictionary_encode(text)
    words, iso = cells.dictionary, matches(cells.dictionary, _ISO)
    mjd = np.empty(len(words))
    mjd[iso] = _iso_dates(words.filter(iso), convention)
    try:
        mjd[~iso] = mjd_of_texts(words.filter(~iso).to_pylist(), convention)
    except ValueError as error:
        raise FileError(str(error)) from None
    return mjd[cells.indices.to_numpy()]


def dates(column: Column, convention: Convention, mark: str = ".") -> np.ndarray:
    """The MJD in TDB of each cell, or NaN. `mark` is the decimal mark."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        scale = "utc" if getattr(column.type, "tz", None) else convention.scale
        return mjd_of_datetimes(column.to_numpy(zero_copy_only=False), scale)
    if pa.types.is_temporal(column.type):  # a duration, or a time of day
        return np.full(len(column), np.nan)
    count = numbers(column, mark)
    worded = ~convention.is_count(count)
    mjd = to_tdb(np.where(worded, np.nan, convention.mjd(count)), np.zeros(len(count)), convention.scale)
    if worded.any():
        mjd[worded] = _worded_dates(column.filter(worded).cast(pa.string()).fill_null(""), convention)
    return mjd


def mjd_of(text: Any) -> Any:
    """The MJD in TDB of a date, as a float, or of an array of dates.

    A date is text, an MJD, a JD (2,000,000 and above), a `datetime` or `datetime64`, or a time of pandas,
    astropy or skyfield. With no zone or time scale of its own it is TDB. A missing one gives NaN.

    >>> from orbits_jax import io
    >>> io.mjd_of("2000-01-01T12:00")
    51544.5
    """
    try:
        mjd = as_mjd("text", text, jds=True)
    except (ValueError, TypeError) as error:
        raise FileError(str(error).replace("`text`", "it")) from None
    return mjd if mjd.ndim else float(mjd)
