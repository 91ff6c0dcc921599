"""Warn about columns of dates that may not mean what they are taken to mean."""

import re

import numpy as np

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.astro.dates import J2000_MJD, iso_date, note_if_jd, note_if_years
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, is_text, matches, pa
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.tables.column_names import header_key

_SERIAL_OF_1970, _MJD_OF_SERIAL_0 = 25_569, 15_018  # a spreadsheet counts days from 1899 December 30
_JD_OF_1800, _LARGEST_MJD = 2_378_497, 100_000
_DATE_LIKE_HEADER = r"epoch|time|date|datum|fecha|stamp|when|m?jd|(^|_)(utc?|tdb|tt|tai|et|t\d?|year|yr|doy|day)(_|$)"


def note_doubtful_day_numbers(header: str, counts: np.ndarray, convention: DateConvention) -> None:
    """Warn if the bare numbers in a column of dates look like another kind of day number than they are read as."""
    counts = counts[convention.is_count(counts) & (counts != 0) & np.isfinite(counts)]
    advice = "; if that is right, end the column's name with _mjd or _jd"
    if convention.first_jd != -np.inf and note_if_years(f"the column {header!r}", counts):
        return
    if not len(counts) or convention.first_jd == np.inf:
        note_if_jd(f"the column {header!r}", counts)
    elif convention.first_jd == -np.inf:
        if np.any((counts > 0) & (counts < _LARGEST_MJD)):
            note(f"the column {header!r} is read as a JD, but is as small as an MJD: if it is one, rename it")
    elif convention.first_jd != DateConvention().first_jd:
        return  # The publisher's convention leaves no doubt.
    elif len(serials := counts[(counts >= _SERIAL_OF_1970) & (counts < J2000_MJD)]):
        note(
            f"{serials[0]:.0f} in the column {header!r} is read as an MJD, {iso_date(round(serials[0]))}, and not as a "
            f"spreadsheet's serial date, {iso_date(round(serials[0]) + _MJD_OF_SERIAL_0)}{advice}"
        )
    elif len(odd := counts[(counts < _SERIAL_OF_1970) | ((counts > _LARGEST_MJD) & (counts < _JD_OF_1800))]):
        note(
            f"{odd[0]:g} in the column {header!r} is read as a date, {iso_date(float(convention.mjd(odd[0])))}{advice}"
        )


def may_hold_dates(header: str, cells: Column | None) -> bool:
    """Whether a column of unknown meaning seems to hold dates, by its name or by its first cells."""
    if re.search(_DATE_LIKE_HEADER, header_key(header)) or (cells is not None and pa.types.is_temporal(cells.type)):
        return True
    if cells is None:
        return False
    pattern = r"(?i)\d{4}[-/:]\d|\d[-/.]\d\d?[-/.]\d\d|\d[- ][a-z]{3,9}[- ,]+\d|^[a-z]{3,9}\.? \d\d?,? \d{4}|\d{7}T\d"
    if is_text(cells) and matches(cells[:100], pattern).any():
        return True
    x = numbers(cells[:100])
    # A recent date as an MJD, a Julian Date, or YYYYMMDD.
    plausible = (abs(x - 55_000) < 25_000) | (abs(x - 2_455_000) < 50_000) | (abs(x - 2.02e7) < 8e5)
    return bool(np.all(plausible | np.isnan(x)) and plausible.any())
