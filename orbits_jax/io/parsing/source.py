"""An input file, with the views of it that the formats use to recognise it. Each view is computed at most once."""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from typing import IO, Any

from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing import json_stream
from orbits_jax.io.parsing.text import (
    BLOCK_BYTES,
    MAX_LINE_BYTES,
    Lines,
    is_encoding,
    line_blocks,
    opening_of,
    utf8_blocks,
)
from orbits_jax.io.parsing.typed_columns import Columns, parquet_columns

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1AY": bz2.open, b"\xfd7zXZ": lzma.open}
_JSON, _XML = r'\s*(\{\s*["}]|\[\s*[\[\]{])', r"(?i)\s*<([?!]|(\w+:)?(ndm|[a-z]{2}m|html|votable|ades)\b)"
_COMMENT = r'(?im)^[ \t"]*(#|//|%|!|COMMENT\b).*|<!--(?s:.*?)(-->|\Z)|<COMMENT>[^<]*'


class Source:
    """An open file, or a `table` in memory.

    Attributes:
        stream: The content, decompressed.
        magic: The first 128 kB of the content.
        opening: Those bytes as text.
        renamed: The name that the user wants each of some columns to be read as.
        open_line: Once all the lines have been read, the number of the last if nothing ends it, and otherwise 0.
        is_json, is_xml: Whether the text starts as JSON, or as XML.
        is_lines: Whether it is any other text that is divided into lines.
    """

    def __init__(
        self, file: IO[bytes], renamed: Mapping[str, str], encoding: str | None = None, table: Columns | None = None
    ) -> None:
        self.renamed, self.open_line = renamed, 0
        start = file.read(8)
        file.seek(0)
        decompress = next((opener for magic, opener in _DECOMPRESSORS.items() if re.match(magic, start)), None)
        self._file, self._table, self._encoding = file, table, encoding
        self.stream = decompress(file) if decompress else file
        self.magic = self.stream.read(2**17)
        self.opening = opening_of(self.magic, encoding)
        self.is_json = bool(re.match(_JSON, self.opening))
        self.is_xml = bool(re.match(_XML, self.opening))
        has_endless_line = len(self.opening) > MAX_LINE_BYTES and not re.search("[\r\n]", self.opening)
        is_binary = "\0" in self.opening
        self.is_lines = bool(self.magic) and not (self.is_json or self.is_xml or has_endless_line or is_binary)

    def rewound(self) -> IO[bytes]:
        self.stream.seek(0)
        return self.stream

    def text(self, encoding: str | None = None) -> Iterator[bytes]:
        """The whole content, as blocks of UTF-8. `encoding` is the one that the file declares."""
        return utf8_blocks(self.rewound(), self._encoding, encoding)

    def require_at_most(self, limit: int, kind: str) -> None:
        """Refuse content of more than `limit` bytes. This comes before any parsing, so that the refusal is quick."""
        size = os.fstat(self._file.fileno()).st_size
        if self.stream is not self._file:
            size, stream = 0, self.rewound()
            while size <= limit and (block := stream.read(BLOCK_BYTES)):
                size += len(block)
        if size > limit:
            raise FileError(f"it is larger than the limit for {kind}, {limit // 2**20:,} MB")

    @cached_property
    def _blocks(self) -> Iterator[Lines]:
        is_open = False

        def watched() -> Iterator[bytes]:
            nonlocal is_open
            for block in self.text():
                is_open = not block[-1:].isspace()
                yield block

        for lines in line_blocks(watched()):
            self.open_line = int(lines.numbers[-1]) * is_open
            yield lines

    @cached_property
    def uncommented(self) -> str:
        """The opening without its comments, whose words must not decide the format."""
        return re.sub(_COMMENT, "", self.opening)

    @cached_property
    def head(self) -> Lines:
        """The first few megabytes of a file of lines. It is empty for any other file."""
        return next(self._blocks, Lines.of(b"")) if self.is_lines else Lines.of(b"")

    def lines(self, start: int = 0) -> Iterator[Lines]:
        """Blocks of lines, from the index `start` of `head` to the end of the file. It can be used only once."""
        return chain([self.head.part(start)], self._blocks)

    @cached_property
    def json(self) -> Any:
        """What a JSON file holds, with each long list as `json_stream.Items`. It is None for any other file."""
        if not self.is_json:
            return None
        self.require_at_most(json_stream.MAX_BYTES, "JSON")
        return json_stream.outline(self.text)

    @cached_property
    def columns(self) -> Columns | None:
        """The columns of a Parquet file or of a table in memory. It is None for any other file."""
        return parquet_columns(self.rewound()) if self.magic.startswith(b"PAR1") else self._table


@contextmanager
def opened(path: str | os.PathLike[str], encoding: str | None) -> Iterator[IO[bytes]]:
    """A regular file. Any `FileError` within the block gets its path."""
    if encoding is not None and not is_encoding(encoding):
        raise FileError(f"`encoding=` must be one that Python knows, such as cp1251 or shift_jis, not {encoding!r}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileError(f"{path}: it is not a regular file")
    try:
        with open(path, "rb") as file:
            yield file
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


@contextmanager
def unpacking() -> Iterator[None]:
    """Turn the errors of the decompressors into a `FileError`."""
    try:
        yield
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.errno:  # The disk has failed, and not the decompression.
            raise
        raise FileError("the gzip, bzip2 or xz data are damaged or cut short") from None


@contextmanager
def source_at(path: str | os.PathLike[str], encoding: str | None) -> Iterator[Source]:
    """For a reader that takes the whole file at once."""
    with opened(path, encoding) as file, unpacking():
        yield Source(file, {}, encoding)
