"""The text tables that results print."""

from collections.abc import Sequence
from itertools import zip_longest

ROWS_SHOWN = 20


def table(header: Sequence[str], rows: Sequence[Sequence[str]], total: int = 0) -> str:
    """Align the first column to the left and the others to the right. A row may have fewer cells than the header.

    If `total` exceeds the number of rows, a last line says how many are not shown.
    """
    widths = [max(map(len, column)) for column in zip_longest(header, *rows, fillvalue="")]
    lines = []
    for first, *others in (header, *rows):
        cells = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
        lines.append("  ".join(cells).rstrip())
    if total > len(rows):
        lines.append(f"and {total - len(rows):,} more")
    return "\n".join(lines)
