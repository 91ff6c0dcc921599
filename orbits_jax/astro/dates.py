"""Modified Julian Dates and calendars."""

import numpy as np

from orbits_jax.astro.units import DAY_S
from orbits_jax.core.notes import note

MJD_ZERO, J2000_MJD = 2_400_000.5, 51_544.5
FIRST_JD = 2_000_000  # where nothing says which a number is, a smaller one is an MJD
MJD_ZERO_DAY = np.datetime64("1858-11-17")
_FIRST_GREGORIAN_MJD = -100_840  # 1582 October 15


def calendar_mjd(year: np.ndarray, month: np.ndarray, day: np.ndarray, julian: np.ndarray | bool = False) -> np.ndarray:
    """With a fraction of a day if need be; NaN for a date that does not exist. The year before 1 is 0.

    The calendar is the Gregorian, or with `julian` the astronomers', which is Julian before 1582 October 15.
    """
    valid = (abs(year) < 1e5) & np.isin(month, range(1, 13)) & (day >= 1) & (year == np.floor(year))
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64) + np.reshape([0, 1], (2, 1))
    first, after = starts = (months.astype("datetime64[M]") - MJD_ZERO_DAY).astype(float)
    early = julian & (first - 1 + day < _FIRST_GREGORIAN_MJD)
    if np.any(early):
        centuries = (months - 2 + 1970 * 12) // 1200  # counted from March, so that a leap day ends its year
        first, after = np.where(early, starts + centuries - centuries // 4 - 2, starts)
        valid &= ~early | (first - 1 + day < _FIRST_GREGORIAN_MJD)  # the ten days that were left out
    return np.where(valid & (day < after - first + 1), first - 1 + day, np.nan)


def digits_mjd(digits: np.ndarray, julian: bool = False) -> np.ndarray:
    """The date that a number spells as YYYYMMDD.ddd. Its sign is the year's."""
    with np.errstate(invalid="ignore"):
        year, rest = np.divmod(abs(digits), 10_000)
        return calendar_mjd(np.copysign(year, digits), *np.divmod(rest, 100), julian)


def as_datetime(mjd: np.ndarray | float) -> np.ndarray:
    return MJD_ZERO_DAY + np.round(np.asarray(mjd) * DAY_S).astype("timedelta64[s]")


def day_of(mjd: float) -> str:
    return str(as_datetime(np.clip(mjd, -1e12, 1e12)).astype("datetime64[D]"))


def note_if_jd(what: str, mjd: np.ndarray | float) -> None:
    """An MJD that large is after the year 7000, which only a comet's return is likely to be."""
    if np.any(np.greater_equal(mjd, FIRST_JD) & np.less(mjd, np.inf)):
        note(f"{what} is read as an MJD, but is as large as a JD: if it is one, subtract {MJD_ZERO:,}")
