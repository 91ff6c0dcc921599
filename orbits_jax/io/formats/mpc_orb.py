"""The Minor Planet Center's mpc_orb JSON: one orbit, a list of them, or the response of its orbit API."""

from collections.abc import Iterable, Iterator
from typing import Any

from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.json_stream import Items, item_batches
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.dialects import Dialect
from orbits_jax.io.tables.json_rows import keyed_rows
from orbits_jax.io.tables.records import Metadata, Records

_DIALECT = Dialect(Metadata("sun", None, "au-day"))
_TERMS = "a1", "a2", "a3", "dt", "srp"
_NAMES = "permid", "iau_name", "unpacked_primary_provisional_designation", "orbfit_name"


def _orbits(items: Iterable[Any]) -> Iterator[dict[str, Any]]:
    """The API wraps its orbits in an object, beside a status code."""
    for item in items:
        if isinstance(item, dict):
            inner = item.get("mpc_orb", [item]) or []
            yield from (x for x in (inner if isinstance(inner, list) else [inner]) if isinstance(x, dict))


def _section(orbit: dict[str, Any], name: str) -> dict[str, Any]:
    return found if isinstance(found := orbit.get(name), dict) else {}


def _row(orbit: dict[str, Any], kind: str) -> dict[str, Any]:
    names, values = (_section(orbit, kind).get(key) for key in ("coefficient_names", "coefficient_values"))
    row = (
        dict(zip(map(str, names), values, strict=False)) if isinstance(names, list) and isinstance(values, list) else {}
    )
    epoch, system, designations = (_section(orbit, f"{name}_data") for name in ("epoch", "system", "designation"))
    number, name, *provisional = (designations.get(key) for key in _NAMES)
    words = number and f"({number})", name or next(filter(None, provisional), None)
    absent = dict.fromkeys(name for name in _TERMS if name not in map(str.lower, row))  # all chunks have the same keys
    return (
        row
        | absent
        | {
            "H": _section(orbit, "magnitude_data").get("H"),
            "G": _section(orbit, "magnitude_data").get("G"),
            "name": " ".join(map(str, filter(None, words))),
            "epoch": epoch.get("epoch"),
            "time_system": epoch.get("timesystem", "TT"),
            "ref_plane": system.get("refsys", "ecliptic"),
            "ref_frame": system.get("refframe"),
        }
    )


def _records(batches: Iterable[list[Any]]) -> Iterator[Records]:
    count = 0
    for orbits in filter(None, (list(_orbits(batch)) for batch in batches)):
        kind = "CAR" if all(_section(orbit, "CAR") for orbit in orbits) else "COM"
        rows = [_row(orbit, kind) for orbit in orbits]
        for records in keyed_rows(list({key: None for row in rows for key in row}), rows, {}, _DIALECT):
            yield records._replace(lines=records.lines + count)
        count += len(rows)
    if not count:
        raise FileError("it is a response of the Minor Planet Center with no orbit in it")


def read(source: Source) -> Iterator[Records] | None:
    document = source.json
    first = document.first if isinstance(document, Items) else [document]
    if not any(
        isinstance(x, dict) and ("mpc_orb" in x or ("epoch_data" in x and {"CAR", "COM"} & x.keys())) for x in first
    ):
        return None
    return _records(item_batches(document if isinstance(document, Items) else first))
