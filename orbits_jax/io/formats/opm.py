"""The CCSDS Orbit Parameter Message (OPM), as KVN or XML. Only its state vector is read: no elements or manoeuvres."""

from collections.abc import Iterator

from orbits_jax.core.notes import note
from orbits_jax.io.errors import FileError
from orbits_jax.io.formats import ccsds
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.tables.records import Records

_WANTED = (*ccsds.METADATA_KEYS, *ccsds.STATE_KEYS, "GM")


def _record(message: dict[str, str], line: int) -> Records:
    if missing := [key for key in ccsds.STATE_KEYS if key not in message]:
        raise FileError(f"the OPM has no {missing[0]}: it is damaged or cut short")
    return ccsds.records(message, [line], [[message[key] for key in ccsds.STATE_KEYS]])


def _records(source: Source) -> Iterator[Records]:
    message: dict[str, str] = {}
    line = last_line = 1
    for entry in ccsds.entries(source, "opm"):
        if entry.key in ("CCSDS_OPM_VERS", "opm") and message:
            yield _record(message, line)
            message = {}
        elif entry.key in message:
            raise FileError(f"line {entry.line} gives {entry.key} a second time")
        elif entry.key in _WANTED and entry.block != "covarianceMatrix":
            message[entry.key] = entry.value
            last_line = entry.line if entry.key == "Z_DOT" else last_line
            if entry.key == "EPOCH":
                line = entry.line
        elif entry.key == "MAN_EPOCH_IGNITION":
            note("the OPM plans manoeuvres, which are left out: only its state vector is read")
    if source.open_line == last_line and ccsds.is_last_number_cut([message.get(key, "") for key in ccsds.STATE_KEYS]):
        raise FileError(f"line {last_line} may be cut short within its number; if it is whole, add a line break")
    if message:
        yield _record(message, line)


def read(source: Source) -> Iterator[Records] | None:
    return _records(source) if ccsds.is_message(source, "opm") else None
