"""`read_observations`: open a file of astrometry, and recognise its format from its content."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from orbits_jax.core.notes import note
from orbits_jax.io.errors import FileError, note_faults
from orbits_jax.io.observations import ades, mpc80
from orbits_jax.io.observations.records import Record, observations_of
from orbits_jax.io.parsing.source import Source, source_at
from orbits_jax.io.schema import CHUNK_ROWS
from orbits_jax.solar.determination.observations import Observations

MAX_RECORDS = 10_000_000


def _records(source: Source) -> Iterator[Record]:
    if source.is_xml:
        return ades.from_xml(source)
    if ades.is_table(source):
        return ades.from_table(source)
    if mpc80.is_such(source):
        return mpc80.records(source)
    if not source.opening.strip():
        raise FileError("it is empty")
    raise FileError("it is not observations in the MPC's 80 columns, or ADES as PSV, XML or CSV with a column obsTime")


def read_observations(path: str | os.PathLike[str], *, encoding: str | None = None) -> Observations:
    """Read optical astrometry of small bodies, in the Minor Planet Center's 80 columns or in ADES.

    ADES may be PSV, XML or CSV. The file may be compressed with gzip, bzip2 or xz. Observers in space and roving
    observers are read with their positions. Radar, offset and occultation records are skipped, with a `Note`.

    Args:
        path: The file.
        encoding: Encoding of text that is not Unicode, such as "cp1251".

    Returns:
        A `solar.Observations`, with a row for every optical observation, in the order of the file. One that cannot be
        read has NaN for its angles and the reason in `faults`, and a `Note` gives its line. A position that is rounded
        to 6 arcseconds or more, and has no uncertainty of its own, gets half of that step as its sigma.

    Raises:
        FileError: If the format is not known, the file has no optical observation, its XML is damaged, or it is past a
            limit, such as ten million records.
        OSError: If the file cannot be opened.

    Example:
        >>> import pathlib, tempfile
        >>> from orbits_jax import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "night.psv")
        ...     _ = path.write_text("trkSub|stn|obsTime|ra|dec\\nA001|X05|2025-06-14T06:00:00Z|279.3421|-18.7572\\n")
        ...     seen = io.read_observations(path)
        >>> print(seen.names, seen.stations, np.degrees(seen.dec))
        ['A001'] ['X05'] [-18.7572]
    """
    parts, skipped, count = [], defaultdict[str, list[int]](list), 0
    with source_at(path, encoding) as source:
        records = _records(source)
        while chunk := list(islice(records, CHUNK_ROWS)):
            if (count := count + len(chunk)) > MAX_RECORDS:
                raise FileError(f"it has more than the limit of {MAX_RECORDS:,} records: split it")
            for record in (record for record in chunk if record.kind != "optical"):
                skipped[record.kind].append(record.line)
            if optical := [record for record in chunk if record.kind == "optical"]:
                parts.append(observations_of(optical))
        if not parts:
            raise FileError("it has no optical observations")
    observations = Observations._make(map(np.concatenate, zip(*parts, strict=True)))
    strays = skipped.pop("stray", [])
    note_faults(path, strays, np.full(len(strays), "it is not an observation, and is skipped", object))
    note_faults(path, observations.lines, observations.faults)
    if len(nameless := observations.lines[(observations.names == "") & ~observations.faults.astype(bool)]):
        note(
            f"{path}: {len(nameless):,} observations have no designation, the first at line {nameless[0]}, so they "
            "count as one object. In ADES that is permID, provID or trkSub"
        )
    for kind, lines in skipped.items():
        note(f"{path}: {len(lines):,} {kind} observations are skipped, the first at line {lines[0]}")
    return observations
