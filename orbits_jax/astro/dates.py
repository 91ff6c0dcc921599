"""Modified Julian Dates (MJD), and the Gregorian and Julian calendars."""

import numpy as np

from orbits_jax.astro.units import DAY_S
from orbits_jax.core.notes import note

MJD_ZERO, J2000_MJD = 2_400_000.5, 51_544.5
FIRST_JD = 2_000_000  # where nothing says which a number is, a smaller one is an MJD
MJD_ZERO_DAY = np.datetime64("1858-11-17")
_FIRST_GREGORIAN_MJD = -100_840  # 1582 October 15


def calendar_mjd(year: np.ndarray, month: np.ndarray, day: np.ndarray, julian: np.ndarray | bool = False) -> np.ndarray:
    """The MJD of calendar dates, or NaN for a date that does not exist. `day` may have a fraction.

    The year before 1 is 0. The calendar is the proleptic Gregorian one. With `julian`, dates before 1582 October 15 are
    in the Julian calendar, as is usual in astronomy.
    """
    valid = (abs(year) < 1e5) & np.isin(month, range(1, 13)) & (day >= 1) & (year == np.floor(year))
    # Each date's month and the next one, counted from January 1970, and the MJD at which they start.
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64) + np.reshape([0, 1], (2, 1))
    first, after = starts = (months.astype("datetime64[M]") - MJD_ZERO_DAY).astype(float)
    early = julian & (first - 1 + day < _FIRST_GREGORIAN_MJD)
    if np.any(early):
        centuries = (months - 2 + 1970 * 12) // 1200  # counted from March, so that a leap day ends its year
        first, after = np.where(early, starts + centuries - centuries // 4 - 2, starts)
        valid &= ~early | (first - 1 + day < _FIRST_GREGORIAN_MJD)  # The Gregorian reform skipped ten days.
    return np.where(valid & (day < after - first + 1), first - 1 + day, np.nan)


def yyyymmdd_mjd(digits: np.ndarray, julian: bool = False) -> np.ndarray:
    """The MJD of dates that are written as the number YYYYMMDD.ddd, whose sign is that of the year."""
    with np.errstate(invalid="ignore"):
        year, rest = np.divmod(abs(digits), 10_000)
        return calendar_mjd(np.copysign(year, digits), *np.divmod(rest, 100), julian)


def as_datetime(mjd: np.ndarray | float) -> np.ndarray:
    """The MJD as `datetime64`, to the nearest second, with no change of time scale."""
    return MJD_ZERO_DAY + np.round(np.asarray(mjd) * DAY_S).astype("timedelta64[s]")


def iso_date(mjd: float) -> str:
    """The MJD as the text YYYY-MM-DD."""
    return str(as_datetime(np.clip(mjd, -1e12, 1e12)).astype("datetime64[D]"))


def note_if_years(what: str, mjd: np.ndarray | float) -> bool:
    """Warn if every number could be a year, such as 2030.5. As MJDs they would all lie in 1863 or 1864."""
    years = np.ravel(mjd)[np.isfinite(np.ravel(mjd))]
    if is_doubtful := bool(len(years) and np.all((years >= 1800) & (years < 2200))):
        note(f"{years[0]:g} in {what} is read as an MJD, {iso_date(years[0])}, and not as a year: write years as dates")
    return is_doubtful


def note_if_jd(what: str, mjd: np.ndarray | float) -> None:
    """Warn if an MJD is as large as a Julian Date. It would be after the year 7000, which few but comets reach."""
    if np.any(np.greater_equal(mjd, FIRST_JD) & np.less(mjd, np.inf)):
        note(f"{what} is read as an MJD, but is as large as a JD: if it is one, subtract {MJD_ZERO:,}")
