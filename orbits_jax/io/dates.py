"""`mjd_of`, which converts any date to a Modified Julian Date in TDB."""

from __future__ import annotations

import datetime
from typing import Any, overload

import numpy as np

from orbits_jax.astro.date_objects import DateLike, as_mjd
from orbits_jax.io.errors import FileError


@overload
def mjd_of(text: str | float | datetime.date) -> float: ...
@overload
def mjd_of(text: DateLike) -> Any: ...
def mjd_of(text: DateLike) -> float | np.ndarray:
    """Convert a date, or an array of dates, to a Modified Julian Date (MJD) in Barycentric Dynamical Time (TDB).

    Args:
        text: A date, or a list or array of dates of any shape. A date is text such as "2030-01-31T12:00 UTC", an MJD,
            a Julian Date (a number of 2,000,000 or more), a `datetime` or `datetime64`, or a time of pandas, astropy
            or skyfield. It is taken to be in TDB unless it has a time zone or a time scale of its own.

    Returns:
        The MJD in days: a float for one date, and otherwise a NumPy array with the shape of `text`. A missing date
        (None, NaT or a masked entry) gives NaN.

    Raises:
        FileError: If a value is not a date, or is ambiguous, as "01/02/2024" is.

    Example:
        >>> from orbits_jax import io
        >>> io.mjd_of("2000-01-01T12:00")
        51544.5
        >>> io.mjd_of([2451545.0, "13 Feb 2024"]).tolist()
        [51544.5, 60353.0]
    """
    try:
        mjd = as_mjd("text", text, jds=True)
    except (ValueError, TypeError) as error:
        raise FileError(str(error).replace("`text`", "it")) from None
    return mjd if mjd.ndim else float(mjd)
