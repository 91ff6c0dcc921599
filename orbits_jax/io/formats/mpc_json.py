"""The Minor Planet Center's JSON files of minor planets and of comets. Their TT is taken as TDB."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orbits_jax.astro.dates import MJD_ZERO
from orbits_jax.io.catalog import SOLAR, Records
from orbits_jax.io.formats.mpc_comets import comet_mjd
from orbits_jax.io.json_text import Items, batches, column_of
from orbits_jax.io.numbers import numbers
from orbits_jax.io.source import Source

_SHAPE = {"e": "e", "i": "i", "raan": "Node", "argp": "Peri"}


def _numbers(items: list[dict[str, Any]], key: str) -> np.ndarray:
    return numbers(column_of([item.get(key) for item in items]))


def _minor_planets(items: list[dict[str, Any]]) -> tuple[list[Any], dict[str, np.ndarray]]:
    """Named as in MPCORB.DAT, and placed as there by a and M."""
    names = [f"{x.get('Number') or ''} {x.get('Name') or x.get('Principal_desig') or ''}" for x in items]
    return names, {
        "a": _numbers(items, "a"),
        "mean": _numbers(items, "M"),
        "epoch": _numbers(items, "Epoch") - MJD_ZERO,
    }


def _comets(items: list[dict[str, Any]]) -> tuple[list[Any], dict[str, np.ndarray]]:
    def date(key: str, parts: str) -> np.ndarray:
        return comet_mjd(*(_numbers(items, key.format(part)) for part in parts.split()))

    values = {"tp": date("{}_of_perihelion", "Year Month Day"), "epoch": date("Epoch_{}", "year month day")}
    names = [str(x.get("Designation_and_name") or x.get("Provisional_packed_desig") or "") for x in items]
    return names, values | {"q": _numbers(items, "Perihelion_dist")}


def _records(document: Items, kind: Any) -> Iterator[Records]:
    first = 1
    for batch in batches(document):
        items = [item if isinstance(item, dict) else {} for item in batch]
        names, values = kind(items)
        values |= {role: _numbers(items, key) for role, key in _SHAPE.items()}
        yield Records(column_of(names), first + np.arange(len(items)), values, SOLAR, {})
        first += len(items)


def read(source: Source) -> Iterator[Records] | None:
    if not isinstance(source.json, Items):
        return None
    keys = {key for item in source.json.first if isinstance(item, dict) for key in item}
    if not {"Peri", "Node"} <= keys or not keys & {"Principal_desig", "Number", "Year_of_perihelion"}:
        return None
    return _records(source.json, _comets if "Year_of_perihelion" in keys else _minor_planets)
