"""From UTC to TDB, by ERFA."""

import warnings

import numpy as np

from orbits_jax.astro.dates import MJD_ZERO
from orbits_jax.astro.units import DAY_S
from orbits_jax.core.extras import optional
from orbits_jax.core.notes import note

erfa = optional("erfa", "files")


def utc_to_tdb(day: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """`seconds` since the whole MJD `day` began, so that a leap second has its place."""
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        lag = erfa.dat(*erfa.jd2cal(MJD_ZERO, day)[:3], np.clip(seconds / DAY_S, 0, 1)) + 32.184
    if doubts:
        note("UTC is not defined before 1960, nor its leap seconds known far ahead: such a date may be seconds off")
    tt = day + (seconds + lag) / DAY_S
    return tt + erfa.dtdb(MJD_ZERO, tt, 0.0, 0.0, 0.0, 0.0) / DAY_S
