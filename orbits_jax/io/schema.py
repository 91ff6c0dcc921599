"""The fields of a catalogue, and the columns of a written file."""

from typing import NamedTuple

import numpy as np

# The columns of every table that `write` makes.
COLUMNS = ("name", "epoch_mjd", "x", "y", "z", "vx", "vy", "vz", "status", "mu", "units", "frame")
# The optional columns that may follow those: a catalogue's `parameters`.
PARAMETERS = ("h", "g", "m1", "k1", "a1", "a2", "a3", "aln", "r0", "nm", "nn", "nk", "dt", "amrat")
# The fields of a catalogue that have an entry for each row.
PER_ROW = ("names", "epoch_mjd", "r", "v", "status", "lines", "faults")
CHUNK_ROWS = 65_536

Parameters = dict[str, np.ndarray]


class CatalogFields(NamedTuple):
    """The data of a `Catalog`, which describes each field. It is apart because that class's methods use the readers."""

    names: np.ndarray
    epoch_mjd: np.ndarray
    r: np.ndarray
    v: np.ndarray
    status: np.ndarray
    mu: float
    units: str
    frame: str
    lines: np.ndarray | None = None
    faults: np.ndarray | None = None
