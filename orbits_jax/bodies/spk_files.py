"""Open NAIF's SPK kernels. jplephem lists their segments."""

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any, cast

from orbits_jax.core.extras import optional

spk = optional("jplephem.spk", "mission")

Path = str | os.PathLike[str]

# Files that are mistaken for SPK kernels, by their first bytes.
_OTHER_KINDS = {
    b"DAF/PCK": "a binary PCK (.bpc), which holds a body's orientation",
    b"DAF/CK": "a CK (.bc), which holds a spacecraft's attitude",
    b"DAS/": "a DSK or an EK, which holds shapes or events",
    b"KPL/": "a text kernel",
    b"DAFETF": "in NAIF's transfer format, which NAIF's tobin converts",
    b"{": "JSON; if it is from Horizons, decode its `spk` from base64",
    b"\x1f\x8b": "gzipped",
}


def _read_segments(file: IO[bytes]) -> list[Any]:
    """The segments of an open file, as jplephem describes them."""
    header = file.read(16)
    if not header.startswith((b"DAF/SPK", b"NAIF/DAF")):
        kind = next((kind for magic, kind in _OTHER_KINDS.items() if header.startswith(magic)), None)
        raise ValueError(f"it is not an SPK kernel, but {kind}" if kind else "it is not an SPK kernel")
    # The summary of an SPK segment has 2 doubles and 6 integers. The two counts may be in either byte order.
    if sorted(header[8:]) != [0] * 6 + [2, 6]:
        raise ValueError("it is not an SPK kernel, but one of another kind, such as a binary PCK (.bpc)")
    daf = spk.DAF(file)
    seen = set()  # the records are a linked list, and jplephem would follow a loop in it for ever
    for number, count, _ in daf.summary_records():
        if number in seen or not 0 <= count <= daf.summaries_per_record:
            raise ValueError("its list of segments is damaged")
        seen.add(number)
    return spk.SPK(daf).segments


def as_paths(path: Path | Sequence[Path]) -> list[Path]:
    return list(path) if isinstance(path, list | tuple) else [cast(Path, path)]


@contextmanager
def opened_segments(paths: Sequence[Path]) -> Iterator[list[Any]]:
    """The segments of all the files. An error that arises while they are in use is given the files' names."""
    with ExitStack() as files:
        try:
            segments = []
            for culprit in paths:  # the file that a message names, until all of them have been opened
                segments += _read_segments(files.enter_context(open(culprit, "rb")))
            culprit = ", ".join(map(str, paths))
            yield segments
        except ValueError as error:
            raise ValueError(f"{culprit}: {error}") from None
        except (TypeError, IndexError, OverflowError, struct.error, OSError) as error:
            if getattr(error, "filename", None):
                raise
            raise ValueError(f"{culprit}: it is damaged or cut short ({error})") from None
