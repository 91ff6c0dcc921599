"""Keyword = value notation (KVN), the text form of CCSDS messages."""

import re
from collections.abc import Iterable, Iterator

from orbits_jax.io.parsing.text import Lines, numbered_lines

_KEYWORD_LINE = re.compile(r"\s*(COMMENT\b|[A-Z_][A-Z\d_]*(?=\s*(?:=|$)))\s*=?(.*)", re.IGNORECASE | re.DOTALL)


def entries(blocks: Iterable[Lines]) -> Iterator[tuple[int, str, str]]:
    """The number, the keyword in capitals and the value of each line that is not blank.

    A line of data, such as a state in an ephemeris, has an empty keyword, and the whole line is its value.
    """
    for line, text in numbered_lines(blocks):
        if found := _KEYWORD_LINE.match(text):
            yield line, found[1].upper(), found[2].strip()
        elif text.strip("\x1a \t\r\n"):
            yield line, "", text
