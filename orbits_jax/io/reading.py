"""Know a file by its content, and read it in chunks."""

import lzma
import os
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from io import BytesIO
from typing import Any

import numpy as np

from orbits_jax.astro.centers import CENTERS
from orbits_jax.astro.date_objects import as_mjd
from orbits_jax.astro.frames import FRAMES
from orbits_jax.astro.units import UNITS
from orbits_jax.core.quantities import plain
from orbits_jax.io import formats
from orbits_jax.io.aliases import one_of
from orbits_jax.io.arrow import pa
from orbits_jax.io.catalog import PER_ROW, Catalog, Facts, FileError, Records
from orbits_jax.io.columnar import arrow_columns
from orbits_jax.io.conversion import settled
from orbits_jax.io.source import Source
from orbits_jax.io.text import MAX_LINE_BYTES, is_encoding

Path = str | os.PathLike[str]

# Enough to keep a second core busy while the first chunk waits for JAX to compile.
CHUNKS_AHEAD = 32


def _records(source: Source) -> Iterator[Records]:
    if (found := formats.records(source)) is not None:
        yield from found
    elif not source.opening.strip():
        raise FileError("it is empty")
    elif source.is_json or source.is_xml:
        raise FileError(f"it is {'JSON' if source.is_json else 'XML'}, but of no kind that is read: export it as CSV")
    elif "\0" in source.opening:
        raise FileError("it is not text, Parquet or npz")
    elif not source.is_lines:
        raise FileError(f"line 1 is longer than the limit of {MAX_LINE_BYTES:,} bytes")
    else:
        raise FileError(
            "its format is not known, and no line is a header that names x, y, z, vx, vy, vz or a set of elements"
        )


def _ahead(items: Iterator[Any]) -> Any:
    """Parse the next chunks on another thread while this one is in use."""
    pool = ThreadPoolExecutor(1)
    try:
        pending = deque(pool.submit(next, items, None) for _ in range(CHUNKS_AHEAD))
        while (item := pending.popleft().result()) is not None:
            pending.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)


def _asked(center: str | None, mu: Any, units: str | None, frame: str | None, epoch: Any) -> tuple[Facts, float | None]:
    if center is not None and mu is not None:
        raise FileError("give `center=` or `mu=`, not both")
    if mu is not None and not 0 < plain("mu", mu) < np.inf:
        raise FileError(f"`mu=` must be a number above zero, not {mu}")
    mjd = None if epoch is None else as_mjd("epoch_mjd", epoch)
    if mjd is not None and (mjd.ndim or not np.isfinite(mjd)):
        raise FileError(f"`epoch_mjd=` must be one date, not {epoch}")
    facts = Facts(
        one_of(center, (*CENTERS,), "center"), mu, one_of(units, UNITS, "units"), one_of(frame, FRAMES, "frame")
    )
    return facts, None if mjd is None else float(mjd)


def _catalogs(chunks: Iterable[Records], asked: Facts, epoch_mjd: float | None) -> Iterator[Catalog]:
    first: dict[str, Any] = {}
    for records in chunks:
        catalog = settled(records, asked, epoch_mjd)
        kind = {"centre": records.facts.center, "mu": catalog.mu, "units": catalog.units, "frame": catalog.frame}
        first = {key: first.get(key) or value for key, value in kind.items()}
        for key, value in kind.items():
            if value not in (None, first[key]):
                raise FileError(
                    f"line {records.lines[0]} has {key} {value}, after {first[key]}: a file holds one; split it"
                )
        yield catalog
    if not first:
        raise FileError("it has no rows")


def joined(chunks: Iterable[Catalog]) -> Catalog:
    parts: list[Any] = list(chunks)
    return parts[0]._replace(**{field: np.concatenate([getattr(part, field) for part in parts]) for field in PER_ROW})


def read_chunks(
    path: Path,
    *,
    center: str | None = None,
    mu: float | None = None,
    units: str | None = None,
    frame: str | None = None,
    epoch_mjd: Any = None,
    progress: Callable[[float], Any] | None = None,
    encoding: str | None = None,
) -> Iterator[Catalog]:
    """`read`, a few thousand rows at a time. `progress` is told the share of the file that is done."""
    asked = _asked(center, mu, units, frame, epoch_mjd)
    if encoding is not None and not is_encoding(encoding):
        raise FileError(f"`encoding=` must be one that Python knows, such as cp1251 or shift_jis, not {encoding!r}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileError(f"{path}: it is not a regular file")

    def with_progress(chunks: Iterable[tuple[Records, int]]) -> Iterator[Records]:
        for records, position in chunks:
            yield records
            if progress:
                progress(position / os.fstat(file.fileno()).st_size)

    try:
        with open(path, "rb") as file, closing(_ahead(_placed(file, encoding))) as chunks:
            yield from _catalogs(with_progress(chunks), *asked)
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


def _placed(file: Any, encoding: str | None) -> Iterator[tuple[Records, int]]:
    """Each chunk, and how far into the file it was found."""
    try:
        yield from ((records, file.tell()) for records in _records(Source(file, encoding)))
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.errno:  # of the disk, and not of the data
            raise
        raise FileError("the gzip, bzip2 or xz data are damaged or cut short") from None


def read(
    path: Path,
    *,
    center: str | None = None,
    mu: float | None = None,
    units: str | None = None,
    frame: str | None = None,
    epoch_mjd: Any = None,
    encoding: str | None = None,
) -> Catalog:
    """The states in a catalogue file, whose format is known by its content.

    The options supply what the file does not say, and `FileError` names any that is needed. Where
    it does say, `units` and `frame` convert it, and `mu`, in the result's units, replaces its own.
    `encoding` is for text that is not Unicode, such as "cp1251".
    """
    options: Any = {"center": center, "mu": mu, "units": units, "frame": frame, "epoch_mjd": epoch_mjd}
    return joined(read_chunks(path, **options, encoding=encoding))


def read_table(
    table: Any,
    *,
    center: str | None = None,
    mu: float | None = None,
    units: str | None = None,
    frame: str | None = None,
    epoch_mjd: Any = None,
) -> Catalog:
    asked = _asked(center, mu, units, frame, epoch_mjd)
    source = Source(BytesIO(), table=arrow_columns(pa.table(table)))
    return joined(_catalogs(_records(source), *asked))
