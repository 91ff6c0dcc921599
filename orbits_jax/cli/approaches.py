"""List when the bodies of a catalogue file pass near a planet."""

import argparse

import numpy as np

from orbits_jax import io, mission
from orbits_jax.astro.units import AU_KM
from orbits_jax.cli import report
from orbits_jax.cli.bad_rows import BadRows
from orbits_jax.cli.options import add_kernel, add_reading, body_named, kilometres, reader
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note

_TWO_BODY = "motion is two-body, about the Sun alone: the planets' pull can move a real approach by days, or undo it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"The {_TWO_BODY}. Dates are TDB."
    parser.add_argument("--body", default="earth", help="a planet, or any body of --kernel; default earth")
    parser.add_argument("--from", metavar="WHEN", dest="first", required=True, help="the first date")
    parser.add_argument("--to", metavar="WHEN", dest="last", required=True, help="the last date")
    parser.add_argument("--within", metavar="LENGTH", default="0.05au", help="in au, ld, km or m; default 0.05au")
    add_kernel(parser)
    add_reading(parser, "of a file that does not say")
    report.add_output(parser)


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "files")
    report.check(options)
    body, bad_rows, parts = body_named(options, options.body), BadRows(options.file), []
    span, within = (io.mjd_of(options.first), io.mjd_of(options.last)), kilometres("--within", options.within)
    if not span[0] < span[1]:
        raise ValueError("--from must be earlier than --to")
    for chunk in map(bad_rows.see, reader(options)()):
        part = mission.approaches(body, chunk, *span, within)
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
    note(f"the {_TWO_BODY}")
    if body.name == "earth" and not options.kernel and np.any(found.distance < 1e6):
        note("earth is the Earth-Moon barycentre, from elements that are good to about 20,000 km; see --kernel")
    return bad_rows.finish_table(found.status, "could not be followed")
