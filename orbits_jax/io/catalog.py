"""What a file holds, before and after its units and centre are settled."""

from typing import Any, NamedTuple

import numpy as np

from orbits_jax.io.arrow import Column

# The columns of every file that `write` makes.
COLUMNS = ("name", "epoch_mjd", "x", "y", "z", "vx", "vy", "vz", "status", "mu", "units", "frame")
PER_ROW = ("names", "epoch_mjd", "r", "v", "status", "lines", "faults")  # of a catalogue's fields
CHUNK_ROWS = 65_536


class FileError(ValueError):
    """A file cannot be read or written as asked. The message says what to change."""


class Catalog(NamedTuple):
    """States about one centre, as NumPy arrays with a row for each body. A bad row is NaN, with a `Status`."""

    names: np.ndarray
    epoch_mjd: np.ndarray  # TDB
    r: np.ndarray
    v: np.ndarray
    status: np.ndarray
    mu: float  # in `units`
    units: str  # "au-day", "km-s" or "m-s"
    frame: str  # "ecliptic" or "equatorial", both of J2000; else "unspecified", or the file's own words
    lines: np.ndarray | None = None  # where each row is in its file, counting from 1
    faults: np.ndarray | None = None  # what is wrong with each row that could not be read, in words; else None

    def rows(self, chosen: Any) -> "Catalog":
        """The rows that an array of indices, a mask or a slice picks."""
        columns = {field: getattr(self, field) for field in PER_ROW}
        return self._replace(**{field: x[chosen] for field, x in columns.items() if x is not None})


class Facts(NamedTuple):
    """What a file, or its user, says about all the rows. None is where it says nothing."""

    center: str | None = None
    mu: float | None = None
    units: str | None = None
    frame: str | None = None


class Records(NamedTuple):
    """Some rows as a reader found them. `values` has the roles of `columns.ROLES`, with dates as MJD."""

    names: Column
    lines: np.ndarray
    values: dict[str, np.ndarray]
    facts: Facts
    own_units: dict[str, str]  # of the roles whose unit is not that of `facts.units`, or degrees
