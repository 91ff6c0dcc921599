"""Bytes to numbered lines of UTF-8, whatever the encoding and the line ends."""

import codecs
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, pa
from orbits_jax.io.catalog import FileError

BLOCK_BYTES = 2**23
MAX_LINE_BYTES = 2**16

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {0xDC00 + code: bytes([code]).decode("cp1252", errors="replace") for code in range(128, 256)}


class Lines(NamedTuple):
    """Whole lines in one buffer. Each keeps its line feed, so neighbours join by dropping an offset."""

    data: bytes
    offsets: np.ndarray
    numbers: np.ndarray

    @staticmethod
    def of(data: bytes, first: int = 1) -> "Lines":
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
        return Lines(data, np.concatenate([[0], ends]), first + np.arange(len(ends)))

    @property
    def text(self) -> Column:
        return cut(self.data, self.offsets)

    def part(self, start: int, stop: int | None = None) -> "Lines":
        return Lines(self.data, self.offsets[start : None if stop is None else stop + 1], self.numbers[start:stop])

    def bytes(self) -> bytes:
        return self.data[self.offsets[0] : self.offsets[-1]]


def cut(data: bytes, offsets: np.ndarray) -> Column:
    """The strings between the offsets, with no copy of the data."""
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data))


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:200:2], head[1:200:2]
    if len(odd) > 4 and (even.count(0) > len(even) / 2) != (odd.count(0) > len(odd) / 2):
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    return None


def _narrow_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    block = stream.read(BLOCK_BYTES)
    encoding = _wide_encoding(block)
    decoder = encoding and codecs.getincrementaldecoder(encoding)()
    try:
        while block:
            yield decoder.decode(block).encode() if decoder else block
            block = stream.read(BLOCK_BYTES)
        if decoder:
            decoder.decode(b"", final=True)
    except UnicodeError:
        raise FileError(f"it starts as {encoding} text, but is damaged or cut short") from None


def _as_utf8(data: bytes) -> bytes:
    if data.isascii():
        return data
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    try:
        data.decode()
    except UnicodeDecodeError:
        note("not all of the text is UTF-8, so the rest is read as Windows-1252; if names look wrong, save it as UTF-8")
        # Only the bytes that need it, since files get pasted together from both.
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252).encode()
    return data


def line_blocks(stream: IO[bytes]) -> Iterator[Lines]:
    rest, number, only_returns = b"", 1, None

    def checked(data: bytes) -> Lines:
        if b"\0" in data:
            raise FileError("it is not text, Parquet or npz")
        lines = Lines.of(_as_utf8(data), number)
        too_long = np.diff(lines.offsets) > MAX_LINE_BYTES
        if too_long.any():
            raise FileError(f"line {lines.numbers[too_long][0]} is longer than the limit of {MAX_LINE_BYTES:,} bytes")
        return lines

    for block in _narrow_blocks(stream):
        if only_returns is None:
            only_returns = b"\n" not in block[:-1]
        data = block.replace(b"\r", b"\n") if only_returns else block
        if end := data.rfind(b"\n") + 1:
            lines, rest = checked(rest + memoryview(data)[:end]), b""
            number += len(lines.numbers)
            yield lines
        rest += data[end:]
        if len(rest) > MAX_LINE_BYTES:
            break
    if rest.strip(b"\x1a"):  # the mark that old programs end a file with
        yield checked(rest + b"\n")
