"""Delimited text as a table of orbits: its header, a row of units, and rows that hold no orbit."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, matches, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.delimited import (
    Cells,
    Header,
    header_at,
    join_quoted_lines,
    unescape_formulas,
    with_dates_quoted,
)
from orbits_jax.io.parsing.text import Lines
from orbits_jax.io.tables.assignment import count_orbit_columns
from orbits_jax.io.tables.column_names import MAX_COLUMNS, qualifiers_of_unit
from orbits_jax.io.tables.dialects import Dialect
from orbits_jax.io.tables.records import Records
from orbits_jax.io.tables.table import Renamed, Table

HEADER_WITHIN = 200  # lines

# A line that is empty, a horizontal rule, or the fence of a Markdown code block.
_BLANK = r'^([\s,;|"\x1a-]*|[\s,;|:+=-]*[-=]{3}[\s,;|:+=-]*|\s*```\w*\s*)$'
_TOTAL = r"(?i)^((grand |sub-? ?)?totals?|sum|average|summe|gesamt|totale|totaal)( *[:(].*)?$"


def find_header(lines: Lines, renamed: Renamed) -> Header | None:
    """The first line that names all six numbers of an orbit, or else the one that names most, if three or more.

    A comment is the header only if no such line follows it.
    """
    best, best_score = None, 2
    for index, line in enumerate(lines.text[:HEADER_WITHIN].to_pylist()):
        is_comment = line.lstrip().startswith(("#", "%", "//"))
        if len(re.findall(r"(?<![\d.])[^\W\d_]+", line)) < 3:
            continue
        for delimiter in (d for d in ",;\t| " if line.count(d) >= 2):
            header = header_at(lines, index, delimiter)
            names = [renamed.get(name, name) for name in header.names]
            score = 6 if len(names) > MAX_COLUMNS and delimiter != " " else count_orbit_columns(names)
            if score == 6 and not (delimiter == " " and re.search("[,;]", line)):
                if not is_comment:
                    return header
                best, best_score = best if best_score == 6 else header, 6
            if best_score < score < 6:
                best, best_score = header, score
        if best_score == 6 and not is_comment and re.search(r"\d\.\d", line):  # the rows have begun
            break
    return best


def _column(table: Table, cells: Cells, keep: np.ndarray, index: int) -> Column:
    if table.is_native and index == table.indices.get("name"):
        return unescape_formulas(cells.column(index, trim=False)).filter(keep)
    return cells.column(index).filter(keep)


def _units_in_row(table: Table, row: Lines, delimiter: str) -> list[str] | None:
    """The cells of the row if it gives units in place of an orbit, and otherwise None."""
    cells = header_at(row, 0, delimiter).names
    cells = [cells[0].lstrip("# "), *cells[1:]] if cells else cells
    roles = [role for role in (*table.orbit_roles, "epoch") if role in table.indices]
    if any(re.search(r"^\W*\d*[.,]\d|^\W*\d\d|^\W*[02-9]", cell) for cell in cells):
        return None
    if sum(any(qualifiers_of_unit(role, cell) for role in roles) for cell in cells) < 2:
        return None
    if len(cells) > len(table.headers) or (delimiter == " " and len(cells) < len(table.headers)):
        raise FileError(
            f"line {row.numbers[0]} gives units, but not one for each column: write - where there is none, "
            "or end each column's name with its unit, as in x_km"
        )
    return cells + [""] * (len(table.headers) - len(cells))


def _rows_of_totals(table: Table, cells: Cells) -> np.ndarray:
    found = np.zeros(len(cells.counts), bool)
    for index in () if table.is_native else {0, table.indices.get("name", 0)}:
        found |= matches(cells.column(index), _TOTAL)
    if found.any():
        note(f"line {cells.rows.numbers[found][0]} is a row of totals, and is left out")
    return found


def _note_if_sum(records: Records, roles: list[str]) -> None:
    """A spreadsheet's last row may be a sum with no label."""
    values = np.array([records.values[role] for role in roles])
    with np.errstate(all="ignore"):
        if values.shape[1] > 2 and np.allclose(np.nansum(values[:, :-1], axis=1), values[:, -1], rtol=1e-5, atol=0):
            note(f"line {records.lines[-1]} is the sum of the rows above it: if it holds totals, remove it")


def delimited_records(
    header: Header, blocks: Iterable[Lines], renamed: Renamed, dialect: Dialect | None = None, units: Sequence[str] = ()
) -> Iterator[Records]:
    """Read the rows in `blocks`, which follow the header. `units` has one for each column, if the file gives them."""
    table, width = Table(header.names, renamed, dialect), len(header.names)
    begun = False  # Rows of units can only come before the first orbit.
    if units:
        table.add_units(units)
    first_number = table.first_number
    for rows in join_quoted_lines(blocks, header.delimiter):
        if header.delimiter == " ":
            rows = with_dates_quoted(rows, width, with_clock=table.has_one_epoch_column)
        cells = Cells(rows, header.delimiter)
        broken = (cells.counts < width) | cells.overflow(width)
        repeats_header = pc.equal(cells.column(first_number), header.names[first_number]).to_numpy(zero_copy_only=False)
        keep = ~(matches(rows.text, _BLANK) | repeats_header)
        commented = matches(rows.text, r"^\s*#")
        for k in () if begun else np.flatnonzero(keep)[:HEADER_WITHIN].tolist():
            if found := _units_in_row(table, rows.part(k, k + 1), header.delimiter):
                table.add_units(found)
                keep[k] = False
            elif begun := not commented[k]:
                break
        keep &= ~((broken & commented) | _rows_of_totals(table, cells))
        if keep.any():
            records = table.records(partial(_column, table, cells, keep), rows.numbers[keep], broken[keep])
            if not table.is_native:
                _note_if_sum(records, table.orbit_roles)
            yield records
