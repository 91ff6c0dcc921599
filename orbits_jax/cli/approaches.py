"""List the close approaches of a catalogue's bodies to a planet."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from orbits_jax import io, mission, solar
from orbits_jax.astro.dates import as_datetime
from orbits_jax.astro.units import AU_KM, DAY_S
from orbits_jax.cli import report, solar_system
from orbits_jax.cli.bad_rows import BadRows
from orbits_jax.cli.options import ABOUT_DATES, add_reading, body_named, kilometres, reader
from orbits_jax.core.extras import MissingExtra, require
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.progress import progress_bar
from orbits_jax.mission.text_tables import ROWS_SHOWN, table
from orbits_jax.solar.catalogues import approaches_of
from orbits_jax.solar.system import LacksBodies

_TWO_BODY = (
    "the bodies follow two-body orbits about the Sun: planetary perturbations can shift a real approach by days, "
    "or remove it"
)
DESCRIPTION = f"""
Every orbit is integrated under JPL's force model, with the file's non-gravitational terms. The table has a row for each
approach or impact, in order of date, with the distance, the relative speed and the minimum orbit intersection distance
(MOID) at the orbit's epoch. Dates in it are TDB. With --two-body, {_TWO_BODY}.

{ABOUT_DATES}
"""
EXAMPLES = ["MPCORB.DAT --from 2026-01-01 --to 2036-01-01 --within 10ld -o near.csv"]


class _Found(NamedTuple):
    """The columns of the table, in km and km/s."""

    names: Any
    line: Any
    mjd: Any
    distance: Any
    speed: Any
    moid: Any
    status: Any
    body: Any
    impact: Any

    def summary(self) -> str:
        order = np.argsort(self.distance)[: np.sum(self.status == Status.OK)]
        rows = [
            [
                str(self.names[k]),
                f"{as_datetime(self.mjd[k])}"[:-3].replace("T", " "),
                f"{self.distance[k] / AU_KM:.6f}",
                f"{self.distance[k]:,.0f}",
                f"{self.speed[k]:.3f}",
                f"{'hits ' * int(self.impact[k])}{self.body[k]}",
            ]
            for k in order[:ROWS_SHOWN]
        ]
        return table(["body", "date (TDB)", "distance (au)", "(km)", "speed (km/s)", "to"], rows, len(order))


_Search = Callable[[io.Catalog], tuple[io.Catalog, _Found]]  # it also gives the chunk, with any more bad rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--body",
        default="earth",
        help="the body that is approached: a planet, the Sun, the Moon or a large asteroid, or several with commas; "
        "under two-body motion, one planet or any body of --kernel (default: earth)",
    )
    parser.add_argument("--from", metavar="DATE", dest="first", required=True, help="the first date of the search")
    parser.add_argument("--to", metavar="DATE", dest="last", required=True, help="the last date of the search")
    parser.add_argument(
        "--within",
        metavar="LENGTH",
        default="0.05au",
        help="the greatest distance to list, as a number with au, ld (lunar distances), km or m (default: 0.05au)",
    )
    parser.add_argument(
        "--two-body", action="store_true", help="screen two-body orbits by their MOID, which is quick but rough"
    )
    parser.add_argument(
        "--kernel",
        metavar="SPK",
        help="take the planets from this SPK kernel (default: DE440, or with --two-body JPL's approximate elements)",
    )
    solar_system.add_asteroids(parser)
    add_reading(parser)
    report.add_output(parser)


def _by_two_body_motion(options: argparse.Namespace, *limits: float) -> _Search:
    body = body_named(options, options.body)

    def search(chunk: io.Catalog) -> tuple[io.Catalog, _Found]:
        names, rows, *numbers = mission.approaches(body, chunk, *limits)
        note(_TWO_BODY)
        lines, bodies = np.asarray(chunk.lines)[rows], np.full(len(rows), body.name)
        found = _Found._make([names, lines, *numbers, bodies, np.zeros(len(rows), bool)])
        if body.name == "earth" and not options.kernel and np.any(found.distance < 1e6):
            note("earth is the Earth-Moon barycentre, from elements that are good to about 20,000 km; see --kernel")
        return chunk, found

    return search


def _by_the_full_model(
    system: solar.SolarSystem, bodies: list[str], first: float, last: float, within: float
) -> _Search:
    def search(chunk: io.Catalog) -> tuple[io.Catalog, _Found]:
        chunk = solar_system.within_ephemeris(chunk, system)
        found, moid = approaches_of(chunk, chunk.nongrav, system, bodies, first, last, within / AU_KM)
        status = np.where(chunk.status[found.row] == Status.OK, found.status, chunk.status[found.row])
        numbers = found.mjd, found.distance * AU_KM, found.speed * AU_KM / DAY_S, moid * AU_KM, status
        return chunk, _Found(
            chunk.names[found.row], np.asarray(chunk.lines)[found.row], *numbers, found.body, found.impact
        )

    return search


def _chosen_search(options: argparse.Namespace, *limits: float) -> _Search:
    """The full model, unless the user declines it, or it lacks an ephemeris or the body."""
    bodies = [name.strip().lower() for name in options.body.split(",")]
    if not options.two_body:
        try:
            system = solar_system.system_of(options.kernel, options.asteroids)
        except (MissingExtra, LacksBodies) as reason:
            note(f"the full force model has no ephemeris, so this is the two-body screen. {reason}")
        else:
            if not options.kernel or len(bodies) > 1 or bodies[0] in system.bodies:
                return _by_the_full_model(system, bodies, *limits)
            note(f"{options.body} is not one of the full force model's bodies, so this is the two-body screen")
    return _by_two_body_motion(options, *limits)


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "files")
    report.check(options)
    first_mjd, last_mjd = io.mjd_of(options.first), io.mjd_of(options.last)
    if not first_mjd < last_mjd:
        raise ValueError("--from must be earlier than --to")
    search = _chosen_search(options, first_mjd, last_mjd, kilometres("--within", options.within))
    bad_rows, parts = BadRows(options.file), []
    with progress_bar("approaches", None) as show:
        for chunk, part in map(search, reader(options)(progress=lambda fraction: show(fraction, ""))):
            bad_rows.record(chunk)
            parts.append(part)
    found = _Found._make(map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(found.mjd, kind="stable")
    found = _Found._make(x[order] for x in found)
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
        line=found.line,
        body=found.body,
        impact=found.impact,
    )
    if options.output:
        print(found.summary())
    return bad_rows.finish_table(found.status, "could not be propagated")
