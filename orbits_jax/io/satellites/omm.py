"""The CCSDS Orbit Mean-Elements Message (OMM) as KVN and XML, and its keywords as the columns of CSV or JSON."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from orbits_jax.io.errors import FileError
from orbits_jax.io.formats import ccsds
from orbits_jax.io.parsing.delimited import cells_of_line
from orbits_jax.io.parsing.json_stream import Items, item_batches
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.text import numbered_lines
from orbits_jax.io.satellites.tle import Record

NUMBERS = "MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY", "BSTAR"
STATEMENTS = "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "MEAN_ELEMENT_THEORY", "EPHEMERIS_TYPE"
KEYS = frozenset((*NUMBERS, *STATEMENTS, "OBJECT_NAME", "NORAD_CAT_ID", "EPOCH"))
_HEADER = re.compile(r"(?im)^(?=.*\bMEAN_MOTION\b)(?=.*\bRA_OF_ASC_NODE\b)(?=.*\bBSTAR\b)")
_UNITS = {"MEAN_MOTION": "rev/day", "BSTAR": "1/er"} | dict.fromkeys(NUMBERS[2:6], "deg")


def is_such(source: Source) -> bool:
    if source.is_json:
        return all(re.search(f'(?i)"{key}"', source.opening) for key in ("MEAN_MOTION", "RA_OF_ASC_NODE", "BSTAR"))
    return ccsds.is_message(source, "omm") or (source.is_lines and bool(_HEADER.search(source.uncommented)))


def _from_messages(source: Source) -> Iterator[Record]:
    """A keyword that comes again starts the next message, so the loss of a line spoils only its own."""
    record, last_number = Record(0, {}), None
    for line, key, value, _ in ccsds.entries(source, "omm"):
        if record.fields and (key in record.fields or key in ("omm", "CCSDS_OMM_VERS")):
            yield record
            record = Record(0, {})
        if key in NUMBERS:
            last_number = line, key, value
        if key in KEYS:
            record.fields[key], _, unit = value.partition("[") if key in NUMBERS else (value, "", "")
            is_foreign = unit and unit.rstrip("] ").lower() != _UNITS.get(key, "")
            record = Record(
                record.line or line, record.fields, f"its {key} is in [{unit[:20]}" if is_foreign else record.fault
            )
    if last_number:
        ccsds.note_if_open(source, *last_number)
    if record.fields:
        yield record


def _from_json(document: Any) -> Iterator[Record]:
    """A row's number stands for its line."""
    if isinstance(document, dict):
        document = next((x for x in document.values() if isinstance(x, list | Items)), [document])
    for row, item in enumerate(chain.from_iterable(item_batches(document)), 1):
        pairs = item.items() if isinstance(item, dict) else ()
        yield Record(row, {key.upper(): str(x).encode(errors="replace").decode() for key, x in pairs if x is not None})


def _from_table(source: Source) -> Iterator[Record]:
    keys: list[str] = []
    delimiter = ","
    for line, text in numbered_lines(source.lines()):
        if "bstar" in text.lower() and _HEADER.match(text):
            delimiter = max(",;\t|", key=text.count)
            keys = [cell.upper() for cell in cells_of_line(text.rstrip().rstrip(delimiter), delimiter)]
            if repeated := [key for key in sorted(KEYS) if keys.count(key) > 1]:
                raise FileError(f"line {line} names the column {repeated[0]} twice")
        elif keys and not text.startswith("#") and any(cells := cells_of_line(text, delimiter)):
            is_whole = len(cells) >= len(keys) and not any(cells[len(keys) :])
            fault = None if is_whole else f"it has {len(cells)} cells, and its header {len(keys)}"
            yield Record(line, dict(zip(keys, cells, strict=False)), fault)


def records(source: Source) -> Iterator[Record]:
    if source.is_json:
        return _from_json(source.json)
    return _from_messages(source) if ccsds.is_message(source, "omm") else _from_table(source)
