"""List where a catalogue's bodies are on the sky, or which of them lie in a field."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from orbits_jax import io, solar
from orbits_jax.astro.date_text import states_its_scale
from orbits_jax.astro.observatories import sites_of
from orbits_jax.astro.time_scales import to_utc
from orbits_jax.cli import report, solar_system
from orbits_jax.cli.bad_rows import BadRows
from orbits_jax.cli.options import ABOUT_DATES, ABOUT_DURATIONS, add_reading, days, reader
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.progress import progress_bar
from orbits_jax.solar.fields import Field
from orbits_jax.solar.sky_tables import Sightings, sightings_of

DESCRIPTION = f"""
Every orbit follows JPL's force model. The table has a row for each body and date, with the astrometric right ascension
and declination in the ICRF, the distances from the observer and from the Sun, the phase angle, and the visual magnitude
if the file has H or a comet's M1 and K1.

{ABOUT_DATES.strip()} {ABOUT_DURATIONS}
"""
EXAMPLES = [
    "comets.txt --observer X05 --from 2026-03-01T04:00Z --to 2026-04-01T04:00Z --step 1d",
    "MPCORB.DAT --observer X05 --from 2026-03-01T04:00Z --field 162.5,7.2,1.75 -o field.csv",
]
MOST_DATES = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--observer",
        metavar="CODE",
        required=True,
        help="an observatory code of the Minor Planet Center, such as X05, or 500 for the geocentre; or LON,LAT,HEIGHT "
        "in degrees east, degrees north and metres",
    )
    parser.add_argument("--from", metavar="DATE", dest="first", required=True, help="the first date")
    parser.add_argument("--to", metavar="DATE", dest="last", help="no date is later than this (default: the first)")
    parser.add_argument("--step", metavar="DURATION", default="1d", help="the interval between the dates (default: 1d)")
    parser.add_argument(
        "--field",
        metavar="RA,DEC,RADIUS",
        help="list a body only at the dates when it is in this circle, all in degrees",
    )
    solar_system.add_kernels(parser)
    add_reading(parser)
    report.add_output(parser)


def _three_numbers(text: str, limits: tuple[float, float, float], message: str) -> np.ndarray:
    try:
        numbers = np.array(text.split(","), float).reshape(3)
    except ValueError:
        numbers = np.full(3, np.nan)
    if not np.all(abs(numbers) <= limits):
        raise ValueError(f"{message}, not {text!r}")
    return numbers


def _site(text: str) -> np.ndarray:
    if "," not in text:
        return sites_of(text)
    message = "--observer must be a code, or a longitude and a latitude in degrees and a height in metres"
    longitude, latitude, height = _three_numbers(text, (360, 90, 1e5), message)
    return sites_of(solar.Observatory(np.radians(longitude), np.radians(latitude), height))


def _field(text: str) -> Field:
    message = "--field must be a right ascension, a declination and a radius above zero, all in degrees"
    field = Field(*np.radians(_three_numbers(text, (360, 90, 180), message)))
    if not field.radius > 0:
        raise ValueError(f"{message}, not {text!r}")
    return field


def _dates(options: argparse.Namespace) -> np.ndarray:
    first, last, step = io.mjd_of(options.first), io.mjd_of(options.last or options.first), days("--step", options.step)
    if last < first:
        raise ValueError("--from must not be later than --to")
    # A last date in UTC is a whole number of steps away only to within a leap second.
    if (count := np.floor((last - first + min(2e-5, step / 100)) / step) + 1) > MOST_DATES:
        raise ValueError(f"there would be more than the limit of {MOST_DATES:,} dates: give a longer --step")
    if not states_its_scale(options.first):
        note("the dates are taken as TDB, which is over a minute ahead of UTC today: end one with Z to make it UTC")
    return first + step * np.arange(count)


def _columns(chunk: io.Catalog, part: Sightings) -> dict[str, Any]:
    seen, given = part.sky, chunk.status[part.row]
    return {
        "name": chunk.names[part.row],
        "utc": report.dates(to_utc(part.mjd)),
        "mjd_tdb": part.mjd,
        "ra_deg": np.degrees(seen.ra),
        "dec_deg": np.degrees(seen.dec),
        "range_au": seen.range,
        "sun_distance_au": seen.sun_distance,
        "phase_deg": np.degrees(seen.phase_angle),
        "magnitude": part.magnitude,
        "status": np.where(given == Status.OK, seen.status, given).astype(np.int32),
    }


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "files")
    report.check(options)
    site, field = _site(options.observer), None if options.field is None else _field(options.field)
    dates, system = _dates(options), solar_system.system_of(options.kernel, options.asteroids)
    bad_rows = BadRows(options.file)

    def parts() -> Iterator[dict[str, Any]]:
        with progress_bar("ephemeris", None if options.output else False) as show:
            for chunk in reader(options)(progress=lambda fraction: show(fraction, "")):
                chunk = solar_system.within_ephemeris(chunk, system)
                for part in sightings_of(chunk, system, dates, site, field):
                    columns = _columns(chunk, part)
                    has_failed = columns["status"] != Status.OK
                    bad_rows.record(chunk.rows(part.row[has_failed])._replace(status=columns["status"][has_failed]))
                    yield columns

    rows = report.write_parts(options.output, parts())
    if options.output:
        print(f"{options.output} has {rows:,} rows.")
    return bad_rows.finish()
