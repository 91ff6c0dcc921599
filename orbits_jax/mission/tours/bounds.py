"""Default bounds on the variables of a tour of any bodies."""

from collections.abc import Sequence
from itertools import pairwise
from math import pi

import numpy as np

from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body

Range = tuple[float, float]


def _period_days(a: float) -> float:
    return 2 * pi * (a**3 / MU_SUN) ** 0.5 / DAY_S


def _semi_major_axis(body: Body, mjd: float) -> float:
    """From the vis-viva equation, but at most five times the body's distance from the Sun."""
    r, v = map(np.linalg.norm, body.state(np.clip(mjd, body.first_mjd, body.last_mjd)))
    return float(r / np.clip(2 - r * v * v / MU_SUN, 0.2, None))


def default_flight_days(bodies: Sequence[Body], mjd: float) -> list[Range]:
    """The range of each leg's time of flight, in days.

    It runs from a small part of the Hohmann transfer time to that time plus a revolution or two. A leg that returns to
    the same body may take about three of its periods.
    """
    axes = [_semi_major_axis(body, mjd) for body in bodies]
    ranges = []
    for (first, a1), (second, a2) in pairwise(zip(bodies, axes, strict=True)):
        hohmann_days, inner_period = _period_days((a1 + a2) / 2) / 2, _period_days(min(a1, a2))
        if first.name == second.name:
            ranges.append((0.3 * inner_period, max(3.1 * inner_period, 550)))
        else:
            ranges.append((0.15 * hohmann_days, 1.3 * hohmann_days + np.clip(1.5 * inner_period, 300, 550)))
    return ranges


def mga_1dsm_ranges(bodies: Sequence[Body], launch: Range, days: Sequence[Range], max_launch: float) -> list[Range]:
    """The range of each variable of `mga_1dsm`. They keep every flyby above its body's safe radius."""
    ranges = [launch, (0, 1), (0, 1), (0, max_launch), (0.01, 0.99), days[0]]
    for body, span in zip(bodies[1:-1], days[1:], strict=True):
        safe_radii = body.safe_radius / body.radius if body.radius else 1
        ranges += [(-1.5 * pi, 1.5 * pi), (safe_radii, 30 * safe_radii), (0.01, 0.99), span]
    return ranges
