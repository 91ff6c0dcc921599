"""What a reader returns: rows in the file's own units and elements, and what the file states about them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from orbits_jax.io.arrow import Column
from orbits_jax.io.tables.assignment import Candidate


class Metadata(NamedTuple):
    """What a file, or its user, states about all the rows. A field that is not stated is None."""

    center: str | None = None
    mu: float | None = None
    units: str | None = None
    frame: str | None = None


class Records(NamedTuple):
    """A chunk of rows, as a reader found them.

    Attributes:
        names: Name of each body.
        lines: Line of the file that each row came from, counting from 1.
        values: A column of floats for each role of `column_names.ROLES` and each of `parameters.KEYS` that the file
            has. Dates are MJD in TDB.
        metadata: What the file states about all the rows.
        column_units: Unit of each role that has its own. The others are in `metadata.units`, or in degrees.
        possible_epoch_column: If there is no epoch, the header of a column that seems to hold dates.
        columns: The column of each role, in a table whose names could mislead. Its redundant elements are compared.
        is_mu_fitted: Whether `mu` is that of a two-body problem, which need not be near the central body's own.
    """

    names: Column
    lines: np.ndarray
    values: dict[str, np.ndarray]
    metadata: Metadata
    column_units: dict[str, str]
    possible_epoch_column: str = ""
    columns: Mapping[str, Candidate] = {}
    is_mu_fitted: bool = False


# The convention of the catalogues of small bodies.
HELIOCENTRIC = Metadata("sun", None, "au-day", "ecliptic")
