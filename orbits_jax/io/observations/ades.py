"""The IAU's Astrometry Data Exchange Standard (ADES), as XML, as pipe-separated values (PSV), and as CSV."""

import re
from collections.abc import Iterator

from orbits_jax.io.errors import FileError
from orbits_jax.io.observations.records import KEYS, Record
from orbits_jax.io.parsing import xml_stream
from orbits_jax.io.parsing.delimited import cells_of_line
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.text import numbered_lines

_KINDS = "optical", "radar", "offset", "occultation"
_SIGNS = {
    "radar": ("delay", "doppler"),
    "occultation": ("rastar",),
    "offset": ("obscenter",),
}  # fields that show a kind
_HEADER = re.compile(r'(?im)^(?![#!]).*?(?:^|[|,;\t])[ "]*obstime[ "]*(?:[|,;\t]|\r?$)')
_MOST_COLUMNS = 1000


def is_table(source: Source) -> bool:
    return source.is_lines and bool(_HEADER.search(source.opening))


def from_xml(source: Source) -> Iterator[Record]:
    fields: dict[str, str] = {}
    first_line, fault = 0, None
    for line, parent, name, text, _ in xml_stream.elements(source):
        if parent in _KINDS and (key := name.lower()) in KEYS:
            first_line, fault = first_line or line, f"it has {name} twice" if key in fields else fault
            fields[key] = text
        elif name in _KINDS:
            yield Record(first_line or line, name, fields, fault)
            fields, first_line, fault = {}, 0, None


def _keys(line: int, cells: list[str]) -> list[str]:
    keys = [cell.lower() for cell in cells]
    if len(keys) > _MOST_COLUMNS:
        raise FileError(f"line {line} has more than the limit of {_MOST_COLUMNS:,} columns")
    if repeated := [key for key in sorted(KEYS) if keys.count(key) > 1]:
        raise FileError(f"line {line} names the column {repeated[0]} twice")
    if not {"ra", "dec"} <= set(keys) and not any(key in keys for signs in _SIGNS.values() for key in signs):
        raise FileError(f"the header at line {line} has obsTime, but lacks ra or dec")
    while not keys[-1]:
        keys.pop()
    return keys


def from_table(source: Source) -> Iterator[Record]:
    """A file may have several blocks, each with its own header."""
    keys: list[str] = []
    delimiter = "|"
    for line, text in numbered_lines(source.lines()):
        if "obstime" in text.lower() and _HEADER.match(text):
            delimiter = max("|,;\t", key=text.count)
            keys = _keys(line, cells_of_line(text, delimiter))
        elif keys and not text.lstrip('" ').startswith(("#", "!")) and any(cells := cells_of_line(text, delimiter)):
            fields = dict(zip(keys, cells, strict=False))
            is_optical = bool(re.search(r"\d", fields.get("ra", "")))
            shown = (kind for kind, signs in _SIGNS.items() if any(re.search(r"\d", fields.get(x, "")) for x in signs))
            kind = "optical" if is_optical else next(shown, "optical" if any(cells[1:]) else "stray")
            # Only the remarks, which come last, can hold a delimiter of their own or be left off.
            needed = len(keys) - (keys[-1] == "remarks")
            is_whole = len(cells) >= needed and (needed < len(keys) or not any(cells[needed:]))
            yield Record(
                line, kind, fields, None if is_whole else f"it has {len(cells)} fields, and its header {len(keys)}"
            )
