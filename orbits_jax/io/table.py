"""From the cells under one header to `Records`, whatever kind of file holds them."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from orbits_jax.astro.date_text import Convention
from orbits_jax.astro.dates import digits_mjd
from orbits_jax.astro.time_scales import SCALES
from orbits_jax.core.notes import note
from orbits_jax.io import formats
from orbits_jax.io.aliases import center_named, frame_named, spelled
from orbits_jax.io.arrow import Column, is_text, matches, pa, pc
from orbits_jax.io.catalog import Dialect, Facts, FileError, Records
from orbits_jax.io.columns import (
    DATES,
    ELEMENTS,
    MAX_COLUMNS,
    STATE,
    WORDS,
    by_role,
    key_of,
    marks_of_unit,
    meaning_of,
    spelled_out,
)
from orbits_jax.io.date_warnings import may_hold_dates, note_odd_counts
from orbits_jax.io.dates import dates
from orbits_jax.io.numbers import decimal_mark, numbers

Cells = Callable[[int], Column]  # some rows of the column that has this index


class Table:
    """Reads a chunk at a time. `indices` has the column of each role, and `wanted` every column that is looked at."""

    def __init__(self, headers: Sequence[str], dialect: Dialect | None = None) -> None:
        if len(headers) > MAX_COLUMNS:
            raise FileError(f"it has {len(headers):,} columns, and the limit is {MAX_COLUMNS:,}")
        keys = [key_of(header) for header in headers]
        self.headers, self.dialect = headers, dialect or formats.dialect_of(set(keys))
        names = [self.dialect.renamed.get(key, header) for key, header in zip(keys, headers, strict=True)]
        found = by_role(names)
        unknown = [index for index, name in enumerate(names) if name and not meaning_of(name)]
        no_state = [role for role in STATE if role not in found]
        no_elements = [spelled_out(group) for group in ELEMENTS if not any(role in found for role in group)]
        if no_state and no_elements:
            lacking = "; ".join(no_state if len(no_state) <= len(no_elements) else no_elements)
            listed = ", ".join(repr(headers[index][:40]) for index in unknown[:12])
            hint = f"; if it is one of {listed}, rename it" if unknown else ""
            raise FileError(f"the header has no column for {lacking}{hint}")
        self.is_ours = all(role in found for role in ("status", "mu", "units", "frame"))
        self.orbit = [r for group in ELEMENTS for r in group if r in found] if no_state else list(STATE)
        self.indices: dict[str, int] = {}
        self.marks: dict[str, tuple[str, ...]] = {}
        for role in ("name", "epoch", *self.orbit, "mu", *WORDS, *["status"] * self.is_ours):
            ranked = found.get(role, [])
            if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                first, second = (headers[index] for _, index in ranked[:2])
                raise FileError(f"the columns {first!r} and {second!r} mean the same; remove or rename one")
            if ranked:
                self.indices[role], self.marks[role] = ranked[0][1], ranked[0][0].marks
        self._names = [index for _, index in found.get("name", [])]
        self._extras = {self.dialect.extras[key]: k for k, key in enumerate(keys) if key in self.dialect.extras}
        self._clocks = [index for _, index in found.get("epoch", [])[1:]]
        self.spare = [] if "epoch" in found else unknown  # which may hold the dates
        self.wanted = sorted({*self.indices.values(), *self._names, *self._extras.values(), *self._clocks})
        self.facts, self.mark = self.dialect.facts, ""
        self._undated: str | None = None

    def add_units(self, units: Sequence[str]) -> None:
        """Take in a unit for each column, which the file gives apart from the names."""
        for role, index in self.indices.items():
            marks = marks_of_unit(role, units[index])
            if marks is None:
                raise FileError(
                    f"the column {self.headers[index]!r} is in {units[index][:40]!r}, which cannot be read: use au, km "
                    "or m, per day or per s; deg or rad; and dates, MJD or JD"
                )
            both = tuple(dict.fromkeys(self.marks[role] + marks))
            scales = {SCALES[mark] for mark in both if mark in SCALES}
            if len(both) > 1 and (role not in DATES or len(scales) > 1 or {"mjd", "jd"} <= {*both}):
                raise FileError(f"the name of the column {self.headers[index]!r} contradicts its unit, {units[index]}")
            self.marks[role] = both

    def records(self, cells: Cells, lines: np.ndarray, broken: np.ndarray | bool = False) -> Records:
        """The values of `broken` rows are not to be trusted. For a `spare` column, `cells` may give None."""
        cells = cache(cells)
        numeric = {role: k for role, k in self.indices.items() if role not in ("name", *WORDS)} | self._extras
        texts = [cells(k)[:2000] for role, k in numeric.items() if role not in DATES and is_text(cells(k))]
        if texts and not self.mark:
            self.mark = decimal_mark(texts, lines[:2000]) or ""
        values = {
            role: np.where(broken, np.nan, self._dates(role, cells) if role in DATES else self._numbers(cells(index)))
            for role, index in numeric.items()
        }
        if {"epoch", "tp"} <= values.keys() and is_text(epochs := cells(self.indices["epoch"])):
            # A row with no epoch is placed at its periapsis, but one whose epoch cannot be read is a bad row.
            values["tp"][np.isnan(values["epoch"]) & matches(epochs, r"\pN")] = np.nan
        if self._undated is None:
            self._undated = next((self.headers[k] for k in self.spare if may_hold_dates(self.headers[k], cells(k))), "")
        own_units = {role: marks[0] for role, marks in self.marks.items() if marks and role not in DATES}
        facts = self._facts(cells, values, lines, broken)
        return Records(self._row_names(cells, lines), lines, values, facts, own_units, self._undated)

    def _numbers(self, column: Column) -> np.ndarray:
        return np.full(len(column), np.nan) if pa.types.is_temporal(column.type) else numbers(column, self.mark or ".")

    def _row_names(self, cells: Cells, lines: np.ndarray) -> Column:
        """Each row takes the best of the names that it has."""
        names = None
        for index in self._names:
            others = cells(index).cast(pa.string()).fill_null("")
            names = others if names is None else pc.if_else(pc.equal(names, ""), others, names)
            if not pc.any(pc.equal(names, "")).as_py():
                break
        return pa.array(lines).cast(pa.string()) if names is None else names

    def _dates(self, role: str, cells: Cells) -> np.ndarray:
        column, header, marks = cells(self.indices[role]), self.headers[self.indices[role]], self.marks[role]
        usual = self.dialect.dates
        first_jd = np.inf if "mjd" in marks else -np.inf if "jd" in marks else usual.first_jd
        convention = Convention(next((SCALES[m] for m in marks if m in SCALES), usual.scale), first_jd, usual.julian)
        counts = self._numbers(column)
        if "cal" in marks and usual.julian:  # where the digits of an early date are as few as a JD's
            return np.where(np.isnan(counts), dates(column, convention), digits_mjd(counts, julian=True))
        if role == "epoch" and not self.is_ours:
            note_odd_counts(header, counts, convention)
            column = self._with_clock(column, cells)
        return dates(column, convention, self.mark or ".")

    def _with_clock(self, column: Column, cells: Cells) -> Column:
        """A day in one column and the time of day in another are one date."""
        for other in map(cells, self._clocks if is_text(column) else ()):
            for day, clock in ((column, other), (other, column)) if is_text(other) else ():
                is_clock = pc.match_substring_regex(clock, r"^\d\d?:\d\d")
                if pc.any(is_clock).as_py() and not pc.any(pc.match_substring(day, ":")).as_py():
                    return pc.if_else(is_clock, pc.binary_join_element_wise(day, clock, " "), "")
        return column

    def _word(self, role: str, word: str) -> str:
        if role == "center":
            return self.dialect.centers.get(spelled(word)) or center_named(word)
        return frame_named(word) if role == "frame" and not self.is_ours else spelled(word)

    def _facts(self, cells: Cells, values: dict[str, np.ndarray], lines: np.ndarray, broken: Any) -> Facts:
        """What the columns say of the whole file. A row that leaves such a column empty is a bad row."""
        for role in {"mu", *WORDS} & self.indices.keys():
            if role == "mu":
                mu = values.pop("mu")
                said, stated = pa.array(mu), (mu > 0) & np.isfinite(mu)
                if self.dialect.doubt_of_mu:
                    note(self.dialect.doubt_of_mu)
            else:
                said = cells(self.indices[role]).cast(pa.string()).fill_null("")
                stated = pc.not_equal(said, "").to_numpy(zero_copy_only=False) & np.logical_not(broken)
            for value in pc.unique(said.filter(stated)).to_pylist():
                known = getattr(self.facts, role)
                usual: Any = value if role == "mu" else self._word(role, value)
                if known is not None and known != usual:
                    line = lines[pc.index(said, value).as_py()]
                    raise FileError(f"line {line} has {role} {value}, after {known}: a file holds one; split it")
                self.facts = self.facts._replace(**{role: usual})
            if getattr(self.facts, role) is not None:
                for key in values.keys() - {"status", "epoch"}:
                    values[key] = np.where(stated, values[key], np.nan)
        return self.facts
