"""The readers and the writers of all formats.

A reader takes a `Source`. It returns None if the file is not of its format, and otherwise the rows, a chunk at a time.

A writer takes the output stream, the first `Batch`, all the batches (that one included), and the name of the central
body if the user gave one.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import IO

from orbits_jax.io.arrow import Batch
from orbits_jax.io.errors import FileError
from orbits_jax.io.formats import (
    adam_core,
    astorb,
    ecsv,
    horizons,
    jpl_elements,
    json_table,
    mpc_comets,
    mpc_json,
    mpc_orb,
    mpcorb,
    native_csv,
    npz,
    oem,
    opm,
    orbfit,
    parquet,
    small_body_database,
    text_table,
    unsupported,
)
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.text import MAX_LINE_BYTES
from orbits_jax.io.tables.records import Records

Reader = Callable[[Source], Iterator[Records] | None]
Writer = Callable[[IO[bytes], Batch, Iterable[Batch], str | None], None]

# In the order in which they are tried.
READERS: tuple[Reader, ...] = (
    # This comes first, since the name of a body in it may look like the signature of another format.
    native_csv.read,
    # These formats have a signature of their own.
    adam_core.read,
    astorb.read,
    ecsv.read,
    horizons.read,
    jpl_elements.read,
    mpc_comets.read,
    mpc_json.read,
    mpc_orb.read,
    mpcorb.read,
    oem.read,
    opm.read,
    orbfit.read,
    small_body_database.read,
    # This refuses formats that could otherwise be mistaken for a plain table.
    unsupported.read,
    # These take any table.
    json_table.read,
    npz.read,
    parquet.read,
    text_table.read,
)

# By the extension of the file's name.
WRITERS: dict[str, Writer] = {".csv": native_csv.write, ".npz": npz.write, ".oem": oem.write, ".parquet": parquet.write}


def read_records(source: Source) -> Iterator[Records]:
    """The rows of `source`, from the first reader that recognises it."""
    for reader in READERS:
        if (records := reader(source)) is not None:
            for chunk in records:
                if source.renamed and not chunk.columns:
                    raise FileError("its format fixes what each column means: leave out `columns=`")
                yield chunk
            return
    raise FileError(_why_unrecognised(source))


def _why_unrecognised(source: Source) -> str:
    if not source.opening.strip():
        return "it is empty"
    if source.is_json or source.is_xml:
        return f"it is {'JSON' if source.is_json else 'XML'}, but not in a format that can be read: export it as CSV"
    if "\0" in source.opening:
        return "it is not text, Parquet or npz"
    if not source.is_lines:
        return f"line 1 is longer than the limit of {MAX_LINE_BYTES:,} bytes"
    return (
        "its format is not known, and no line is a header that names x, y, z, vx, vy, vz or a set of elements; "
        "if they have other names, say which is which with `columns=`"
    )
