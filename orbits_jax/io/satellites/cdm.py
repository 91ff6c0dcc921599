"""`read_cdm`: the Conjunction Data Message of CCSDS 508.0, as KVN or XML."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.core.notes import note
from orbits_jax.earth import transform
from orbits_jax.io.arrow import pa
from orbits_jax.io.errors import FileError
from orbits_jax.io.formats import ccsds
from orbits_jax.io.parsing import kvn, xml_stream
from orbits_jax.io.parsing.dates import dates
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source, source_at
from orbits_jax.io.tables.aliases import frame_named

_AXES = "R", "T", "N", "RDOT", "TDOT", "NDOT"
_COVARIANCE = {f"C{_AXES[j]}_{_AXES[k]}": (j, k) for j, k in zip(*np.tril_indices(6), strict=True)}
_UNITS = dict(zip(ccsds.STATE_KEYS[1:], ["km"] * 3 + ["km/s"] * 3, strict=True)) | {
    "HBR": "m",
    "COLLISION_PROBABILITY": "",
}
_UNITS |= {key: ("m**2", "m**2/s", "m**2/s**2")[key.count("DOT")] for key in _COVARIANCE}
_WORDS = "TCA", "OBJECT", "OBJECT_NAME", "OBJECT_DESIGNATOR", "REF_FRAME", "ORBIT_CENTER", "MESSAGE_ID"
_Section = dict[str, tuple[int, str]]  # the line and the text of each keyword


class Conjunction(NamedTuple):
    """Two objects at their closest approach, in the GCRS, in km and s. The first axis of an array has the two.

    Attributes:
        names: The name of each object, or its designator.
        mjd: The time of closest approach, as an MJD (TDB).
        r: Positions, shape `(2, 3)`.
        v: Velocities, shape `(2, 3)`.
        covariance: The covariance of each state, shape `(2, 6, 6)`, rotated from the object's own RTN axes.
        hard_body_radius: The combined radius, in km, or NaN if the message gives none.
        probability: The probability of collision that the message states, or NaN.
    """

    names: tuple[str, str]
    mjd: float
    r: np.ndarray
    v: np.ndarray
    covariance: np.ndarray
    hard_body_radius: float
    probability: float


def _entries(source: Source) -> Iterator[tuple[int, str, str]]:
    """A value keeps its unit, in brackets. NASA gives the hard-body radius in a comment."""
    if source.is_xml:
        elements = xml_stream.elements(source)
        entries = (
            (x.line, x.name, x.text + (f" [{x.attributes['units']}]" if x.attributes.get("units") else ""))
            for x in elements
        )
    for line, key, value in entries if source.is_xml else kvn.entries(source.lines()):
        radius = re.match(r"HBR *=(.*)", value) if key == "COMMENT" else None
        yield (line, "HBR", radius[1].strip()) if radius else (line, key, value)


def _sections(source: Source) -> list[_Section]:
    """The part about both objects, and then each one's."""
    if not ccsds.is_message(source, "cdm"):
        raise FileError("it is not a CCSDS Conjunction Data Message, as KVN or XML")
    sections: list[_Section] = [{}]
    for line, key, value in _entries(source):
        if key == "OBJECT" and len(sections) < 3:
            sections.append({})
        if key in sections[-1] or (key == "TCA" and len(sections) > 1):
            raise FileError(f"line {line} gives {key} again; if the file has several messages, split it")
        if key in _UNITS or key in _WORDS:
            sections[-1][key] = line, value
    for key in sections[-1].keys() & _UNITS:
        line, value = sections[-1][key]
        ccsds.note_if_open(source, line, key, value)
    if [section["OBJECT"][1].upper() for section in sections[1:]] != ["OBJECT1", "OBJECT2"]:
        raise FileError("it must have OBJECT1 and then OBJECT2")
    return sections


def _text(section: _Section, key: str) -> str:
    if key not in section:
        raise FileError(f"{section.get('OBJECT', (0, 'the message'))[1]} has no {key}")
    return section[key][1]


def _number(section: _Section, key: str) -> float:
    digits, _, unit = _text(section, key).partition("[")
    number = numbers(pa.array([digits.strip()]))[0]
    if not abs(number) < 1e100 or unit.rstrip("] ").lower().replace("^", "**") not in ("", _UNITS[key]):
        raise FileError(
            f"line {section[key][0]}: {key} must be a number in {_UNITS[key]}, not {section[key][1][:40]!r}"
        )
    return float(number)


