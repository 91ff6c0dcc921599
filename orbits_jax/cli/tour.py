"""Search for the cheapest tour of some bodies by gravity assists, and draw it."""

import argparse

import numpy as np

from orbits_jax import mission, plot
from orbits_jax.astro.arguments import as_positive
from orbits_jax.cli.options import add_kernel, body_named, check_picture, date_range, day_range, days, save_picture
from orbits_jax.core.extras import require
from orbits_jax.core.notes import note
from orbits_jax.mission.tours import bounds

_FASTEST_LAUNCH = 17.0  # km/s, which leaves the solar system from the Earth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The cost is the launch's excess speed, the burns, and the excess speed at arrival, in km/s."
    parser.add_argument("bodies", metavar="BODY", nargs="+", help="the planets, in order")
    parser.add_argument("--launch", metavar="A:B", required=True, help="the first and last date of the launch")
    parser.add_argument("--legs", metavar="A:B,...", help="the least and most time of each leg, as 100:400,1y:3y")
    parser.add_argument("--max-time", metavar="SPAN", help="the longest that the tour may take, as 8y")
    parser.add_argument("--max-launch", metavar="KM_S", type=float, help="the highest excess speed at launch")
    parser.add_argument("--free-launch", metavar="KM_S", type=float, default=0.0, help="so much of it costs nothing")
    parser.add_argument("--capture", metavar="KM,E", help="end on an orbit of this least radius and eccentricity")
    parser.add_argument("--max-revs", metavar="N", type=int, default=0, help="whole revolutions that an arc may make")
    parser.add_argument("--at-bodies", action="store_true", help="burn only at the bodies, and not once on each leg")
    parser.add_argument("--seconds", type=float, help="search for this long; by default for 5 rounds")
    parser.add_argument("--seed", type=int, default=0)
    add_kernel(parser)
    parser.add_argument("-o", "--output", metavar="PICTURE", help=".png, .pdf, .svg or .jpg; by default BODY-BODY.png")


def _capture(text: str | None, body: mission.Body) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        periapsis, e = map(float, text.split(","))
    except ValueError:
        raise ValueError(f"--capture must be a periapsis in km and an e, such as 108950,0.98, not {text!r}") from None
    if periapsis < body.radius:
        raise ValueError(f"--capture counts from the centre, and the radius of {body.name} is {body.radius:,.0f} km")
    return periapsis, e


def _note_edges(tour: mission.Tour, launch: bounds.Range, legs: list[bounds.Range]) -> None:
    dates = tour.mjd[[not event.endswith("burn") for event in tour.events]]
    names = [
        "the launch is on the edge of --launch",
        *(f"leg {k + 1} is on the edge of --legs" for k in range(len(legs))),
    ]
    for name, value, (low, high) in zip(names, [dates[0], *np.diff(dates)], [launch, *legs], strict=True):
        if low < high and min(value - low, high - value) < 0.01:
            note(f"{name} ({low:.0f}:{high:.0f}): a wider range may give less")
    for body, mjd in zip(tour.bodies, dates, strict=True):
        if body.last_mjd - mjd < 30:
            note(f"the tour reaches {body.name} as its ephemeris ends: a longer --kernel may give less")


def run(options: argparse.Namespace) -> int:
    require("tqdm", "mission")
    bodies, launch = [body_named(options, name) for name in options.bodies], date_range("--launch", options.launch)
    if len(bodies) < 2:
        raise ValueError("a tour needs at least two bodies")
    picture = options.output or "-".join(body.name for body in bodies).replace("/", "_") + ".png"
    check_picture(picture)
    bodies[0].check_dates(launch)
    legs = bounds.usual_days(bodies, launch[0])
    if options.legs is not None:
        legs = [day_range("--legs", text) for text in options.legs.split(",")]
        if len(legs) != len(bodies) - 1:
            raise ValueError(f"--legs must have a range for each of the {len(bodies) - 1} legs, not {len(legs)}")
    longest = options.max_time and days("--max-time", options.max_time)
    if longest and longest < (least := sum(low for low, _ in legs)):
        raise ValueError(f"--max-time is less than the {least:.0f} days that the legs take at least: give --legs")
    fastest = _FASTEST_LAUNCH if options.max_launch is None else as_positive("max_launch", options.max_launch)
    wishes = {
        "free_launch": options.free_launch,
        "capture": _capture(options.capture, bodies[-1]),
        "max_revs": options.max_revs,
    }
    if options.at_bodies:
        model, ranges, wishes["max_launch"] = mission.mga, [launch, *legs], options.max_launch
    else:
        model, ranges = mission.mga_1dsm, bounds.with_burns_on_legs(bodies, launch, legs, fastest)
    problem = model(bodies, *np.transpose(ranges), **wishes, max_days=longest)
    tour = problem.tour(mission.search(problem, options.seed, seconds=options.seconds))
    print(tour, flush=True)
    _note_edges(tour, launch, legs)
    save_picture(plot.tour(tour), picture)
    print(f"drawn in {picture}")
    return 0
