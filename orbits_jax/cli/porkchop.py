"""Find the best dates for a direct transfer between two planets, and draw the porkchop plot."""

import argparse

import numpy as np

from orbits_jax import mission, plot
from orbits_jax.astro.dates import iso_date
from orbits_jax.bodies.systems import require_different_planets
from orbits_jax.cli.options import ABOUT_DATES, add_kernel, body_named, check_picture, date_range, save_picture
from orbits_jax.core.devices import leave_gpus_alone
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note

DESCRIPTION = f"""
It solves Lambert's problem for each pair of a departure date and an arrival date. It prints the transfers with the
minimum launch energy C3, the minimum v-infinity (hyperbolic excess speed) at arrival, and the minimum sum of the
v-infinities at departure and at arrival.

{ABOUT_DATES}
"""
EXAMPLES = ["earth mars --depart 2020-06-01:2020-09-30 --arrive 2020-12-01:2021-06-01 -o mars.png"]

MOST_DATES = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("origin", help="the body of departure: a planet, or any body of --kernel")
    parser.add_argument("target", help="the body of arrival: a planet, or any body of --kernel")
    parser.add_argument("--depart", metavar="FIRST:LAST", required=True, help="the first and last date of departure")
    parser.add_argument("--arrive", metavar="FIRST:LAST", required=True, help="the first and last date of arrival")
    add_kernel(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="IMAGE",
        help="write the plot to this .png, .pdf, .svg or .jpg file (default: no plot)",
    )


def _dates(flag: str, text: str) -> np.ndarray:
    """Dates a day apart, closer in a range of under 60 days, and further apart if there would be too many."""
    first, last = date_range(flag, text)
    shortest_step = 1 if last - first >= 60 else 1 / 16
    step = max(2.0 ** np.ceil(np.log2((last - first) / MOST_DATES + 1e-9)), shortest_step)
    return np.append(np.arange(first, last - step / 100, step), last)


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "mission")  # that extra has matplotlib and jplephem too
    if options.output:
        check_picture(options.output)
    leave_gpus_alone()  # the grid takes milliseconds on a CPU
    depart, arrive = _dates("--depart", options.depart), _dates("--arrive", options.arrive)
    require_different_planets(options.origin, options.target)
    origin, target = (body_named(options, name) for name in (options.origin, options.target))
    grid = mission.porkchop(origin, target, depart, arrive)
    c3, v_infinity = np.asarray(grid.c3), np.asarray(grid.arrival_speed)
    if np.isnan(c3).all():
        raise ValueError("there is no transfer: the dates of --arrive must reach past those of --depart")
    print(f"{'minimum of':20}{'depart':12}{'arrive':10}{'days':>8}{'C3 (km^2/s^2)':>15}{'arrival v-inf (km/s)':>22}")
    objectives = {"C3": c3, "arrival v-infinity": v_infinity, "total v-infinity": np.sqrt(c3) + v_infinity}
    for name, values in objectives.items():
        i, j = np.unravel_index(np.nanargmin(values), values.shape)
        dates = f"{iso_date(depart[i]):12}{iso_date(arrive[j])}{arrive[j] - depart[i]:8.1f}"
        print(f"{name:20}{dates}{c3[i, j]:15.3f}{v_infinity[i, j]:22.3f}")
        for flag, index, dates_tried in ("--depart", i, depart), ("--arrive", j, arrive):
            if len(dates_tried) > 1 and index in (0, len(dates_tried) - 1):
                note(f"the minimum {name} is on the edge of {flag}: a wider range of dates may give a lower one")
    if options.output:
        save_picture(plot.porkchop(grid, f"{origin.name.title()} to {target.name.title()}"), options.output)
    return 0
