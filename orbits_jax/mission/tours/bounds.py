"""Bounds that suit a tour of any bodies."""

from collections.abc import Sequence
from itertools import pairwise
from math import pi

import numpy as np

from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body

Range = tuple[float, float]


def _period_days(size: float) -> float:
    return 2 * pi * (size**3 / MU_SUN) ** 0.5 / DAY_S


def usual_days(bodies: Sequence[Body], mjd: float) -> list[Range]:
    """A leg takes from a small part of Hohmann's time to that and a turn or two, and a return up to three periods."""
    sizes, ranges = [], []
    for body in bodies:
        r, v = map(np.linalg.norm, body.state(np.clip(mjd, body.first_mjd, body.last_mjd)))
        sizes.append(float(r / np.clip(2 - r * v * v / MU_SUN, 0.2, None)))  # the semimajor axis, if that is near
    for (first, a), (second, b) in pairwise(zip(bodies, sizes, strict=True)):
        hohmann, inner = _period_days((a + b) / 2) / 2, _period_days(min(a, b))
        if first.name == second.name:
            ranges.append((0.3 * inner, max(3.1 * inner, 550)))
        else:
            ranges.append((0.15 * hohmann, 1.3 * hohmann + np.clip(1.5 * inner, 300, 550)))
    return ranges


def with_burns_on_legs(bodies: Sequence[Body], launch: Range, days: Sequence[Range], max_launch: float) -> list[Range]:
    """For `mga_1dsm`. A flyby stays above the safe radius."""
    ranges = [launch, (0, 1), (0, 1), (0, max_launch), (0.01, 0.99), days[0]]
    for body, span in zip(bodies[1:-1], days[1:], strict=True):
        safe = body.safe_radius / body.radius if body.radius else 1
        ranges += [(-1.5 * pi, 1.5 * pi), (safe, 30 * safe), (0.01, 0.99), span]
    return ranges
