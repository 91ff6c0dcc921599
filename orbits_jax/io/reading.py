"""Know a file by its content, and read it in chunks."""

import gzip
import json
import os
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from io import BytesIO
from itertools import chain
from typing import IO, Any

import numpy as np

from orbits_jax.astro.centers import CENTERS
from orbits_jax.astro.frames import FRAMES
from orbits_jax.astro.units import UNITS
from orbits_jax.io import binary, delimited, horizons, mpc
from orbits_jax.io.arrow import matches
from orbits_jax.io.catalog import COLUMNS, PER_ROW, Catalog, Facts, FileError, Records
from orbits_jax.io.settling import settled
from orbits_jax.io.spelling import one_of
from orbits_jax.io.text import Lines, line_blocks

Path = str | os.PathLike[str]

# Enough to keep a second core busy while the first chunk waits for JAX to compile.
CHUNKS_AHEAD = 32


def _refuse_mean_elements(first: Lines) -> None:
    head = first.text[:200]
    two_line = matches(head, r"^\s*1 [ \w]{5}[A-Z ] .{8} [ \d]{5}\.\d{8} ").any()
    if two_line or matches(head, r"(?i)\bBSTAR\b|TLE_LINE1").any():
        raise FileError(
            "it holds two-line element sets, whose mean elements describe no conic: they need SGP4 (the sgp4 package)"
        )


def _text_records(stream: IO[bytes]) -> Iterator[Records]:
    blocks = line_blocks(stream)
    first = next(blocks, None)
    if first is None:
        raise FileError("it is empty")
    if first.data.startswith(",".join(COLUMNS).encode()):  # whatever its names look like
        return delimited.read(delimited.header_at(first, 0, ","), chain([first.part(1)], blocks))
    _refuse_mean_elements(first)
    if horizons.recognise(first):
        return horizons.read(chain([first], blocks))
    if found := mpc.recognise(first):
        return mpc.read(found[0], chain([first.part(found[1])], blocks))
    if header := delimited.find_header(first):
        return delimited.read(header, chain([first.part(header.line + 1)], blocks))
    raise FileError(
        "it is not a file of the Minor Planet Center or of Horizons, and no line is a header that names "
        "x, y, z, vx, vy, vz or a set of elements"
    )


def _records(stream: Any) -> Iterator[Records]:
    magic = stream.read(4)
    stream.seek(0)
    if magic[:2] == b"\x1f\x8b":
        stream = gzip.GzipFile(fileobj=stream)
    head = stream.read(256)
    stream.seek(0)
    if re.match(rb'\s*\{\s*"(signature|result)"', head):  # as the Horizons API wraps its text
        try:
            stream = BytesIO(json.loads(stream.read(horizons.MAX_BYTES))["result"].encode())
        except (ValueError, KeyError, AttributeError, RecursionError):
            raise FileError("it is JSON, but no answer of Horizons; export the table as CSV") from None
    reader = {b"PAR1": binary.read_parquet, b"PK\3\4": binary.read_npz}.get(head[:4], _text_records)
    yield from reader(stream)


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


def read_chunks(
    path: Path,
    *,
    center: str | None = None,
    mu: float | None = None,
    units: str | None = None,
    frame: str | None = None,
    epoch_mjd: float | None = None,
    progress: Callable[[float], Any] | None = None,
) -> Iterator[Catalog]:
    """`read`, a few thousand rows at a time. `progress` is told the share of the file that is done."""
    if center is not None and mu is not None:
        raise FileError("give --center or --mu, not both")
    if mu is not None and not 0 < mu < np.inf:
        raise FileError(f"--mu must be a number above zero, not {mu}")
    if epoch_mjd is not None and not np.isfinite(epoch_mjd):
        raise FileError(f"--epoch must be finite, not {epoch_mjd}")
    asked = Facts(
        one_of(center, (*CENTERS,), "--center"), mu, one_of(units, UNITS, "--units"), one_of(frame, FRAMES, "--frame")
    )
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileError(f"{path}: it is not a regular file")
    kinds = set()
    try:
        with open(path, "rb") as stream, closing(_ahead((r, stream.tell()) for r in _records(stream))) as chunks:
            for records, position in chunks:
                catalog = settled(records, asked, epoch_mjd)
                kinds.add((catalog.mu, catalog.units, catalog.frame))
                if len(kinds) > 1:
                    raise FileError(
                        f"the mu, units or frame change at line {records.lines[0]}: a file holds one; split it"
                    )
                yield catalog
                if progress:
                    progress(position / os.fstat(stream.fileno()).st_size)
        if not kinds:
            raise FileError("it has no rows")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise FileError(f"{path}: the gzip data are damaged or cut short") from None
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


def read(
    path: Path,
    *,
    center: str | None = None,
    mu: float | None = None,
    units: str | None = None,
    frame: str | None = None,
    epoch_mjd: float | None = None,
) -> Catalog:
    """The states in a catalogue file, whose format is known by its content.

    The options supply what the file does not say, and `FileError` names any that is needed. Where
    it does say, `units` and `frame` convert it, and `mu`, in the result's units, replaces its own.
    """
    chunks: list[Any] = list(read_chunks(path, center=center, mu=mu, units=units, frame=frame, epoch_mjd=epoch_mjd))
    return chunks[0]._replace(**{field: np.concatenate([getattr(part, field) for part in chunks]) for field in PER_ROW})
