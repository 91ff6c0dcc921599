"""Any table in JSON: a list of objects, or an object with the names of its `fields` or `columns`, and its `data`."""

from collections.abc import Iterator
from typing import Any

from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.json_stream import Items
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.json_rows import keyed_rows, listed_rows
from orbits_jax.io.tables.records import Records


def read(source: Source) -> Iterator[Records] | None:
    document: Any = source.json
    if isinstance(document, Items):
        keys = {key: None for item in document.first if isinstance(item, dict) for key in item}
        return keyed_rows(list(keys), document, source.renamed) if keys or not document.first else None
    if not isinstance(document, dict):
        return None
    fields = document.get("fields", document.get("columns"))
    if isinstance(fields, list) and isinstance(document.get("data"), list | Items):
        return listed_rows(fields, document["data"], source.renamed)
    if message := next((document[key] for key in ("error", "message") if isinstance(document.get(key), str)), None):
        raise FileError(f"it is an error response from a web service: {message[:300]!r}")
    return None
