"""Convert the date objects of Python, NumPy, pandas, astropy and skyfield to Modified Julian Dates in TDB.

pandas, astropy and skyfield are not imported: their objects are recognised by their attributes.
"""

import datetime
import numbers
import re
from typing import Any, Protocol, SupportsFloat, TypeAlias, cast

import numpy as np

from orbits_jax.astro.date_text import DateConvention, mjd_of_texts
from orbits_jax.astro.dates import MJD_ZERO, MJD_ZERO_DAY, iso_date, note_if_jd, note_if_years
from orbits_jax.astro.time_scales import to_tdb
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.notes import note
from orbits_jax.core.quantities import is_maskable, plain


class TimeObject(Protocol):
    """A `Time` of astropy or of skyfield."""

    @property
    def tdb(self) -> Any: ...


# What a user may pass for a date, or for an array of dates.
DateLike: TypeAlias = str | bytes | datetime.date | np.datetime64 | TimeObject | ArrayLike


def mjd_of_datetimes(instants: np.ndarray, scale: str) -> np.ndarray:
    """The MJD in TDB of an array of `datetime64`, of any resolution, in the time scale `scale`. NaT gives NaN."""
    days = instants.astype("datetime64[D]")
    day = (days - MJD_ZERO_DAY) / np.timedelta64(1, "D")
    seconds = (instants - days) / np.timedelta64(1, "s")
    return to_tdb(np.ravel(day), np.ravel(seconds), scale).reshape(instants.shape)


def _mjd_of_strings(texts: list[str]) -> np.ndarray:
    mjd = mjd_of_texts(texts, DateConvention())
    for text, value in zip(texts, mjd, strict=True):
        if np.isnan(value):
            raise ValueError(f"{text!r} is not a date such as 2030-01-31, '2030-01-31T12:00 UTC', an MJD or a JD")
        if year := re.fullmatch(r"\s*((?:19|20|21)\d\d)(\.\d*)?\s*", text):
            note(f"{text} is read as an MJD, {iso_date(value)}; for the year, write a date such as {year[1]}-01-01")
    return mjd


def _has_zone(array: Any) -> bool:
    """Whether a column of pandas, polars or pyarrow has a time zone. NumPy converts it to UTC, and drops the zone."""
    kind = getattr(array, "dtype", None) or getattr(array, "type", None)
    kind = getattr(kind, "pyarrow_dtype", kind)
    return getattr(kind, "tz", None) is not None or getattr(kind, "time_zone", None) is not None


def _mjd_of_object(name: str, item: Any, jds: bool) -> Any:
    if item is None or item is np.ma.masked or type(item).__name__ in ("NaTType", "NAType"):
        return np.nan
    if isinstance(item, datetime.datetime) and (offset := item.utcoffset()) is not None:
        return mjd_of_datetimes(np.array(item.replace(tzinfo=None), "M8[us]") - np.timedelta64(offset), "utc")
    if isinstance(item, datetime.date):
        return mjd_of_datetimes(np.array(item, "M8[us]"), "tdb")
    if isinstance(item, numbers.Number) and not isinstance(item, complex | np.timedelta64):
        return as_mjd(name, float(cast(SupportsFloat, item)), jds=jds)
    if isinstance(item, str | bytes | np.generic) or hasattr(item, "ymdhms") or hasattr(item, "tdb_fraction"):
        return as_mjd(name, item, jds=jds)
    raise TypeError(f"`{name}` must be a date, not {type(item).__name__}")


def as_mjd(name: str, when: Any, *, jds: bool = False) -> np.ndarray:
    """The MJD in TDB of any date, or array of dates. `name` is the argument's, for messages.

    A date with no time zone or time scale of its own is in TDB, and a missing one gives NaN. A number is an MJD. One
    that is as large as a Julian Date is read as a Julian Date if `jds` is true, and otherwise gets a note.
    """
    if hasattr(when, "as_py"):
        when = when.as_py()
    if hasattr(type(when), "jd1") and hasattr(when, "ymdhms"):  # astropy's Time, and not its TimeDelta
        return np.asarray(plain(name, when.tdb.jd1 - MJD_ZERO) + plain(name, when.tdb.jd2))
    if hasattr(when, "tdb_fraction"):  # skyfield's
        return np.asarray(when.whole - MJD_ZERO + when.tdb_fraction)
    if _has_zone(when):
        return mjd_of_datetimes(np.asarray(when, "M8[us]"), "utc")
    if isinstance(when, list | tuple) and (kinds := {*map(type, when)}) != {str} and not kinds <= {float, int}:
        return np.array([np.nan if item is None else as_mjd(name, item, jds=jds) for item in when])
    if is_maskable(when) and np.any(when.mask):
        mjd, unmasked = np.full(when.shape, np.nan), ~np.asarray(when.mask)
        mjd[unmasked] = as_mjd(name, np.asarray(plain(name, when, system="d"))[unmasked], jds=jds)
        return mjd
    array = np.asarray(plain(name, when, system="d"))
    if array.dtype.kind == "M":
        return mjd_of_datetimes(array, "tdb")
    if array.dtype.kind in "iuf":
        if jds:
            return _mjd_of_numbers(array.astype(float))
        note_if_jd(f"`{name}`", array)
        note_if_years(f"`{name}`", array)
        return array.astype(float)
    if array.dtype.kind in "UST" or (array.dtype == object and {*map(type, array.flat)} == {str}):
        texts = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in array.ravel().tolist()]
        return _mjd_of_strings(texts).reshape(array.shape)
    if array.dtype == object:
        return np.array([_mjd_of_object(name, item, jds) for item in array.flat], float).reshape(array.shape)
    raise TypeError(f"`{name}` must be a date, not {array.dtype}")


def _mjd_of_numbers(array: np.ndarray) -> np.ndarray:
    """Read numbers as MJD or Julian Dates. One that may be a year or YYYYMMDD is read as its text would be."""
    mjd = DateConvention().mjd(array)
    may_be_years = np.all(((array >= 1900) & (array < 2200)) | np.isnan(array))
    doubtful = np.isinf(array) | (~np.isnan(array) & (may_be_years | ~DateConvention().is_count(array)))
    mjd[doubtful] = _mjd_of_strings([repr(x).removesuffix(".0") for x in array[doubtful].tolist()])
    return mjd
