"""Convert other time scales to Barycentric Dynamical Time (TDB). ERFA has the leap seconds and TDB minus TT."""

import warnings

import numpy as np

from orbits_jax.astro.dates import MJD_ZERO
from orbits_jax.astro.units import DAY_S
from orbits_jax.core.extras import optional
from orbits_jax.core.notes import note

erfa = optional("erfa", "files")

# From each name that a time scale goes by to its usual one.
SCALES = {name: name for name in ("tdb", "tt", "tai", "gps", "utc", "ut1", "tcb", "tcg")}
SCALES |= {"tdt": "tt", "ut": "utc", "utcg": "utc", "gmt": "utc", "gpst": "gps"}

_TT_MINUS = {"tt": 0.0, "tai": 32.184, "gps": 51.184}  # seconds
# IAU 2000 B1.9 and 2006 B3: the coordinate times' rates, the MJD that they count from, and TDB's offset.
_TCG_RATE, _TCB_RATE, _RATES_FROM, _TDB_OFFSET = 6.969290134e-10, 1.550519768e-8, 43_144.0003725, -6.55e-5


def _tt_minus_utc(day: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tai_minus_utc = erfa.dat(*erfa.jd2cal(MJD_ZERO, day)[:3], np.clip(seconds / DAY_S, 0, 1))
    if caught:
        note(
            "UTC is not defined before 1960, nor its leap seconds known far ahead: such a date may be seconds off, "
            "and an ancient one hours"
        )
    return tai_minus_utc + _TT_MINUS["tai"]


def tdb_minus_tt(mjd: np.ndarray) -> np.ndarray:
    """The series is slow, so it is evaluated once a day. Linear interpolation is then good to 0.1 microseconds."""
    days = np.unique(np.floor(mjd[abs(mjd) < 2e6]))
    days = np.union1d(days, [*(days + 1), 0])
    return np.interp(mjd, days, erfa.dtdb(MJD_ZERO, days, 0.0, 0.0, 0.0, 0.0))


def tdb_minus_utc(days: np.ndarray) -> np.ndarray:
    """In seconds, at the start of each of many consecutive days, to a few microseconds and with no note."""
    weeks = np.arange(days[0], days[-1] + 7, 7)
    with warnings.catch_warnings(action="ignore"):
        return _tt_minus_utc(days, 0 * days) + np.interp(days, weeks, erfa.dtdb(MJD_ZERO, weeks, 0.0, 0.0, 0.0, 0.0))


def to_tdb(day: np.ndarray, seconds: np.ndarray, scale: str) -> np.ndarray:
    """The MJD in TDB of the instant `seconds` after the MJD `day`, in the time scale `scale`.

    The two are kept apart so that a leap second, 86,400 seconds into its day, can be represented.
    """
    known = np.isfinite(day + seconds) if scale == "tdb" else (abs(day) < 2e6) & np.isfinite(seconds)
    if scale == "tdb" or not known.any():
        return np.where(known, day + seconds / DAY_S, np.nan)
    mjd, whole = np.full(day.shape, np.nan), np.floor(day[known])
    seconds = seconds[known] + (day[known] - whole) * DAY_S
    elapsed = (whole - _RATES_FROM) * DAY_S + seconds
    if scale == "ut1":
        note("UT1 is taken as UTC, which is within 0.9 s of it")
    if scale == "tcb":
        seconds += _TDB_OFFSET - _TCB_RATE * elapsed
    else:
        if scale in _TT_MINUS:
            seconds += _TT_MINUS[scale]
        elif scale == "tcg":
            seconds += -_TCG_RATE * elapsed
        else:
            seconds += _tt_minus_utc(whole, seconds)
        seconds += tdb_minus_tt(whole + seconds / DAY_S)
    mjd[known] = whole + seconds / DAY_S
    return mjd


def to_utc(mjd: np.ndarray) -> np.ndarray:
    """The MJD in UTC of an MJD in TDB. A leap second is not told from the second after it."""
    utc = mjd
    for _ in range(2):
        utc = mjd - (to_tdb(utc, np.zeros_like(mjd), "utc") - utc)
    return utc
