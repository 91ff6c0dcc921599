"""Fields that lie at fixed columns of each line. Columns are counted from 1."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbits_jax.io.arrow import Column, pa, pc
from orbits_jax.io.numbers import numbers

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

    def values(self, **spans: tuple[int, int]) -> dict[str, np.ndarray]:
        """NaN in a row that is cut short or has slipped sideways, where the fields would hold other digits."""
        offsets = np.frombuffer(self.text.buffers()[1], np.int32)[self.text.offset :][: len(self.text) + 1]
        start, end = min(first for first, _ in spans.values()) - 2, max(last for _, last in spans.values())
        whole = np.diff(offsets) > end
        if not self.is_ascii or not whole.any():
            return {role: np.where(whole, numbers(self.word(*span)), np.nan) for role, span in spans.items()}
        windows = sliding_window_view(np.frombuffer(self.text.buffers()[2], np.uint8), end - start)
        columns = np.ascontiguousarray(windows[np.where(whole, offsets[:-1] + start, 0)].T)
        values = {}
        for role, (first, last) in spans.items():
            field = columns[first - 2 - start : last - start]  # with the space before it
            whole &= (field[0] == _SPACE) & (field[-1] > _SPACE)
            values[role], plain = _aligned_decimals(field[1:])
            if (odd := whole & ~plain).any():
                values[role][odd] = numbers(Fields(self.text.filter(odd), True).word(first, last))
        return {role: np.where(whole, x, np.nan) for role, x in values.items()}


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
