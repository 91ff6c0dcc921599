"""Seven problems of ESA's GTOP database (Vinko and Izzo, 2008), with the bounds of its toolbox.

Their launch dates are days from MJD 51,544. No Lambert arc makes a complete revolution, and all are prograde except
the last of gtoc1.
"""

from collections.abc import Sequence
from math import pi
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import require_64_bits
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import Body
from orbits_jax.core.failed_rows import stop_failed_gradients
from orbits_jax.core.vector import Vector
from orbits_jax.mission.itinerary import MANOEUVRE, Tour
from orbits_jax.mission.problem import Problem
from orbits_jax.mission.tours.flybys import flyby, powered_flyby
from orbits_jax.mission.tours.gtop_bodies import AU_KM, MJD2000, MU_SUN, PLANETS, body_named
from orbits_jax.mission.tours.route import Route, route_of
from orbits_jax.mission.tours.tour_problem import Model, Smoother, TourProblem, total_dv
from orbits_jax.mission.tours.trajectories import Events, Legs, mga_1dsm_events, mga_events, unit_vector
from orbits_jax.twobody.events import time_to_radius
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

Range = tuple[float, float]


def _mga_dates(x: Any) -> tuple[Any, Any]:
    return x[0] + MJD2000, x[1:]


def _dsm_dates(x: Any) -> tuple[Any, Any]:
    return x[0] + MJD2000, x[4 : 4 + (len(x) - 1) // 4]


def _powered_flybys(route: Route, excess_in: Array, excess_out: Array) -> tuple[Array, Array]:
    """The delta-v and the penalty of each flyby. Only the penalty keeps a flyby above its planet."""
    periapsis, dv = powered_flyby(excess_in, excess_out, route.mu[1:-1])
    return dv, route.penalties * jnp.maximum(route.safe_radius[1:-1] - periapsis, 0)


class _PoweredTour(Tour):
    """Each flyby has its impulse at periapsis."""

    __slots__ = ()

    def _periapsis(self, body: Body, excess_in: np.ndarray, excess_out: np.ndarray, burn: float) -> float:
        return float(powered_flyby(excess_in, excess_out, body.mu).periapsis)


def _mga(route: Route, x: Array) -> Events:
    launch, days = _mga_dates(x)
    return mga_events(route, launch, days, _powered_flybys)


def _mga_to_impact(route: Route, x: Array) -> Events:
    events = _mga(route, x)
    return events._replace(dv=jnp.append(events.dv[:-1], 0))


def _impact_cost(events: Events, smooth: Smoother) -> Array:
    """Minus the final mass times the dot product, in magnitude, of the relative velocity and the asteroid's velocity.

    The spacecraft starts with 1,500 kg, and its specific impulse is 2,500 s.
    """
    mass = 1500 * jnp.exp(total_dv(events, smooth) * (-1 / (2500 * 0.00980665)))
    asteroid_v = events.v[-1]
    return -mass * abs((asteroid_v - events.arrival_velocity) @ asteroid_v)


def _dsm_events(route: Route, x: Array, periapses: Array, betas: Array) -> Events:
    def direction(earth: State) -> Array:
        """GTOP measures the launch direction from the Earth's velocity and orbit normal."""
        along, normal = Vector.of(earth.v), Vector.of(earth.r).cross(Vector.of(earth.v))
        along, normal = along / along.norm(), normal / normal.norm()
        i, j, k = unit_vector(x[2], x[3])
        return (along * i + normal.cross(along) * j + normal * k).array()

    launch, days = _dsm_dates(x)
    v_inf, eta = x[1], x[4 + len(days) :][: len(days)]
    return mga_1dsm_events(route, launch, v_inf, direction, Legs(days, eta, periapses, betas))


def _dsm_to_rendezvous(route: Route, x: Array) -> Events:
    periapses, betas = x[4 + 2 * (len(route.mu) - 1) :].reshape(2, -1)
    return _dsm_events(route, x, jnp.append(periapses, 1), jnp.append(betas, 1))


def _dsm_to_50_au(route: Route, x: Array) -> Events:
    """GTOP's indices are off by one here, and its best cost depends on that: x[9] is used twice, and x[11] never."""
    mjd, dv, _, r, v, launch_v_inf, v_arrival = _dsm_events(route, x, x[8:10], x[9:11])
    v_escape = flyby(v_arrival, v[-1], x[9] * route.radius[-1], x[10], route.mu[-1])
    time = time_to_radius(r[-1], v_escape, 50 * AU_KM, route.mu_sun)
    time = stop_failed_gradients(jnp.isfinite(time), time)
    end = propagate(r[-1], v_escape, time, route.mu_sun)
    mjd = jnp.append(mjd, mjd[-1] + time / DAY_S)
    dv = jnp.append(dv[:-1], jnp.zeros(2))
    penalty = 0 * dv
    r, v = jnp.vstack([r, end.r]), jnp.vstack([v[:-1], v_escape, end.v])
    return Events(mjd, dv, penalty, r, v, launch_v_inf, v_arrival)


def _years_cost(events: Events, smooth: Smoother) -> Array:
    """The years of flight, plus 100 for each km/s of delta-v above 6.782 in total, or above 1.782 after the launch."""
    launch, later = events.dv[0], smooth(events.dv[1:]).sum()
    violation = smooth(jnp.maximum(jnp.stack([launch + later - 6.782, later - 1.782]), 0)).sum()
    years = (events.mjd[-1] - events.mjd[0]) / 365.25
    return jnp.where(years == jnp.inf, 100_000, years + 100 * violation)


_MGA = Model(_mga, _mga_dates, tour=_PoweredTour)
_MGA_1DSM = Model(_dsm_to_rendezvous, _dsm_dates, leg_labels=(MANOEUVRE,))
_IMPACT = _MGA._replace(events=_mga_to_impact, cost=_impact_cost, final_labels=("hit {}",))
_ESCAPE = _MGA_1DSM._replace(events=_dsm_to_50_au, cost=_years_cost, final_labels=("fly by {}", "reach 50 au"))


def _dsm_bounds(launch: Range, v_inf: Range, days: list[Range], max_eta: float, periapses: Any) -> list[Range]:
    """The range of each variable of a problem with deep-space manoeuvres, in GTOP's order."""
    etas, betas = [(0.01, max_eta)] * len(days), [(-pi, pi)] * len(periapses)
    return [launch, v_inf, (0, 1), (0, 1), *days, *etas, *periapses, *betas]


_CASSINI = ["earth", "venus", "venus", "earth", "jupiter", "saturn"]
# The model, the bodies, the bounds and the fields of the `Route` of each problem.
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
        _dsm_bounds(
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
        _dsm_bounds((1000, 4000), (1, 5), [(200, 400), *[(30, 400)] * 3], 0.99, [(1.1, 6)] * 3),
        {"free_launch": 0},
    ),
    "messenger_full": (
        _MGA_1DSM,
        ["earth", "venus", "venus", *["mercury"] * 4],
        _dsm_bounds((1900, 2200), (3, 4.05), [*[(100, 500)] * 5, (100, 550)], 0.99, [(1.1, 6)] * 2 + [(1.05, 6)] * 3),
        {"free_launch": np.inf, "capture": (2640, 0.704)},
    ),
    "rosetta": (
        _MGA_1DSM,
        ["earth", "earth", "mars", "earth", "earth", "67P"],
        _dsm_bounds(
            (1460, 1825), (3, 5), [(300, 500), (150, 800), (150, 800), (300, 800), (700, 1850)], 0.9, [(1.05, 9)] * 4
        ),
        {"free_launch": np.inf},
    ),
    "sagas": (
        _ESCAPE,
        ["earth", "earth", "jupiter"],
        _dsm_bounds((7000, 9100), (0, 7), [(50, 2000), (300, 2000)], 0.9, [(1.05, 7), (8, 500)]),
        {"free_launch": 0},
    ),
}


