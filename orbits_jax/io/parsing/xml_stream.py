"""Parse XML of any size in bounded memory, an element at a time. Entities and document types are refused."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.parsers import expat

from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.source import Source

# An OEM of a million states takes 400 MB, and a CCSDS message nests 8 deep.
MAX_BYTES, MAX_DEPTH, MAX_NAMES, MAX_VALUE_BYTES = 2**30, 32, 1000, 2**20
_PIECE_BYTES = 2**18


class Element(NamedTuple):
    """An element whose end tag has just been read. Names have no namespace prefix."""

    line: int
    parent: str
    name: str
    text: str  # since its last child, so all of it for a leaf
    attributes: dict[str, str]


class _Reader:
    def __init__(self) -> None:
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler, self.parser.StartDoctypeDeclHandler = self.add_text, self.refuse_doctype
        self.open: list[tuple[str, dict[str, str]]] = [("", {})]
        self.ended: list[Element] = []
        self.text, self.fed = "", 0

    def refuse_doctype(self, *_: Any) -> None:
        raise FileError("its XML has a DOCTYPE, which can define entities, and those are not read: remove it")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open) > MAX_DEPTH:
            raise FileError(f"its XML is nested deeper than the limit of {MAX_DEPTH}")
        self.open.append((name.rpartition(":")[2], attributes))
        self.text = ""

    def add_text(self, text: str) -> None:
        self.text += text

    def end(self, _: str) -> None:
        name, attributes = self.open.pop()
        self.ended.append(Element(self.parser.CurrentLineNumber, self.open[-1][0], name, self.text.strip(), attributes))
        self.text = ""

    def feed(self, data: bytes, is_last: bool = False) -> list[Element]:
        try:
            self.parser.Parse(data, is_last)
        except expat.ExpatError as error:
            raise FileError(f"it starts as XML, but is damaged or cut short: {error}") from None
        self.fed += len(data)
        # expat holds back a tag until it is whole, and keeps every name that it has met.
        if max(self.fed - self.parser.CurrentByteIndex, len(self.text)) > MAX_VALUE_BYTES:
            raise FileError(f"a tag or a value in its XML is longer than the limit of {MAX_VALUE_BYTES // 2**20} MB")
        if len(self.parser.intern) > MAX_NAMES or any(len(name) > 200 for name in self.parser.intern):
            raise FileError(f"its XML is past the limit of {MAX_NAMES:,} different names, of 200 characters")
        ended, self.ended = self.ended, []
        return ended


def elements(source: Source) -> Iterator[Element]:
    """Each element of the file, in the order of their end tags."""
    source.require_at_most(MAX_BYTES, "XML")
    declared = re.match(r"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", source.opening)
    reader = _Reader()
    for block in source.text(declared and declared[1]):
        data = block if reader.fed else block.lstrip()
        for start in range(0, len(data), _PIECE_BYTES):
            yield from reader.feed(data[start : start + _PIECE_BYTES])
    yield from reader.feed(b"", is_last=True)
