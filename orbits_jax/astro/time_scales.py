"""From other time scales to TDB. ERFA has the leap seconds, and the series for TDB less TT."""

import warnings

import numpy as np

from orbits_jax.astro.dates import MJD_ZERO
from orbits_jax.astro.units import DAY_S
from orbits_jax.core.extras import optional
from orbits_jax.core.notes import note

erfa = optional("erfa", "files")

# Each name that a scale goes by.
SCALES = {name: name for name in ("tdb", "tt", "tai", "gps", "utc", "ut1", "tcb", "tcg")}
SCALES |= {"tdt": "tt", "ut": "utc", "utcg": "utc", "gmt": "utc", "gpst": "gps"}

_BEHIND_TT = {"tt": 0.0, "tai": 32.184, "gps": 51.184}  # seconds
# IAU 2000 B1.9 and 2006 B3: the coordinate times' rates, the MJD that they count from, and TDB's offset.
_TCG_RATE, _TCB_RATE, _RATES_FROM, _TDB_OFFSET = 6.969290134e-10, 1.550519768e-8, 43_144.0003725, -6.55e-5


def _utc_behind_tt(day: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        lag = erfa.dat(*erfa.jd2cal(MJD_ZERO, day)[:3], np.clip(seconds / DAY_S, 0, 1))
    if doubts:
        note(
            "UTC is not defined before 1960, nor its leap seconds known far ahead: such a date may be seconds off, "
            "and an ancient one hours"
        )
    return lag + _BEHIND_TT["tai"]


def _tdb_less_tt(mjd: np.ndarray) -> np.ndarray:
    """The series is slow, so it is summed once a day. A line between those is good to 0.1 microseconds."""
    days = np.unique(np.floor(mjd))
    days = np.union1d(days, days + 1)
    return np.interp(mjd, days, erfa.dtdb(MJD_ZERO, days, 0.0, 0.0, 0.0, 0.0))


def to_tdb(day: np.ndarray, seconds: np.ndarray, scale: str) -> np.ndarray:
    """The MJD in TDB. `seconds` count from the MJD `day`, so that a leap second has its place."""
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
        if scale in _BEHIND_TT:
            seconds += _BEHIND_TT[scale]
        else:
            seconds += -_TCG_RATE * elapsed if scale == "tcg" else _utc_behind_tt(whole, seconds)
        seconds += _tdb_less_tt(whole + seconds / DAY_S)
    mjd[known] = whole + seconds / DAY_S
    return mjd
