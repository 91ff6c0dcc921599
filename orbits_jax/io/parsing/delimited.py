"""Split lines of text into cells at commas, semicolons, tabs, bars or spaces.

pyarrow's own CSV reader drops a malformed row or stops at it, and does not report line numbers. So the cells are found
here, as offsets into the block, and pyarrow works on them from there.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from orbits_jax.io.arrow import Column, matches, pc, replaced
from orbits_jax.io.parsing.text import Lines, string_column

MAX_CELL_LINES = 64

_FORMULA = r"[=+\-@\t\r]"  # what makes a spreadsheet run a cell

_SPACED_CELL = r'"[^"]*"|\S+'
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = (
    rf"(?:A\.D\. +)?(?:\d{{4}}[-/]\w+[-/]\d\d?|\d{{4}}-\d{{3}}|\d\d?[-/.]\w+[-/.]\d{{4}}|\d\d? {_MONTH} \d{{4}}"
    rf"|{_MONTH} +\d\d?,? \d{{4}}|[12]\d{{3}} +(?:{_MONTH}|[01]?\d) +[0-3]?\d(?:\.\d+)?)"
)
_CLOCK, _SCALE = r" +\d\d?:\d\d(?::[\d.,]+)?(?:Z| ?[+-]\d\d:\d\d| [AP]M)?", r" +(?:UTC?|GMT|TDB|TT|TAI|GPS)"
_SPACED_DATES = (
    _DAY,
    _DAY + _CLOCK,
    rf"(?:{_DAY}(?:{_CLOCK})?|\d{{4}}-\S+T\S+){_SCALE}",
    rf"{_DAY} +[0-2]\d [0-5]\d [0-6]\d(?:\.\d+)?",
    rf"M?JD +[\d.]+(?:{_SCALE})?",
)


class Header(NamedTuple):
    line: int  # counting from 0
    delimiter: str
    names: list[str]


class Cells:
    """The cells of some lines, each of which is one row.

    `cells` holds them all in order. A row has `counts` of them, starting at the index `first`.
    """

    def __init__(self, rows: Lines, delimiter: str) -> None:
        if delimiter == " ":
            spaced = replaced(replaced(rows.text, r"^[ \t]+", ""), r'("[^"]*"|\S+)[ \t]+', "\\1\t")
            rows, delimiter = Lines.of_column(spaced, rows.numbers), "\t"
        self.rows, start = rows, rows.offsets[0]
        codes = np.frombuffer(rows.data, np.uint8)[start : rows.offsets[-1]]
        separators, quotes = (np.flatnonzero(codes == ord(c)) + start for c in (delimiter, '"'))
        if len(quotes):
            before = np.searchsorted(quotes, rows.offsets)
            row = np.searchsorted(rows.offsets, separators, "right") - 1
            paired = np.diff(before) % 2 == 0  # a lone quote is only a character
            outside_quotes = (np.searchsorted(quotes, separators) - before[row]) % 2 == 0
            separators = separators[outside_quotes | ~paired[row]]
        offsets = np.sort(np.concatenate([rows.offsets, separators + 1]), kind="stable")
        first = np.searchsorted(offsets, rows.offsets)
        self.first, self.counts = first[:-1], np.diff(first)
        self.cells = string_column(rows.data, offsets)

    def at(self, indices: np.ndarray, *, trim: bool = True) -> Column:
        """The cells at these indices, unquoted. Without `trim`, spaces inside the quotes are kept."""
        cells = pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(self.cells.take(indices), 0, -1))
        quoted = pc.and_(pc.starts_with(cells, '"'), pc.ends_with(cells, '"'))
        if not pc.any(quoted).as_py():
            return cells
        inner = pc.replace_substring(pc.utf8_slice_codeunits(cells, 1, -1), '""', '"')
        return pc.if_else(quoted, pc.utf8_trim_whitespace(inner) if trim else inner, cells)

    def column(self, index: int, *, trim: bool = True) -> Column:
        """One cell of each row, which is empty where the row is too short."""
        cells = self.at(self.first + np.minimum(index, self.counts - 1), trim=trim)
        return pc.if_else(index < self.counts, cells, "")

    def overflow(self, width: int) -> np.ndarray:
        """Whether each row has something beyond its first `width` cells."""
        extra = np.maximum(self.counts - width, 0)
        row = np.repeat(np.arange(len(extra)), extra)
        indices = self.first[row] + width + np.arange(len(row)) - (np.cumsum(extra) - extra)[row]
        return np.bincount(row[matches(self.at(indices), ".")], minlength=len(extra)) > 0


def cells_of_line(text: str, delimiter: str) -> list[str]:
    """For a format that is read a line at a time. A quote cannot reach beyond its line, so it spoils no other."""
    text = text.strip("\r\n\x1a")
    is_quoted = '"' in text and "\r" not in text
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if is_quoted else text.split(delimiter)
    return [cell.strip() for cell in cells]


def with_dates_quoted(rows: Lines, width: int, *, with_clock: bool) -> Lines:
    """Between spaces, quote a date that has spaces in it, if that gives its row `width` cells."""
    original = text = rows.text
    excess = pc.count_substring_regex(text, _SPACED_CELL).to_numpy() > width
    for pattern in _SPACED_DATES if with_clock else [_DAY]:
        if not excess.any():
            break
        trial = replaced(original, rf"(?i)(^|\s)({pattern})(\s)", r'\1"\2"\3')
        fits = excess & (pc.count_substring_regex(trial, _SPACED_CELL).to_numpy() == width)
        text, excess = pc.if_else(fits, trial, text), excess & ~fits
    return rows if text is original else Lines.of_column(text, rows.numbers)


def header_at(lines: Lines, index: int, delimiter: str) -> Header:
    """The line at `index`, split into the names of columns."""
    cells = Cells(lines.part(index, index + 1), delimiter)
    names = cells.at(np.arange(cells.counts[0])).to_pylist()
    if delimiter == " " and names[0] == "#":
        del names[0]
    while names and not names[-1]:
        names.pop()
    return Header(index, delimiter, names)


def join_quoted_lines(blocks: Iterable[Lines], delimiter: str) -> Iterator[Lines]:
    """Join the lines of a quoted cell that has line breaks in it, across blocks too."""
    held = None
    for lines in blocks:
        if held is not None:
            lines, held = Lines.of(held.bytes() + lines.bytes(), held.numbers[0]), None
        stop, keep = len(lines.numbers), np.ones(len(lines.offsets), bool)
        if b'"' in lines.data:
            odd = np.flatnonzero(pc.count_substring(lines.text, '"').to_numpy() % 2)
            text = lines.text.take(odd)  # the lines that have an odd number of quotes
            mark = re.escape(delimiter).replace("\\\t", "\t")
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


def escape_formulas(names: Column) -> Column:
    """Put an apostrophe before each name that a spreadsheet would run as a formula.

    A name that already looks escaped gets another, so that `unescape_formulas` restores every name exactly.
    """
    return replaced(names, f"^('*{_FORMULA})", r"'\1")


def unescape_formulas(names: Column) -> Column:
    """Undo `escape_formulas`."""
    return replaced(names, f"^'('*{_FORMULA})", r"\1")
