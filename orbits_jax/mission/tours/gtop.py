"""Seven problems of ESA's GTOP database (Vinko and Izzo, 2008), with the bounds of its toolbox.

Their launches count days from MJD 51,544. Every arc is direct, and prograde but for the last of gtoc1.
"""

from collections.abc import Sequence
from math import pi
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import require_64_bits
from orbits_jax.astro.units import DAY_S
from orbits_jax.core.failed_rows import shield
from orbits_jax.core.vector import Vector
from orbits_jax.mission.problem import Problem
from orbits_jax.mission.tours.flybys import flyby, powered_flyby
from orbits_jax.mission.tours.gtop_bodies import AU_KM, MJD2000, MU_SUN, PLANETS, body_named
from orbits_jax.mission.tours.route import Route, route_of
from orbits_jax.mission.tours.tour_problem import Model, Softener, TourProblem, all_burns
from orbits_jax.mission.tours.trajectories import Events, Legs, at_bodies, in_deep_space, on_sphere
from orbits_jax.twobody.events import time_to_radius
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

Range = tuple[float, float]


def _dates_first(x: Any) -> tuple[Any, Any]:
    return x[0] + MJD2000, x[1:]


def _dates_by_kind(x: Any) -> tuple[Any, Any]:
    return x[0] + MJD2000, x[4 : 4 + (len(x) - 1) // 4]


def _powered_flybys(route: Route, excess_in: Array, excess_out: Array) -> tuple[Array, Array]:
    """Nothing keeps a flyby above its planet but a penalty, which counts as a burn."""
    periapsis, burn = powered_flyby(excess_in, excess_out, route.mu[1:-1])
    return burn, route.extras * jnp.maximum(route.safe_radius[1:-1] - periapsis, 0)


def _at_bodies(route: Route, x: Array) -> Events:
    return at_bodies(route, *_dates_first(x), _powered_flybys)


def _with_impact(route: Route, x: Array) -> Events:
    events = _at_bodies(route, x)
    return events._replace(burn=jnp.append(events.burn[:-1], 0))


def _impact(events: Events, soft: Softener) -> Array:
    """What is left of 1,500 kg at a specific impulse of 2,500 s, times its push along the asteroid's velocity."""
    mass, target = 1500 * jnp.exp(all_burns(events, soft) * (-1 / (2500 * 0.00980665))), events.v[-1]
    return -mass * abs((target - events.arriving) @ target)


def _in_deep_space(route: Route, x: Array, periapses: Array, betas: Array) -> Events:
    def direction(earth: State) -> Array:
        along, pole = Vector.of(earth.v), Vector.of(earth.r).cross(Vector.of(earth.v))
        along, pole, (i, j, k) = along / along.norm(), pole / pole.norm(), on_sphere(x[2], x[3])
        return (along * i + pole.cross(along) * j + pole * k).array()

    launch, days = _dates_by_kind(x)
    return in_deep_space(route, launch, x[1], direction, Legs(days, x[4 + len(days) :][: len(days)], periapses, betas))


def _to_rendezvous(route: Route, x: Array) -> Events:
    periapses, betas = x[4 + 2 * (len(route.mu) - 1) :].reshape(2, -1)
    return _in_deep_space(route, x, jnp.append(periapses, 1), jnp.append(betas, 1))


def _to_50_au(route: Route, x: Array) -> Events:
    """GTOP's indices slip here, and its record depends on that: x[9] serves twice, and x[11] not at all."""
    mjd, burn, _, r, v, speed, arriving = _in_deep_space(route, x, x[8:10], x[9:11])
    leaving = flyby(arriving, v[-1], x[9] * route.radius[-1], x[10], route.mu[-1])
    time = time_to_radius(r[-1], leaving, 50 * AU_KM, route.mu_sun)
    time = shield(jnp.isfinite(time), time)
    end = propagate(r[-1], leaving, time, route.mu_sun)
    mjd, burn = jnp.append(mjd, mjd[-1] + time / DAY_S), jnp.append(burn[:-1], jnp.zeros(2))
    return Events(mjd, burn, 0 * burn, jnp.vstack([r, end.r]), jnp.vstack([v[:-1], leaving, end.v]), speed, arriving)


def _years(events: Events, soft: Softener) -> Array:
    """With 100 more for each km/s beyond 6.782 in all, or 1.782 after the launch."""
    launch, later = events.burn[0], soft(events.burn[1:]).sum()
    beyond = soft(jnp.maximum(jnp.stack([launch + later - 6.782, later - 1.782]), 0)).sum()
    years = (events.mjd[-1] - events.mjd[0]) / 365.25
    return jnp.where(years == jnp.inf, 100_000, years + 100 * beyond)


_MGA, _MGA_1DSM = Model(_at_bodies, _dates_first), Model(_to_rendezvous, _dates_by_kind, ("deep-space burn",))
_IMPACT = Model(_with_impact, _dates_first, cost=_impact, ending=("hit {}",))
_ESCAPE = _MGA_1DSM._replace(events=_to_50_au, cost=_years, ending=("fly by {}", "reach 50 au"))


def _by_kind(launch: Range, speed: Range, days: list[Range], eta: float, periapses: Any) -> list[Range]:
    return [launch, speed, (0, 1), (0, 1), *days, *[(0.01, eta)] * len(days), *periapses, *[(-pi, pi)] * len(periapses)]


_CASSINI = ["earth", "venus", "venus", "earth", "jupiter", "saturn"]
# The model, the bodies, the bounds and the route's numbers.
DEFINITIONS: dict[str, tuple[Model, Sequence[str], list[Range], dict[str, Any]]] = {
    "cassini1": (
        _MGA,
        _CASSINI,
        [(-1000, 0), (30, 400), (100, 470), (30, 400), (400, 2000), (1000, 6000)],
        {"free_launch": 0, "capture": (108_950, 0.98)},
    ),
    "gtoc1": (
        _IMPACT,
        ["earth", "venus", "earth", "venus", "earth", "jupiter", "saturn", "2001 TW229"],
        [(3000, 10_000), *[(14, 2000)] * 4, (100, 9000), (366, 9000), (300, 9000)],
        {"free_launch": 2.5, "prograde": np.arange(7) < 6},
    ),
    "cassini2": (
        _MGA_1DSM,
        _CASSINI,
        _by_kind(
            (-1000, 0),
            (3, 5),
            [(100, 400), (100, 500), (30, 300), (400, 1600), (800, 2200)],
            0.9,
            [(1.05, 6), (1.05, 6), (1.15, 6.5), (1.7, 291)],
        ),
        {"free_launch": 0},
    ),
    "messenger": (
        _MGA_1DSM,
        ["earth", "earth", "venus", "venus", "mercury"],
        _by_kind((1000, 4000), (1, 5), [(200, 400), *[(30, 400)] * 3], 0.99, [(1.1, 6)] * 3),
        {"free_launch": 0},
    ),
    "messenger_full": (
        _MGA_1DSM,
        ["earth", "venus", "venus", *["mercury"] * 4],
        _by_kind((1900, 2200), (3, 4.05), [*[(100, 500)] * 5, (100, 550)], 0.99, [(1.1, 6)] * 2 + [(1.05, 6)] * 3),
        {"free_launch": np.inf, "capture": (2640, 0.704)},
    ),
    "rosetta": (
        _MGA_1DSM,
        ["earth", "earth", "mars", "earth", "earth", "67P"],
        _by_kind(
            (1460, 1825), (3, 5), [(300, 500), (150, 800), (150, 800), (300, 800), (700, 1850)], 0.9, [(1.05, 9)] * 4
        ),
        {"free_launch": np.inf},
    ),
    "sagas": (
        _ESCAPE,
        ["earth", "earth", "jupiter"],
        _by_kind((7000, 9100), (0, 7), [(50, 2000), (300, 2000)], 0.9, [(1.05, 7), (8, 500)]),
        {"free_launch": 0},
    ),
}


def gtop(name: str) -> Problem:
    """A problem of ESA's GTOP database: cassini1, gtoc1, cassini2, messenger, messenger_full, rosetta or sagas.

    The variables, planets and costs are GTOP's own, and `GTOP_BEST` has the records. For cassini1 and gtoc1, `x` is
    the launch in days from MJD 51,544 and the days of each leg. For the others it is that launch, its excess speed,
    `u` and `w`; then the days and the `eta` of each leg; then the periapsis and the `beta` of each flyby.
    The cost is in km/s, but for gtoc1 it is minus the impact in kg km^2/s^2, and for sagas the years to 50 au.

    >>> from orbits_jax.mission import problems
    >>> print(f"{problems.gtop('cassini1').cost([-789.784, 158.3237, 449.385881, 54.7162, 1024.7, 4552.8]):.2f}")
    4.93
    """
    require_64_bits()
    key = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if key not in DEFINITIONS:
        raise ValueError(f"unknown problem {name!r}: GTOP's are {', '.join(DEFINITIONS)}")
    model, names, ranges, numbers = DEFINITIONS[key]
    bodies, penalties = [body_named(body) for body in names], np.array([PLANETS[body].penalty for body in names[1:-1]])
    route = route_of(bodies, mu_sun=MU_SUN, extras=penalties, **numbers)
    lower, upper = zip(*ranges, strict=True)
    return TourProblem(model, bodies, route, lower, upper, f"GTOP {key}")
