"""A file that is being recognised: what each format may look at, worked out at most once."""

import bz2
import gzip
import lzma
import os
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import IO, Any

from orbits_jax.io import json_text
from orbits_jax.io.catalog import FileError
from orbits_jax.io.columnar import Columns, parquet_columns
from orbits_jax.io.text import BLOCK_BYTES, MAX_LINE_BYTES, Lines, line_blocks, opening_of, utf8_blocks

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1AY": bz2.open, b"\xfd7zXZ": lzma.open}
_JSON, _XML = r'\s*(\{\s*["}]|\[\s*[\[\]{])', r"(?i)\s*<([?!]|(\w+:)?(ndm|[a-z]{2}m|html|votable)\b)"


class Source:
    """`magic` is the first bytes, unpacked, and `opening` the same as text. A table in memory has `columns`."""

    def __init__(self, file: IO[bytes], encoding: str | None = None, table: Columns | None = None) -> None:
        start = file.read(8)
        file.seek(0)
        unpack = next((unpack for magic, unpack in _UNPACKERS.items() if re.match(magic, start)), None)
        self._file, self._table, self.stream = file, table, unpack(file) if unpack else file
        self.magic = self.stream.read(2**17)
        self.opening, self._encoding = opening_of(self.magic, encoding), encoding
        self.is_json, self.is_xml = (bool(re.match(pattern, self.opening)) for pattern in (_JSON, _XML))
        is_one_run = len(self.opening) > MAX_LINE_BYTES and not re.search("[\r\n]", self.opening)
        self.is_lines = bool(self.magic) and not (self.is_json or self.is_xml or is_one_run or "\0" in self.opening)

    def rewound(self) -> IO[bytes]:
        self.stream.seek(0)
        return self.stream

    def text(self, encoding: str | None = None) -> Iterator[bytes]:
        """From the start, as blocks of UTF-8. `encoding` is the one that the file declares."""
        return utf8_blocks(self.rewound(), self._encoding, encoding)

    def require_at_most(self, limit: int, kind: str) -> None:
        """Before any parsing, so that the refusal is quick."""
        size = os.fstat(self._file.fileno()).st_size
        if self.stream is not self._file:
            size, stream = 0, self.rewound()
            while size <= limit and (block := stream.read(BLOCK_BYTES)):
                size += len(block)
        if size > limit:
            raise FileError(f"it is larger than the limit for {kind}, {limit // 2**20:,} MB")

    @cached_property
    def _blocks(self) -> Iterator[Lines]:
        return line_blocks(self.text())

    @cached_property
    def head(self) -> Lines:
        """The first few megabytes of a file of lines, and nothing for any other."""
        return next(self._blocks, Lines.of(b"")) if self.is_lines else Lines.of(b"")

    def lines(self, start: int = 0) -> Iterator[Lines]:
        """Blocks of lines from that index of `head` to the end. It can be used once."""
        return chain([self.head.part(start)], self._blocks)

    @cached_property
    def json(self) -> Any:
        """What a JSON file holds, with each long list as `json_text.Items`; else None."""
        if not self.is_json:
            return None
        self.require_at_most(json_text.MAX_BYTES, "JSON")
        return json_text.outline(self.text)

    @cached_property
    def columns(self) -> Columns | None:
        """A Parquet file or a table in memory; else None."""
        return parquet_columns(self.rewound()) if self.magic.startswith(b"PAR1") else self._table
