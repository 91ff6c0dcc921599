"""Find the best dates for a direct transfer between two planets, and draw the porkchop plot."""

import argparse

import numpy as np

from orbits_jax import mission, plot
from orbits_jax.astro.dates import day_of
from orbits_jax.cli.options import add_kernel, body_named, check_picture, date_range, save_picture
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note

MOST_DATES = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("origin", help="a planet")
    parser.add_argument("target", help="a planet")
    for flag in "--depart", "--arrive":
        parser.add_argument(
            flag, metavar="A:B", required=True, help="the first and last date, as 2020-06-01:2020-09-30"
        )
    add_kernel(parser)
    parser.add_argument("-o", "--output", metavar="PICTURE", help="draw the plot, as .png, .pdf, .svg or .jpg")


def _dates(flag: str, text: str) -> np.ndarray:
    """Steps of a day, or of less or more where that gives too few dates or too many."""
    first, last = date_range(flag, text)
    step = max(2.0 ** np.ceil(np.log2((last - first) / MOST_DATES + 1e-9)), 1 if last - first >= 60 else 1 / 16)
    return np.append(np.arange(first, last - step / 100, step), last)


def run(options: argparse.Namespace) -> int:
    require("pyarrow", "mission")  # which brings matplotlib and jplephem too
    if options.output:
        check_picture(options.output)
    depart, arrive = _dates("--depart", options.depart), _dates("--arrive", options.arrive)
    origin, target = (body_named(options, name) for name in (options.origin, options.target))
    grid = mission.porkchop(origin, target, depart, arrive)
    c3, speed = np.asarray(grid.c3), np.asarray(grid.arrival_speed)
    if np.isnan(c3).all():
        raise ValueError("there is no transfer: the dates of --arrive must reach past those of --depart")
    print(f"{'least':15}{'depart':12}{'arrive':10}{'days':>8}{'C3 (km^2/s^2)':>15}{'arrival (km/s)':>16}")
    for name, values in ("C3", c3), ("arrival speed", speed), ("sum of speeds", np.sqrt(c3) + speed):
        i, j = np.unravel_index(np.nanargmin(values), values.shape)
        dates = f"{day_of(depart[i]):12}{day_of(arrive[j])}{arrive[j] - depart[i]:8.1f}"
        print(f"{name:15}{dates}{c3[i, j]:15.3f}{speed[i, j]:16.3f}")
        for flag, index, dates_tried in ("--depart", i, depart), ("--arrive", j, arrive):
            if len(dates_tried) > 1 and index in (0, len(dates_tried) - 1):
                note(f"the least {name} is on the edge of {flag}: wider dates may give less")
    if options.output:
        save_picture(plot.porkchop(grid, f"{origin.name.title()} to {target.name.title()}"), options.output)
    return 0
