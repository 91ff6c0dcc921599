"""Parse dates, in the many ways in which people write them, as Modified Julian Dates in TDB."""

import calendar
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbits_jax.astro.dates import FIRST_JD, MJD_ZERO, calendar_mjd
from orbits_jax.astro.time_scales import SCALES, to_tdb

MAX_CHARACTERS = 80
FIRST_CALENDAR_NUMBER = 1e7  # 20240515 is a calendar date

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_MONTH_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]*\.?"
_YEAR, _DAY, _FRACTION = r"(?P<year>-?\d{4})", r"(?P<day>\d\d?)(?:ST|ND|RD|TH)?", r"(?:\.\d+)?"
_TIME_OF_DAY = (
    r"(?:(?:T|:+|,? +)(?P<hour>\d\d?)[: ]?(?P<minute>\d\d)(?:[: ]?(?P<second>\d\d(?:[.,]\d+)?))? *(?P<half>[AP]M)?"
    r" *(?:(?:UTC|GMT)?(?P<east>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?"
)
_CALENDARS = [
    pattern + _TIME_OF_DAY
    for pattern in (
        rf"{_YEAR}[-/. ]+(?P<month>\d\d?)[-/. ]+(?P<day>\d\d?{_FRACTION})",
        rf"(?P<year>-\d{{1,3}}|\d{{3}})-(?P<month>\d\d|{'|'.join(_MONTHS)})-(?P<day>\d\d{_FRACTION})",
        rf"{_YEAR}[-/. ]*{_MONTH_NAME}[-/ ]*(?P<day>\d\d?{_FRACTION})",
        rf"(?P<year>[12]\d{{3}})(?P<month>\d\d)(?P<day>\d\d{_FRACTION})",
        rf"{_YEAR}(?:[-/: ]|\.?(?=\d{{3}}[T:]))(?P<ordinal>\d{{3}}{_FRACTION})",
        rf"{_DAY}\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"{_DAY}[-/. ]*{_MONTH_NAME}[-/, ]*(?P<year>\d{{4}})",
        rf"{_MONTH_NAME}[-/ ]*{_DAY}[-/, ]+(?P<year>\d{{4}})",
    )
]
_PARTS = (
    r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? +)?(?P<prefix>A\.D\.|B\.C\.|M?JD)? *(?P<date>.*?)"
    rf" *(?:\(?(?P<scale>Z|{'|'.join(SCALES).upper()})\)?)?"
)
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?"
_EITHER_ORDER = r"(\d\d?)[-/](\d\d?)[-/](\d{4})"
_SHORT_YEAR = r"\d\d?[-/.](\d\d?|[A-Z]{3})[-/.]\d\d( |$)"


class DateConvention(NamedTuple):
    """How to read a date that does not state its own time scale, kind of day number, or calendar."""

    scale: str = "tdb"
    first_jd: float = FIRST_JD  # a smaller number is an MJD
    julian: bool = False  # whether dates before 1582 October 15 are in the Julian calendar

    def mjd(self, count: np.ndarray) -> np.ndarray:
        """The MJD of a count of days, in its own time scale."""
        return np.where(count >= self.first_jd, count - MJD_ZERO, count)

    def is_count(self, number: np.ndarray | float) -> np.ndarray:
        """Whether a number counts days, and is not the digits of a calendar date."""
        return np.less(number, np.inf if np.isinf(self.first_jd) else FIRST_CALENDAR_NUMBER)


class _Date(NamedTuple):
    """A number of days and seconds after a calendar date. For an MJD or a Julian Date, that date is MJD 0."""

    year: float = 1858
    month: float = 11
    day: float = 17
    days: float = np.nan
    seconds: float = 0.0
    julian: bool = False


