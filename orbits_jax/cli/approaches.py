"""List the close approaches of a catalogue's bodies to a planet."""

import argparse

import numpy as np

from orbits_jax import io, mission
from orbits_jax.astro.units import AU_KM
from orbits_jax.cli import report
from orbits_jax.cli.bad_rows import BadRows
from orbits_jax.cli.options import ABOUT_DATES, add_kernel, add_reading, body_named, kilometres, reader
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note

_TWO_BODY = (
    "the bodies follow two-body orbits about the Sun: planetary perturbations can shift a real approach by days, "
    "or remove it"
)
DESCRIPTION = f"""
The table has a row for each approach, in order of date, with the distance, the relative speed and the minimum orbit
intersection distance (MOID). Dates in it are TDB. Note that {_TWO_BODY}.

{ABOUT_DATES}
"""
EXAMPLES = ["MPCORB.DAT --from 2026-01-01 --to 2036-01-01 --within 10ld -o near.csv"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--body",
        default="earth",
        help="the body that is approached: a planet, or any body of --kernel (default: earth)",
    )
    parser.add_argument("--from", metavar="DATE", dest="first", required=True, help="the first date of the search")
    parser.add_argument("--to", metavar="DATE", dest="last", required=True, help="the last date of the search")
    parser.add_argument(
        "--within",
        metavar="LENGTH",
        default="0.05au",
        help="the greatest distance to list, as a number with au, ld (lunar distances), km or m (default: 0.05au)",
    )
    add_kernel(parser)
    add_reading(parser)
    report.add_output(parser)


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "files")
    report.check(options)
    body = body_named(options, options.body)
    first_mjd, last_mjd = io.mjd_of(options.first), io.mjd_of(options.last)
    within = kilometres("--within", options.within)
    if not first_mjd < last_mjd:
        raise ValueError("--from must be earlier than --to")
    bad_rows = BadRows(options.file)
    parts = []
    for chunk in map(bad_rows.record, reader(options)()):
        part = mission.approaches(body, chunk, first_mjd, last_mjd, within)
        parts.append(part._replace(row=np.asarray(chunk.lines)[part.row]))
    found = mission.Approaches._make(map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(found.mjd, kind="stable")
    found = mission.Approaches._make(x[order] for x in found)
    report.write(
        options.output,
        found.names,
        date=report.dates(found.mjd),
        mjd=found.mjd,
        distance_au=found.distance / AU_KM,
        distance_km=found.distance,
        speed_km_s=found.speed,
        moid_au=found.moid / AU_KM,
        status=found.status,
        line=found.row,
    )
    if options.output:
        print(found)
    note(_TWO_BODY)
    if body.name == "earth" and not options.kernel and np.any(found.distance < 1e6):
        note("earth is the Earth-Moon barycentre, from elements that are good to about 20,000 km; see --kernel")
    return bad_rows.finish_table(found.status, "could not be propagated")
