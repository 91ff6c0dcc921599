"""JPL's ELEMENTS.NUMBR, ELEMENTS.UNNUM and ELEMENTS.COMET. A row of dashes gives the width of each column."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from orbits_jax.astro.dates import yyyymmdd_mjd
from orbits_jax.io.arrow import Column, matches, replaced
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.fixed_width import Fields
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.fixed_width import fixed_width_records
from orbits_jax.io.tables.records import Records

_HEADER = r"(?i)^ *(Num +Name|Designation) +Epoch +(a +e +i +w +Node +M|q +e +i +w +Node +Tp)\b"
Spans = dict[str, tuple[int, int]]
_UNKNOWN_MAGNITUDE = 99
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


def _fields(spans: Spans, magnitudes: Spans, fields: Fields) -> tuple[Column, dict[str, np.ndarray]]:
    values = fields.values(**spans)
    values |= {name: numbers(fields.word(*span)) for name, span in magnitudes.items()}
    values |= {name: np.where(values["h"] < _UNKNOWN_MAGNITUDE, values[name], np.nan) for name in magnitudes}
    if "tp" in values:
        values["tp"] = yyyymmdd_mjd(values["tp"], julian=True)
    return replaced(fields.word(1, spans["epoch"][0] - 1), "  +", " "), values


def read(source: Source) -> Iterator[Records] | None:
    head = source.head.text[:200]
    found = np.flatnonzero(matches(head, _HEADER)[:-1] & matches(head, r"^[- ]+-\s*$")[1:])
    if not len(found):
        return None
    words = head[found[0]].as_py().lower().split()
    labels = words[words.index("epoch") :]
    dashes = head[found[0] + 1].as_py()
    spans = [(run.start() + 1, run.end()) for run in re.finditer("-+", dashes)]
    if len(spans) <= len(labels):
        raise FileError("it is one of JPL's ELEMENTS tables, but its dashes do not match its header")
    by_label = dict(zip(labels, spans[-len(labels) :], strict=True))
    magnitudes = {name: by_label[name] for name in "hg" if {"h", name} <= by_label.keys()}
    parser = partial(_fields, {_ROLES[label]: by_label[label] for label in labels[:7]}, magnitudes)
    return fixed_width_records(source.lines(found[0] + 2), parser)
