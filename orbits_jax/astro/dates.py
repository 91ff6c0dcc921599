"""Modified Julian Dates and the Gregorian calendar."""

import numpy as np

from orbits_jax.astro.units import DAY_S

MJD_ZERO = 2_400_000.5
_MJD_ZERO_DAY = np.datetime64("1858-11-17")


def calendar_mjd(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """In the Gregorian calendar, with a fraction of a day if need be; NaN for a date that does not exist."""
    valid = (abs(year) < 1e5) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, after = ((m.astype("datetime64[M]") - _MJD_ZERO_DAY).astype(float) for m in (months, months + 1))
    return np.where(valid & (day < after - first + 1), first - 1 + day, np.nan)


def as_datetime(mjd: np.ndarray | float) -> np.ndarray:
    return _MJD_ZERO_DAY + np.round(np.asarray(mjd) * DAY_S).astype("timedelta64[s]")


def day_of(mjd: float) -> str:
    return str(as_datetime(mjd).astype("datetime64[D]"))
