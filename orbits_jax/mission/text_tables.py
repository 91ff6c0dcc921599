"""Results as text."""

from collections.abc import Sequence
from itertools import zip_longest

ROWS_SHOWN = 20


def table(header: Sequence[str], rows: Sequence[Sequence[str]], total: int = 0) -> str:
    """The first column is set to the left, and the others to the right. A row may be short, and one of a `total`."""
    widths = [max(map(len, column)) for column in zip_longest(header, *rows, fillvalue="")]
    text = "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in (header, *rows)
    )
    return text + (f"\nand {total - len(rows):,} more" if total > len(rows) else "")