def gtop(name: str) -> Problem:
    """Give a problem of ESA's Global Trajectory Optimisation Problems (GTOP) database.

    The variables, ephemerides and costs are GTOP's own, and `GTOP_BEST` has the best published costs.

    For cassini1 and gtoc1, the decision vector is the launch date in days from MJD 51,544, and then the time of flight
    of each leg in days. The others have a deep-space manoeuvre on each leg. Their decision vector is that launch date,
    the launch v-infinity, `u` and `w`; then the time of flight of each leg; the `eta` of each leg; the periapsis of
    each flyby; and the `beta` of each flyby. `mga_1dsm` defines these, but here `u` and `w` are measured from the
    Earth's velocity and orbit normal.

    Args:
        name: "cassini1", "gtoc1", "cassini2", "messenger", "messenger_full", "rosetta" or "sagas".

    Returns:
        A `Problem` whose cost is the delta-v in km/s, with two exceptions. For sagas it is the number of years to reach
        50 au. For gtoc1 it is minus the final mass times the magnitude of the dot product of the impact velocity and
        the asteroid's velocity, in kg km^2/s^2.

    Raises:
        ValueError: If the name is unknown.

    Example:
        >>> from orbits_jax.mission import problems
        >>> print(f"{problems.gtop('cassini1').cost([-789.784, 158.3237, 449.385881, 54.7162, 1024.7, 4552.8]):.2f}")
        4.93
    """
    require_64_bits()
    key = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if key not in DEFINITIONS:
        raise ValueError(f"unknown problem {name!r}: GTOP's are {', '.join(DEFINITIONS)}")
    model, names, ranges, fields = DEFINITIONS[key]
    bodies = [body_named(body) for body in names]
    penalties = np.array([PLANETS[body].penalty for body in names[1:-1]])
    route = route_of(bodies, mu_sun=MU_SUN, penalties=penalties, **fields)
    lower, upper = zip(*ranges, strict=True)
    return TourProblem(model, bodies, route, lower, upper, f"GTOP {key}")