def _year_first(texts: list[str]) -> list[str]:
    """Rewrite dates such as 13/02/2024 with the year first, if the whole list leaves no doubt of the order."""
    if short := next(filter(re.compile(_SHORT_YEAR).match, texts), None):
        raise ValueError(f"the date {short!r} has no century; write it as YYYY-MM-DD")
    found = {k: match for k, match in enumerate(map(re.compile(_EITHER_ORDER).match, texts)) if match}
    day_first, month_first = (any(int(match[group]) > 12 for match in found.values()) for group in (1, 2))
    for k, match in found.items():
        a, b = int(match[1]), int(match[2])
        if a != b and max(a, b) <= 12 and day_first == month_first:
            raise ValueError(f"the date {texts[k]!r} may have the day or the month first; write it as YYYY-MM-DD")
        month, day = (b, a) if a > 12 or (b <= 12 and day_first) else (a, b)
        texts[k] = f"{match[3]}-{month}-{day}{texts[k][match.end() :]}"
    return texts


def _calendar_date(fields: dict[str, str], era: str | None, julian: bool) -> _Date:
    year, month, ordinal = int(fields["year"]), fields.get("month", "1"), float(fields.get("ordinal", 1))
    hour, minute = int(fields["hour"] or 0), int(fields["minute"] or 0)
    second = float((fields["second"] or "0").replace(",", "."))
    if hour > (12 if fields["half"] else 23) or minute > 59 or second >= 61:
        return _Date()
    if not 1 <= ordinal < 366 + calendar.isleap(year):
        return _Date()
    if fields["half"]:
        hour = hour % 12 + 12 * (fields["half"] == "PM")
    zone = 60 * int(fields["zone_hour"] or 0) + int(fields["zone_minute"] or 0)
    days, minutes = divmod(60 * hour + minute + (zone if fields["east"] == "-" else -zone), 1440)
    return _Date(
        1 - year if era == "B.C." else year,
        _MONTHS.index(month) + 1 if month in _MONTHS else int(month),
        float(fields.get("day", 1)),
        days + ordinal - 1,
        60 * minutes + second,
        julian or era in ("A.D.", "B.C."),  # Horizons writes the era, and uses the Julian calendar before 1582.
    )


def _parse(text: str, prefix: str | None, convention: DateConvention) -> tuple[_Date, bool]:
    """The date, and whether it has a time zone."""
    number = text.replace(",", "" if re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d*)?", text) else ".")
    if re.fullmatch(_NUMBER, number):
        if prefix in ("JD", "MJD"):
            convention = DateConvention(first_jd=-np.inf if prefix == "JD" else np.inf)
        if convention.is_count(float(number)):
            return _Date(days=float(convention.mjd(np.array(float(number))))), False
    for pattern in _CALENDARS:
        if found := re.fullmatch(pattern, text):
            return _calendar_date(found.groupdict(), prefix, convention.julian), bool(found["east"])
    return _Date(), False


def mjd_of_texts(texts: Sequence[str], convention: DateConvention) -> np.ndarray:
    """The MJD in TDB of each text, or NaN if it is not a date. An ambiguous date raises `ValueError`."""
    tidy = (
        " ".join(text.upper().replace("\u2212", "-").split()) if len(text) <= MAX_CHARACTERS else "" for text in texts
    )
    parts = [found.groups() for found in map(re.compile(_PARTS).fullmatch, tidy) if found]
    dates, scales = [], []
    for (prefix, _, stated_scale), text in zip(parts, _year_first([text for _, text, _ in parts]), strict=True):
        date, zoned = _parse(text, prefix, convention)
        dates.append(date)
        if zoned or stated_scale == "Z":
            scales.append("utc")
        else:
            scales.append(SCALES[stated_scale.lower()] if stated_scale else convention.scale)
    year, month, day, days, seconds, julian = np.array(dates, float).reshape(-1, len(_Date._fields)).T
    mjd = calendar_mjd(year, month, day, julian > 0) + days
    for scale in set(scales):
        chosen = np.equal(scales, scale)
        mjd[chosen] = to_tdb(mjd[chosen], seconds[chosen], scale)
    return mjd


def states_its_scale(text: str) -> bool:
    """Whether a date names its time scale or its time zone."""
    as_tdb, as_tai = (mjd_of_texts([text], DateConvention(scale))[0] for scale in ("tdb", "tai"))
    return bool(as_tdb == as_tai)
