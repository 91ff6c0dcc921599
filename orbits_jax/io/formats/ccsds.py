"""What the orbit messages of CCSDS 502.0 share: keywords in KVN or XML, and the meaning of their metadata."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.astro.frames import FRAMES
from orbits_jax.astro.time_scales import SCALES
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, pa, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing import kvn, xml_stream
from orbits_jax.io.parsing.dates import dates
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.aliases import center_named, frame_named
from orbits_jax.io.tables.column_names import STATE, qualifiers_of_unit
from orbits_jax.io.tables.records import Metadata, Records

STATE_KEYS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
METADATA_KEYS = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_UNITS = dict(zip(STATE_KEYS[1:], ["km"] * 3 + ["km-s"] * 3, strict=True)) | {"GM": "km-s"}


class Entry(NamedTuple):
    """A keyword and its value. In KVN, `block` is empty, and so is the `key` of a line of data."""

    line: int
    key: str
    value: str
    block: str = ""  # the XML element that holds it


def is_message(source: Source, kind: str) -> bool:
    if source.is_xml:
        return re.search(rf"<(\w+:)?{kind}[\s>]", source.uncommented) is not None
    return source.is_lines and re.search(rf"(?im)^ *CCSDS_{kind}_VERS *=", source.opening[:20_000]) is not None


def _check_unit(line: int, key: str, unit: str) -> None:
    role = "mu" if key == "GM" else "vx" if "DOT" in key else "x"
    if unit and key in _UNITS and qualifiers_of_unit(role, unit) != (_UNITS[key],):
        raise FileError(f"line {line} gives {key} in {unit[:40]!r}, and the standard allows only km and s")


def entries(source: Source, kind: str) -> Iterator[Entry]:
    """The keywords of a message, in capitals. The end of an XML block, such as stateVector, is an entry too."""
    if source.is_xml:
        for line, parent, name, text, attributes in xml_stream.elements(source):
            if name != kind and re.fullmatch("o[epmc]m", name):
                raise FileError(f"it holds both {kind.upper()} and {name.upper()} messages: split it")
            _check_unit(line, name, attributes.get("units", ""))
            yield Entry(line, name, text, parent)
        return
    for line, key, value in kvn.entries(source.lines()):
        if key in _UNITS and value.endswith("]"):
            number, _, unit = value[:-1].partition("[")
            _check_unit(line, key, unit)
            value = number.strip()
        yield Entry(line, key, value)


def is_last_number_cut(words: list[str]) -> bool:
    """Whether the last number has fewer decimals than the two before it, or lacks their exponent.

    Numbers with one or two decimals show no fixed format, and may have been typed.
    """
    first, second, last = (re.sub(r"[\d+-]", "0", word.partition(".")[2]) for word in words[-3:])
    return len(first) > 2 and first == second != last and first.startswith(last)


def note_if_open(source: Source, line: int, key: str, value: str) -> None:
    """For the last number of a message whose numbers have no common format that would show a cut."""
    if source.open_line == line and not source.is_xml and not value.endswith("]"):
        note(f"line {line} ends the file with no line break: check that its {key} is not cut short")


def epochs_of(texts: Column, metadata: dict[str, str]) -> np.ndarray:
    """In these messages a final Z only ends the date, and does not mean UTC."""
    return dates(pc.utf8_rtrim(texts, "Zz"), DateConvention(SCALES[metadata["TIME_SYSTEM"].lower()]))


def records(metadata: dict[str, str], lines: list[int], states: list[list[str]]) -> Records:
    """Read states that share their metadata, which may include a GM. Each state has the text of `STATE_KEYS`."""
    if missing := [key for key in METADATA_KEYS[2:] if not metadata.get(key)]:
        raise FileError(f"the state at line {lines[0]} has no {missing[0]} above it")
    frame, system = frame_named(metadata["REF_FRAME"]), metadata["TIME_SYSTEM"]
    if frame not in FRAMES:
        raise FileError(
            f"its frame, {metadata['REF_FRAME'][:40]}, cannot be rotated: only EME2000, ICRF, GCRF and ECLIPJ2000 can"
        )
    if system.lower() not in SCALES:
        raise FileError(
            f"its time system, {system[:40]}, cannot be converted to TDB: UTC, TAI, TT, GPS, TCB, TCG and UT1 can"
        )
    mu = numbers(pa.array([metadata["GM"]]))[0] if "GM" in metadata else None
    if mu is not None and not 0 < mu < np.inf:
        raise FileError(f"its GM, {metadata['GM'][:40]!r}, is not a number above zero")
    epochs, *columns = (pa.array(column, pa.string()) for column in zip(*states, strict=True))
    values = {"epoch": epochs_of(epochs, metadata)}
    values |= {role: numbers(column) for role, column in zip(STATE, columns, strict=True)}
    names: Column = pa.repeat(metadata.get("OBJECT_NAME", metadata.get("OBJECT_ID", "")), len(lines))
    center = center_named(metadata["CENTER_NAME"])
    return Records(names, np.array(lines), values, Metadata(center, mu, "km-s", frame), {})
