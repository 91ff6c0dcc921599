"""Text tables, split by commas, semicolons, tabs, bars or spaces.

pyarrow's own CSV reader drops a malformed row or stops at it, and knows no line numbers. So the
cells are found here as offsets into the block, and pyarrow takes it from there.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, matches, pc, replaced
from orbits_jax.io.catalog import Dialect, FileError, Records
from orbits_jax.io.columns import MAX_COLUMNS, marks_of_unit, resemblance
from orbits_jax.io.table import Table
from orbits_jax.io.text import Lines, cut

HEADER_WITHIN = 200  # lines
MAX_CELL_LINES = 64

_FORMULA = r"[=+\-@\t\r]"  # what makes a spreadsheet run a cell
_BLANK = r'^([\s,;|"\x1a-]*|[\s,;|:+=-]*[-=]{3}[\s,;|:+=-]*|\s*```\w*\s*)$'  # or a rule, or Markdown's fence
_TOTAL = r"(?i)^((grand |sub-? ?)?totals?|sum|average|summe|gesamt|totale|totaal)( *[:(].*)?$"


class Header(NamedTuple):
    line: int  # counting from 0
    delimiter: str
    names: list[str]


class Cells:
    """The cells of some lines, of which each is one row."""

    def __init__(self, rows: Lines, delimiter: str) -> None:
        if delimiter == " ":
            spaced = replaced(replaced(rows.text, r"^[ \t]+", ""), r'("[^"]*"|\S+)[ \t]+', "\\1\t")
            data = spaced.buffers()[2].to_pybytes() if len(spaced) else b""
            rows, delimiter = Lines(data, np.cumsum(np.append(0, pc.binary_length(spaced))), rows.numbers), "\t"
        self.rows, start = rows, rows.offsets[0]
        codes = np.frombuffer(rows.data, np.uint8)[start : rows.offsets[-1]]
        marks, quotes = (np.flatnonzero(codes == ord(c)) + start for c in (delimiter, '"'))
        if len(quotes):
            before = np.searchsorted(quotes, rows.offsets)
            row = np.searchsorted(rows.offsets, marks, "right") - 1
            paired = np.diff(before) % 2 == 0  # a lone quote is only a character
            marks = marks[((np.searchsorted(quotes, marks) - before[row]) % 2 == 0) | ~paired[row]]
        offsets = np.sort(np.concatenate([rows.offsets, marks + 1]), kind="stable")
        first = np.searchsorted(offsets, rows.offsets)
        self.first, self.counts, self.cells = first[:-1], np.diff(first), cut(rows.data, offsets)

    def at(self, indices: np.ndarray, *, trim: bool = True) -> Column:
        cells = pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(self.cells.take(indices), 0, -1))
        quoted = pc.and_(pc.starts_with(cells, '"'), pc.ends_with(cells, '"'))
        if not pc.any(quoted).as_py():
            return cells
        inner = pc.replace_substring(pc.utf8_slice_codeunits(cells, 1, -1), '""', '"')
        return pc.if_else(quoted, pc.utf8_trim_whitespace(inner) if trim else inner, cells)

    def column(self, index: int, *, trim: bool = True) -> Column:
        cells = self.at(self.first + np.minimum(index, self.counts - 1), trim=trim)
        return pc.if_else(index < self.counts, cells, "")

    def overflow(self, width: int) -> np.ndarray:
        """Whether each row has something beyond its first `width` cells."""
        extra = np.maximum(self.counts - width, 0)
        row = np.repeat(np.arange(len(extra)), extra)
        indices = self.first[row] + width + np.arange(len(row)) - (np.cumsum(extra) - extra)[row]
        return np.bincount(row[matches(self.at(indices), ".")], minlength=len(extra)) > 0


def header_at(lines: Lines, index: int, delimiter: str) -> Header:
    cells = Cells(lines.part(index, index + 1), delimiter)
    names = cells.at(np.arange(cells.counts[0])).to_pylist()
    if delimiter == " " and names[0] == "#":
        del names[0]
    while names and not names[-1]:
        names.pop()
    return Header(index, delimiter, names)


def find_header(lines: Lines) -> Header | None:
    """The first line that names a whole orbit, or else the one that comes nearest."""
    best, best_score = None, 2
    for index, line in enumerate(lines.text[:HEADER_WITHIN].to_pylist()):
        if len(re.findall(r"(?<![\d.])[A-Za-z]+", line)) < 3:
            continue
        for delimiter in (d for d in ",;\t| " if line.count(d) >= 2):
            header = header_at(lines, index, delimiter)
            score = 6 if len(header.names) > MAX_COLUMNS and delimiter != " " else resemblance(header.names)
            if score == 6 and not (delimiter == " " and re.search("[,;]", line)):
                return header
            if best_score < score < 6:
                best, best_score = header, score
    return best


def _rows(blocks: Iterable[Lines], delimiter: str) -> Iterator[Lines]:
    """Join the lines of a quoted cell that has line breaks in it, across blocks too."""
    held = None
    for lines in blocks:
        if held is not None:
            lines, held = Lines.of(held.bytes() + lines.bytes(), held.numbers[0]), None
        stop, keep = len(lines.numbers), np.ones(len(lines.offsets), bool)
        if b'"' in lines.data:
            odd = np.flatnonzero(pc.count_substring(lines.text, '"').to_numpy() % 2)
            text, mark = lines.text.take(odd), re.escape(delimiter).replace("\\\t", "\t")
            opens = matches(text, f'(^|{mark})"([^"]|"")*$')
            closes = matches(text, f'^([^"]|"")*"({mark}|\r?\n$)')
            closed = -1
            for k in np.flatnonzero(opens).tolist():
                if k == closed:
                    continue
                if k + 1 < len(odd) and closes[k + 1] and odd[k + 1] - odd[k] < MAX_CELL_LINES:
                    keep[odd[k] + 1 : odd[k + 1] + 1], closed = False, k + 1
                elif k + 1 == len(odd) and stop - odd[k] < MAX_CELL_LINES:
                    held, stop = lines.part(odd[k]), odd[k]
        yield Lines(lines.data, lines.offsets[: stop + 1][keep[: stop + 1]], lines.numbers[:stop][keep[:stop]])
    if held is not None:
        yield held


def guarded(names: Column) -> Column:
    """Names that a spreadsheet would run get an apostrophe first, and so do those that look as if they had."""
    return replaced(names, f"^('*{_FORMULA})", r"'\1")


def _column(table: Table, cells: Cells, keep: np.ndarray, index: int) -> Column:
    if table.is_ours and index == table.indices.get("name"):
        return replaced(cells.column(index, trim=False), f"^'('*{_FORMULA})", r"\1").filter(keep)
    return cells.column(index).filter(keep)


def _units_in(table: Table, row: Lines, delimiter: str) -> list[str] | None:
    """The cells of a row that gives units in place of an orbit."""
    cells = header_at(row, 0, delimiter).names
    cells = [cells[0].lstrip("# "), *cells[1:]] if cells else cells
    roles = [role for role in (*table.orbit, "epoch") if role in table.indices]
    if any(re.search(r"^\W*\d*[.,]\d|^\W*\d\d|^\W*[02-9]", cell) for cell in cells):
        return None
    if sum(any(marks_of_unit(role, cell) for role in roles) for cell in cells) < 2:
        return None
    if len(cells) > len(table.headers) or (delimiter == " " and len(cells) < len(table.headers)):
        raise FileError(
            f"line {row.numbers[0]} gives units, but not one for each column: write - where there is none, "
            "or end each column's name with its unit, as in x_km"
        )
    return cells + [""] * (len(table.headers) - len(cells))


def _totals(table: Table, cells: Cells) -> np.ndarray:
    found = np.zeros(len(cells.counts), bool)
    for index in () if table.is_ours else {0, table.indices.get("name", 0)}:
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


def read(
    header: Header, blocks: Iterable[Lines], dialect: Dialect | None = None, units: Sequence[str] = ()
) -> Iterator[Records]:
    """The rows in `blocks`, which follow the header. `units` has one for each column, if the file gives them."""
    table, width, begun = Table(header.names, dialect), len(header.names), False
    if units:
        table.add_units(units)
    first_number = table.indices["x" if "x" in table.indices else "e"]
    for rows in _rows(blocks, header.delimiter):
        cells = Cells(rows, header.delimiter)
        broken = (cells.counts < width) | cells.overflow(width)
        repeats = pc.equal(cells.column(first_number), header.names[first_number]).to_numpy(zero_copy_only=False)
        keep, commented = ~(matches(rows.text, _BLANK) | repeats), matches(rows.text, r"^\s*#")
        for k in () if begun else np.flatnonzero(keep)[:HEADER_WITHIN].tolist():
            if found := _units_in(table, rows.part(k, k + 1), header.delimiter):
                table.add_units(found)
                keep[k] = False
            elif begun := not commented[k]:
                break
        keep &= ~((broken & commented) | _totals(table, cells))
        if keep.any():
            records = table.records(partial(_column, table, cells, keep), rows.numbers[keep], broken[keep])
            if not table.is_ours:
                _note_if_sum(records, table.orbit)
            yield records
