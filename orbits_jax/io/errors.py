"""The exception that reading and writing raise, and the notes on bad lines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orbits_jax.core.notes import note

MOST_LINES_NOTED = 20


class FileError(ValueError):
    """A file cannot be read or written as asked. The message says what to change.

    It is raised only where the whole file is in doubt: a single bad row becomes NaN, with a status. A message names
    a keyword argument in the form `units=`, which the command line replaces with the matching flag.

    Example:
        >>> from orbits_jax import io
        >>> try:
        ...     io.read("states.csv", units="miles")
        ... except io.FileError as error:
        ...     print(error)
        `units=` must be one of au-day, km-s, m-s, not 'miles'
    """


def note_faults(path: Any, lines: Any, faults: np.ndarray) -> None:
    """A note for each of the first lines whose fault is not None, and one that counts the rest."""
    bad = np.flatnonzero(faults.astype(bool))
    for row in bad[:MOST_LINES_NOTED]:
        note(f"{path}: line {lines[row]}: {faults[row]}")
    if len(bad) > MOST_LINES_NOTED:
        note(f"{path}: {len(bad) - MOST_LINES_NOTED:,} more lines are bad")


def first_faults(known: Sequence[str | None], flaws: Mapping[str, np.ndarray]) -> np.ndarray:
    """For each row, its known fault, or else the first of the flaws whose mask has it, or None."""
    faults = np.array(known, object)
    for fault, is_flawed in flaws.items():
        faults[is_flawed & ~faults.astype(bool)] = fault
    return faults
