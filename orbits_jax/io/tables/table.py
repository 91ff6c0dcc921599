"""`Table` turns the cells under one header into `Records`, whatever kind of file holds them."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.astro.dates import yyyymmdd_mjd
from orbits_jax.astro.time_scales import SCALES
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, is_text, matches, pa, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.dates import dates
from orbits_jax.io.parsing.numbers import decimal_mark, numbers
from orbits_jax.io.tables.aliases import center_named, frame_named, normalized
from orbits_jax.io.tables.column_names import (
    DATES,
    ELEMENTS,
    MAX_COLUMNS,
    STATE,
    WORDS,
    by_role,
    header_key,
    meaning_of,
    qualifiers_of_unit,
    usual_names,
)
from orbits_jax.io.tables.date_warnings import may_hold_dates, note_doubtful_day_numbers
from orbits_jax.io.tables.dialects import Dialect, dialect_of
from orbits_jax.io.tables.records import Metadata, Records

ColumnGetter = Callable[[int], Column]  # from the index of a column to its cells in the current chunk


class Table:
    """The interpretation of one header, which is then applied to each chunk of rows below it.

    Attributes:
        is_native: Whether the table has the columns that `write` makes.
        orbit_roles: The roles that give the orbit: a state vector, or the elements that are present.
        indices: The index of the column that has each role.
        qualifiers: The unit, or the form and time scale, of each role.
        wanted: The indices of all the columns that are read.
        unrecognised: If there is no epoch, the indices of the columns of unknown meaning, which may hold dates.
    """

    def __init__(self, headers: Sequence[str], dialect: Dialect | None = None) -> None:
        if len(headers) > MAX_COLUMNS:
            raise FileError(f"it has {len(headers):,} columns, and the limit is {MAX_COLUMNS:,}")
        keys = [header_key(header) for header in headers]
        self.headers, self.dialect = headers, dialect or dialect_of(set(keys))
        names = [self.dialect.renamed.get(key, header) for key, header in zip(keys, headers, strict=True)]
        found = by_role(names)
        unknown = [index for index, name in enumerate(names) if name and not meaning_of(name)]
        no_state = [role for role in STATE if role not in found]
        no_elements = [usual_names(group) for group in ELEMENTS if not any(role in found for role in group)]
        if no_state and no_elements:
            lacking = "; ".join(no_state if len(no_state) <= len(no_elements) else no_elements)
            listed = ", ".join(repr(headers[index][:40]) for index in unknown[:12])
            hint = f"; if it is one of {listed}, rename it" if unknown else ""
            raise FileError(f"the header has no column for {lacking}{hint}")
        self.is_native = all(role in found for role in ("status", "mu", "units", "frame"))
        self.orbit_roles = [r for group in ELEMENTS for r in group if r in found] if no_state else list(STATE)
        self.indices: dict[str, int] = {}
        self.qualifiers: dict[str, tuple[str, ...]] = {}
        status = ["status"] if self.is_native else []
        for role in ("name", "epoch", *self.orbit_roles, "mu", *WORDS, *status):
            ranked = found.get(role, [])
            if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                first, second = (headers[index] for _, index in ranked[:2])
                raise FileError(f"the columns {first!r} and {second!r} mean the same; remove or rename one")
            if ranked:
                meaning, index = ranked[0]
                self.indices[role], self.qualifiers[role] = index, meaning.qualifiers
        self._name_indices = [index for _, index in found.get("name", [])]
        self._extras = {self.dialect.extras[key]: k for k, key in enumerate(keys) if key in self.dialect.extras}
        self._time_of_day_indices = [index for _, index in found.get("epoch", [])[1:]]
        self.unrecognised = [] if "epoch" in found else unknown
        self.wanted = sorted(
            {*self.indices.values(), *self._name_indices, *self._extras.values(), *self._time_of_day_indices}
        )
        self.metadata, self.decimal_mark = self.dialect.metadata, ""
        self._possible_epoch_column: str | None = None

    def add_units(self, units: Sequence[str]) -> None:
        """Record a unit for each column, where the file gives units apart from the names."""
        for role, index in self.indices.items():
            qualifiers = qualifiers_of_unit(role, units[index])
            if qualifiers is None:
                raise FileError(
                    f"the column {self.headers[index]!r} is in {units[index][:40]!r}, which cannot be read: use au, km "
                    "or m, per day or per s; deg or rad; and dates, MJD or JD"
                )
            both = tuple(dict.fromkeys(self.qualifiers[role] + qualifiers))
            scales = {SCALES[word] for word in both if word in SCALES}
            if len(both) > 1 and (role not in DATES or len(scales) > 1 or {"mjd", "jd"} <= {*both}):
                raise FileError(f"the name of the column {self.headers[index]!r} contradicts its unit, {units[index]}")
            self.qualifiers[role] = both

    def records(self, cells: ColumnGetter, lines: np.ndarray, broken: np.ndarray | bool = False) -> Records:
        """Read one chunk. The `broken` rows become NaN. For an `unrecognised` column, `cells` may return None."""
        cells = cache(cells)
        numeric = {role: k for role, k in self.indices.items() if role not in ("name", *WORDS)} | self._extras
        texts = [cells(k)[:2000] for role, k in numeric.items() if role not in DATES and is_text(cells(k))]
        if texts and not self.decimal_mark:
            self.decimal_mark = decimal_mark(texts, lines[:2000]) or ""
        values = {
            role: np.where(broken, np.nan, self._dates(role, cells) if role in DATES else self._numbers(cells(index)))
            for role, index in numeric.items()
        }
        if {"epoch", "tp"} <= values.keys() and is_text(epochs := cells(self.indices["epoch"])):
            # A row with no epoch gives the state at periapsis, but one whose epoch cannot be read is a bad row.
            values["tp"][np.isnan(values["epoch"]) & matches(epochs, r"\pN")] = np.nan
        if self._possible_epoch_column is None:
            candidates = (self.headers[k] for k in self.unrecognised if may_hold_dates(self.headers[k], cells(k)))
            self._possible_epoch_column = next(candidates, "")
        column_units = {role: words[0] for role, words in self.qualifiers.items() if words and role not in DATES}
        metadata = self._update_metadata(cells, values, lines, broken)
        return Records(
            self._row_names(cells, lines), lines, values, metadata, column_units, self._possible_epoch_column
        )

    def _numbers(self, column: Column) -> np.ndarray:
        if pa.types.is_temporal(column.type):
            return np.full(len(column), np.nan)
        return numbers(column, self.decimal_mark or ".")

    def _row_names(self, cells: ColumnGetter, lines: np.ndarray) -> Column:
        """Each row takes the best name that it has. If no column holds names, it is named by its line number."""
        names = None
        for index in self._name_indices:
            others = cells(index).cast(pa.string()).fill_null("")
            names = others if names is None else pc.if_else(pc.equal(names, ""), others, names)
            if not pc.any(pc.equal(names, "")).as_py():
                break
        return pa.array(lines).cast(pa.string()) if names is None else names

    def _dates(self, role: str, cells: ColumnGetter) -> np.ndarray:
        index, qualifiers = self.indices[role], self.qualifiers[role]
        column, header = cells(index), self.headers[index]
        usual = self.dialect.dates
        first_jd = np.inf if "mjd" in qualifiers else -np.inf if "jd" in qualifiers else usual.first_jd
        scale = next((SCALES[word] for word in qualifiers if word in SCALES), usual.scale)
        convention = DateConvention(scale, first_jd, usual.julian)
        counts = self._numbers(column)
        if "cal" in qualifiers and usual.julian:  # An early YYYYMMDD has as few digits as a Julian Date.
            return np.where(np.isnan(counts), dates(column, convention), yyyymmdd_mjd(counts, julian=True))
        if role == "epoch" and not self.is_native:
            note_doubtful_day_numbers(header, counts, convention)
            column = self._with_time_of_day(column, cells)
        return dates(column, convention, self.decimal_mark or ".")

    def _with_time_of_day(self, column: Column, cells: ColumnGetter) -> Column:
        """A day in one column and the time of day in another are one date."""
        for other in map(cells, self._time_of_day_indices if is_text(column) else ()):
            for day, clock in ((column, other), (other, column)) if is_text(other) else ():
                is_clock = pc.match_substring_regex(clock, r"^\d\d?:\d\d")
                if pc.any(is_clock).as_py() and not pc.any(pc.match_substring(day, ":")).as_py():
                    return pc.if_else(is_clock, pc.binary_join_element_wise(day, clock, " "), "")
        return column

    def _usual_name(self, role: str, word: str) -> str:
        if role == "center":
            return self.dialect.centers.get(normalized(word)) or center_named(word)
        return frame_named(word) if role == "frame" and not self.is_native else normalized(word)

    def _update_metadata(
        self, cells: ColumnGetter, values: dict[str, np.ndarray], lines: np.ndarray, broken: Any
    ) -> Metadata:
        """Read the columns that describe the whole file. A row that leaves one of them empty is a bad row."""
        for role in {"mu", *WORDS} & self.indices.keys():
            if role == "mu":
                mu = values.pop("mu")
                column, stated = pa.array(mu), (mu > 0) & np.isfinite(mu)
                if self.dialect.mu_note:
                    note(self.dialect.mu_note)
            else:
                column = cells(self.indices[role]).cast(pa.string()).fill_null("")
                stated = pc.not_equal(column, "").to_numpy(zero_copy_only=False) & np.logical_not(broken)
            for value in pc.unique(column.filter(stated)).to_pylist():
                known = getattr(self.metadata, role)
                usual: Any = value if role == "mu" else self._usual_name(role, value)
                if known is not None and known != usual:
                    line = lines[pc.index(column, value).as_py()]
                    raise FileError(
                        f"line {line} has {role} {value}, after {known}: a file can have only one; split it"
                    )
                self.metadata = self.metadata._replace(**{role: usual})
            if getattr(self.metadata, role) is not None:
                for key in values.keys() - {"status", "epoch"}:
                    values[key] = np.where(stated, values[key], np.nan)
        return self.metadata
