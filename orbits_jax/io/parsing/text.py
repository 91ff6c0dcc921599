"""Decode bytes to numbered lines of UTF-8, whatever the encoding and the line endings."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, pa, pc
from orbits_jax.io.errors import FileError

BLOCK_BYTES = 2**23
MAX_LINE_BYTES = 2**16

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {0xDC00 + code: bytes([code]).decode("cp1252", errors="replace") for code in range(128, 256)}


class Lines(NamedTuple):
    """Whole lines in one buffer, with the byte offsets of their boundaries and their line numbers in the file.

    Each line keeps its line feed, so two neighbours are joined by dropping the offset between them.
    """

    data: bytes
    offsets: np.ndarray
    numbers: np.ndarray

    @staticmethod
    def of(data: bytes, first: int = 1) -> "Lines":
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
        return Lines(data, np.concatenate([[0], ends]), first + np.arange(len(ends)))

    @staticmethod
    def of_column(text: Column, numbers: np.ndarray) -> "Lines":
        """From a column that has just been computed, and so starts at the start of its buffer."""
        data = text.buffers()[2].to_pybytes() if len(text) else b""
        return Lines(data, np.cumsum(np.append(0, pc.binary_length(text))), numbers)

    @property
    def text(self) -> Column:
        return string_column(self.data, self.offsets)

    def part(self, start: int, stop: int | None = None) -> "Lines":
        return Lines(self.data, self.offsets[start : None if stop is None else stop + 1], self.numbers[start:stop])

    def bytes(self) -> bytes:
        return self.data[self.offsets[0] : self.offsets[-1]]


def string_column(data: bytes, offsets: np.ndarray) -> Column:
    """The strings between the offsets, with no copy of the data."""
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data))


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte order mark or the pattern of zero bytes shows it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:200:2], head[1:200:2]
    if len(odd) > 4 and (even.count(0) > len(even) / 2) != (odd.count(0) > len(odd) / 2):
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    return None


def is_encoding(name: str) -> bool:
    try:
        return b"a, 1".decode(name, "replace") is not None and name.lower() not in ("idna", "punycode")
    except (LookupError, TypeError, ValueError):
        return False


def opening_of(head: bytes, encoding: str | None) -> str:
    """The first bytes as text, decoded well enough to recognise a format."""
    text = head.decode(encoding or _wide_encoding(head) or "utf-8", "replace").removeprefix("\ufeff")
    return text if "\n" in text[:-1] else text.replace("\r", "\n")


def _decoded(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield from (decoder.decode(block).encode() for block in blocks)
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise FileError(f"it is read as {encoding} text, but is something else, damaged or cut short") from None


def _utf8_or_windows_1252(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Read only the invalid bytes as Windows-1252, since files in different encodings get pasted together."""
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    for block in chain(blocks, [b""]):
        if block.isascii() and not decoder.getstate()[0]:
            yield block
            continue
        text = decoder.decode(block, final=not block)
        try:
            yield text.encode()
        except UnicodeEncodeError:
            if "\0" not in text:
                note("what is not UTF-8 in the text is read as Windows-1252; if names look wrong, give `encoding=`")
            yield text.translate(_WINDOWS_1252).encode()


def utf8_blocks(stream: IO[bytes], given: str | None, declared: str | None = None) -> Iterator[bytes]:
    """The text in `stream`, whose encoding may be `given` by its user or `declared` in it."""
    first = stream.read(BLOCK_BYTES)
    if declared and (not is_encoding(declared) or declared.lower().startswith(("utf", "us-", "ascii"))):
        declared = None  # For these, the bytes are better evidence than the declaration.
    encoding = given or _wide_encoding(first) or (None if first.startswith(codecs.BOM_UTF8) else declared)
    blocks = chain([first], iter(lambda: stream.read(BLOCK_BYTES), b""))
    decoded = _decoded(blocks, encoding) if encoding else _utf8_or_windows_1252(blocks)
    for index, block in enumerate(filter(None, decoded)):
        if b"\0" in block:
            raise FileError("it is not text, Parquet or npz")
        yield block if index else block.removeprefix(codecs.BOM_UTF8)


def line_blocks(blocks: Iterator[bytes]) -> Iterator[Lines]:
    """Regroup blocks of UTF-8 so that each ends with a whole line."""
    rest, number, has_only_carriage_returns = b"", 1, None

    def checked(data: bytes) -> Lines:
        if not data.isascii():
            data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        lines = Lines.of(data, number)
        too_long = np.diff(lines.offsets) > MAX_LINE_BYTES
        if too_long.any():
            raise FileError(f"line {lines.numbers[too_long][0]} is longer than the limit of {MAX_LINE_BYTES:,} bytes")
        return lines

    for block in blocks:
        if has_only_carriage_returns is None:
            has_only_carriage_returns = b"\n" not in block[:-1]
        data = block.replace(b"\r", b"\n") if has_only_carriage_returns else block
        if end := data.rfind(b"\n") + 1:
            lines, rest = checked(rest + memoryview(data)[:end]), b""
            number += len(lines.numbers)
            yield lines
        rest += data[end:]
        if len(rest) > MAX_LINE_BYTES:
            break
    if rest.strip(b"\x1a"):  # Old programs end a file with Ctrl-Z.
        yield checked(rest + b"\n")


def numbered_lines(blocks: Iterable[Lines]) -> Iterator[tuple[int, str]]:
    """One line at a time, for formats that are not tables."""
    for lines in blocks:
        yield from zip(lines.numbers.tolist(), lines.text.to_pylist(), strict=True)
