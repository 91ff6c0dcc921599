"""The YAML in which astropy describes a table's columns, at the top of ECSV and in Parquet's metadata."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from orbits_jax.astro.dates import MJD_ZERO
from orbits_jax.core.extras import optional
from orbits_jax.io.arrow import Batch, pa, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.typed_columns import Columns

yaml = optional("yaml", "files")

MAX_CHARACTERS = 2**20
_CALENDAR_FORMATS = ("iso", "isot", "fits", "yday", "datetime", "datetime64")


def _mapping(value: Any) -> dict[str, Any]:
    """`value` as a dictionary. YAML writes an ordered mapping as a list of pairs."""
    if isinstance(value, list):
        return {key: x for pair in value if isinstance(pair, dict) for key, x in pair.items()}
    return value if isinstance(value, dict) else {}


def string_in(mapping: Any, key: str) -> str:
    """The string that `mapping` has for `key`, or an empty one."""
    value = _mapping(mapping).get(key)
    return value if isinstance(value, str) else ""


def load_header(text: str) -> dict[str, Any]:
    if len(text) > MAX_CHARACTERS:
        raise FileError(f"the description of its columns is longer than the limit of {MAX_CHARACTERS:,} characters")
    try:
        return _mapping(yaml.load(text, yaml.BaseLoader))  # which makes only strings, lists and mappings
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        raise FileError(
            f"the YAML that describes its columns is damaged: {' '.join(str(error).split())[:200]}"
        ) from None


def joined_times(columns: Columns) -> Columns:
    """Join the two parts of the Julian Date of each astropy `Time`, NAME.jd1 and NAME.jd2, into the MJD NAME."""
    schema, names = columns.schema, columns.schema.names
    parts = {name[:-4]: [name, f"{name[:-1]}2"] for name in names if name.endswith(".jd1")}
    parts = {
        name: pair
        for name, pair in parts.items()
        if name not in names and all(names.count(x) == 1 and schema.field(x).type == pa.float64() for x in pair)
    }

    def batches(wanted: list[str]) -> Iterator[Batch]:
        for batch in columns.batches([part for name in wanted for part in parts.get(name, [name])]):
            for name in parts.keys() & wanted:
                whole, rest = (batch[part] for part in parts[name])
                batch = batch.append_column(name, pc.add(pc.subtract(whole, MJD_ZERO), rest))
            yield batch

    kept = [field for field in schema if field.name not in chain(*parts.values())]
    return Columns(pa.schema([*kept, *((name, pa.float64()) for name in parts)], schema.metadata), batches)


def units_in_header(header: dict[str, Any], names: Sequence[str]) -> list[str]:
    """The unit of each of these columns. For a `Time` it is the format and the time scale."""
    listed = header.get("datatype")
    units = {string_in(x, "name"): string_in(x, "unit") for x in (listed if isinstance(listed, list) else [])}
    for name, column in _mapping(_mapping(header.get("meta")).get("__serialized_columns__")).items():
        if string_in(column, "__class__").endswith(".Time"):
            form = "mjd" if "jd1" in _mapping(column) else string_in(column, "format")  # as `joined_times` gives it
            units[name] = f"{'' if form in _CALENDAR_FORMATS else form} {string_in(column, 'scale')}"
    units = {name.lower(): unit for name, unit in units.items()} | units
    return [units.get(name, units.get(name.lower(), "")) for name in names]
