"""`Catalog`, the state vectors that a file holds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from io import BytesIO
from typing import Any

import numpy as np

from orbits_jax.astro.date_objects import DateLike
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.io.arrow import pa
from orbits_jax.io.batches import batch_of
from orbits_jax.io.conversion import convert_chunks
from orbits_jax.io.errors import FileError
from orbits_jax.io.formats.registry import read_records
from orbits_jax.io.options import checked_columns, checked_options
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.typed_columns import arrow_columns
from orbits_jax.io.schema import PER_ROW, CatalogFields

__all__ = ["Catalog", "FileError", "joined"]


class Catalog(CatalogFields):
    """State vectors about one central body, as a named tuple of NumPy arrays with a row for each state.

    A row that could not be read keeps its position and its name. Its `r` and `v` are NaN, and its `status` is not `OK`.

    Attributes:
        names: Name of each body, as strings, shape `(n,)`.
        epoch_mjd: Epoch of each state, as a Modified Julian Date in TDB, shape `(n,)`.
        r: Position, shape `(n, 3)`, in the length unit of `units`.
        v: Velocity, shape `(n, 3)`, in the length and time units of `units`.
        status: `Status` of each row, as integers, shape `(n,)`.
        mu: Gravitational parameter of the central body, one number, in length^3 / time^2 of `units`.
        units: Units of length and time: "au-day", "km-s" or "m-s".
        frame: Reference frame: "ecliptic" or "equatorial", both of J2000. It is "unspecified" if neither the file nor
            the user names one, and any other frame keeps the name that the file gives it.
        lines: Line of the file that each row came from, counting from 1, shape `(n,)`. For Parquet, npz and JSON
            tables it is the number of the row. It may be None in a catalogue that was not read from a file.
        faults: For each row that could not be read, the reason in words, and None for the others, shape `(n,)`.
            The field may be None in a catalogue that was not read from a file.

    Example:
        >>> from orbits_jax import io
        >>> columns = {"name": ["ISS"], "a": [6790.0], "e": [0.0], "i": [51.6], "raan": [0], "argp": [0], "nu": [0]}
        >>> catalog = io.Catalog.from_arrow(columns, center="earth", units="km-s", epoch_mjd="2030-01-01")
        >>> print(catalog.names, catalog.epoch_mjd, catalog.r.shape, catalog.mu)
        ['ISS'] [62502.] (1, 3) 398600.4418
    """

    __slots__ = ()

    def rows(self, chosen: ArrayLike | slice) -> Catalog:
        """Select some of the rows.

        Args:
            chosen: An array of indices, a boolean mask of shape `(n,)`, or a slice.

        Returns:
            A catalogue of those rows, with the same `mu`, `units` and `frame`.

        Raises:
            IndexError: If an index is out of range, or a mask has the wrong length.

        Example:
            >>> from orbits_jax import io
            >>> columns = {"name": ["good", "bad"], "x": [7000, None], "vy": [7.5, 7.5]}
            >>> columns |= dict.fromkeys(["y", "z", "vx", "vz"], [0, 0])
            >>> catalog = io.Catalog.from_arrow(columns, center="earth", units="km-s", epoch_mjd=60000)
            >>> print(catalog.rows(catalog.status == oj.Status.OK).names)
            ['good']
        """
        columns = {field: getattr(self, field) for field in PER_ROW}
        return self._replace(**{field: x[chosen] for field, x in columns.items() if x is not None})

    def to_arrow(self) -> Any:
        """Convert the catalogue to an Arrow table, which pandas and polars can take.

        Returns:
            A `pyarrow.Table` with the columns of a written file: `name`, `epoch_mjd`, `x`, `y`, `z`, `vx`, `vy`, `vz`,
            `status`, `mu`, `units` and `frame`. Call its `to_pandas`, or pass it to `polars.from_arrow`.

        Raises:
            FileError: If `r` or `v` has the wrong shape, a name is longer than 4,096 bytes, or `mu`, `units` or
                `frame` is not valid.

        Example:
            >>> from orbits_jax import io
            >>> columns = {"x": [7000], "y": [0], "z": [0], "vx": [0], "vy": [7.5], "vz": [0]}
            >>> catalog = io.Catalog.from_arrow(columns, center="earth", units="km-s", epoch_mjd=60000)
            >>> catalog.to_arrow().select(["x", "vy", "units"]).to_pylist()
            [{'x': 7000.0, 'vy': 7.5, 'units': 'km-s'}]
        """
        return pa.Table.from_batches([batch_of(self)])

    @staticmethod
    def from_arrow(table: Any, **options: Any) -> Catalog:
        """Read a table in memory, as `read` would read a file that has the same columns.

        Args:
            table: A table of pyarrow, a data frame of pandas or polars, or a dictionary of columns. It holds state
                vectors or orbital elements, with angles in degrees unless a column's name says otherwise.
            **options: `center`, `mu`, `units`, `frame`, `epoch_mjd` and `columns`, as for `read`.

        Returns:
            The state vectors. A row that cannot be read is NaN, with the status `BAD_INPUT`.

        Raises:
            FileError: If the columns do not describe an orbit, or an option is needed or is not valid.

        Example:
            >>> from orbits_jax import io
            >>> columns = {"x": [7000], "y": [0], "z": [0], "vx": [0], "vy": [7.5], "vz": [0]}
            >>> io.Catalog.from_arrow(columns, center="earth", units="km-s", epoch_mjd=60000).v.tolist()
            [[0.0, 7.5, 0.0]]
        """
        return _read_table(table, **options)


def joined(chunks: Iterable[CatalogFields]) -> Catalog:
    """One catalogue with the rows of all the chunks, which share their `mu`, `units` and `frame`."""
    parts = list(chunks)
    columns: dict[str, Any] = {field: np.concatenate([getattr(part, field) for part in parts]) for field in PER_ROW}
    return Catalog(*parts[0])._replace(**columns)


def _read_table(
    table: Any,
    *,
    center: str | None = None,
    mu: float | None = None,
    units: str | None = None,
    frame: str | None = None,
    epoch_mjd: DateLike | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> Catalog:
    options, epoch = checked_options(center, mu, units, frame, epoch_mjd)
    source = Source(BytesIO(), checked_columns(columns), table=arrow_columns(pa.table(table)))
    return joined(convert_chunks(read_records(source), options, epoch))
