"""Fields that lie at fixed columns of each line. Columns are counted from 1."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbits_jax.io.arrow import Column, matches, pa, pc, replaced
from orbits_jax.io.catalog import SOLAR, Records
from orbits_jax.io.numbers import numbers
from orbits_jax.io.source import Source
from orbits_jax.io.text import Lines

_SPACE, _POINT, _ZERO = b" .0"


class Fields:
    def __init__(self, text: Column, is_ascii: bool) -> None:
        self.text, self.is_ascii = text, is_ascii

    def word(self, first: int, last: int) -> Column:
        if self.is_ascii:  # several times as fast
            return pc.ascii_trim_whitespace(
                pc.binary_slice(self.text.view(pa.binary()), first - 1, last).view(pa.string())
            )
        return pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(self.text, first - 1, last))

    def values(self, **spans: tuple[int, ...]) -> dict[str, np.ndarray]:
        """NaN in a row that is cut short or has slipped sideways, where the fields would hold other digits.

        A span is a field's first and last column. With a third, that of its point, it may have too few decimals.
        """
        start, end = min(span[0] for span in spans.values()) - 2, max(span[1] for span in spans.values())
        text = self.text if self.is_ascii else replaced(self.text, r"[^\x00-\x7f]", "?")  # a byte for each column
        offsets = np.frombuffer(text.buffers()[1], np.int32)[text.offset :][: len(text) + 1]
        whole = np.diff(offsets) > end
        if not whole.any():
            return {role: np.full(len(text), np.nan) for role in spans}
        windows = sliding_window_view(np.frombuffer(text.buffers()[2], np.uint8), end - start)
        columns = np.ascontiguousarray(windows[np.where(whole, offsets[:-1] + start, 0)].T)
        values, lasts = {}, {span[1] for span in spans.values()}
        for role, (first, last, *point) in spans.items():
            field = columns[first - 1 - start : last - start]
            if first - 1 not in lasts:
                whole &= columns[first - 2 - start] == _SPACE
            if (short := field[-1] <= _SPACE).any():
                whole &= ~short | (bool(point) and _has_point_at(field, point[0] - first))
            values[role], plain = _aligned_decimals(field)
            if (odd := whole & ~plain).any():
                values[role][odd] = numbers(Fields(text.filter(odd), True).word(first, last))
        return {role: np.where(whole, x, np.nan) for role, x in values.items()}


def _has_point_at(field: np.ndarray, place: int) -> np.ndarray:
    """Or ends just before it, as a whole number."""
    is_whole = (field[place] == _SPACE) & (field[place - 1] > _SPACE) & (field != _POINT).all(axis=0)
    return (field[place] == _POINT) | is_whole


Parser = Callable[[Fields], tuple[Column, dict[str, np.ndarray]]]  # the names, and the values by their roles


def rows(blocks: Iterable[Lines], parser: Parser) -> Iterator[Records]:
    """Of a catalogue of small bodies. Its dates are TT, which is within 2 ms of TDB, and are taken as that."""
    for lines in blocks:
        text, line_numbers = lines.text, lines.numbers
        keep = ~matches(text, r"^\s*(#|\x1a|$)")
        if not keep.all():
            text, line_numbers = text.filter(keep), line_numbers[keep]
        if keep.any():
            names, values = parser(Fields(text, lines.data.isascii()))
            yield Records(names, line_numbers, values, SOLAR, {})


def read_like(source: Source, pattern: str, parser: Parser) -> Iterator[Records] | None:
    """The rows of a file with no header, if one of its first lines is like `pattern`. A title may come first."""
    head = source.head.text[:1000]
    found = matches(head, pattern)
    if not found.any():
        return None
    above = head[: int(found.argmax())].to_pylist()
    ruled = max((k + 1 for k, line in enumerate(above) if line.startswith("-----")), default=0)
    # A line with several decimals in it is a damaged row, and no title.
    damaged = (k for k, line in enumerate(above) if k >= ruled and len(re.findall(r"\d\.\d{3}", line)) > 1)
    return rows(source.lines(next(damaged, ruled or len(above))), parser)


def _aligned_decimals(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in some columns of bytes, and which are plain: spaces, digits, and a point where the first has one.

    The digits make an exact integer, so one division rounds each number correctly.
    """
    point = int(np.argmax(columns[:, 0] == _POINT))
    plain, begun = columns[point] == _POINT, np.zeros(columns.shape[1], bool)
    integer = np.zeros(columns.shape[1])
    for place, codes in enumerate(columns):
        if place != point:
            digits = codes - np.uint8(_ZERO)
            is_digit = digits < 10
            plain &= is_digit | (codes == _SPACE) & ~begun if place < point else is_digit
            begun |= is_digit
            integer *= 10
            integer += digits * is_digit
    return integer / 10.0 ** (len(columns) - 1 - point), plain & begun & (integer < 2**53)
