"""Find the best dates for a direct transfer between two planets, and draw the porkchop plot."""

import argparse
from typing import Any

import jax
import numpy as np

from orbits_jax import mission, plot
from orbits_jax.astro.dates import iso_date
from orbits_jax.bodies.systems import require_different_planets
from orbits_jax.cli.options import (
    ABOUT_DATES,
    add_kernel,
    add_low_thrust,
    body_named,
    check_picture,
    date_range,
    low_thrust,
    save_picture,
)
from orbits_jax.core.devices import leave_gpus_alone
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note
from orbits_jax.mission.transfers.indirect.revolutions import counts_of, undecided_legs

DESCRIPTION = f"""
It solves Lambert's problem for each pair of a departure date and an arrival date. It prints the transfers with the
minimum launch energy C3, the minimum v-infinity (hyperbolic excess speed) at arrival, and the minimum sum of the
v-infinities at departure and at arrival. With --low-thrust it prints the transfers of greatest final mass and of
least time, on a grid of at most 40 by 40 dates.

{ABOUT_DATES}
"""
EXAMPLES = [
    "earth mars --depart 2020-06-01:2020-09-30 --arrive 2020-12-01:2021-06-01 -o mars.png",
    "earth mars --depart 2020-04-01:2020-08-01 --arrive 2021-02-01:2021-07-01 --low-thrust 1500,0.5,3000 -o ion.png",
]

MOST_DATES, MOST_LOW_THRUST_DATES = 1000, 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("origin", help="the body of departure: a planet, or any body of --kernel")
    parser.add_argument("target", help="the body of arrival: a planet, or any body of --kernel")
    parser.add_argument("--depart", metavar="FIRST:LAST", required=True, help="the first and last date of departure")
    parser.add_argument("--arrive", metavar="FIRST:LAST", required=True, help="the first and last date of arrival")
    add_low_thrust(parser)
    add_kernel(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="IMAGE",
        help="write the plot to this .png, .pdf, .svg or .jpg file (default: no plot)",
    )


def _dates(flag: str, text: str, is_low_thrust: bool) -> np.ndarray:
    """Dates a day apart, closer in a range of under 60 days, and further apart if there would be too many."""
    first, last = date_range(flag, text)
    shortest_step = 1 if last - first >= 60 else 1 / 16
    step = max(2.0 ** np.ceil(np.log2((last - first) / MOST_DATES + 1e-9)), shortest_step)
    if is_low_thrust:
        step = max(np.ceil((last - first) / (MOST_LOW_THRUST_DATES - 1)), 1)
    return np.append(np.arange(first, last - step / 100, step), last)


def _note_edges(grid: mission.Porkchop | mission.LowThrustPorkchop, cell: tuple[Any, ...], what: str) -> None:
    for flag, index, dates_tried in zip(
        ("--depart", "--arrive"), cell, (grid.depart_mjd, grid.arrive_mjd), strict=True
    ):
        if len(dates_tried) > 1 and index in (0, len(dates_tried) - 1):
            note(f"the minimum {what} is on the edge of {flag}: a wider range of dates may give a lower one")


def _print_minima(grid: Any, objectives: dict[str, np.ndarray], columns: dict[str, np.ndarray]) -> None:
    print(f"{'minimum of':20}{'depart':12}{'arrive':10}{'days':>8}", *columns, sep="  ")
    for name, values in objectives.items():
        i, j = cell = np.unravel_index(np.nanargmin(values), values.shape)
        depart, arrive = grid.depart_mjd[i], grid.arrive_mjd[j]
        figures = [f"{column[cell]:{len(heading)}.3f}" for heading, column in columns.items()]
        print(f"{name:20}{iso_date(depart):12}{iso_date(arrive)}{arrive - depart:8.1f}", *figures, sep="  ")
        _note_edges(grid, cell, name)


def _print_lambert(grid: mission.Porkchop) -> None:
    c3, v_infinity = np.asarray(grid.c3), np.asarray(grid.arrival_speed)
    objectives = {"C3": c3, "arrival v-infinity": v_infinity, "total v-infinity": np.sqrt(c3) + v_infinity}
    _print_minima(grid, objectives, {"C3 (km^2/s^2)": c3, "arrival v-inf (km/s)": v_infinity})


def _print_low_thrust(grid: mission.LowThrustPorkchop, start_mass: float, exhaust_speed: float) -> None:
    mass = np.asarray(grid.final_mass)
    if words := undecided_legs(counts_of(grid.status)):
        note(words)
    if np.isnan(mass).all():
        raise ValueError("there is no transfer: the thrust or the time of flight is too small at all these dates")
    days, dv = np.asarray(grid.arrive_mjd - grid.depart_mjd[:, None]), exhaust_speed * np.log(start_mass / mass)
    objectives = {"propellant": dv, "time of flight": days + 1e-6 * dv}
    _print_minima(grid, objectives, {"final mass (kg)": mass, "delta-v (km/s)": dv})


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "mission")  # that extra has matplotlib and jplephem too
    if options.output:
        check_picture(options.output)
    leave_gpus_alone()  # the grid is too small to fill one
    craft = low_thrust(options)
    depart, arrive = _dates("--depart", options.depart, bool(craft)), _dates("--arrive", options.arrive, bool(craft))
    if arrive[-1] <= depart[0]:
        raise ValueError("there is no transfer: the dates of --arrive must reach past those of --depart")
    require_different_planets(options.origin, options.target)
    origin, target = (body_named(options, name) for name in (options.origin, options.target))
    grid: Any = jax.device_get(mission.porkchop(origin, target, depart, arrive, low_thrust=craft))
    if craft:
        _print_low_thrust(grid, craft[0], craft[2])
    else:
        _print_lambert(grid)
    if options.output:
        save_picture(plot.porkchop(grid, f"{origin.name.title()} to {target.name.title()}"), options.output)
    return 0
