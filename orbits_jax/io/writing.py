"""`write`: save a catalogue a chunk at a time, in the format that the extension of the file's name asks for."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from orbits_jax.io.batches import batch_of, with_columns_of
from orbits_jax.io.catalog import Catalog
from orbits_jax.io.errors import FileError
from orbits_jax.io.formats.registry import WRITERS


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a temporary file that replaces `path` atomically, once all of it is on the disk."""
    target = Path(path).resolve()
    if not target.parent.is_dir() or (target.exists() and not target.is_file()):
        raise FileError(f"{path}: it is not a regular file in a folder that exists")
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as stream:
            if target.exists():
                shutil.copymode(target, partial)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def write_to(stream: IO[bytes], ending: str, chunks: Iterable[Catalog], center: str | None = None) -> None:
    """Write the chunks to an open stream, in the format of the extension `ending`."""
    batches = (batch for batch in map(batch_of, chunks) if len(batch))
    first = next(batches, None)
    if first is None:
        raise FileError("there are no rows to write")
    WRITERS[ending](stream, first, chain([first], (with_columns_of(first, batch) for batch in batches)), center)


def write(path: str | os.PathLike[str], catalog: Catalog | Iterable[Catalog], *, center: str | None = None) -> None:
    """Write a catalogue as CSV, Parquet, npz or a CCSDS Orbit Ephemeris Message (OEM).

    The write is atomic: the file appears whole or not at all, and an earlier file survives a failure.

    CSV, Parquet and npz have the columns `name`, `epoch_mjd`, `x`, `y`, `z`, `vx`, `vy`, `vz`, `status`, `mu`, `units`
    and `frame`, and then any of the catalogue's `parameters`. `read` restores those exactly with no keyword. An OEM is
    in km, km/s, TDB and the equatorial frame of J2000. It has no parameters, and leaves out rows that failed, with a
    `Note`.

    Args:
        path: The file to write. Its extension chooses the format: `.csv`, `.parquet`, `.npz` or `.oem`.
        catalog: A catalogue, or an iterable of chunks such as `read_chunks` returns.
        center: Name of the central body, for an OEM only. By default it is the body whose gravitational parameter is
            the catalogue's `mu`.

    Raises:
        FileError: If the extension is unknown, the folder does not exist, the catalogue is empty or malformed, or the
            format cannot hold it. An OEM, for example, needs the frame to be "ecliptic" or "equatorial".
        OSError: If the file cannot be written.

    Example:
        >>> import pathlib, tempfile
        >>> from orbits_jax import io
        >>> columns = {"x": [7000], "y": [0], "z": [0], "vx": [0], "vy": [7.5], "vz": [0]}
        >>> catalog = io.Catalog.from_arrow(columns, center="earth", units="km-s", epoch_mjd=60000)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "states.parquet")
        ...     io.write(path, catalog)
        ...     io.read(path).v.tolist()
        [[0.0, 7.5, 0.0]]
    """
    ending = Path(path).suffix.lower()
    if ending not in WRITERS:
        raise FileError(f"{path}: the name must end with {', '.join(sorted(WRITERS))}")
    with atomic_write(path) as stream:
        write_to(stream, ending, [catalog] if isinstance(catalog, Catalog) else catalog, center)
