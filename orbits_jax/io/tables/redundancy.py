"""Check the columns that say the same thing against each other: a and q, two anomalies, or two names for one role.

The limits are wide, so that rounded numbers pass. They catch a column that means something else than its name suggests.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from orbits_jax.astro.dates import J2000_MJD
from orbits_jax.core.notes import note
from orbits_jax.io.errors import FileError
from orbits_jax.io.tables.assignment import Candidate, advice, two_readings
from orbits_jax.io.tables.column_names import ANOMALIES, DATES, DOUBTFUL, FULL, IN_WORDS, SIZES

Values = dict[str, np.ndarray]

RELATIVE_LIMIT = 0.03
ECCENTRICITY_LIMIT = 0.006  # it may have only two decimals
ANGLE_LIMIT = np.radians(1.5)


class _Comparison(NamedTuple):
    """Two columns, and for each row their difference over its limit, which is NaN where one of them is missing."""

    first: Candidate
    second: Candidate
    mismatch: np.ndarray

    def __str__(self) -> str:
        first, second = (IN_WORDS.get(x.meaning.role, x.meaning.role) for x in self[:2])
        headers = f"the columns {self.first.header!r} and {self.second.header!r}"
        return f"{headers} should mean the same" if first == second else f"{headers} are read as {first} and {second}"

    def fails_in_most_rows(self) -> bool:
        return bool(np.sum(self.mismatch > 1) > np.sum(self.mismatch <= 1))

    def note_rows(self, lines: np.ndarray) -> None:
        if np.any(self.mismatch > 1):
            note(f"{self}, but they disagree, first at line {lines[self.mismatch > 1][0]}")

    def error(self) -> FileError:
        if self.second.meaning.role == "apoapsis":
            cure = "if they are altitudes, add the body's radius; or else leave one out with `columns=`"
            return FileError(f"{self}, but they do not fit the eccentricity: {cure}")
        return FileError(f"{self}, but they disagree: {advice(self.first.header, self.first.meaning.role)}")


@np.errstate(all="ignore")
def check_rivals(first: Candidate, second: Candidate, a: np.ndarray, b: np.ndarray, lines: np.ndarray) -> None:
    """Two columns whose names are equally sure of one role. Dates may be rounded to the day, or be decimal years."""
    if first.meaning.role in DATES:
        b = np.where(abs(2000 + (a - J2000_MJD) / 365.25 - b) < 0.1, a, b)
    limit = 1.0 if first.meaning.role in DATES else 1e-3 * np.maximum(abs(a), abs(b)) + 1e-300
    comparison = _Comparison(first, second, np.where(np.isnan(a) & ~np.isnan(b), np.inf, abs(a - b) / limit))
    if comparison.fails_in_most_rows():
        raise comparison.error()
    comparison.note_rows(lines)


def _size_mismatch(values: Values, first: str, second: str) -> np.ndarray:
    """Compare the periapsis distances that two roles give. Near the parabola, a(1 - e) has few digits."""
    e = values["e"]
    factors: Values = {"a": 1 - e, "q": np.ones_like(e), "p": 1 / (1 + e)}
    factors["apoapsis"] = np.where(e < 0.99, (1 - e) / (1 + e), np.nan)
    q, other = values[first] * factors[first], values[second] * factors[second]
    size = np.abs(values[second if second == "apoapsis" else first])
    return abs(q - other) / (RELATIVE_LIMIT * abs(other) + ECCENTRICITY_LIMIT * size)


def _anomaly_mismatch(mean_anomalies: Values, e: np.ndarray, first: str, second: str) -> np.ndarray:
    a, b = mean_anomalies[first], mean_anomalies[second]
    difference = np.where(e < 1, (a - b + np.pi) % (2 * np.pi) - np.pi, a - b)
    limit = ANGLE_LIMIT + RELATIVE_LIMIT * (abs(mean_anomalies["tp"]) if "tp" in (first, second) else 0)
    # Near the parabola, a rounded e or true anomaly moves the mean anomaly far.
    return abs(difference) / (limit * (1 + 0.3 / abs(1 - e)) * np.where(e < 1, 1, 1 + abs(a)))


def _may_be_masses(column: Candidate, degrees: np.ndarray, e: np.ndarray) -> bool:
    """Whether the numbers under an M are all as small as masses in solar masses, or as large as ones in kilograms."""
    sizes = abs(degrees[(e < 0.9) & (abs(degrees) > 0)])
    is_bare = column.is_short and not column.meaning.qualifiers
    return bool(is_bare and len(sizes) and (np.all(sizes < 2e-3) or np.all(sizes > 1e6)))


class Redundancy:
    """Compares the elements of each chunk. A short name that its first rows contradict is left out from then on."""

    def __init__(self) -> None:
        self._left_out: set[str] = set()
        self._settled: set[tuple[str, str]] = set()

    def kept(self, values: Values) -> Values:
        return {role: x for role, x in values.items() if role not in self._left_out}

    def check_sizes(self, values: Values, columns: Mapping[str, Candidate], lines: np.ndarray) -> None:
        for first, second in self._pairs(SIZES, columns):
            self._settle(_Comparison(columns[first], columns[second], _size_mismatch(values, first, second)), lines)

    def check_anomalies(
        self, times: Values, mean_motion: np.ndarray, e: np.ndarray, columns: Mapping[str, Candidate], lines: np.ndarray
    ) -> None:
        """`times` has the time since periapsis that each role gives."""
        if "mean" in columns and _may_be_masses(columns["mean"], np.degrees(times["mean"] * mean_motion), e):
            columns = {**columns, "mean": columns["mean"].meant(sureness=DOUBTFUL)}
        for first, second in self._pairs(ANOMALIES, columns):
            mean_anomalies = {role: times[role] * mean_motion for role in (first, second)}
            mismatch = _anomaly_mismatch(mean_anomalies, e, first, second)
            self._settle(_Comparison(columns[first], columns[second], mismatch), lines)

    def _pairs(self, roles: tuple[str, ...], columns: Mapping[str, Candidate]) -> Iterator[tuple[str, str]]:
        pairs = combinations([role for role in roles if role in columns], 2)
        return (pair for pair in pairs if not self._left_out.intersection(pair))

    def _settle(self, comparison: _Comparison, lines: np.ndarray) -> None:
        pair = comparison.first.meaning.role, comparison.second.meaning.role
        if pair in self._settled or not comparison.fails_in_most_rows():
            comparison.note_rows(lines)
            if np.isfinite(comparison.mismatch).any():
                self._settled.add(pair)
            return
        surer, other = sorted(comparison[:2], key=lambda x: max(x.meaning.sureness, FULL))
        if other.is_short and other.meaning.sureness > surer.meaning.sureness:
            self._left_out.add(other.meaning.role)
            note(f"{comparison}, but they disagree, so {other.header!r} is taken for something else, and left out")
        elif "tp" in pair:  # the time of periapsis also depends on the central body, which the user may have replaced
            note(f"{comparison}, but they disagree: check the central body, the units and the kind of date")
        else:
            raise comparison.error()


def check_lone_names(raw: Values, columns: Mapping[str, Candidate]) -> None:
    """Refuse a short name, with no other column for its role, whose numbers fit its other meaning."""
    if "e" not in columns:
        return
    argp, e = columns["argp"], raw["e"]
    if argp.meaning.sureness == DOUBTFUL and not argp.meaning.qualifiers:
        size = raw["a"] if "a" in raw else raw.get("q", np.nan) / (1 - e)
        for role, distance in ("q", size * (1 - e)), ("apoapsis", size * (1 + e)):
            mismatch = abs(raw["argp"] / distance - 1) / 2e-3
            if np.any(mismatch <= 1) and not np.any(mismatch > 1):
                raise two_readings(argp.header, "argp", f"{IN_WORDS[role]}, which its numbers fit")
    filled = [role for role in ANOMALIES if role in columns and not np.isnan(raw[role]).all()]
    if filled == ["mean"] and _may_be_masses(columns["mean"], raw["mean"], e):
        raise two_readings(columns["mean"].header, "mean", "a mass, which its numbers suggest")
