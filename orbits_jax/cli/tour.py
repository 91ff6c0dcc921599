"""Optimise a multiple gravity assist trajectory (a tour) through a sequence of planets, and plot it."""

import argparse
from itertools import pairwise

import numpy as np

from orbits_jax import mission, plot
from orbits_jax.astro.arguments import as_positive
from orbits_jax.bodies.systems import require_different_planets
from orbits_jax.cli.options import (
    ABOUT_DATES,
    ABOUT_DURATIONS,
    add_kernel,
    body_named,
    check_picture,
    date_range,
    day_range,
    days,
    save_picture,
)
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note
from orbits_jax.mission.itinerary import visits_of
from orbits_jax.mission.tours import bounds

DESCRIPTION = f"""
It runs a global search over the launch date, the time of flight of each leg and the geometry of the flybys, and prints
the events of the best trajectory that it finds. By default the flybys are unpowered, and each leg has one deep-space
manoeuvre (the MGA-1DSM model). The cost, in km/s, is the sum of the launch v-infinity (hyperbolic excess speed), the
delta-v of the manoeuvres, and the arrival v-infinity, unless the tour ends with a flyby.

{ABOUT_DATES.strip()} {ABOUT_DURATIONS}
"""
EXAMPLES = [
    "earth venus venus earth jupiter saturn --launch 1997-01-01:1999-01-01",
    "earth mars --launch 2020-01-01:2021-01-01 --at-bodies --capture 3800,0.9",
    "earth jupiter saturn uranus neptune --launch 1977-01-01:1978-01-01 --c3 103 --max-time 12.1y --flyby",
]

_DEFAULT_MAX_LAUNCH = 17.0  # km/s of v-infinity, which is enough to escape from the solar system from the Earth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bodies",
        metavar="BODY",
        nargs="+",
        help="the bodies in order, from launch to arrival: planets, or any of --kernel",
    )
    parser.add_argument("--launch", metavar="FIRST:LAST", required=True, help="the first and last date of launch")
    parser.add_argument(
        "--legs",
        metavar="MIN:MAX,...",
        help="the shortest and longest time of flight of each leg, such as 100d:400d,1y:3y "
        "(default: wide ranges, from the Hohmann transfer times and the orbital periods)",
    )
    parser.add_argument(
        "--max-time", metavar="DURATION", help="the longest total time of flight, such as 8y (default: no limit)"
    )
    parser.add_argument(
        "--max-launch",
        metavar="KM_S",
        type=float,
        help=f"the highest launch v-infinity, in km/s (default: {_DEFAULT_MAX_LAUNCH:g}, or no limit with --at-bodies)",
    )
    parser.add_argument(
        "--free-launch",
        metavar="KM_S",
        type=float,
        default=0.0,
        help="the launch v-infinity that the launcher provides, in km/s; only the rest is a cost (default: 0)",
    )
    parser.add_argument(
        "--c3",
        metavar="KM2_S2",
        type=float,
        help="the C3 that the launcher provides, in km^2/s^2; its root is both --max-launch and --free-launch",
    )
    parser.add_argument("--flyby", action="store_true", help="only fly by the last body, so that the arrival is free")
    parser.add_argument(
        "--min-periapsis",
        metavar="BODY=KM",
        action="append",
        default=[],
        help="the lowest periapsis radius of a flyby of this body, as in jupiter=300000; it may be repeated "
        "(default: 1.1 radii, but 9 for Jupiter, to keep out of its radiation belts)",
    )
    parser.add_argument(
        "--capture",
        metavar="KM,E",
        help="end with capture into an orbit of this periapsis radius, in km, and this eccentricity, and count that "
        "delta-v (default: count the arrival v-infinity)",
    )
    parser.add_argument(
        "--max-revs",
        metavar="N",
        type=int,
        default=0,
        help="the most complete revolutions about the Sun that a Lambert arc may make (default: 0)",
    )
    parser.add_argument(
        "--at-bodies",
        action="store_true",
        help="apply delta-v only at the bodies, with no deep-space manoeuvres (the MGA model)",
    )
    parser.add_argument("--seconds", type=float, help="search for this many seconds (default: 5 rounds of the search)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the search's random numbers (default: 0)")
    add_kernel(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="IMAGE",
        help="write the plot to this .png, .pdf, .svg or .jpg file (default: the bodies' names, as in earth-mars.png)",
    )


def _capture(text: str | None, body: mission.Body) -> tuple[float, float] | None:
    """The periapsis radius in km and the eccentricity that --capture gives."""
    if text is None:
        return None
    try:
        periapsis, e = map(float, text.split(","))
    except ValueError:
        raise ValueError(
            f"--capture must be a periapsis radius in km and an eccentricity, such as 108950,0.98, not {text!r}"
        ) from None
    if periapsis < body.radius:
        raise ValueError(
            f"--capture takes a radius, not an altitude, and the radius of {body.name} is {body.radius:,.0f} km"
        )
    return periapsis, e


