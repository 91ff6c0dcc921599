"""What CCSDS 502.0's orbit messages share: keywords as KVN or XML, and the meaning of their metadata."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbits_jax.astro.date_text import Convention
from orbits_jax.astro.frames import FRAMES
from orbits_jax.astro.time_scales import SCALES
from orbits_jax.io import xml_text
from orbits_jax.io.aliases import center_named, frame_named
from orbits_jax.io.arrow import Column, pa, pc
from orbits_jax.io.catalog import Facts, FileError, Records
from orbits_jax.io.columns import STATE, marks_of_unit
from orbits_jax.io.dates import dates
from orbits_jax.io.numbers import numbers
from orbits_jax.io.source import Source
from orbits_jax.io.text import numbered

STATE_KEYS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
METADATA_KEYS = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_UNITS = dict(zip(STATE_KEYS[1:], ["km"] * 3 + ["km-s"] * 3, strict=True)) | {"GM": "km-s"}
_KVN = re.compile(r"\s*(COMMENT\b|[A-Z_][A-Z\d_]*(?=\s*(?:=|$)))\s*=?(.*)", re.IGNORECASE | re.DOTALL)


class Entry(NamedTuple):
    """A keyword and its value. A line of KVN with no keyword has an empty one, and so has its `block`."""

    line: int
    key: str
    value: str
    block: str = ""  # the XML element that holds it


def is_message(source: Source, kind: str) -> bool:
    if source.is_xml:
        return re.search(rf"<(\w+:)?{kind}[\s>]", source.opening) is not None
    return source.is_lines and re.search(rf"(?im)^ *CCSDS_{kind}_VERS *=", source.opening[:20_000]) is not None


def _checked(line: int, key: str, unit: str) -> None:
    role = "mu" if key == "GM" else "vx" if "DOT" in key else "x"
    if unit and key in _UNITS and marks_of_unit(role, unit) != (_UNITS[key],):
        raise FileError(f"line {line} gives {key} in {unit[:40]!r}, and the standard allows only km and s")


def entries(source: Source, kind: str) -> Iterator[Entry]:
    """Keywords are in capitals. The end of an XML element that holds others is an entry in small letters."""
    if source.is_xml:
        for line, parent, name, text, attributes in xml_text.elements(source):
            if name != kind and re.fullmatch("o[epmc]m", name):
                raise FileError(f"it holds both {kind.upper()} and {name.upper()} messages: split it")
            _checked(line, name, attributes.get("units", ""))
            yield Entry(line, name, text, parent)
        return
    for line, text in numbered(source.lines()):
        if found := _KVN.match(text):
            key, value = found[1].upper(), found[2].strip()
            if key in _UNITS and value.endswith("]"):
                value, _, unit = value[:-1].partition("[")
                _checked(line, key, unit)
            yield Entry(line, key, value.strip())
        elif text.strip("\x1a \t\r\n"):
            yield Entry(line, "", text)


def records(metadata: dict[str, str], lines: list[int], states: list[list[str]]) -> Records:
    """Each state has the text of `STATE_KEYS`, and the metadata may have a GM."""
    if missing := [key for key in METADATA_KEYS[2:] if not metadata.get(key)]:
        raise FileError(f"the state at line {lines[0]} has no {missing[0]} above it")
    frame, system = frame_named(metadata["REF_FRAME"]), metadata["TIME_SYSTEM"]
    if frame not in FRAMES:
        raise FileError(
            f"its frame, {metadata['REF_FRAME'][:40]}, cannot be rotated: only EME2000, ICRF, GCRF and ECLIPJ2000 can"
        )
    if system.lower() not in SCALES:
        raise FileError(
            f"its time system, {system[:40]}, cannot be turned into TDB: UTC, TAI, TT, GPS, TCB, TCG and UT1 can"
        )
    mu = numbers(pa.array([metadata["GM"]]))[0] if "GM" in metadata else None
    if mu is not None and not 0 < mu < np.inf:
        raise FileError(f"its GM, {metadata['GM'][:40]!r}, is not a number above zero")
    epochs, *columns = (pa.array(column, pa.string()) for column in zip(*states, strict=True))
    # A Z only ends the date here, whatever the time system.
    values = {"epoch": dates(pc.utf8_rtrim(epochs, "Zz"), Convention(SCALES[system.lower()]))}
    values |= {role: numbers(column) for role, column in zip(STATE, columns, strict=True)}
    names: Column = pa.repeat(metadata.get("OBJECT_NAME", metadata.get("OBJECT_ID", "")), len(lines))
    return Records(names, np.array(lines), values, Facts(center_named(metadata["CENTER_NAME"]), mu, "km-s", frame), {})
