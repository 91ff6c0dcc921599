"""The CCSDS Orbit Ephemeris Message (OEM), which is read as KVN or XML, and written as KVN.

What is written is version 1.0, in km, TDB and the equatorial frame of J2000, for the widest compatibility. Its comments
hold two things that the standard has no keyword for: the gravitational parameter of the central body, and the fact that
names are percent-encoded.
"""

import datetime
import re
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import IO, Any
from urllib.parse import quote, unquote

import numpy as np

from orbits_jax.astro.centers import ORIGINS, center_of_mu, mu_of
from orbits_jax.astro.dates import MJD_ZERO_DAY
from orbits_jax.astro.frames import FRAMES, rotated
from orbits_jax.astro.units import DAY_S, unit_in_km_s
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Batch, pa
from orbits_jax.io.errors import FileError
from orbits_jax.io.formats import ccsds
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.schema import CHUNK_ROWS, COLUMNS
from orbits_jax.io.tables.aliases import center_named
from orbits_jax.io.tables.records import Records

MAX_NAME, MAX_STATES = 240, 10_000_000  # a line has at most 254 characters; a body's states wait in memory

_ENCODED = "Names are percent-encoded UTF-8, and % alone is an empty one"
_GM = r"GM = (\S+) \[km\*\*3/s\*\*2\]"
_FIRST_MJD, _END_MJD = -678_575, 2_973_484  # the years 1 to 9999


def _states(source: Source) -> Iterator[tuple[dict[str, str], int, list[str]]]:
    """Each state as text, with the metadata of its segment and its line number."""
    comments: dict[str, str] = {}
    metadata: dict[str, str] = {}
    vector: dict[str, str] = {}
    in_covariance = is_empty = False
    for line, key, value, block in ccsds.entries(source, "oem"):
        if not key and metadata and not in_covariance:
            words, is_empty = value.split(), False
            yield metadata, line, words[:7] if len(words) in (7, 10) else [words[0] if words else "", *[""] * 6]
        elif block == "stateVector" and key in ccsds.STATE_KEYS:
            vector[key] = "" if key in vector else value
        elif key == "stateVector":
            is_empty = False
            yield metadata, line, [vector.pop(key, "") for key in ccsds.STATE_KEYS]
        elif key in ("CCSDS_OEM_VERS", "oem", "META_START", "segment"):
            comments = comments if key in ("META_START", "segment") else {}
            metadata, in_covariance, is_empty = {}, False, key == "META_START"
        elif key and "META_START".startswith(key):
            is_empty = True
        elif key in (*ccsds.METADATA_KEYS, "STOP_TIME"):
            if key == "OBJECT_NAME" and _ENCODED in comments:
                value = "" if value == "%" else unquote(value)
            metadata = comments | metadata | {key: value}
        elif key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = key == "COVARIANCE_START"
        elif key == "COMMENT" and value == _ENCODED:
            comments[_ENCODED] = ""
        elif key == "COMMENT" and _ENCODED in comments and (found := re.fullmatch(_GM, value)):
            comments["GM"] = found[1]
        elif not key and not in_covariance and re.match(r"\s*\d{4}-\d", value):
            raise FileError(f"the state at line {line} has no metadata above it")
    if in_covariance:
        raise FileError("the OEM is cut short in a covariance")
    if is_empty:
        note("the OEM is cut short: its last segment has no states")


def _ends_early(metadata: dict[str, str], epochs: np.ndarray) -> bool:
    """Whether the states of a segment stop before its STOP_TIME, by more than a date is rounded."""
    stop = ccsds.epochs_of(pa.array([metadata.get("STOP_TIME", "")]), metadata)[0]
    return bool(np.fmax.reduce(epochs) < stop - 1 / DAY_S)