def _object(section: _Section, mjd: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    frame, (r, v) = _text(section, "REF_FRAME"), np.reshape([_number(section, x) for x in ccsds.STATE_KEYS[1:]], (2, 3))
    if section.get("ORBIT_CENTER", (0, "EARTH"))[1].upper() != "EARTH":
        raise FileError(f"line {section['ORBIT_CENTER'][0]}: only a conjunction about the Earth can be read")
    if frame.upper().startswith("ITRF"):
        r, v = map(np.asarray, transform(r, v, mjd, "itrs", "gcrs"))
    elif frame_named(frame) != "equatorial":
        raise FileError(f"its frame, {frame[:40]}, cannot be rotated: only EME2000, GCRF and ITRF can")
    covariance, normal = np.zeros((6, 6)), np.cross(r, v)
    for key, (j, k) in _COVARIANCE.items():
        covariance[j, k] = covariance[k, j] = _number(section, key) / 1e6
    axes = np.array([r, np.cross(normal, r), normal])
    if not np.all((lengths := np.linalg.norm(axes, axis=1, keepdims=True)) > 0):
        raise FileError(f"the state of {section['OBJECT'][1]} has no orbital plane")
    rotation = np.kron(np.eye(2), axes / lengths)
    return r, v, rotation.T @ covariance @ rotation


def _combined_radius(path: str | os.PathLike[str], sections: list[_Section]) -> float:
    """In km. A radius before both objects is the combined one, and two radii are each object's own."""
    given = [section for section in sections if "HBR" in section]
    radii = [_number(section, "HBR") / 1000 for section in given]
    if negative := [section["HBR"][0] for section, radius in zip(given, radii, strict=True) if radius < 0]:
        raise FileError(f"line {negative[0]}: HBR must not be negative")
    if "HBR" in sections[0]:
        return radii[0]
    if not radii:
        note(f"{path}: it gives no hard-body radius, so choose one: the sum of the two objects' radii")
    elif len(radii) == 1:
        note(
            f"{path}: only {given[0]['OBJECT'][1]} has a hard-body radius, which is taken as the combined one. If it "
            "is that object's own, add the other's, or the probability will be too low"
        )
    return sum(radii) if radii else np.nan


def read_cdm(path: str | os.PathLike[str]) -> Conjunction:
    """Read a CCSDS Conjunction Data Message (CDM), as KVN or XML, with states in EME2000, the GCRF or the ITRF.

    Args:
        path: The file, which holds one message.

    Returns:
        The `Conjunction`, in the GCRS, in km and s, as `earth.collision_probability` takes it. The standard has no
        hard-body radius. It is read from the keyword or the comment `HBR`, and is otherwise NaN, with a `Note`. If each
        object has one, they are added. If only one has, that is taken as the sum, with a `Note`.

    Raises:
        FileError: If a state or a covariance is missing or damaged, or has another unit or frame than the standard's.
        OSError: If the file cannot be opened.

    Example:
        >>> from orbits_jax import earth, io
        >>> def probability(path):
        ...     _, _, r, v, covariance, radius, _ = io.read_cdm(path)
        ...     return earth.collision_probability(r[0], v[0], covariance[0], r[1], v[1], covariance[1], radius)
    """
    with source_at(path, None) as source, np.errstate(all="ignore"):
        shared, *objects = sections = _sections(source)
        if not abs(mjd := float(dates(pa.array([_text(shared, "TCA")]), DateConvention("utc"))[0])) < 1e6:
            raise FileError(f"line {shared['TCA'][0]}: TCA is not a date")
        r, v, covariance = map(np.array, zip(*(_object(section, mjd) for section in objects), strict=True))
        radius = _combined_radius(path, sections)
        stated = shared.get("COLLISION_PROBABILITY", (0, ""))[1]
    first, second = (x.get("OBJECT_NAME", x.get("OBJECT_DESIGNATOR", x["OBJECT"]))[1] for x in objects)
    return Conjunction((first, second), mjd, r, v, covariance, radius, float(numbers(pa.array([stated]))[0]))
