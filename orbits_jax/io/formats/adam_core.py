"""adam_core's orbits and coordinates, in Parquet or in memory: au, days and degrees, in nested columns.

The frame and the time scale are in the schema's metadata.
"""

import re
from collections.abc import Iterator
from typing import Any

from orbits_jax.astro.frames import FRAMES, UNSPECIFIED
from orbits_jax.astro.time_scales import SCALES, to_tdb
from orbits_jax.io.arrow import Column, pa
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables import columnar
from orbits_jax.io.tables.dialects import Dialect
from orbits_jax.io.tables.records import Metadata, Records
from orbits_jax.io.tables.table import Table

_RENAMED = {"object_id": "name", "orbit_id": "id", "origin_code": "center", "time_days": "epoch_mjd", "tp": "tp_mjd"}
_PARAMETERS = "physical_parameters", "non_gravitational_parameters"
_READ = "coordinates", "object_id", "orbit_id", *_PARAMETERS


def _flattened(table: Any, prefix: str) -> dict[str, Column]:
    for _ in range(2):
        table = table.flatten()
    return {
        re.sub(rf"^({'|'.join(_PARAMETERS)})\.", "", name.removeprefix(prefix)): x.combine_chunks()
        for name, x in zip(table.column_names, table.columns, strict=True)
    }


def read(source: Source) -> Iterator[Records] | None:
    if (columns := source.columns) is None:
        return None
    prefix = "coordinates." if "coordinates" in columns.schema.names else ""
    empty = _flattened(columns.schema.empty_table(), prefix)
    if not {"time.days", "time.nanos", "origin.code"} <= empty.keys():
        return None
    frame, scale = (columns.metadata_entry(prefix + key) for key in ("frame", "time.scale"))
    if scale not in SCALES or not all(pa.types.is_integer(empty[f"time.{x}"].type) for x in ("days", "nanos")):
        raise FileError(f"it is an adam_core table, but its times, in the scale {scale!r}, cannot be read")
    if frame not in (*FRAMES, UNSPECIFIED, None):
        raise FileError(f"its frame, {frame!r}, cannot be rotated: save it in the ecliptic or the equatorial frame")
    headers = list(empty)
    table = Table(headers, source.renamed, Dialect(Metadata(None, None, "au-day", frame), _RENAMED))
    wanted = [name for name in columns.schema.names if not prefix or name in _READ]

    def chunk(batch: Any) -> dict[int, Column]:
        flat = _flattened(pa.Table.from_batches([batch]), prefix)
        mjd = to_tdb(numbers(flat["time.days"]), numbers(flat["time.nanos"]) / 1e9, SCALES[scale])
        flat["time.days"] = pa.array(mjd)
        return {index: flat[headers[index]] for index in table.wanted}

    return columnar.records(table, map(chunk, columns.batches(wanted)))
