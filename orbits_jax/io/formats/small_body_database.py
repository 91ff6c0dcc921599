"""JPL's Small-Body Database: its exports, the answers of its query API, and the lookup of one object."""

from collections.abc import Iterator
from typing import Any

from orbits_jax.astro.date_text import Convention
from orbits_jax.io.catalog import SOLAR, Dialect, FileError, Records
from orbits_jax.io.json_rows import keyed_rows, listed_rows
from orbits_jax.io.json_text import Items
from orbits_jax.io.source import Source

# Its GM is the body's own. Its dates are JD however early, and only a table that was edited has a small MJD there.
_DIALECT = Dialect(SOLAR, renamed={"gm": ""}, dates=Convention(first_jd=100_000, julian=True))
_OWN_COLUMNS = {"full_name", "pdes", "spkid", "per_y", "moid_ld", "t_jup", "condition_code", "epoch_cal", "tp_cal"}


def dialect(keys: set[str]) -> Dialect | None:
    if not {"om", "w"} <= keys or "vx" in keys:
        return None
    if keys & _OWN_COLUMNS:
        return _DIALECT
    doubt = "GM is taken as the centre's; if this is the Small-Body Database, where it is the body's own, remove it"
    return Dialect(doubt_of_mu=doubt if "gm" in keys else "")


def _lookup(document: dict[str, Any]) -> Iterator[Records]:
    body, orbit = document["object"], document.get("orbit")
    if not isinstance(orbit, dict) or not isinstance(orbit.get("elements"), list):
        raise FileError("it is an answer of the Small-Body Database with no orbit in it; ask without no-orbit")
    if orbit.get("equinox", "J2000") != "J2000":
        raise FileError(f"its equinox is {orbit['equinox']!r}, and only J2000 can be read")
    row = {str(x.get("name")): x.get("value") for x in orbit["elements"] if isinstance(x, dict)}
    row |= {"full_name": body.get("fullname") or body.get("des"), "epoch": orbit.get("epoch")}
    return keyed_rows(list(row), [row], _DIALECT)


def read(source: Source) -> Iterator[Records] | None:
    document = source.json
    if not isinstance(document, dict):
        return None
    if isinstance(document.get("object"), dict):
        return _lookup(document)
    if "SBDB" not in str(document.get("signature")):
        return None
    if isinstance(document.get("fields"), list) and isinstance(document.get("data"), list | Items):
        return listed_rows(document["fields"], document["data"], _DIALECT)
    said = document.get("message") or "it lists no orbits; ask for the fields full_name, epoch, e, q, i, om, w and tp"
    raise FileError(f"it is an answer of the Small-Body Database: {str(said)[:300]}")
