"""Rank the bodies of a catalogue file by the cheapest direct transfer to each."""

import argparse

import numpy as np

from orbits_jax import mission
from orbits_jax.cli import report
from orbits_jax.cli.bad_rows import BadRows
from orbits_jax.cli.options import add_kernel, add_reading, body_named, date_range, day_range, days, reader
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note
from orbits_jax.io.arrow import pa
from orbits_jax.io.reading import joined
from orbits_jax.mission.transfers.survey import MOST_CELLS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The motion is two-body. The cost is the excess speed at launch plus that at arrival, in km/s."
    parser.add_argument("--depart", metavar="A:B", required=True, help="the first and last date of the launch")
    parser.add_argument("--flight", metavar="A:B", default="30d:3y", help="the least and most time; default 30d:3y")
    parser.add_argument("--step", metavar="SPAN", help="of both; by default the grid has about 100 dates by 50 times")
    parser.add_argument("--origin", metavar="BODY", default="earth", help="a planet; default earth")
    parser.add_argument("--flyby", action="store_true", help="count only the launch")
    parser.add_argument("--max-revs", metavar="N", type=int, default=0, help="whole revolutions that an arc may make")
    parser.add_argument("--unsorted", action="store_true", help="keep the file's order; each row still has its rank")
    add_kernel(parser)
    add_reading(parser, "of a file that does not say")
    report.add_output(parser)


def _grid(options: argparse.Namespace) -> list[np.ndarray]:
    """Whole days apart by default, so that many cells share a date of arrival."""
    ranges, axes = (date_range("--depart", options.depart), day_range("--flight", options.flight)), []
    for (first, last), count in zip(ranges, (100, 50), strict=True):
        step = days("--step", options.step) if options.step else max(np.ceil((last - first) / count), 1)
        if (last - first) / step > MOST_CELLS:
            raise ValueError("the grid is too fine: give a longer --step")
        axes.append(np.append(np.arange(first, last - step / 100, step), last))
    return axes


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "files")
    report.check(options)
    origin, (depart, flight), bad_rows = body_named(options, options.origin), _grid(options), BadRows(options.file)
    catalog = joined(map(bad_rows.see, reader(options)()))
    found = mission.survey(origin, catalog, depart, flight, flyby=options.flyby, max_revs=options.max_revs)
    order = np.argsort(found.cost, kind="stable")
    rank, chosen = np.argsort(order) + 1, slice(None) if options.unsorted else order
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
    )
    if options.output:
        print(found)
    if len(flight) > 1 and found.flight_days[order[0]] in flight[[0, -1]]:
        note("the cheapest transfer is on the edge of --flight: a wider range may give less")
    return bad_rows.finish_table(found.status, "have no transfer on this grid")
