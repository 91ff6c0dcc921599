"""The JSON of JPL's Small-Body Database: the response to a query, and to the lookup of one object.

Its CSV exports are plain tables, which `tables/dialects.py` recognises.
"""

from collections.abc import Iterator
from typing import Any

from orbits_jax.core.notes import note
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.json_stream import Items
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.schema import PARAMETERS
from orbits_jax.io.tables.dialects import SMALL_BODY_DATABASE
from orbits_jax.io.tables.json_rows import keyed_rows, listed_rows
from orbits_jax.io.tables.parameters import WATER_ICE
from orbits_jax.io.tables.records import Records
from orbits_jax.io.tables.table import Renamed


def _by_name(items: Any) -> dict[str, Any]:
    listed = items if isinstance(items, list) else []
    return {str(x.get("name")).lower(): x.get("value") for x in listed if isinstance(x, dict)}


def _lookup(document: dict[str, Any], renamed: Renamed) -> Iterator[Records]:
    body, orbit = document["object"], document.get("orbit")
    if not isinstance(orbit, dict) or not isinstance(orbit.get("elements"), list):
        raise FileError("it is a response from the Small-Body Database with no orbit in it; ask without no-orbit")
    if orbit.get("equinox", "J2000") != "J2000":
        raise FileError(f"its equinox is {orbit['equinox']!r}, and only J2000 can be read")
    row = _by_name(orbit["elements"])
    model, physical = (_by_name(x) for x in (orbit.get("model_pars"), document.get("phys_par")))
    row |= {name.upper(): physical[name] for name in ("h", "g", "m1", "k1") if name in physical}
    if model:  # it lists only where the law differs from that of water ice
        row |= WATER_ICE | {name: x for name, x in model.items() if name in PARAMETERS}
    if others := [name.upper() for name in model if name not in PARAMETERS]:
        note(f"the orbit was fitted with {', '.join(others)}, which the force model lacks")
    row |= {"full_name": body.get("fullname") or body.get("des"), "epoch": orbit.get("epoch")}
    return keyed_rows(list(row), [row], renamed, SMALL_BODY_DATABASE)


def read(source: Source) -> Iterator[Records] | None:
    document = source.json
    if not isinstance(document, dict):
        return None
    if isinstance(document.get("object"), dict):
        return _lookup(document, source.renamed)
    if "SBDB" not in str(document.get("signature")):
        return None
    if isinstance(document.get("fields"), list) and isinstance(document.get("data"), list | Items):
        return listed_rows(document["fields"], document["data"], source.renamed, SMALL_BODY_DATABASE)
    no_orbits = "it lists no orbits; ask for the fields full_name, epoch, e, q, i, om, w and tp"
    reason = document.get("message") or no_orbits
    raise FileError(f"it is a response from the Small-Body Database: {str(reason)[:300]}")
