"""OrbFit's element files, as AstDyS, NEODyS and ESA's NEOCC publish them: a line for each body, or several."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import matches, pa
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.dates import dates
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.text import numbered_lines
from orbits_jax.io.schema import CHUNK_ROWS
from orbits_jax.io.tables.records import HELIOCENTRIC, Records

_ROLES = {
    "KEP": "a e i raan argp mean",
    "EQU": "a h k p q longitude",
    "COM": "q e i raan argp tp",
    "COT": "q e i raan argp nu",
    "CAR": "x y z vx vy vz",
}
_FRAMES = {"ECLM J2000": "ecliptic", "EQUM J2000": "equatorial"}
_OTHER_LINES = ("LSP", "COV", "NOR", "COR", "RMS", "EIG", "WEA", "END_OF_HEADER")
_SETTING, _ONE_LINE = re.compile(r"\s*(\w+)\s*=\s*([^!]*)"), re.compile(r"\s*('.*?'|\S+)\s+(\d+\.\d*\s.*)")


class _Body(NamedTuple):
    line: int
    name: str
    frame: str
    kind: str
    date: str = ""
    values: tuple[str, ...] = ()
    magnitudes: tuple[str, ...] = ()  # H and G
    forces: tuple[str, ...] = ()  # the area-to-mass ratio, and the Yarkovsky parameter


def _bodies(lines: Iterable[tuple[int, str]]) -> Iterator[_Body]:
    settings, body, begun = {"ELEM": "", "REFSYS": "ECLM J2000"}, None, False
    for number, line in lines:
        words = line.partition("!")[0].split()
        key = words[0].upper() if words else ""
        if setting := _SETTING.match(line):
            settings[setting[1].upper()] = " ".join(setting[2].replace("'", "").upper().split())
        elif not words or key in _OTHER_LINES or not begun:
            begun |= key == "END_OF_HEADER"
        elif key in (*_ROLES, "ATT") and len(words) > 2:
            if body is None or body.values:  # The line with this body's name is missing.
                yield from [body] if body else []
                body = _Body(number, "", settings["REFSYS"], key)
            body = body._replace(kind=key, values=tuple(words[1:]))
        elif key == "MAG":
            body = body and body._replace(magnitudes=tuple(words[1:]))
        elif key == "NGR":
            body = body and body._replace(forces=tuple(words[1:]))
        elif key in ("MJD", "JD", "CAL") and len(words) > 1:
            # TT is taken as TDB, as in the other catalogues.
            date = re.sub(r"^CAL| (TDT|TT|ET)$", "", " ".join(words).upper())
            body = body and body._replace(date=date)
        else:
            yield from [body] if body else []
            body = _Body(number, " ".join(words).strip("'"), settings["REFSYS"], body.kind if body else "KEP")
            if row := _ONE_LINE.match(line):
                date, *values = row[2].split()
                body = _Body(number, row[1].strip("' "), body.frame, settings["ELEM"], f"MJD {date}", tuple(values[:6]))
                body = body._replace(magnitudes=tuple(values[6:8]), forces=("?",) * (values[8:9] not in ([], ["0"])))
    yield from [body] if body else []


def _from_equinoctial(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Keplerian elements from equinoctial ones, with angles in degrees.

    h and k are e times the sine and the cosine of the longitude of perihelion. p and q are tan(i/2) times the sine and
    the cosine of the longitude of the ascending node. `longitude` is the mean longitude.
    """
    a, h, k, p, q, longitude = values.values()
    perihelion, raan, inclination = np.degrees([np.arctan2(h, k), np.arctan2(p, q), 2 * np.arctan(np.hypot(p, q))])
    return {
        "a": a,
        "e": np.hypot(h, k),
        "i": inclination,
        "raan": raan,
        "argp": perihelion - raan,
        "mean": longitude - perihelion,
    }


def _chunk(bodies: list[_Body]) -> Records:
    lines, names, (frame, *_), (kind, *_), epochs, rows, magnitudes, forces = zip(*bodies, strict=True)
    if frame not in _FRAMES:
        raise FileError(f"its frame, {frame!r}, cannot be rotated: only {' and '.join(_FRAMES)} can")
    if kind not in _ROLES:
        raise FileError(f"line {lines[0]} has elements of the kind {kind!r}; only {', '.join(_ROLES)} are read")
    columns = zip(*(row if len(row) == 6 else ("",) * 6 for row in rows), strict=True)
    values = {role: numbers(pa.array(x)) for role, x in zip(_ROLES[kind].split(), columns, strict=True)}
    with np.errstate(all="ignore"):
        values = _from_equinoctial(values) if kind == "EQU" else values
    if any(len(terms) not in (0, 2) for terms in forces):
        note("some bodies have non-gravitational terms that the file does not list, or of a model that is not read")
    for keys, pairs in (("h", "g"), magnitudes), (("srp", "yarkovsky"), forces):
        cells = zip(*(pair if len(pair) == 2 else ("", "") for pair in pairs), strict=True)
        values |= {key: numbers(pa.array(x)) for key, x in zip(keys, cells, strict=True)}
    values["epoch"] = dates(pa.array(epochs), DateConvention())
    return Records(pa.array(names), np.array(lines), values, HELIOCENTRIC._replace(frame=_FRAMES[frame]), {})


def _records(source: Source) -> Iterator[Records]:
    for _, bodies in groupby(_bodies(numbered_lines(source.lines())), lambda body: (body.kind, body.frame)):
        while chunk := list(islice(bodies, CHUNK_ROWS)):
            yield _chunk(chunk)


def read(source: Source) -> Iterator[Records] | None:
    return _records(source) if matches(source.head.text[:200], r"(?i)^\s*format\s*=\s*'?OEF").any() else None
