"""Parse columns of text as numbers, with a decimal point or a decimal comma. Any other cell becomes NaN."""

from collections.abc import Iterable

import numpy as np

from orbits_jax.io.arrow import Column, is_text, matches, pa, pc, replaced
from orbits_jax.io.errors import FileError

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_GROUPING = " '\u00a0\u202f\u2009\u2019"  # these only ever group digits
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 may be a little over one, or over a thousand


def decimal_mark(columns: Iterable[Column], lines: np.ndarray) -> str | None:
    """The decimal mark that most of the cells use, or None if no cell has one."""
    cells = pa.concat_arrays(list(columns))
    ambiguous, commas = matches(cells, _AMBIGUOUS), matches(cells, ",")
    if not commas.any():
        return "." if matches(cells, r"\.").any() else None
    votes = {mark: np.sum(matches(cells, rf"^[^{mark}]*[{mark}]\d+([eEdD][+-]?\d+)?$") & ~ambiguous) for mark in ".,"}
    if votes["."] == votes[","] and (ambiguous & commas).any():
        index = int(np.argmax(ambiguous & commas))
        raise FileError(
            f"line {lines[index % len(lines)]}: the comma in {cells[index].as_py()!r} may mark decimals or "
            "thousands; save the file with decimal points and no grouping"
        )
    return "," if votes[","] > votes["."] else "."


def _from_full_width(column: Column) -> Column:
    """East Asian keyboards type digits and signs at full width."""
    wide = matches(column, "^[\uff0b-\uff19 -~]*[\uff0b-\uff19][\uff0b-\uff19 -~]*$")
    return pc.if_else(wide, pc.utf8_normalize(column, "NFKC"), column) if wide.any() else column


def numbers(column: Column, mark: str = ".") -> np.ndarray:
    """The cells as float64. `mark` is the decimal mark."""
    if not is_text(column):
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if mark == ".":
        try:
            return column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    other = "," if mark == "." else "."
    column = replaced(_from_full_width(column), "\u2212", "-")
    column = replaced(column, r"(\d)[dD]([+-]?\d+)$", r"\1e\2")  # Fortran's exponent
    grouped = matches(column, rf"^[+-]?[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+([{mark}]\d*)?$")
    column = pc.if_else(grouped, replaced(column, f"[{other}{_GROUPING}]", ""), column)
    # Among decimal commas, a point that cannot be grouping digits is a decimal point too.
    plain = pc.replace_substring(column, mark, ".")
    return pc.if_else(matches(plain, _PLAIN), plain, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
