"""`Catalog`, the state vectors that a file holds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from io import BytesIO
from types import MappingProxyType
from typing import Any

import numpy as np

from orbits_jax.astro.date_objects import DateLike
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import pa
from orbits_jax.io.batches import batch_of
from orbits_jax.io.conversion import convert_chunks
from orbits_jax.io.errors import FileError
from orbits_jax.io.formats.registry import read_records
from orbits_jax.io.options import checked_columns, checked_options
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.typed_columns import arrow_columns
from orbits_jax.io.schema import PARAMETERS, PER_ROW, CatalogFields
from orbits_jax.io.tables.parameters import COEFFICIENTS
from orbits_jax.solar.forces import NonGravitational

__all__ = ["Catalog", "FileError", "joined"]


class Catalog(CatalogFields):
    """State vectors about one central body, as a named tuple of NumPy arrays with a row for each state.

    A row that could not be read keeps its position and its name. Its `r` and `v` are NaN, and its `status` is not `OK`.
    Magnitudes and non-gravitational terms are in `parameters`, and also in `h`, `g` and `nongrav`.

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

    @property
    def parameters(self) -> Mapping[str, np.ndarray]:
        """What the file says of the bodies beside their orbits: an array `(n,)` for each name, with NaN where unknown.

        The names are JPL's. `h` and `g` are an asteroid's absolute magnitude and slope parameter, and `m1` and `k1` a
        comet's. `a1` to `nk` are the fields of `solar.NonGravitational`, in au and days whatever the catalogue's units.
        `dt` is the delay of a comet's outgassing, in days, and `amrat` the area-to-mass ratio, in m^2/kg.

        These are not fields of the tuple, but `rows`, `to_arrow`, `write` and pickling keep them.
        """
        return MappingProxyType(vars(self).get("_parameters", {}))

    @property
    def h(self) -> np.ndarray:
        """The absolute magnitude H of each body, shape `(n,)`, or NaN where it is unknown."""
        return self.parameters.get("h", np.full(len(self.names), np.nan))

    @property
    def g(self) -> np.ndarray:
        """The slope parameter G of each body, shape `(n,)`, or NaN where it is unknown."""
        return self.parameters.get("g", np.full(len(self.names), np.nan))

    @property
    def nongrav(self) -> NonGravitational | None:
        """The non-gravitational terms for `solar.propagate`, or None if no body has any.

        A `Note` warns of the terms that the force model lacks: `dt` and `amrat`.
        """
        known = {name: np.nan_to_num(x) for name, x in self.parameters.items()}
        for name in (name for name in ("dt", "amrat") if np.any(known.get(name))):
            note(f"the non-gravitational term {name.upper()} is not applied, as to {self.names[known[name] != 0][0]!r}")
        if not any(np.any(known.get(name)) for name in COEFFICIENTS):
            return None
        unknown, usual = np.full(len(self.names), np.nan), NonGravitational._field_defaults
        return NonGravitational(*(np.nan_to_num(self.parameters.get(x, unknown), nan=usual[x]) for x in usual))

    def with_parameters(self, **parameters: ArrayLike) -> Catalog:
        """Add or replace some of the `parameters`.

        Args:
            **parameters: For any of those names, a number or an array of shape `(n,)`.

        Returns:
            A catalogue with the same fields, and with those parameters beside its others.

        Raises:
            ValueError: If a name is unknown, or an array has another shape.

        Example:
            >>> from orbits_jax import io
            >>> columns = {"a": [2.8], "e": [0.1], "i": [10], "raan": [80], "argp": [73], "nu": [0], "H": [3.3]}
            >>> catalog = io.Catalog.from_arrow(columns, center="sun", units="au-day", epoch_mjd=60000)
            >>> catalog = catalog.with_parameters(a2=-3e-14)
            >>> print(catalog.h, catalog.nongrav.a2)
            [3.3] [-3.e-14]
        """
        if unknown := parameters.keys() - PARAMETERS:
            raise ValueError(f"the parameters are {', '.join(PARAMETERS)}, not {min(unknown)}")
        given = {**self.parameters, **parameters}
        catalog, count = type(self)(*self), len(self.names)
        if given:
            arrays = {name: np.asarray(given[name], float) for name in PARAMETERS if name in given}
            vars(catalog)["_parameters"] = {name: np.broadcast_to(x, count) for name, x in arrays.items()}
        return catalog

    def _replace(self, **fields: Any) -> Catalog:
        """The parameters stay, unless the names change, and so perhaps the order or the number of the rows."""
        catalog = super()._replace(**fields)
        return catalog if "names" in fields else catalog.with_parameters(**self.parameters)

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
        rows: Any = chosen
        columns = {field: getattr(self, field) for field in PER_ROW}
        catalog = self._replace(**{field: x[rows] for field, x in columns.items() if x is not None})
        return catalog.with_parameters(**{name: x[rows] for name, x in self.parameters.items()})

    def to_arrow(self) -> Any:
        """Convert the catalogue to an Arrow table, which pandas and polars can take.

        Returns:
            A `pyarrow.Table` with the columns of a written file: `name`, `epoch_mjd`, `x`, `y`, `z`, `vx`, `vy`, `vz`,
            `status`, `mu`, `units` and `frame`, and then any `parameters`. Call its `to_pandas`, or pass it to
            `polars.from_arrow`.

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


def joined(chunks: Iterable[Catalog]) -> Catalog:
    """One catalogue with the rows of all the chunks, which share their `mu`, `units` and `frame`."""
    parts = list(chunks)
    columns: dict[str, Any] = {field: np.concatenate([getattr(part, field) for part in parts]) for field in PER_ROW}
    parameters = {
        name: np.concatenate([part.parameters.get(name, np.full(len(part.names), np.nan)) for part in parts])
        for name in {name for part in parts for name in part.parameters}
    }
    return parts[0]._replace(**columns).with_parameters(**parameters)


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
    chunks = convert_chunks(read_records(source), options, epoch)
    return joined(Catalog(*fields).with_parameters(**parameters) for fields, parameters in chunks)
