"""What a file holds, before and after its units and centre are settled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.astro.date_text import Convention
from orbits_jax.io.arrow import Column, pa
from orbits_jax.io.schema import CHUNK_ROWS as CHUNK_ROWS

# The columns of every file that `write` makes.
COLUMNS = ("name", "epoch_mjd", "x", "y", "z", "vx", "vy", "vz", "status", "mu", "units", "frame")
PER_ROW = ("names", "epoch_mjd", "r", "v", "status", "lines", "faults")  # of a catalogue's fields


class FileError(ValueError):
    """A file cannot be read or written as asked. The message says what to change.

    It writes a keyword as `units=`, which the command line turns into its flag.
    """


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

    def to_arrow(self) -> Any:
        """A pyarrow table with the columns of a written file, for its `to_pandas` or for `polars.from_arrow`."""
        from orbits_jax.io.batches import batch_of  # which needs this class

        return pa.Table.from_batches([batch_of(self)])

    @staticmethod
    def from_arrow(table: Any, **options: Any) -> "Catalog":
        """The states in a table of pyarrow, pandas or polars, as `read` would find them with the same options."""
        from orbits_jax.io.reading import read_table  # which needs this class

        return read_table(table, **options)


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
    undated: str = ""  # where there is no epoch, a column that seems to hold one


class Dialect(NamedTuple):
    """What a publisher means by its columns, beyond their names. They are given by their `columns.key_of`."""

    facts: Facts = Facts()
    renamed: Mapping[str, str] = {}  # to the header that each is read as; an empty one is ignored
    dates: Convention = Convention()
    extras: Mapping[str, str] = {}  # to the name that its plain numbers get among the values
    centers: Mapping[str, str] = {}  # from a cell of the column of centres
    doubt_of_mu: str = ""  # a note, if a column gives mu


SOLAR = Facts("sun", None, "au-day", "ecliptic")  # as the catalogues of small bodies are