def _records(source: Source) -> Iterator[Records]:
    """A chunk is held back until the next, since the last row of a file may have lost the end of its last number."""
    held, is_suspect = None, False
    for metadata, rows in groupby(_states(source), lambda row: row[0]):
        for _, chunk in groupby(enumerate(rows), lambda pair: pair[0] // CHUNK_ROWS):
            _, lines, states = zip(*(row for _, row in chunk), strict=True)
            yield from [held] if held else []
            held = ccsds.records(metadata, list(lines), list(states))
        if is_short := bool(held and _ends_early(metadata, held.values["epoch"])):
            note(f"the OEM may be cut short: a segment ends at line {lines[-1]}, before its STOP_TIME")
        is_suspect = is_short or ccsds.is_last_number_cut(states[-1])
    if held and is_suspect and source.open_line == held.lines[-1]:
        note(f"line {held.lines[-1]} may be cut short within its last number, and is not read; if it is whole, end it")
        held.values["vz"] = np.append(held.values["vz"][:-1], np.nan)
    yield from [held] if held else []


def read(source: Source) -> Iterator[Records] | None:
    return _records(source) if ccsds.is_message(source, "oem") else None


def _percent_encoded(name: str) -> str:
    """Encode what KVN cannot hold: all but printable ASCII, the brackets of units, and outer or repeated spaces."""
    text = re.sub(r"^ | $|(?<= ) ", "%20", quote(name, safe=" !\"#$&'()*+,/:;<>?@^`{|}")) or "%"
    if len(text) > MAX_NAME:
        raise FileError(f"the name {name[:40]!r} is longer than an OEM's line can hold, {MAX_NAME} characters")
    return text


def _center_name(mu: float, center: str | None) -> str:
    """The CENTER_NAME to write: `center`, or else the body that has this gravitational parameter, in km^3/s^2."""
    if center is not None and center_named(center) in ORIGINS and abs(mu / ORIGINS[center_named(center)] - 1) > 0.02:
        raise FileError(f"the catalogue's mu is not that of {center}, and `center=` cannot move the origin")
    center = center or next((name for name in ORIGINS if abs(mu / mu_of(name, "km-s") - 1) < 1e-7), None)
    if center is None:
        center = center_of_mu(mu, "km-s") or "unknown"
        note(
            f"the OEM's central body is written as {center.upper()}, judging by the gravitational parameter; "
            "to name another, pass center to `io.write`"
        )
    return _percent_encoded({"ssb": "solar system barycenter"}.get(center_named(center), center).upper())


def _iso_dates(mjd: np.ndarray) -> list[str]:
    """The dates as text, with the fewest of 3, 6, 9 or 12 decimals of a second that read back exactly."""
    if not np.all((mjd >= _FIRST_MJD) & (mjd < _END_MJD)):
        raise FileError("an OEM's dates must lie in the years 1 to 9999")
    day = np.floor(mjd)
    picoseconds = np.round((mjd - day) * DAY_S * 1e12).astype(np.int64)
    decimals = np.full(len(mjd), 12)
    for count in 9, 6, 3:
        rounded = np.round((mjd - day) * DAY_S * 10**count)
        exact = day + rounded / 10**count / DAY_S == mjd
        picoseconds[exact], decimals[exact] = rounded[exact].astype(np.int64) * 10 ** (12 - count), count
    whole = (MJD_ZERO_DAY + day.astype("m8[D]") + (picoseconds // 10**12).astype("m8[s]")).astype(str)
    return [f"{s}.{t:012}"[: 20 + n] for s, t, n in zip(whole, (picoseconds % 10**12).tolist(), decimals, strict=True)]


def _runs_of_one_body(batches: Iterable[Batch]) -> Iterator[tuple[str, np.ndarray]]:
    """Consecutive rows that have the same name, as epochs and equatorial states in km and km/s."""
    for batch in batches:
        units, frame = (batch[key][0].as_py() for key in ("units", "frame"))
        if frame not in FRAMES:
            raise FileError(f"an OEM needs a frame of J2000, and this is {frame}: read the file with `frame=`")
        epoch, *state = (batch[key].to_numpy() for key in COLUMNS[1:8])
        r = np.column_stack(state[:3]) * unit_in_km_s(units, 1, 0)
        v = np.column_stack(state[3:]) * unit_in_km_s(units, 1, -1)
        rows = np.column_stack([epoch, *(rotated(x, frame, "equatorial") for x in (r, v))])
        good = np.isfinite(rows).all(axis=1) & (batch["status"].to_numpy() == 0)
        if not good.all():
            note("rows that failed are left out of the OEM, which cannot record a failure")
        names, rows = batch["name"].to_numpy(zero_copy_only=False)[good], rows[good]
        edges = np.flatnonzero(np.r_[True, names[1:] != names[:-1], True])[: len(rows) + 1]
        yield from ((names[start], rows[start:stop]) for start, stop in pairwise(edges))


def _segments(runs: Iterable[tuple[str, np.ndarray]]) -> Iterator[np.ndarray]:
    """Time must increase in a segment, so a backward ephemeris is reversed, and any other step back starts one."""
    parts, count = [], 0
    for _, rows in runs:
        parts.append(rows)
        if (count := count + len(rows)) > MAX_STATES:
            raise FileError(f"a body has more than an OEM's limit of {MAX_STATES:,} states")
    rows = np.concatenate(parts)
    rows = rows[::-1] if np.all(np.diff(rows[:, 0]) < 0) else rows
    yield from np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) <= 0) + 1)


def write(stream: IO[bytes], first: Batch, batches: Iterable[Batch], center: str | None) -> None:
    def write_keywords(**entries: Any) -> None:
        stream.write("".join(f"{key} = {value}\n" for key, value in entries.items()).encode())

    mu = first["mu"][0].as_py() * unit_in_km_s(first["units"][0].as_py(), 3, -2)
    center, bodies = _center_name(mu, center), 0
    write_keywords(CCSDS_OEM_VERS="1.0")
    stream.write(f"COMMENT {_ENCODED}\nCOMMENT GM = {mu!r} [km**3/s**2]\n".encode())
    write_keywords(CREATION_DATE=f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}", ORIGINATOR="orbits-jax")
    for name, runs in groupby(_runs_of_one_body(batches), lambda run: run[0]):
        if (bodies := bodies + 1) == 2:
            note("the OEM has a segment for each body, but the standard has one body to a file, and some tools insist")
        for rows in _segments(runs):
            start, stop = _iso_dates(rows[[0, -1], 0])
            stream.write(b"\nMETA_START\n")
            write_keywords(OBJECT_NAME=_percent_encoded(name), OBJECT_ID=_percent_encoded(name), CENTER_NAME=center)
            write_keywords(
                REF_FRAME="EME2000" if center == "EARTH" else "ICRF",
                TIME_SYSTEM="TDB",
                START_TIME=start,
                STOP_TIME=stop,
            )
            if len(rows) > 1:
                write_keywords(INTERPOLATION="LAGRANGE", INTERPOLATION_DEGREE=min(7, len(rows) - 1))
            stream.write(b"META_STOP\n\n")
            for part in np.split(rows, range(CHUNK_ROWS, len(rows), CHUNK_ROWS)):
                lines = zip(_iso_dates(part[:, 0]), part[:, 1:].tolist(), strict=True)
                stream.write("".join(f"{date} {' '.join(map('{: .16e}'.format, x))}\n" for date, x in lines).encode())
    if not bodies:
        raise FileError("every row failed, so there is no state to write in an OEM")
