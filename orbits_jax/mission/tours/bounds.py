"""Default bounds on the variables of a tour of any bodies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import pi

import numpy as np

from orbits_jax.astro.arguments import as_positive
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.bodies.planets import PLANETS

Range = tuple[float, float]

_FASTEST_KM_S = 30  # outward or inward. New Horizons averaged under 20 km/s to Jupiter.


def _period_days(a: float) -> float:
    return 2 * pi * (a**3 / MU_SUN) ** 0.5 / DAY_S


def _semi_major_axis(body: Body, mjd: float) -> float:
    """From the vis-viva equation, but at most five times the body's distance from the Sun."""
    r, v = map(np.linalg.norm, body.state(np.clip(mjd, body.first_mjd, body.last_mjd)))
    return float(r / np.clip(2 - r * v * v / MU_SUN, 0.2, None))


def default_flight_days(bodies: Sequence[Body], mjd: float) -> list[Range]:
    """The range of each leg's time of flight, in days.

    It runs from a small part of the Hohmann transfer time to that time plus a revolution or two. Among the outer
    planets it starts lower, to admit hyperbolic arcs. A leg that returns to the same body may take about three of its
    periods.
    """
    axes = [_semi_major_axis(body, mjd) for body in bodies]
    ranges = []
    for (first, a1), (second, a2) in pairwise(zip(bodies, axes, strict=True)):
        hohmann_days, inner_period = _period_days((a1 + a2) / 2) / 2, _period_days(min(a1, a2))
        if first.name == second.name and a1 == a2:
            ranges.append((0.3 * inner_period, max(3.1 * inner_period, 550)))
        else:
            shortest = min(0.15 * hohmann_days, max(abs(a2 - a1) / _FASTEST_KM_S / DAY_S, 100))
            ranges.append((shortest, 1.3 * hohmann_days + np.clip(1.5 * inner_period, 300, 550)))
    return ranges


def within(max_days: float, legs: Sequence[Range]) -> list[Range]:
    """The ranges, cut so that no leg takes more of `max_days` than the others leave."""
    spare = max_days - sum(shortest for shortest, _ in legs)
    return [(shortest, min(longest, shortest + spare)) for shortest, longest in legs]


def with_safe_radii(bodies: Sequence[Body], min_periapsis: Mapping[str, float] | None) -> list[Body]:
    """The bodies, with these radii in place of their own. A planet may be named that is not among them."""
    if not isinstance(min_periapsis, Mapping | None):
        raise TypeError("`min_periapsis=` must map names to radii in km, as in {'jupiter': 3e5}")
    radii = {str(name).lower(): as_positive("min_periapsis", km) for name, km in (min_periapsis or {}).items()}
    if unknown := radii.keys() - PLANETS.keys() - {body.name.lower() for body in bodies}:
        raise ValueError(f"`min_periapsis=` names {min(unknown)!r}, which is not a body of the tour")
    limited = []
    for body in bodies:
        km = radii.get(body.name.lower())
        if km is not None and not body.radius <= km < np.inf:
            raise ValueError(
                f"`min_periapsis=` takes a radius, not an altitude, and that of {body.name} is {body.radius:,.0f} km"
            )
        limited.append(body if km is None else replace(body, safe_radius=km))
    return limited


def mga_1dsm_ranges(bodies: Sequence[Body], launch: Range, days: Sequence[Range], max_launch: float) -> list[Range]:
    """The range of each variable of `mga_1dsm`. They keep every flyby above its body's safe radius."""
    ranges = [launch, (0, 1), (0, 1), (0, max_launch), (0.01, 0.99), days[0]]
    for body, span in zip(bodies[1:-1], days[1:], strict=True):
        safe_radii = body.safe_radius / body.radius if body.radius else 1
        farthest = 30 * max(safe_radii, PLANETS[body.name].safe_radii if body.name in PLANETS else 0)
        ranges += [(-1.5 * pi, 1.5 * pi), (safe_radii, farthest), (0.01, 0.99), span]
    return ranges
