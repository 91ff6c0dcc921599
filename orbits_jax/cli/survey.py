"""Rank the bodies of a catalogue file by the delta-v of the best direct transfer to each."""

import argparse

import numpy as np

from orbits_jax import mission
from orbits_jax.cli import report
from orbits_jax.cli.bad_rows import BadRows
from orbits_jax.cli.options import (
    ABOUT_DATES,
    ABOUT_DURATIONS,
    add_kernel,
    add_low_thrust,
    add_reading,
    body_named,
    date_range,
    day_range,
    days,
    low_thrust,
    reader,
)
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import pa
from orbits_jax.io.reading import joined
from orbits_jax.mission.transfers.survey import MAX_CELLS

DESCRIPTION = f"""
For each body it solves Lambert's problem on a grid of departure dates and times of flight, and keeps the transfer of
lowest cost. The cost, in km/s, is the v-infinity (hyperbolic excess speed) at departure plus that at arrival. The
bodies follow two-body orbits about the Sun. With --low-thrust the cost is the engine's delta-v, and each transfer takes
milliseconds, so give it a short list of bodies.

{ABOUT_DATES.strip()} {ABOUT_DURATIONS}
"""
EXAMPLES = ["MPCORB.DAT --depart 2030-01-01:2032-01-01 --flight 100d:2y -o ranked.csv"]
MANY_LEGS = 10**6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--depart", metavar="FIRST:LAST", required=True, help="the first and last date of departure")
    parser.add_argument(
        "--flight",
        metavar="MIN:MAX",
        default="30d:3y",
        help="the shortest and longest time of flight (default: 30d:3y)",
    )
    parser.add_argument(
        "--step",
        metavar="DURATION",
        help="the spacing of the grid, in departure date and in time of flight "
        "(default: whole days that give about 100 dates and 50 times of flight, or 16 and 4 with --low-thrust)",
    )
    parser.add_argument(
        "--origin",
        metavar="BODY",
        default="earth",
        help="the body of departure: a planet, or any body of --kernel (default: earth)",
    )
    parser.add_argument(
        "--flyby", action="store_true", help="count only the v-infinity at departure (default: a rendezvous)"
    )
    parser.add_argument(
        "--max-revs",
        metavar="N",
        type=int,
        default=0,
        help="the most complete revolutions about the Sun that a transfer may make (default: 0)",
    )
    parser.add_argument(
        "--unsorted", action="store_true", help="keep the file's order, with each row's rank (default: sort by cost)"
    )
    add_low_thrust(parser)
    add_kernel(parser)
    add_reading(parser)
    report.add_output(parser)


def _grid(options: argparse.Namespace) -> list[np.ndarray]:
    """The departure dates and times of flight. By default they are whole days apart, so many arrival dates coincide."""
    ranges = date_range("--depart", options.depart), day_range("--flight", options.flight)
    axes = []
    for (first, last), count in zip(ranges, (15, 3) if options.low_thrust else (100, 50), strict=True):
        step = days("--step", options.step) if options.step else max(np.ceil((last - first) / count), 1)
        if (last - first) / step > MAX_CELLS:
            raise ValueError("the grid is too fine: give a longer --step")
        axes.append(np.append(np.arange(first, last - step / 100, step), last))
    return axes


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "files")
    report.check(options)
    origin = body_named(options, options.origin)
    craft, (depart, flight) = low_thrust(options), _grid(options)
    bad_rows = BadRows(options.file)
    catalog = joined(map(bad_rows.record, reader(options)()))
    if craft and (legs := len(catalog) * len(depart) * len(flight)) > MANY_LEGS:
        note(f"{legs:,} low-thrust legs take hours on a CPU: a survey without --low-thrust can shorten the list first")
    settings = {"flyby": options.flyby, "max_revs": options.max_revs, "low_thrust": craft}
    found = mission.survey(origin, catalog, depart, flight, **settings)
    order = np.argsort(found.cost, kind="stable")
    rank = np.argsort(order) + 1
    chosen = slice(None) if options.unsorted else order
    rows = mission.Survey._make(x[chosen] for x in found)
    report.write(
        options.output,
        rows.names,
        rank=pa.array(rank[chosen], mask=rows.status != 0),
        cost_km_s=rows.cost,
        depart=report.dates(rows.depart_mjd),
        depart_mjd=rows.depart_mjd,
        flight_days=rows.flight_days,
        c3_km2_s2=rows.c3,
        arrival_km_s=rows.arrival_speed,
        revs=rows.revs,
        status=rows.status,
        line=np.asarray(catalog.lines)[chosen],
        **({"final_mass_kg": craft[0] * np.exp(-rows.cost / craft[2])} if craft else {}),
    )
    if options.output:
        print(found)
    if len(flight) > 1 and found.flight_days[order[0]] in flight[[0, -1]]:
        note("the best transfer is on the edge of --flight: a wider range may give a lower cost")
    return bad_rows.finish_table(found.status, "have no transfer on this grid")