def _min_periapsis(texts: list[str]) -> dict[str, float]:
    try:
        return {name.strip(): float(km) for name, km in (text.rsplit("=", 1) for text in texts)}
    except ValueError:
        raise ValueError("--min-periapsis must be a body and a radius in km, such as jupiter=300000") from None


def _launch_speeds(options: argparse.Namespace) -> tuple[float, float | None]:
    """The v-infinity that is free, and the highest."""
    if options.c3 is None:
        return options.free_launch, None if options.max_launch is None else as_positive(
            "max_launch", options.max_launch
        )
    if options.free_launch or options.max_launch is not None or not 0 < options.c3 < np.inf:
        raise ValueError("--c3 must be above zero, and takes the place of --free-launch and --max-launch")
    return options.c3**0.5, options.c3**0.5


def _note_active_bounds(tour: mission.Tour, launch: bounds.Range, legs: list[bounds.Range]) -> None:
    """Tell the user where the best tour lies on a bound, or at the end of an ephemeris."""
    visits = visits_of(tour)
    dates = tour.mjd[[visit.event for visit in visits]]
    for _, body, _, periapsis in visits:
        if periapsis < 1.001 * body.safe_radius:
            note(
                f"a flyby of {body.name} is at the lowest periapsis allowed, {body.safe_radius:,.0f} km or "
                f"{body.safe_radius / body.radius:.3g} radii: a lower --min-periapsis may give a lower cost"
            )
    names = [
        "the launch is on the edge of --launch",
        *(f"leg {k + 1} is on the edge of --legs" for k in range(len(legs))),
    ]
    for name, value, (low, high) in zip(names, [dates[0], *np.diff(dates)], [launch, *legs], strict=True):
        if low < high and min(value - low, high - value) < 0.01:
            note(f"{name} ({low:.0f}:{high:.0f}): a wider range may give a lower cost")
    for body, mjd in zip(tour.bodies, dates, strict=True):
        if body.last_mjd - mjd < 30:
            note(f"the tour reaches {body.name} as its ephemeris ends: a longer --kernel may give a lower cost")


def run(options: argparse.Namespace) -> int:
    require("tqdm", "mission")
    for pair in pairwise(options.bodies):
        require_different_planets(*pair)
    bodies = [body_named(options, name) for name in options.bodies]
    bodies = bounds.with_safe_radii(bodies, _min_periapsis(options.min_periapsis))
    launch = date_range("--launch", options.launch)
    if len(bodies) < 2:
        raise ValueError("a tour needs at least two bodies")
    picture = options.output or "-".join(body.name for body in bodies).replace("/", "_") + ".png"
    check_picture(picture)
    bodies[0].check_dates(launch)
    max_days = options.max_time and days("--max-time", options.max_time)
    legs = bounds.default_flight_days(bodies, launch[0])
    if options.legs is not None:
        legs = [day_range("--legs", text) for text in options.legs.split(",")]
        if len(legs) != len(bodies) - 1:
            raise ValueError(f"--legs must have a range for each of the {len(bodies) - 1} legs, not {len(legs)}")
    min_days = sum(shortest for shortest, _ in legs)
    if max_days and max_days < min_days:
        raise ValueError(
            f"--max-time is less than the {min_days:.0f} days that the shortest legs add up to: give --legs"
        )
    if options.flyby and options.capture:
        raise ValueError("a tour cannot end with both --flyby and --capture")
    free_launch, max_launch = _launch_speeds(options)
    settings = {
        "free_launch": free_launch,
        "arrival": "flyby" if options.flyby else "rendezvous",
        "capture": _capture(options.capture, bodies[-1]),
        "max_revs": options.max_revs,
        "max_days": max_days,
    }
    searched = bounds.within(max_days or np.inf, legs)
    if options.at_bodies:
        lower, upper = np.transpose([launch, *searched])
        problem = mission.mga(bodies, lower, upper, **settings, max_launch=max_launch)
    else:
        lower, upper = np.transpose(bounds.mga_1dsm_ranges(bodies, launch, searched, max_launch or _DEFAULT_MAX_LAUNCH))
        problem = mission.mga_1dsm(bodies, lower, upper, **settings)
    tour = problem.tour(mission.search(problem, options.seed, seconds=options.seconds))
    print(tour, flush=True)
    _note_active_bounds(tour, launch, legs)
    save_picture(plot.tour(tour), picture)
    print(f"The plot is in {picture}")
    return 0
