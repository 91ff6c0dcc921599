"""Lowell Observatory's astorb.dat.

An inclination of 100 degrees or more touches the field before it, the longitude of the ascending node.
"""

from collections.abc import Iterator

import numpy as np

from orbits_jax.astro.dates import yyyymmdd_mjd
from orbits_jax.io.arrow import Column, pc
from orbits_jax.io.parsing.fixed_width import Fields
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.fixed_width import read_if_matching
from orbits_jax.io.tables.records import Records


def _fields(fields: Fields) -> tuple[Column, dict[str, np.ndarray]]:
    values = fields.values(mean=(116, 125), argp=(127, 136), raan=(138, 147), i=(148, 157), e=(159, 168), a=(169, 181))
    values |= {"h": numbers(fields.word(43, 47)), "g": numbers(fields.word(49, 53))}
    names = pc.utf8_trim_whitespace(fields.word(1, 25))
    return names, values | {"epoch": yyyymmdd_mjd(numbers(fields.word(107, 114)))}


def read(source: Source) -> Iterator[Records] | None:
    return read_if_matching(source, r"^[ \d]{6} .{98} \d{8}( [ \d]{3}\.\d{6}){3}[ \d]{3}\.\d{6} \d\.\d{8}", _fields)
