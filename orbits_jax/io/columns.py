"""What a table's columns mean, by their names."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.astro.units import LENGTHS
from orbits_jax.io.arrow import Column, is_text, pa, pc, replaced
from orbits_jax.io.catalog import Facts, FileError, Records
from orbits_jax.io.dates import dates
from orbits_jax.io.numbers import decimal_mark, numbers
from orbits_jax.io.spelling import spelled

MAX_COLUMNS = 1000

# Each role's names, in order of preference.
ROLES = {
    "name": "name full_name targetname designation object object_name pdes object_id id spkid body",
    "epoch": "epoch time date datetime t calendar_date",
    **{axis: f"{axis} r{axis} r_{axis} pos_{axis}" for axis in "xyz"},
    **{f"v{axis}": f"v{axis} v_{axis} {axis}dot {axis}_dot vel_{axis}" for axis in "xyz"},
    "a": "a sma semimajor_axis semi_major_axis",
    "q": "q qr perihelion_distance periapsis",
    "p": "p semilatus_rectum",
    "e": "e ec ecc eccentricity",
    "i": "i in inc incl inclination",
    "raan": "raan om node ascending_node lan longitude_of_ascending_node ra_of_asc_node",
    "argp": "argp w peri aop ap "
    + " ".join(
        f"{argument}_peri{apsis}"
        for argument in ("arg", "arg_of", "argument_of")
        for apsis in ("helion", "apsis", "gee", "center", "centre")
    ),
    "mean": "mean_anomaly ma m",
    "nu": "nu true_anomaly ta",
    "tp": "tp perihelion_time periapsis_time time_of_periapsis",
    **{word: word for word in ("status", "units", "frame")},
    "mu": "mu gm",
    "center": "center centre",
}
STATE, ANGLES = ("x", "y", "z", "vx", "vy", "vz"), ("i", "raan", "argp", "mean", "nu")
SIZES, DATES, WORDS = ("a", "q", "p"), ("epoch", "tp"), ("units", "frame", "center")
ELEMENTS = (SIZES, ("e",), ("i",), ("raan",), ("argp",), ("mean", "tp", "nu"))
_NAMES = {name: (role, rank) for role, names in ROLES.items() for rank, name in enumerate(names.split())}
_SUFFIX = re.compile(r"(.+?)_(?:(au|km|m)(?:_(?:per_)?(s|sec|d|day))?|(deg|rad)(?:rees|ians)?)")
_DATE_WORDS = ("mjd", "jd", "tdb", "tt", "utc", "ut", "cal", "iso")
FORMULA = r"[=+\-@\t\r]"  # what makes a spreadsheet run a cell


class Meaning(NamedTuple):
    role: str
    rank: tuple[bool, int]  # the lowest wins
    marks: tuple[str, ...]  # a unit, or the words that describe a date


def _key(header: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"\bjd(?=tdb|tt|ut)", "jd_", header.lower())))


def _meaning(header: str) -> Meaning | None:
    key = _key(header)
    marks = tuple(word for word in key.split("_") if word in _DATE_WORDS)
    if marks:
        key = "_".join(word for word in key.split("_") if word not in marks) or "epoch"
    elif key not in _NAMES and (suffix := _SUFFIX.fullmatch(key)):
        key, length, time, angle = suffix.groups()
        marks = (angle or length + {"s": "-s", "d": "-day", "": ""}[(time or "")[:1]],)
    role, rank = _NAMES.get(key, (key, 0))
    if role not in ROLES and role != "omega":
        return None
    allowed: tuple[str, ...] = _DATE_WORDS if role in DATES else ()
    if role in (*ANGLES, "omega"):
        allowed = "deg", "rad"
    elif role in (*STATE, *SIZES):
        allowed = tuple(a + b for a in LENGTHS for b in (("-s", "-day") if role[0] == "v" else ("",)))
    if not set(marks) <= set(allowed):
        return None
    if role in DATES:
        rank = 0 if "mjd" in marks else 1 if "jd" in marks else 20 if "cal" in marks else 2 + rank
    # Where Q stands beside q it is the apoapsis, and P beside p the period.
    return Meaning(role, (role in SIZES and header.strip()[:1].isupper(), rank), marks)


def _by_role(headers: Sequence[str]) -> dict[str, list[tuple[Meaning, int]]]:
    found: dict[str, list[tuple[Meaning, int]]] = {}
    for index, meaning in enumerate(map(_meaning, headers)):
        if meaning:
            found.setdefault(meaning.role, []).append((meaning, index))
    # "Omega" is whichever of the two angles has no other column; of two, the capital is the node.
    omegas = sorted(found.pop("omega", []), key=lambda pair: headers[pair[1]].strip()[:1].islower())
    missing = [role for role in ("raan", "argp") if role not in found]
    if len(missing) == len({headers[index].strip()[:1] for _, index in omegas}) == len(omegas):
        found |= {role: [pair] for role, pair in zip(missing, omegas, strict=True)}
    return found


def spelled_out(roles: Sequence[str]) -> str:
    """The usual names of columns that can stand in for each other."""
    return " or ".join(ROLES[role].split()[0] for role in roles)


def resemblance(headers: Sequence[str]) -> int:
    """How many of the six numbers of an orbit these headers name."""
    found = _by_role(headers)
    return max(sum(role in found for role in STATE), sum(any(r in found for r in group) for group in ELEMENTS))


class Table:
    """Turns the columns under one header into `Records`, a chunk at a time."""

    def __init__(self, headers: Sequence[str], facts: Facts | None = None) -> None:
        if len(headers) > MAX_COLUMNS:
            raise FileError(f"it has {len(headers):,} columns, and the limit is {MAX_COLUMNS:,}")
        found = _by_role(headers)
        no_state = [role for role in STATE if role not in found]
        no_elements = [spelled_out(group) for group in ELEMENTS if not any(role in found for role in group)]
        if no_state and no_elements:
            lacking = "; ".join(no_state if len(no_state) <= len(no_elements) else no_elements)
            unknown = [repr(header[:40]) for header in headers if header and not _meaning(header)][:12]
            hint = f"; if it is one of {', '.join(unknown)}, rename it" if unknown else ""
            raise FileError(f"the header has no column for {lacking}{hint}")
        self.is_ours = all(role in found for role in ("status", "mu", "units", "frame"))
        orbit = [role for group in ELEMENTS for role in group] if no_state else STATE
        if "a" in found or "q" in found:
            found.pop("p", None)
        if (
            "a" in found
            and "q" in found
            and all(meaning.rank[0] and headers[i].strip() == "Q" for meaning, i in found["q"])
        ):
            del found["q"]  # it may be the apoapsis
        self.indices: dict[str, int] = {}
        self.marks: dict[str, tuple[str, ...]] = {}
        for role in ("name", "epoch", *orbit, "mu", *WORDS, *["status"] * self.is_ours):
            ranked = sorted(found.get(role, []), key=lambda pair: pair[0].rank)
            if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                first, second = (headers[index] for _, index in ranked[:2])
                raise FileError(f"the columns {first!r} and {second!r} mean the same; remove or rename one")
            if ranked:
                self.indices[role], self.marks[role] = ranked[0][1], ranked[0][0].marks
        keys = set(map(_key, headers))
        is_small_body_database = no_state and {"om", "w"} <= keys and keys & {"full_name", "pdes", "spkid"}
        self.facts = facts or (Facts("sun", None, "au-day", "ecliptic") if is_small_body_database else Facts())
        self.mark: str | None = None

    def records(self, cells: dict[str, Column], lines: np.ndarray, broken: np.ndarray | bool = False) -> Records:
        """`cells` has a column for each of `indices`. The values of `broken` rows are not to be trusted."""
        numeric = {role: column for role, column in cells.items() if role not in ("name", *WORDS)}
        texts = [column[:2000] for role, column in numeric.items() if is_text(column) and role not in DATES]
        if texts and not self.mark:
            self.mark = decimal_mark(texts, lines[:2000])
        values = {}
        for role, column in numeric.items():
            marks, mark = self.marks[role], self.mark or "."
            if role in DATES:
                kind = "mjd" if "mjd" in marks else "jd" if "jd" in marks else ""
                values[role] = dates(column, kind, "utc" in marks or "ut" in marks, mark)
            else:
                values[role] = numbers(column, mark)
            values[role] = np.where(broken, np.nan, values[role])
        names = (cells["name"] if "name" in cells else pa.array(lines)).cast(pa.string()).fill_null("")
        own_units = {role: marks[0] for role, marks in self.marks.items() if marks and role not in DATES}
        return Records(names, lines, values, self._facts(cells, values, lines, broken), own_units)

    def _facts(
        self, cells: dict[str, Column], values: dict[str, np.ndarray], lines: np.ndarray, broken: np.ndarray | bool
    ) -> Facts:
        """What the columns say of the whole file. A row that leaves such a column empty is a bad row."""
        for role in {"mu", *WORDS} & cells.keys():
            if role == "mu":
                mu = values.pop("mu")
                said, stated = pa.array(mu), (mu > 0) & np.isfinite(mu)
            else:
                said = cells[role].cast(pa.string()).fill_null("")
                stated = pc.not_equal(said, "").to_numpy(zero_copy_only=False) & np.logical_not(broken)
            for value in pc.unique(said.filter(stated)).to_pylist():
                known = getattr(self.facts, role)
                usual: Any = value if role == "mu" else spelled(value)
                if known is not None and known != usual:
                    line = lines[pc.index(said, value).as_py()]
                    raise FileError(f"line {line} has {role} {value}, after {known}: a file holds one; split it")
                self.facts = self.facts._replace(**{role: usual})
            if getattr(self.facts, role) is not None:
                for key in values.keys() - {"status", "epoch"}:
                    values[key] = np.where(stated, values[key], np.nan)
        return self.facts


def guarded(names: Column) -> Column:
    """Names that a spreadsheet would run get an apostrophe first, and so do those that look as if they had."""
    return replaced(names, f"^('*{FORMULA})", r"'\1")


def unguarded(names: Column) -> Column:
    return replaced(names, f"^'('*{FORMULA})", r"\1")
