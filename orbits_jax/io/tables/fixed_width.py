"""The rows of a fixed-width catalogue of small bodies, such as MPCORB.DAT."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from orbits_jax.io.arrow import Column, matches
from orbits_jax.io.parsing.fixed_width import Fields
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.text import Lines
from orbits_jax.io.tables.records import HELIOCENTRIC, Records

Parser = Callable[[Fields], tuple[Column, dict[str, np.ndarray]]]  # the names, and the values by their roles


def fixed_width_records(blocks: Iterable[Lines], parser: Parser) -> Iterator[Records]:
    """Read heliocentric elements. Their dates are in TT, which is within 2 ms of TDB and is taken as TDB."""
    for lines in blocks:
        text, line_numbers = lines.text, lines.numbers
        keep = ~matches(text, r"^\s*(#|\x1a|$)")
        if not keep.all():
            text, line_numbers = text.filter(keep), line_numbers[keep]
        if keep.any():
            names, values = parser(Fields(text, lines.data.isascii()))
            yield Records(names, line_numbers, values, HELIOCENTRIC, {})


def read_if_matching(source: Source, pattern: str, parser: Parser) -> Iterator[Records] | None:
    """Read a file that has no header if one of its first lines matches `pattern`. A title may come before the rows."""
    head = source.head.text[:1000]
    found = matches(head, pattern)
    if not found.any():
        return None
    above = head[: int(found.argmax())].to_pylist()
    below_rule = max((k + 1 for k, line in enumerate(above) if line.startswith("-----")), default=0)
    # A line with several decimals in it is a damaged row, and not a title.
    damaged = (k for k, line in enumerate(above) if k >= below_rule and len(re.findall(r"\d\.\d{3}", line)) > 1)
    first_row = next(damaged, below_rule or len(above))
    return fixed_width_records(source.lines(first_row), parser)
