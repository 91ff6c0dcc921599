"""Write catalogues a chunk at a time, in the format that a file's name asks for."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from orbits_jax.io import formats
from orbits_jax.io.batches import batch_of
from orbits_jax.io.catalog import Catalog, FileError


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


def write_to(stream: IO[bytes], ending: str, chunks: Iterable[Catalog], center: str | None = None) -> None:
    batches = (batch for batch in map(batch_of, chunks) if len(batch))
    first = next(batches, None)
    if first is None:
        raise FileError("there are no rows to write")
    formats.writers()[ending](stream, first, chain([first], batches), center)


def write(path: str | os.PathLike[str], catalog: Catalog | Iterable[Catalog], *, center: str | None = None) -> None:
    """Write a catalogue, or its chunks, as .csv, .parquet, .npz or .oem. The file appears whole or not at all.

    An OEM names its centre. That is `center`, or else the body that has the catalogue's mu.
    """
    ending = Path(path).suffix.lower()
    if ending not in formats.writers():
        raise FileError(f"{path}: the name must end with {', '.join(sorted(formats.writers()))}")
    with whole_or_not_at_all(path) as stream:
        write_to(stream, ending, [catalog] if isinstance(catalog, Catalog) else catalog, center)
