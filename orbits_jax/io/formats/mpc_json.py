"""The Minor Planet Center's JSON files of minor planets and of comets. Their TT is taken as TDB."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from orbits_jax.astro.dates import MJD_ZERO
from orbits_jax.io.formats.mpc_comets import comet_mjd, magnitude_law
from orbits_jax.io.parsing.json_stream import Items, column_of, item_batches
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.records import HELIOCENTRIC, Records

_Parser = Callable[[list[dict[str, Any]]], tuple[list[Any], dict[str, np.ndarray]]]
_COMMON_ELEMENTS = {"e": "e", "i": "i", "raan": "Node", "argp": "Peri"}


def _numbers(items: list[dict[str, Any]], key: str) -> np.ndarray:
    return numbers(column_of([item.get(key) for item in items]))


def _minor_planets(items: list[dict[str, Any]]) -> tuple[list[Any], dict[str, np.ndarray]]:
    """The names, semi-major axes, mean anomalies and epochs, as MPCORB.DAT has them."""
    names = [f"{x.get('Number') or ''} {x.get('Name') or x.get('Principal_desig') or ''}" for x in items]
    return names, {
        "a": _numbers(items, "a"),
        "mean": _numbers(items, "M"),
        "h": _numbers(items, "H"),
        "g": _numbers(items, "G"),
        "epoch": _numbers(items, "Epoch") - MJD_ZERO,
    }


def _comets(items: list[dict[str, Any]]) -> tuple[list[Any], dict[str, np.ndarray]]:
    def date(key: str, parts: str) -> np.ndarray:
        return comet_mjd(*(_numbers(items, key.format(part)) for part in parts.split()))

    values = {"tp": date("{}_of_perihelion", "Year Month Day"), "epoch": date("Epoch_{}", "year month day")}
    names = [str(x.get("Designation_and_name") or x.get("Provisional_packed_desig") or "") for x in items]
    return names, values | {"q": _numbers(items, "Perihelion_dist")} | magnitude_law(
        _numbers(items, "H"), _numbers(items, "G")
    )


def _records(document: Items, parser: _Parser) -> Iterator[Records]:
    first = 1
    for batch in item_batches(document):
        items = [item if isinstance(item, dict) else {} for item in batch]
        names, values = parser(items)
        values |= {role: _numbers(items, key) for role, key in _COMMON_ELEMENTS.items()}
        yield Records(column_of(names), first + np.arange(len(items)), values, HELIOCENTRIC, {})
        first += len(items)


def read(source: Source) -> Iterator[Records] | None:
    if not isinstance(source.json, Items):
        return None
    keys = {key for item in source.json.first if isinstance(item, dict) for key in item}
    if not {"Peri", "Node"} <= keys or not keys & {"Principal_desig", "Number", "Year_of_perihelion"}:
        return None
    return _records(source.json, _comets if "Year_of_perihelion" in keys else _minor_planets)
