"""Any table in JSON: a list of objects, or an object with the names of its `fields` or `columns`, and its `data`."""

from collections.abc import Iterator
from typing import Any

from orbits_jax.io.catalog import FileError, Records
from orbits_jax.io.json_rows import keyed_rows, listed_rows
from orbits_jax.io.json_text import Items
from orbits_jax.io.source import Source

TURN = 2


def read(source: Source) -> Iterator[Records] | None:
    document: Any = source.json
    if isinstance(document, Items):
        keys = {key: None for item in document.first if isinstance(item, dict) for key in item}
        return keyed_rows(list(keys), document) if keys or not document.first else None
    if not isinstance(document, dict):
        return None
    fields = document.get("fields", document.get("columns"))
    if isinstance(fields, list) and isinstance(document.get("data"), list | Items):
        return listed_rows(fields, document["data"])
    if said := next((document[key] for key in ("error", "message") if isinstance(document.get(key), str)), None):
        raise FileError(f"it is a service's answer of an error: {said[:300]!r}")
    return None
