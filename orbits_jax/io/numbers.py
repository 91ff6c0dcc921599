"""Columns of text to numbers, with either decimal mark. What is no number becomes NaN."""

from collections.abc import Iterable

import numpy as np

from orbits_jax.io.arrow import Column, is_text, matches, pa, pc, replaced
from orbits_jax.io.catalog import FileError

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_SPACES = " '\u00a0\u202f\u2009\u2019"  # these only ever group digits
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # a thousand and a bit, or one and a bit


def decimal_mark(columns: Iterable[Column], lines: np.ndarray) -> str | None:
    """The mark that most of the cells use, or None if none has one."""
    cells = pa.concat_arrays(list(columns))
    either, commas = matches(cells, _EITHER), matches(cells, ",")
    if not commas.any():
        return "." if matches(cells, r"\.").any() else None
    votes = {mark: np.sum(matches(cells, rf"^[^{mark}]*[{mark}]\d+([eEdD][+-]?\d+)?$") & ~either) for mark in ".,"}
    if votes["."] == votes[","] and (either & commas).any():
        index = int(np.argmax(either & commas))
        raise FileError(
            f"line {lines[index % len(lines)]}: the comma in {cells[index].as_py()!r} may mark decimals or "
            "thousands; save the file with decimal points and no grouping"
        )
    return "," if votes[","] > votes["."] else "."


def _narrow(column: Column) -> Column:
    """East Asian keyboards type digits and signs at full width."""
    wide = matches(column, "^[\uff0b-\uff19 -~]*[\uff0b-\uff19][\uff0b-\uff19 -~]*$")
    return pc.if_else(wide, pc.utf8_normalize(column, "NFKC"), column) if wide.any() else column


def numbers(column: Column, mark: str = ".") -> np.ndarray:
    if not is_text(column):
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if mark == ".":
        try:
            return column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    other = "," if mark == "." else "."
    column = replaced(replaced(_narrow(column), "\u2212", "-"), r"(\d)[dD]([+-]?\d+)$", r"\1e\2")
    grouped = matches(column, rf"^[+-]?[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+([{mark}]\d*)?$")
    column = pc.if_else(grouped, replaced(column, f"[{other}{_SPACES}]", ""), column)
    # Among decimal commas, a point that cannot be grouping digits is a decimal point too.
    plain = pc.replace_substring(column, mark, ".")
    return pc.if_else(matches(plain, _PLAIN), plain, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
