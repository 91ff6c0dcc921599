"""JPL's ELEMENTS.NUMBR, ELEMENTS.UNNUM and ELEMENTS.COMET. A row of dashes gives the width of each column."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from orbits_jax.astro.dates import digits_mjd
from orbits_jax.io.arrow import Column, matches, replaced
from orbits_jax.io.catalog import FileError, Records
from orbits_jax.io.fixed_width import Fields, rows
from orbits_jax.io.source import Source

_HEADER = r"(?i)^ *(Num +Name|Designation) +Epoch +(a +e +i +w +Node +M|q +e +i +w +Node +Tp)\b"
_ROLES = {
    "epoch": "epoch",
    "a": "a",
    "q": "q",
    "e": "e",
    "i": "i",
    "w": "argp",
    "node": "raan",
    "m": "mean",
    "tp": "tp",
}


def _fields(spans: dict[str, tuple[int, int]], fields: Fields) -> tuple[Column, dict[str, np.ndarray]]:
    values = fields.values(**spans)
    if "tp" in values:
        values["tp"] = digits_mjd(values["tp"], julian=True)
    return replaced(fields.word(1, spans["epoch"][0] - 1), "  +", " "), values


def read(source: Source) -> Iterator[Records] | None:
    head = source.head.text[:200]
    found = np.flatnonzero(matches(head, _HEADER)[:-1] & matches(head, r"^[- ]+-\s*$")[1:])
    if not len(found):
        return None
    words, dashes = head[found[0]].as_py().lower().split(), head[found[0] + 1].as_py()
    labels, spans = words[words.index("epoch") :], [(run.start() + 1, run.end()) for run in re.finditer("-+", dashes)]
    if len(spans) <= len(labels):
        raise FileError("it is one of JPL's ELEMENTS tables, but its dashes do not match its header")
    pairs = zip(labels[:7], spans[-len(labels) :], strict=False)
    return rows(source.lines(found[0] + 2), partial(_fields, {_ROLES[label]: span for label, span in pairs}))
