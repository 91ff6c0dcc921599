"""`read` and `read_chunks`: open a file, recognise its format from its content, and convert its rows to states."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import IO, TypeVar

from orbits_jax.astro.date_objects import DateLike
from orbits_jax.io.catalog import Catalog, joined
from orbits_jax.io.conversion import convert_chunks
from orbits_jax.io.formats.registry import read_records
from orbits_jax.io.options import checked_columns, checked_options
from orbits_jax.io.parsing.source import Source, opened, unpacking
from orbits_jax.io.tables.records import Records

Item = TypeVar("Item")

# Enough to keep a second core busy while the first chunk waits for JAX to compile.
CHUNKS_AHEAD = 32


def read(
    path: str | os.PathLike[str],
    *,
    center: str | None = None,
    mu: float | None = None,
    units: str | None = None,
    frame: str | None = None,
    epoch_mjd: DateLike | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> Catalog:
    """Read a file of state vectors or orbital elements as a catalogue of state vectors.

    The format is recognised from the content, and not from the name. It may be a catalogue of the Minor Planet Center,
    JPL (Horizons or the Small-Body Database), Lowell Observatory, OrbFit, Sorcha or adam_core; a CCSDS OEM or OPM; or
    any table in text, ECSV, JSON, Parquet or npz whose columns name a state vector or a set of elements.

    The keywords supply what the file does not state. Nothing is guessed: if one is needed, the error names it.

    Args:
        path: The file, which may be compressed with gzip, bzip2 or xz. It must be a regular file, and not a pipe.
        center: Central body, which sets the gravitational parameter if the file gives none: "sun", a planet, "moon" or
            "ssb" (the solar system barycentre). It cannot move the origin, so it must agree with the file's own centre.
        mu: Gravitational parameter of the central body, in the units of the result. It replaces the file's own. Give
            `center` or `mu`, but not both.
        units: Units of the result: "au-day", "km-s" or "m-s". A file that states its units is converted to these, and
            one that does not is taken to be in them.
        frame: Reference frame of the result: "ecliptic" or "equatorial", both of J2000. A file that states its frame is
            rotated to this one, and one that does not is taken to be in it.
        epoch_mjd: Epoch of every row, for a file that has no epochs. It is one Modified Julian Date in TDB, or one date
            as text or as a time object.
        encoding: Encoding of text that is not Unicode, such as "cp1251".
        columns: What some columns of a table mean, where their names leave doubt. It maps a header to the name that it
            is read as, or to None to leave the column out, as in `{"Q": "apoapsis", "m": None, "t0": "epoch_utc"}`.

    Returns:
        A `Catalog` with a row for each row of the file, in order. A row that cannot be read is NaN, with the status
        `BAD_INPUT` and the reason in `faults`. An assumption that deserves a check is reported as a `Note` warning.

    Raises:
        FileError: If the format is not supported, the file is damaged or exceeds a limit, or a keyword is missing, is
            not valid or contradicts the file.
        OSError: If the file cannot be opened.

    Example:
        >>> import pathlib, tempfile
        >>> from orbits_jax import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "states.csv")
        ...     with open(path, "w") as file:
        ...         print("name,epoch,x,y,z,vx,vy,vz", file=file)
        ...         print("probe,2030-01-01,7000,0,0,0,7.5,0", file=file)
        ...     catalog = io.read(path, center="earth", units="km-s")
        >>> print(catalog.names, catalog.epoch_mjd, catalog.r.tolist())
        ['probe'] [62502.] [[7000.0, 0.0, 0.0]]
    """
    chunks = read_chunks(
        path, center=center, mu=mu, units=units, frame=frame, epoch_mjd=epoch_mjd, encoding=encoding, columns=columns
    )
    return joined(chunks)


def read_chunks(
    path: str | os.PathLike[str],
    *,
    center: str | None = None,
    mu: float | None = None,
    units: str | None = None,
    frame: str | None = None,
    epoch_mjd: DateLike | None = None,
    progress: Callable[[float], object] | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> Iterator[Catalog]:
    """Read a file as `read` does, but a chunk of rows at a time, so that it need not fit in memory.

    Args:
        path: The file, in any format that `read` takes.
        center: Name of the central body, as for `read`.
        mu: Gravitational parameter of the central body, in the units of the result, as for `read`.
        units: Units of the result, "au-day", "km-s" or "m-s", as for `read`.
        frame: Reference frame of the result, "ecliptic" or "equatorial", as for `read`.
        epoch_mjd: Epoch of every row of a file that has none, as an MJD in TDB or another date, as for `read`.
        progress: A function that is called after each chunk with the fraction of the file that is done, from 0 to 1.
        encoding: Encoding of text that is not Unicode, such as "cp1251".
        columns: What some columns of a table mean, as for `read`.

    Returns:
        An iterator of catalogues, in the order of the file, which share their `mu`, `units` and `frame`. The number of
        rows in each depends on the format, and is typically tens of thousands. Bad rows are NaN, as for `read`.

    Raises:
        FileError: As for `read`, but during the iteration, and so possibly after some chunks have been returned.
        OSError: If the file cannot be opened.

    Example:
        >>> import pathlib, tempfile
        >>> from orbits_jax import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "states.csv")
        ...     with open(path, "w") as file:
        ...         print("name,epoch,x,y,z,vx,vy,vz", file=file)
        ...         print("probe,2030-01-01,7000,0,0,0,7.5,0", file=file)
        ...     for chunk in io.read_chunks(path, center="earth", units="km-s"):
        ...         print(chunk.names, chunk.lines)
        ['probe'] [2]
    """
    options, epoch = checked_options(center, mu, units, frame, epoch_mjd)
    renamed = checked_columns(columns)

    def with_progress(chunks: Iterable[tuple[Records, int]]) -> Iterator[Records]:
        for records, position in chunks:
            yield records
            if progress:
                progress(position / os.fstat(file.fileno()).st_size)

    with (
        opened(path, encoding) as file,
        closing(_prefetched(_records_and_positions(file, renamed, encoding))) as chunks,
    ):
        for fields, parameters in convert_chunks(with_progress(chunks), options, epoch):
            yield Catalog(*fields).with_parameters(**parameters)


def _records_and_positions(
    file: IO[bytes], renamed: Mapping[str, str], encoding: str | None
) -> Iterator[tuple[Records, int]]:
    """Each chunk, and how many bytes of the file had been read when it was found."""
    with unpacking():
        for records in read_records(Source(file, renamed, encoding)):
            yield records, file.tell()


def _prefetched(items: Iterator[Item]) -> Generator[Item, None, None]:
    """Parse the next chunks on another thread while this one is in use."""

    def next_item() -> Item | None:
        return next(items, None)

    pool = ThreadPoolExecutor(1)
    try:
        pending = deque(pool.submit(next_item) for _ in range(CHUNKS_AHEAD))
        while (item := pending.popleft().result()) is not None:
            pending.append(pool.submit(next_item))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
