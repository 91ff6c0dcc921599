"""The Minor Planet Center's packed dates and designations."""

import string

import numpy as np

from orbits_jax.astro.dates import calendar_mjd
from orbits_jax.io.arrow import Column, matches, pa, pc

_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase
_BASE_62 = np.full(256, np.nan)
_BASE_62[list(_DIGITS.encode())] = np.arange(62)
_ORDER_LETTERS = string.ascii_uppercase.replace("I", "")
_FIRST_EXTENDED_CYCLE = 620


def _base_62(words: Column, width: int) -> np.ndarray:
    """The value of each character, as rows of `width`; NaN where a word is anything else."""
    fixed = (
        pc.if_else(matches(words, f"^[ -~]{{{width}}}$"), words, "?" * width).cast(pa.binary()).cast(pa.binary(width))
    )
    return _BASE_62[np.frombuffer(fixed.buffers()[1], np.uint8)[: len(words) * width].reshape(-1, width)]


def packed_dates(words: Column) -> np.ndarray:
    """The MJD of each packed date: K205V is 2020 May 31."""
    cells = pc.dictionary_encode(words)
    century, tens, ones, month, day = _base_62(cells.dictionary, 5).T
    year = np.where((tens < 10) & (ones < 10), 100 * century + 10 * tens + ones, np.nan)
    return calendar_mjd(year, month, day, julian=True)[cells.indices.to_numpy()]


def unpacked_names(words: Column) -> Column:
    """Expand packed designations.

    A0345 is (100345), ~0001 is (620001), K07Tf8A is 2007 TA418, _QC0000 is 2026 CA620, and PLS2040 is 2040 P-L.
    """

    def text(values: np.ndarray) -> Column:
        return pa.array(np.nan_to_num(values).astype(np.int64)).cast(pa.string())

    def letter(index: int) -> Column:
        return pc.utf8_slice_codeunits(words, index, index + 1)

    short, long = _base_62(words, 5), _base_62(words, 7)

    number = np.where(
        matches(words, "^~"), 620_000 + short[:, 1:] @ 62 ** np.arange(3, -1, -1), short @ 10 ** np.arange(4, -1, -1)
    )

    # Survey designations, and provisional ones.
    cycle = 10 * long[:, 4] + long[:, 5]
    parts = text(long[:, :3] @ [100, 10, 1]), " ", letter(3), letter(6), pc.if_else(cycle > 0, text(cycle), "")
    names = pc.replace_substring_regex(words, r"^([PT])([L123])S(\d{4})$", r"\3 \1-\2")
    names = pc.if_else(matches(words, r"^[I-L]\d\d[A-Y]\w\d[A-Z]$"), pc.binary_join_element_wise(*parts, ""), names)

    # Extended provisional designations, for a half-month with more discoveries than the older form can count.
    cycle, order = np.divmod(np.nan_to_num(long[:, 3:] @ 62 ** np.arange(3, -1, -1)).astype(int), len(_ORDER_LETTERS))
    second = pa.array(list(_ORDER_LETTERS)).take(order)
    parts = text(2000 + long[:, 1]), " ", letter(2), second, text(_FIRST_EXTENDED_CYCLE + cycle)
    extended = matches(words, r"^_[0-9A-Za-z][A-Y][0-9A-Za-z]{4}$")
    names = pc.if_else(extended, pc.binary_join_element_wise(*parts, ""), names)
    is_numbered = matches(words, r"^([0-9A-Za-z]\d{4}|~[0-9A-Za-z]{4})$")  # and not a temporary designation
    return pc.if_else(is_numbered, pc.binary_join_element_wise("(", text(number), ")", ""), names)
