"""`read_tle`: the element sets of a TLE or OMM file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import jax
import numpy as np

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.astro.dates import calendar_mjd
from orbits_jax.astro.time_scales import to_tdb
from orbits_jax.core.status import Status
from orbits_jax.earth import MeanElements
from orbits_jax.io.arrow import Column, matches, pa, pc
from orbits_jax.io.errors import FileError, first_faults, note_faults
from orbits_jax.io.parsing.dates import dates
from orbits_jax.io.parsing.numbers import decimal_mark, numbers
from orbits_jax.io.parsing.source import Source, source_at
from orbits_jax.io.satellites import omm, tle
from orbits_jax.io.schema import CHUNK_ROWS

MAX_ELEMENT_SETS = 10_000_000  # for `read_tle`, which holds them all
# What SGP4 needs a message to say, if it says anything. The ephemeris type 4 is SGP4-XP, which is another theory.
_REQUIRED = {
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4|SGP/SGP4|SDP4|SGP4/SDP4|TLE",
    "EPHEMERIS_TYPE": r"[023](\.0)?",
}
_YEAR_AND_DAY = r"^\d{4} +\d+\.\d+$"


class ElementSets(NamedTuple):
    """The element sets of a file, as NumPy arrays with a row for each.

    Attributes:
        names: The name of each satellite, or its catalogue number if the file has none, shape `(n,)`.
        numbers: Its number in the satellite catalogue, or -1 if that is not known, shape `(n,)`.
        elements: The `earth.MeanElements`, whose fields have the shape `(n,)`. They are NaN in a bad row.
        status: `Status.OK`, or `BAD_INPUT` for a row that could not be read, shape `(n,)`.
        epoch_mjd: The epoch as an MJD in TDB, which is what `earth.transform` takes, shape `(n,)`.
        lines: The line of the file where each row starts, or where it is at fault. For JSON it is the row's number.
        faults: For each row that could not be read, the reason in words, and None for the others.
    """

    names: np.ndarray
    numbers: np.ndarray
    elements: MeanElements
    status: np.ndarray
    epoch_mjd: np.ndarray
    lines: np.ndarray
    faults: np.ndarray


def _epochs(texts: Column) -> np.ndarray:
    """In UTC. A TLE has a year and a day of that year. Taking a date for TDB keeps it as it is written."""
    is_of_tle, mjd = matches(texts, _YEAR_AND_DAY), np.empty(len(texts))
    pairs = texts.filter(is_of_tle)
    year, day = (numbers(pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(pairs, *x))) for x in ((0, 4), (5, 80)))
    mjd[is_of_tle] = np.where(
        (day >= 0) & (day < 368), calendar_mjd(year, 1 + 0 * year, 1 + 0 * year) - 1 + day, np.nan
    )
    bare = pc.replace_substring_regex(texts.filter(~is_of_tle), r"(?i) *(Z|UTC|\+00:?00)$", "")
    is_calendar = matches(bare, r"[-/:]") & ~matches(bare, r"(?i)(:\d\d(\.\d*)? *[+-]\d\d:?\d*|[A-Z]{2})$")
    mjd[~is_of_tle] = np.where(is_calendar, dates(bare, DateConvention()), np.nan)
    return mjd


def _converted(records: Sequence[tle.Record]) -> ElementSets:
    texts = {key: pa.array([record.fields.get(key, "").strip() for record in records], pa.string()) for key in omm.KEYS}
    lines = np.array([record.line for record in records])
    mark = decimal_mark([texts[key] for key in omm.NUMBERS], lines) or "."
    values, epoch = {key: numbers(texts[key], mark) for key in omm.NUMBERS}, _epochs(texts["EPOCH"])
    motion, e, *angles, bstar = values.values()
    flaws = {
        f"its {key} is not that of SGP4's elements": ~matches(texts[key], f"(?i)^({wanted})?$")
        for key, wanted in _REQUIRED.items()
    }
    flaws |= {f"its {key} is missing or is no number": ~np.isfinite(x) for key, x in values.items()}
    flaws["its EPOCH is missing or is no date in UTC"] = ~(abs(epoch) < 1e6)
    flaws["its elements are those of no orbit"] = ~((motion > 0) & (e >= 0) & (e < 1) & (abs(angles[0] - 90) <= 90))
    faults = first_faults([record.fault for record in records], flaws)
    is_bad = faults.astype(bool)
    columns = epoch, motion * (2 * np.pi / 1440), e, *np.radians(angles), bstar
    elements = MeanElements._make(np.where(is_bad, np.nan, x) for x in columns)
    catalogued = np.array([tle.catalogue_number(text) for text in texts["NORAD_CAT_ID"].to_pylist()])
    given = zip(texts["OBJECT_NAME"].to_pylist(), catalogued, lines, strict=True)
    names = np.array([name or (str(number) if number >= 0 else f"line {line}") for name, number, line in given], object)
    status = np.where(is_bad, np.int32(Status.BAD_INPUT), np.int32(Status.OK))
    epoch_mjd = to_tdb(np.asarray(elements.epoch_mjd_utc), np.zeros(len(lines)), "utc")
    return ElementSets(names, catalogued, elements, status, epoch_mjd, lines, faults)


def _records(source: Source) -> Iterator[tle.Record] | None:
    return omm.records(source) if omm.is_such(source) else tle.records(source) if tle.is_such(source) else None


def has_element_sets(path: str | os.PathLike[str], encoding: str | None) -> bool:
    with source_at(path, encoding) as source:
        return not source.opening.startswith("name,epoch_mjd,") and _records(source) is not None


def element_set_chunks(path: str | os.PathLike[str], encoding: str | None) -> Iterator[ElementSets]:
    with source_at(path, encoding) as source:
        if (records := _records(source)) is None:
            raise FileError("it is not two-line element sets, or an OMM as KVN, XML, JSON or CSV")
        if not (chunk := list(islice(records, CHUNK_ROWS))):
            raise FileError("it has no element sets")
        while chunk:
            yield _converted(chunk)
            chunk = list(islice(records, CHUNK_ROWS))


def read_tle(path: str | os.PathLike[str], *, encoding: str | None = None) -> ElementSets:
    """Read the element sets of SGP4: two-line or three-line sets (TLE), or an OMM as CSV, JSON, XML or KVN.

    The file may be compressed with gzip, bzip2 or xz. Catalogue numbers may be in the Alpha-5 form. A TLE's year is
    from 1957 to 2056.

    Args:
        path: The file.
        encoding: Encoding of text that is not Unicode, such as "cp1251".

    Returns:
        The `ElementSets`, in the order of the file. A wrong checksum, a lost line, or elements of another theory such
        as SGP4-XP spoil only their own row, which is NaN with the status `BAD_INPUT`. A `Note` gives its line.

    Raises:
        FileError: If the format is not known, the file's XML or JSON is damaged, or it is past a limit, such as ten
            million element sets.
        OSError: If the file cannot be opened.

    Example:
        >>> import pathlib, tempfile
        >>> from orbits_jax import io
        >>> lines = "1 25544U 98067A   26171.41461525  .00008813  00000+0  16600-3 0  9990\\n"
        >>> lines += "2 25544  51.6327 284.1189 0004557 208.5194 151.5545 15.49333088572250\\n"
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = (path := pathlib.Path(folder, "iss.tle")).write_text("ISS (ZARYA)\\n" + lines)
        ...     sets = io.read_tle(path)
        >>> print(sets.names, sets.numbers, sets.elements.e)
        ['ISS (ZARYA)'] [25544] [0.0004557]
    """
    parts, count = [], 0
    for part in element_set_chunks(path, encoding):
        if (count := count + len(part.names)) > MAX_ELEMENT_SETS:
            raise FileError(f"{path}: it has more than the limit of {MAX_ELEMENT_SETS:,} element sets: split it")
        parts.append(part)
    sets = jax.tree.map(lambda *columns: np.concatenate(columns), *parts)
    note_faults(path, sets.lines, sets.faults)
    return sets
