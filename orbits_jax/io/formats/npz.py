"""NumPy's npz, with an array for each column."""

import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from orbits_jax.io.arrow import Batch, Column, pa, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.schema import CHUNK_ROWS
from orbits_jax.io.tables import columnar
from orbits_jax.io.tables.records import Records
from orbits_jax.io.tables.table import Renamed, Table


def _header(member: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    version = np.lib.format.read_magic(member)
    read_header: Any = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    return read_header(member)


def _chunks(member: IO[bytes], rows: tuple[int, ...]) -> Iterator[Column]:
    """An array of no axes, such as the name of a frame, holds for all the `rows`."""
    shape, _, dtype = _header(member)
    if len(shape or rows) != 1 or dtype.kind not in "fiuUSM" or dtype.itemsize > 2**18:
        raise FileError(f"the array {member.name} must have one axis, of numbers or text")

    def take(count: int) -> Column:
        return pa.array(
            np.frombuffer(member.read(count * dtype.itemsize), dtype, count).astype(dtype.newbyteorder("="))
        )

    (length,), shared = shape or rows, None if shape else take(1)[0]
    for start in range(0, length, CHUNK_ROWS):
        count = min(CHUNK_ROWS, length - start)
        yield take(count) if shape else pa.repeat(shared, count)


def _records(stream: IO[bytes], renamed: Renamed) -> Iterator[Records]:
    try:
        archive = zipfile.ZipFile(stream)
        names = archive.namelist()
        if not all(name.endswith(".npy") for name in names):
            raise FileError("it is a zip archive or a workbook; unpack it, or save the sheet as CSV")
        table = Table([name.removesuffix(".npy") for name in names], renamed)
        shapes = {index: _header(archive.open(names[index]))[0] for index in table.wanted}
        wanted = [k for k in table.wanted if k not in table.optional or shapes[k] in ((), shapes[table.first_number])]
        rows = shapes[table.first_number][:1]
        columns = zip(*(_chunks(archive.open(names[index]), rows) for index in wanted), strict=True)
        yield from columnar.records(table, (dict(zip(wanted, chunk, strict=True)) for chunk in columns))
    except (FileError, Warning):
        raise
    except Exception as error:  # zipfile and NumPy raise many kinds for a damaged archive
        raise FileError(f"it starts as npz, but cannot be read: {error}") from None


def read(source: Source) -> Iterator[Records] | None:
    return _records(source.rewound(), source.renamed) if source.magic.startswith(b"PK\3\4") else None


def write(stream: IO[bytes], first: Batch, batches: Iterable[Batch], center: str | None) -> None:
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
        for name in first.schema.names:
            dtype = np.dtype(f"U{widths[name]}" if name in widths else "i4" if name == "status" else "f8")
            spool.seek(0)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": dtype.str, "fortran_order": False, "shape": (rows,)}
                )
                for batch in pa.ipc.open_stream(spool):
                    member.write(batch[name].to_numpy(zero_copy_only=False).astype(dtype).tobytes())
