"""`Table` turns the cells under one header into `Records`, whatever kind of file holds them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.astro.dates import yyyymmdd_mjd
from orbits_jax.astro.time_scales import SCALES
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, is_text, matches, pa, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.dates import dates
from orbits_jax.io.parsing.numbers import decimal_mark, numbers
from orbits_jax.io.schema import PARAMETERS
from orbits_jax.io.tables.assignment import Candidate, assigned
from orbits_jax.io.tables.column_names import DATES, MAX_COLUMNS, header_key, meaning_of, qualifiers_of_unit
from orbits_jax.io.tables.date_warnings import may_hold_dates, note_doubtful_day_numbers
from orbits_jax.io.tables.dialects import Dialect, dialect_of
from orbits_jax.io.tables.parameters import parameter_columns
from orbits_jax.io.tables.records import Records
from orbits_jax.io.tables.redundancy import check_rivals
from orbits_jax.io.tables.statements import Statements, topic_of

ColumnGetter = Callable[[int], Column]  # from the index of a column to its cells in the current chunk
Broken = np.ndarray | bool  # the rows that have too many or too few cells
Renamed = Mapping[str, str]  # from the user: the name that a header is read as, or "" to leave its column out


def _is_rival(first: Candidate, other: Candidate) -> bool:
    """Whether two names are equally sure of their role. Columns that name different units are each right."""
    is_comparable = first.meaning.role in DATES or first.meaning.qualifiers == other.meaning.qualifiers
    return first.meaning.role != "name" and first.meaning.sureness == other.meaning.sureness and is_comparable


class Table:
    """The interpretation of one header, which is then applied to each chunk of rows below it.

    Attributes:
        is_native: Whether the table has the columns that `write` makes.
        orbit_roles: The roles that give the orbit: a state vector, or the elements that are present.
        indices: The index of the column that has each role.
        first_number: The index of a column that every orbit fills in.
        has_one_epoch_column: Whether no second column could hold the time of day.
        qualifiers: The unit, or the form and time scale, of each role.
        wanted: The indices of all the columns that are read.
        unrecognised: If there is no epoch, the indices of the columns of unknown meaning, which may hold dates.
        optional: The indices of the columns that are passed over if they hold neither numbers nor text.
    """

    def __init__(self, headers: Sequence[str], renamed: Renamed, dialect: Dialect | None = None) -> None:
        if len(headers) > MAX_COLUMNS:
            raise FileError(f"it has {len(headers):,} columns, and the limit is {MAX_COLUMNS:,}")
        if absent := [header for header in renamed if header not in headers]:
            listed = ", ".join(header[:40] for header in headers[:40])
            raise FileError(f"`columns=` names {absent[0]!r}, and the columns are {listed}")
        keys = [header_key(header) for header in headers]
        self.headers, self.dialect = headers, dialect or dialect_of(set(keys))
        names = [renamed.get(x, self.dialect.renamed.get(key, x)) for key, x in zip(keys, headers, strict=True)]
        found = assigned(headers, names, {index for index, header in enumerate(headers) if header in renamed})
        others = {index: header_key(name) for index, name in enumerate(names) if name and not meaning_of(name)}
        self.is_native = {"status", "mu"} <= found.keys() and {"units", "frame"} <= {*others.values()}
        if not self.is_native:
            found.pop("status", None)
        self._found = found
        self.orbit_roles = [role for role in found if role not in ("name", "epoch", "status", "mu")]
        self.indices = {role: first.place for role, (first, *_) in found.items()}
        self.first_number = self.indices["x" if "x" in found else "e"]
        self.qualifiers = {role: first.meaning.qualifiers for role, (first, *_) in found.items()}
        self._rivals = [(first, x) for first, *rest in found.values() for x in rest if _is_rival(first, x)]
        self._extras = {self.dialect.extras[key]: k for k, key in enumerate(keys) if key in self.dialect.extras}
        written = {key: index for index, key in others.items() if key in PARAMETERS}
        self._parameters = written if self.is_native else parameter_columns(dict(enumerate(names)), others)
        subjects = {index: self.dialect.topics.get(key) or topic_of(key) for index, key in others.items()}
        topics = {index: topic for index, topic in subjects.items() if topic}
        self._statements = Statements(headers, topics, self.dialect.metadata, self.is_native)
        self.unrecognised = [] if "epoch" in found else [index for index in others if index not in topics]
        alternatives = [*found.get("name", []), *found.get("epoch", []), *(x for _, x in self._rivals)]
        self.wanted = sorted(
            {
                *self.indices.values(),
                *(x.place for x in alternatives),
                *self._extras.values(),
                *self._parameters.values(),
                *topics,
            }
        )
        self.has_one_epoch_column = len(found.get("epoch", [])) < 2
        self.optional = {*self.unrecognised, *self._statements.vague, *self._parameters.values()}
        self.decimal_mark = ""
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

    def records(self, cells: ColumnGetter, lines: np.ndarray, broken: Broken = False) -> Records:
        """Read one chunk. The `broken` rows become NaN. For an `optional` column, `cells` may return None."""
        cells = cache(cells)
        numeric = {role: k for role, k in self.indices.items() if role != "name"} | self._extras
        texts = [cells(k)[:2000] for role, k in numeric.items() if role not in DATES and is_text(cells(k))]
        if texts and not self.decimal_mark:
            self.decimal_mark = decimal_mark(texts, lines[:2000]) or ""
        is_complete, scales = self._statements.read(cells, lines, broken)
        values = {role: self._numbers(cells(k)) for role, k in numeric.items() if role not in DATES}
        values |= {role: self._dates(role, cells, scales, broken) for role in numeric.keys() & DATES}
        values |= {key: self._numbers(cells(k)) for key, k in self._parameters.items() if cells(k) is not None}
        values = {role: np.where(broken, np.nan, x) for role, x in values.items()}
        self._check_rivals(values, cells, lines, broken)
        if {"epoch", "tp"} <= values.keys() and is_text(epochs := cells(self.indices["epoch"])):
            # A row with no epoch gives the state at periapsis, but one whose epoch cannot be read is a bad row.
            values["tp"][np.isnan(values["epoch"]) & matches(epochs, r"\pN")] = np.nan
        if self._possible_epoch_column is None:
            candidates = (self.headers[k] for k in self.unrecognised if may_hold_dates(self.headers[k], cells(k)))
            self._possible_epoch_column = next(candidates, "")
        if "mu" in values:
            is_complete &= self._statements.read_mu(values.pop("mu"), lines)
            if self.dialect.mu_note:
                note(self.dialect.mu_note)
        if not is_complete.all():
            values |= {role: np.where(is_complete, values[role], np.nan) for role in self.orbit_roles}
        column_units = {role: words[0] for role, words in self.qualifiers.items() if words and role not in DATES}
        columns = {} if self.dialect.is_trusted else {role: self._found[role][0] for role in self.orbit_roles}
        names, metadata = self._row_names(cells, lines), self._statements.metadata
        return Records(
            names, lines, values, metadata, column_units, self._possible_epoch_column, columns, self.dialect.is_trusted
        )

    def _check_rivals(
        self, values: dict[str, np.ndarray], cells: ColumnGetter, lines: np.ndarray, broken: Broken
    ) -> None:
        for first, rival in self._rivals:
            role, column = first.meaning.role, cells(rival.place)
            convention = self._convention(rival.meaning.qualifiers, "tdb")
            try:
                others = dates(column, convention, self.decimal_mark or ".") if role in DATES else self._numbers(column)
            except FileError:  # its dates are ambiguous, so they contradict nothing
                continue
            check_rivals(first, rival, values[role], np.where(broken, np.nan, others), lines)

    def _numbers(self, column: Column) -> np.ndarray:
        if pa.types.is_temporal(column.type):
            return np.full(len(column), np.nan)
        return numbers(column, self.decimal_mark or ".")

    def _row_names(self, cells: ColumnGetter, lines: np.ndarray) -> Column:
        """Each row takes the best name that it has. If no column holds names, it is named by its line number."""
        names = None
        for candidate in self._found.get("name", []):
            others = cells(candidate.place).cast(pa.string()).fill_null("")
            names = others if names is None else pc.if_else(pc.equal(names, ""), others, names)
            if not pc.any(pc.equal(names, "")).as_py():
                break
        return pa.array(lines).cast(pa.string()) if names is None else names

    def _convention(self, qualifiers: tuple[str, ...], scale: str) -> DateConvention:
        usual = self.dialect.dates
        first_jd = np.inf if "mjd" in qualifiers else -np.inf if "jd" in qualifiers else usual.first_jd
        return DateConvention(scale, first_jd, usual.julian)

    def _dates(self, role: str, cells: ColumnGetter, scales: dict[str, np.ndarray], broken: Broken) -> np.ndarray:
        """`scales` has the rows for which another column states each time scale."""
        index, qualifiers = self.indices[role], self.qualifiers[role]
        column, header = cells(index), self.headers[index]
        named = next((SCALES[word] for word in qualifiers if word in SCALES), None)
        if named and (other := min(scales.keys() - {named}, default=None)):
            raise FileError(
                f"the name of the column {header!r} contradicts the time scale that is stated, {other.upper()}"
            )
        convention = self._convention(qualifiers, named or self.dialect.dates.scale)
        counts = self._numbers(column)
        if "cal" in qualifiers and convention.julian:  # An early YYYYMMDD has as few digits as a Julian Date.
            return np.where(np.isnan(counts), dates(column, convention), yyyymmdd_mjd(counts, julian=True))
        if not self.is_native and not self.dialect.is_trusted:
            note_doubtful_day_numbers(header, np.where(broken, np.nan, counts), convention)
        if role == "epoch":
            column = self._with_time_of_day(column, cells)
        if not scales:
            return dates(column, convention, self.decimal_mark or ".")
        mjd = np.full(len(column), np.nan)
        for scale, rows in scales.items():
            mjd[rows] = dates(column, convention._replace(scale=scale), self.decimal_mark or ".")[rows]
        return mjd

    def _with_time_of_day(self, column: Column, cells: ColumnGetter) -> Column:
        """A day in one column and the time of day in another are one date."""
        for other in (cells(x.place) for x in self._found["epoch"][1:] if is_text(column)):
            for day, clock in ((column, other), (other, column)) if is_text(other) else ():
                is_clock = pc.match_substring_regex(clock, r"^\d\d?:\d\d")
                if pc.any(is_clock).as_py() and not pc.any(pc.match_substring(day, ":")).as_py():
                    return pc.if_else(is_clock, pc.binary_join_element_wise(day, clock, " "), "")
        return column
