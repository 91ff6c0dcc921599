"""`Observations`: optical astrometry, as a table."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from orbits_jax.astro.date_objects import as_mjd
from orbits_jax.astro.observatories import Observatory
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.quantities import plain


class Observations(NamedTuple):
    """Optical observations of small bodies, as `io.read_observations` gives them: NumPy arrays with a row for each.

    To make your own, give the first five fields. Any field may be one value for all rows, and NaN means unknown.

    Attributes:
        names: The designation of the object, as strings, shape `(n,)`. Rows that share one are of one object.
        mjd: The date of the observation, as an MJD (TDB), shape `(n,)`. You may give any date that `io.mjd_of` takes.
        ra: Astrometric right ascension in the ICRF, in radians, shape `(n,)`. It is NaN in a row that was not readable.
        dec: Declination, in radians.
        stations: The Minor Planet Center's code of the observatory, as strings.
        sigma_ra: Standard deviation of the right ascension times the cosine of the declination, in radians.
        sigma_dec: Standard deviation of the declination, in radians.
        correlation: The correlation of those two errors.
        sigma_seconds: Standard deviation of the time, in seconds.
        magnitude: The observed magnitude.
        band: The letter of its photometric band, as strings.
        site_km: The position of a roving observer in the ITRS, in km, shape `(n, 3)`. It overrides the station's.
        spacecraft_km: The geocentric position of an observer in space, in km and the ICRF, shape `(n, 3)`. Likewise.
        deprecated: Whether the observation has been withdrawn or replaced.
        lines: The line of the file that each row came from, counting from 1.
        faults: For each row that could not be read, the reason in words, and None for the others.

    Example:
        >>> from orbits_jax import solar
        >>> seen = solar.Observations("K30A01B", [62502.1, 62502.2], [1.0, 1.001], [0.2, 0.2], "X05")
        >>> print(seen.rows([1]).stations)
        ['X05']
    """

    names: Any
    mjd: Any
    ra: Any
    dec: Any
    stations: Any
    sigma_ra: Any = np.nan
    sigma_dec: Any = np.nan
    correlation: Any = np.nan
    sigma_seconds: Any = np.nan
    magnitude: Any = np.nan
    band: Any = ""
    site_km: Any = np.nan
    spacecraft_km: Any = np.nan
    deprecated: Any = False
    lines: Any = 0
    faults: Any = None

    def rows(self, chosen: ArrayLike | slice) -> Observations:
        """Some of the observations.

        Args:
            chosen: A boolean mask, an array of indices or a slice.

        Returns:
            `Observations` with those rows, and with an array for every field.

        Raises:
            ValueError: If the fields differ in length.

        Example:
            >>> from orbits_jax import solar
            >>> seen = solar.Observations(["a", "b"], 62502.1, 1.0, 0.2, "500")
            >>> print(seen.rows(np.array(seen.names) == "b").names)
            ['b']
        """
        return Observations._make(x[chosen] for x in as_columns(self))


_TYPES: dict[str, Any] = dict.fromkeys(("names", "stations", "band", "faults"), object) | {
    "deprecated": bool,
    "lines": int,
}


def as_columns(observations: Observations) -> Observations:
    """The same, with an array of the right type and length for every field."""
    if not isinstance(observations, Observations):
        raise TypeError(f"`observations` must come from `io.read_observations`, not be {type(observations).__name__}")
    if isinstance(observations.stations, Observatory):
        raise TypeError("`stations` must be codes of the MPC: give a place that has no code as `site_km`")
    given = observations._replace(mjd=as_mjd("mjd", observations.mjd))._asdict()
    for name in "ra", "dec", "sigma_ra", "sigma_dec":
        given[name] = plain(name, given[name], system="rad")
    arrays = {name: np.asarray(x, _TYPES.get(name, float)) for name, x in given.items()}
    count = max((len(x) for x in (arrays[name] for name in Observations._fields[:5]) if x.ndim), default=1)
    for name, x in arrays.items():
        shape = (count, 3) if name.endswith("_km") else (count,)
        try:
            arrays[name] = np.broadcast_to(x, shape)
        except ValueError:
            raise ValueError(f"`{name}` of the observations must have shape {shape}, not {x.shape}") from None
    return Observations(**arrays)
