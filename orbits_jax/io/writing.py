"""Write catalogues as CSV, Parquet or npz, a chunk at a time."""

import os
import secrets
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from orbits_jax.astro.units import UNITS
from orbits_jax.io.arrow import csv, matches, pa, parquet, pc
from orbits_jax.io.catalog import COLUMNS, Catalog, FileError
from orbits_jax.io.columns import guarded
from orbits_jax.io.delimited import MAX_CELL_LINES

Batch = Any  # a pyarrow record batch of COLUMNS
MAX_NAME_BYTES = 4096


def _batch(catalog: Catalog) -> Batch:
    rows = len(catalog.names)
    r, v = np.asarray(catalog.r, float), np.asarray(catalog.v, float)
    if r.shape != (rows, 3) or v.shape != (rows, 3):
        raise FileError(f"`r` and `v` must have shape ({rows}, 3), a row for each name, not {r.shape} and {v.shape}")
    if catalog.units not in UNITS or not 0 < catalog.mu < np.inf or not catalog.frame:
        raise FileError(f"a catalogue needs a frame, a mu above zero, and units among {', '.join(UNITS)}")
    names = pa.array(np.asarray(catalog.names, object), pa.string())
    if rows and pc.max(pc.binary_length(names)).as_py() > MAX_NAME_BYTES:
        raise FileError(f"a name is longer than the limit of {MAX_NAME_BYTES:,} bytes")
    epoch, status = (
        np.broadcast_to(np.asarray(x, t), rows) for x, t in ((catalog.epoch_mjd, float), (catalog.status, np.int32))
    )
    shared = (pa.repeat(x, rows) for x in (float(catalog.mu), catalog.units, catalog.frame))
    return pa.record_batch([names, *map(pa.array, (epoch, *r.T, *v.T, status)), *shared], names=COLUMNS)


def _each_behind(batches: Iterable[Batch], write: Callable[[Batch], Any]) -> None:
    """Write each batch on another thread while the next is made."""
    with ThreadPoolExecutor(1) as pool:
        pending: Future[Any] = pool.submit(int)
        for batch in batches:
            pending.result()
            pending = pool.submit(write, batch)
        pending.result()


def _write_csv(stream: IO[bytes], first: Batch, batches: Iterable[Batch]) -> None:
    def write(batch: Batch) -> None:
        if matches(batch["name"], rf"\x00|(\n[^\n]*){{{MAX_CELL_LINES - 1}}}").any():
            raise FileError("a name has a NUL or dozens of line breaks in it, which CSV cannot hold; write Parquet")
        for index in (COLUMNS.index("name"), COLUMNS.index("frame")):
            batch = batch.set_column(index, COLUMNS[index], guarded(batch[index]))
        sink = pa.BufferOutputStream()
        csv.write_csv(batch, sink, csv.WriteOptions(include_header=False))
        stream.write(sink.getvalue())

    stream.write(",".join(COLUMNS).encode() + b"\n")
    _each_behind(batches, write)


def _write_parquet(stream: IO[bytes], first: Batch, batches: Iterable[Batch]) -> None:
    # The digits of a state do not compress.
    repeated = ["status", "mu", "units", "frame", "epoch_mjd"]
    options = {"use_dictionary": repeated, "compression": {"name": "snappy"}, "write_statistics": repeated}
    with parquet.ParquetWriter(stream, first.schema, **options) as writer:
        _each_behind(batches, writer.write_batch)


def _write_npz(stream: IO[bytes], first: Batch, batches: Iterable[Batch]) -> None:
    """An npz file holds one column after another, so the chunks wait in a temporary file."""
    rows, widths = 0, {name: 1 for name in ("name", "units", "frame")}
    with tempfile.TemporaryFile(dir=Path(stream.name).parent) as spool, zipfile.ZipFile(stream, "w") as archive:
        with pa.ipc.new_stream(spool, first.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
                rows += len(batch)
                widths = {
                    name: max(width, pc.max(pc.utf8_length(batch[name])).as_py()) for name, width in widths.items()
                }
        for name in COLUMNS:
            dtype = np.dtype(f"U{widths[name]}" if name in widths else "i4" if name == "status" else "f8")
            spool.seek(0)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": dtype.str, "fortran_order": False, "shape": (rows,)}
                )
                for batch in pa.ipc.open_stream(spool):
                    member.write(batch[name].to_numpy(zero_copy_only=False).astype(dtype).tobytes())


_WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".npz": _write_npz}


@contextmanager
def whole_or_not_at_all(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once all of it is on the disk."""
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


def write_to(stream: IO[bytes], ending: str, chunks: Iterable[Catalog]) -> None:
    batches = (batch for batch in map(_batch, chunks) if len(batch))
    first = next(batches, None)
    if first is None:
        raise FileError("there are no rows to write")
    _WRITERS[ending](stream, first, chain([first], batches))


def write(path: str | os.PathLike[str], catalog: Catalog | Iterable[Catalog]) -> None:
    """Write a catalogue, or its chunks, as .csv, .parquet or .npz. The file appears whole or not at all."""
    ending = Path(path).suffix.lower()
    if ending not in _WRITERS:
        raise FileError(f"{path}: the name must end with {', '.join(_WRITERS)}")
    with whole_or_not_at_all(path) as stream:
        write_to(stream, ending, [catalog] if isinstance(catalog, Catalog) else catalog)
