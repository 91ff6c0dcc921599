"""Dates, in the ways that people write them, to Modified Julian Dates in TDB."""

import re

import numpy as np

from orbits_jax.astro.dates import MJD_ZERO, calendar_mjd, day_of
from orbits_jax.astro.time_scales import utc_to_tdb
from orbits_jax.astro.units import DAY_S
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, matches, pa, pc, replaced
from orbits_jax.io.catalog import FileError
from orbits_jax.io.numbers import numbers

FIRST_JD = 2_000_000  # a smaller number is an MJD

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_NAMED = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]*\.?"
_YEAR, _DAY = r"(?P<year>\d{4})", r"(?P<day>\d\d?)(?:ST|ND|RD|TH)?"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))? *(?P<half>[AP]M)?"
    r" *(?:(?P<east>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
_CALENDARS = (
    rf"^{_YEAR}[-/. ]+(?P<month>\d\d?)[-/. ]+(?P<day>\d\d?(?:\.\d+)?)",
    rf"^{_YEAR}[-/. ]*{_NAMED}[-/ ]*(?P<day>\d\d?(?:\.\d+)?)",
    r"^(?P<year>[12]\d{3})(?P<month>\d\d)(?P<day>\d\d(?:\.\d+)?)",
    rf"^{_DAY}\. ?(?P<month>\d\d?)\. ?{_YEAR}",
    rf"^{_DAY}[-/. ]*{_NAMED}[-/, ]*{_YEAR}",
    rf"^{_NAMED}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
)
_EITHER_ORDER = r"^(?P<a>\d\d?)[-/](?P<b>\d\d?)[-/](?P<rest>\d{4}.*)"
_SHORT_YEAR = r"^\d\d?[-/.](\d\d?|[A-Z]{3})[-/.]\d\d( |$)"


def _in_one_order(text: Column) -> Column:
    """Rewrite dates such as 13/02/2024 with the year first, where the column leaves no doubt."""
    short = matches(text, _SHORT_YEAR)
    if short.any():
        raise FileError(f"the date {text[int(short.argmax())].as_py()!r} has no century; write it as YYYY-MM-DD")
    found = pc.extract_regex(text, _EITHER_ORDER)
    a, b = (numbers(pc.struct_field(found, key)) for key in "ab")
    doubtful = (a <= 12) & (b <= 12) & (a != b)
    if doubtful.any() and (a > 12).any() == (b > 12).any():
        date = text[int(doubtful.argmax())].as_py()
        raise FileError(f"the date {date!r} may have the day or the month first; write it as YYYY-MM-DD")
    pattern = r"^(\d\d?)[-/](\d\d?)[-/](\d{4})"
    day_first = (a > 12) | ((b <= 12) & (a > 12).any())
    return pc.if_else(day_first, replaced(text, pattern, r"\3-\2-\1"), replaced(text, pattern, r"\3-\1-\2"))


def _calendar(text: Column, pattern: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The MJD of the day, the seconds since, and whether a time zone makes it UTC."""
    found = pc.extract_regex(text, pattern + _CLOCK)

    def field(name: str, absent: float = np.nan) -> np.ndarray:
        return np.nan_to_num(numbers(replaced(pc.struct_field(found, name), ",", ".")), nan=absent)

    named = numbers(pc.index_in(pc.struct_field(found, "month"), pa.array(_MONTHS))) + 1
    day = calendar_mjd(field("year"), np.fmax(named, field("month")), field("day"))
    hour, minute, second, half = (
        field("hour", 0),
        field("minute", 0),
        field("second", 0),
        pc.struct_field(found, "half"),
    )
    valid = (hour < np.where(matches(half, "M"), 13, 24)) & (minute < 60) & (second < 61)
    hour = np.where(matches(half, "M"), hour % 12 + 12 * matches(half, "P"), hour)
    east = pc.struct_field(found, "east")
    zone = (60 * field("zone_hour", 0) + field("zone_minute", 0)) * np.where(matches(east, "-"), -1, 1)
    days, minutes = np.divmod(60 * hour + minute - zone, 1440)
    return np.where(valid, day + days, np.nan), 60 * minutes + second, matches(east, ".")


def _count_to_mjd(count: np.ndarray, kind: str) -> np.ndarray:
    is_jd = kind == "jd" or (kind != "mjd" and count >= FIRST_JD)
    return np.where(is_jd, count - MJD_ZERO, count)


def dates(column: Column, kind: str = "", utc: bool = False, mark: str = ".") -> np.ndarray:
    """The MJD in TDB of each cell, or NaN. `kind` is "jd" or "mjd" where a header says which a number is."""
    if pa.types.is_temporal(column.type):
        column, mark = column.cast(pa.string()), "."
    count = numbers(column, mark)
    day, seconds, is_utc = _count_to_mjd(count, kind), np.zeros(len(column)), np.full(len(column), utc)
    worded = np.isnan(count) if kind else ~(count < 1e7)  # 20240515 is a calendar date
    if worded.any():
        cells = pc.dictionary_encode(column.filter(worded).cast(pa.string()).fill_null(""))
        text, index = pc.utf8_upper(cells.dictionary), cells.indices.to_numpy()
        said_utc = matches(text, r"(UTC?|GMT|Z)\)?$") | (utc & ~matches(text, r"(TDB|TT)\)?$"))
        is_jd, is_mjd = matches(text, "^JD"), matches(text, "^MJD")
        text = _in_one_order(replaced(text, r"^(A\.D\.|M?JD) *| *\(?(UTC?|GMT|Z|TDB|TT)\)?$", ""))
        count = numbers(text, mark)
        days = np.where(is_jd, count - MJD_ZERO, np.where(is_mjd, count, _count_to_mjd(count, kind)))
        days, clock = np.where(count < 1e7, days, np.nan), np.zeros(len(text))
        for pattern in _CALENDARS:
            if matches(text, pattern).any():
                found, found_clock, zoned = _calendar(text, pattern)
                new = np.isnan(days) & ~np.isnan(found)
                days[new], clock[new], said_utc = found[new], found_clock[new], said_utc | (new & zoned)
        day[worded], seconds[worded], is_utc[worded] = days[index], clock[index], said_utc[index]
    day[~np.isfinite(day) | (is_utc & ~(abs(day) < 2e6))] = np.nan
    mjd, is_utc = day + seconds / DAY_S, is_utc & ~np.isnan(day)
    if is_utc.any():
        whole = np.floor(day[is_utc])
        mjd[is_utc] = utc_to_tdb(whole, seconds[is_utc] + (day[is_utc] - whole) * DAY_S)
    return mjd


def mjd_of(text: str) -> float:
    """The MJD in TDB of one date: a calendar date, an MJD or a JD, which is TDB unless marked UTC.

    >>> from orbits_jax import io
    >>> io.mjd_of("2000-01-01T12:00")
    51544.5
    """
    text = str(text)
    if re.fullmatch(r"(19|20|21)\d\d", text):
        note(f"{text} is read as an MJD, {day_of(float(text))}; for the year, write {text}-01-01")
    mjd = float(dates(pa.array([text.encode(errors="replace").decode().strip()]))[0])
    if np.isnan(mjd):
        raise FileError(f"{text!r} is not a date such as 2030-01-31, '2030-01-31T12:00 UTC', an MJD or a JD")
    return mjd
