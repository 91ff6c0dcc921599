"""Parse fields that lie at fixed columns of each line. Columns are counted from 1."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbits_jax.io.arrow import Column, pa, pc, replaced
from orbits_jax.io.parsing.numbers import numbers

_SPACE, _POINT, _ZERO = b" .0"


class Fields:
    """Some lines of fixed-width text, from which fields are taken a column at a time."""

    def __init__(self, text: Column, is_ascii: bool) -> None:
        self.text, self.is_ascii = text, is_ascii

    def word(self, first: int, last: int) -> Column:
        """The text from column `first` to column `last` of each line, trimmed."""
        if self.is_ascii:  # several times as fast
            return pc.ascii_trim_whitespace(
                pc.binary_slice(self.text.view(pa.binary()), first - 1, last).view(pa.string())
            )
        return pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(self.text, first - 1, last))

    def values(self, **spans: tuple[int, ...]) -> dict[str, np.ndarray]:
        """The numbers in each span. A row that is cut short or shifted sideways would be misread, and is NaN.

        A span is the first and the last column of a field. If it also gives the column of the decimal point, the field
        may have fewer decimals than there is room for.
        """
        start, end = min(span[0] for span in spans.values()) - 2, max(span[1] for span in spans.values())
        text = self.text if self.is_ascii else replaced(self.text, r"[^\x00-\x7f]", "?")  # a byte for each column
        offsets = np.frombuffer(text.buffers()[1], np.int32)[text.offset :][: len(text) + 1]
        intact = np.diff(offsets) > end
        if not intact.any():
            return {role: np.full(len(text), np.nan) for role in spans}
        windows = sliding_window_view(np.frombuffer(text.buffers()[2], np.uint8), end - start)
        columns = np.ascontiguousarray(windows[np.where(intact, offsets[:-1] + start, 0)].T)
        values, last_columns = {}, {span[1] for span in spans.values()}
        for role, (first, last, *point) in spans.items():
            field = columns[first - 1 - start : last - start]
            if first - 1 not in last_columns:
                intact &= columns[first - 2 - start] == _SPACE
            if (short := field[-1] <= _SPACE).any():
                intact &= ~short | (bool(point) and _has_point_at(field, point[0] - first))
            values[role], plain = _aligned_decimals(field)
            if (irregular := intact & ~plain).any():
                values[role][irregular] = numbers(Fields(text.filter(irregular), True).word(first, last))
        return {role: np.where(intact, x, np.nan) for role, x in values.items()}


def _has_point_at(field: np.ndarray, index: int) -> np.ndarray:
    """Whether each number has its decimal point at `index`, or is an integer that ends just before it."""
    is_whole = (field[index] == _SPACE) & (field[index - 1] > _SPACE) & (field != _POINT).all(axis=0)
    return (field[index] == _POINT) | is_whole


def _aligned_decimals(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in some columns of bytes, and which of them are plain enough for that value to be right.

    A plain number has only leading spaces, digits, and a decimal point where the first row has one. Its digits make an
    exact integer, so one division rounds it correctly.
    """
    point = int(np.argmax(columns[:, 0] == _POINT))
    plain, begun = columns[point] == _POINT, np.zeros(columns.shape[1], bool)
    integer = np.zeros(columns.shape[1])
    for index, codes in enumerate(columns):
        if index != point:
            digits = codes - np.uint8(_ZERO)
            is_digit = digits < 10
            plain &= is_digit | (codes == _SPACE) & ~begun if index < point else is_digit
            begun |= is_digit
            integer *= 10
            integer += digits * is_digit
    return integer / 10.0 ** (len(columns) - 1 - point), plain & begun & (integer < 2**53)
