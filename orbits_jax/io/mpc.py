"""The Minor Planet Center's fixed-width files, MPCORB.DAT and CometEls.txt.

Their elements are heliocentric, in the ecliptic of J2000. Their dates are TT, within 2 ms of TDB.
Columns are counted from 1, as in the Center's descriptions of its export formats.
"""

import re
import string
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from orbits_jax.astro.dates import calendar_mjd
from orbits_jax.io.arrow import Column, matches, pa, pc
from orbits_jax.io.catalog import Facts, Records
from orbits_jax.io.fixed_width import Fields
from orbits_jax.io.numbers import numbers
from orbits_jax.io.text import Lines

FACTS = Facts("sun", None, "au-day", "ecliptic")
_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase
_BASE_62 = np.full(256, np.nan)
_BASE_62[list(_DIGITS.encode())] = np.arange(62)

Parser = Callable[[Fields], tuple[Column, dict[str, np.ndarray]]]


def _base_62(words: Column, width: int) -> np.ndarray:
    """The value of each character, as rows of `width`; NaN where a word is anything else."""
    fixed = (
        pc.if_else(matches(words, f"^[ -~]{{{width}}}$"), words, "?" * width).cast(pa.binary()).cast(pa.binary(width))
    )
    return _BASE_62[np.frombuffer(fixed.buffers()[1], np.uint8)[: len(words) * width].reshape(-1, width)]


def _packed_dates(words: Column) -> np.ndarray:
    """K205V is 2020 May 31."""
    cells = pc.dictionary_encode(words)
    century, tens, ones, month, day = _base_62(cells.dictionary, 5).T
    year = np.where((tens < 10) & (ones < 10), 100 * century + 10 * tens + ones, np.nan)
    return calendar_mjd(year, month, day)[cells.indices.to_numpy()]


def _unpacked_names(words: Column) -> Column:
    """A0345 is (100345), ~0001 is (620001), K07Tf8A is 2007 TA418 and PLS2040 is 2040 P-L."""

    def text(values: np.ndarray) -> Column:
        return pa.array(np.nan_to_num(values).astype(np.int64)).cast(pa.string())

    def letter(index: int) -> Column:
        return pc.utf8_slice_codeunits(words, index, index + 1)

    short, long = _base_62(words, 5), _base_62(words, 7)
    number = np.where(
        matches(words, "^~"), 620_000 + short[:, 1:] @ 62 ** np.arange(3, -1, -1), short @ 10 ** np.arange(4, -1, -1)
    )
    cycle = 10 * long[:, 4] + long[:, 5]
    parts = text(long[:, :3] @ [100, 10, 1]), " ", letter(3), letter(6), pc.if_else(cycle > 0, text(cycle), "")
    names = pc.replace_substring_regex(words, r"^([PT])([L123])S(\d{4})$", r"\3 \1-\2")
    names = pc.if_else(matches(words, r"^[I-L]\d\d[A-Y]\w\d[A-Z]$"), pc.binary_join_element_wise(*parts, ""), names)
    return pc.if_else(~np.isnan(number), pc.binary_join_element_wise("(", text(number), ")", ""), names)


def _minor_planets(fields: Fields) -> tuple[Column, dict[str, np.ndarray]]:
    values = fields.values(mean=(27, 35), argp=(38, 46), raan=(49, 57), i=(60, 68), e=(71, 79), a=(93, 103))
    names = fields.word(167, 194)
    unnamed = pc.equal(names, "")
    if pc.any(unnamed).as_py():
        names = pc.if_else(unnamed, _unpacked_names(fields.word(1, 7)), names)
    return names, values | {"epoch": _packed_dates(fields.word(21, 25))}


def _comets(fields: Fields) -> tuple[Column, dict[str, np.ndarray]]:
    values = fields.values(q=(31, 39), e=(42, 49), argp=(52, 59), raan=(62, 69), i=(72, 79))
    tp, epoch = (
        calendar_mjd(*(numbers(fields.word(*span)) for span in spans))
        for spans in (((15, 18), (20, 21), (23, 29)), ((82, 85), (86, 87), (88, 89)))
    )
    names = fields.word(103, 158)
    return pc.if_else(pc.equal(names, ""), fields.word(1, 12), names), values | {"tp": tp, "epoch": epoch}


_FORMATS: dict[str, Parser] = {
    r"^.{19} [I-L]\d\d[1-9A-C][1-9A-V] [ \d-]{3}\.\d{5}  [ \d]{3}\.\d{5}  ": _minor_planets,
    r"^[ \d]{4}[A-Z ].{7}  [ \d-]{4} [ \d]\d [ \d]\d\.\d{4} [ \d.]{9}  [ \d]\.\d{6}  ": _comets,
}


def recognise(lines: Lines) -> tuple[Parser, int] | None:
    """The format, and the index of the first line after its header."""
    head = lines.text[:1000]
    for pattern, parser in _FORMATS.items():
        found = matches(head, pattern)
        if found.any():
            above = head[: int(found.argmax())].to_pylist()
            ruled = max((k + 1 for k, line in enumerate(above) if line.startswith("-----")), default=0)
            # A line with several decimals in it is a damaged row, and no title.
            damaged = (k for k, line in enumerate(above) if k >= ruled and len(re.findall(r"\d\.\d{4}", line)) > 1)
            return parser, next(damaged, ruled or len(above))
    return None


def read(parser: Parser, blocks: Iterable[Lines]) -> Iterator[Records]:
    for lines in blocks:
        text, line_numbers = lines.text, lines.numbers
        keep = ~matches(text, r"^\s*(#|\x1a|$)")
        if not keep.all():
            text, line_numbers = text.filter(keep), line_numbers[keep]
        if keep.any():
            names, values = parser(Fields(text, lines.data.isascii()))
            yield Records(names, line_numbers, values, FACTS, dict.fromkeys(("mean", "argp", "raan", "i"), "deg"))
