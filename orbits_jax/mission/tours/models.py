"""Tours by gravity assists, as problems."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import UNITS, as_positive
from orbits_jax.astro.date_objects import as_mjd
from orbits_jax.bodies.body import Body
from orbits_jax.bodies.conics import as_body
from orbits_jax.core.arguments import require_count
from orbits_jax.core.quantities import plain
from orbits_jax.mission.problem import Problem
from orbits_jax.mission.tours.flybys import flyby_cost
from orbits_jax.mission.tours.route import Route, route_of
from orbits_jax.mission.tours.tour_problem import Model, TourProblem
from orbits_jax.mission.tours.trajectories import Events, Legs, at_bodies, in_deep_space, on_sphere

MOST_REVS = 10  # `mga` compares every arc into a flyby with every arc out


def _flybys(route: Route, excess_in: Array, excess_out: Array) -> tuple[Array, Array]:
    return flyby_cost(excess_in, excess_out, route.safe_radius[1:-1], route.mu[1:-1]), jnp.zeros(len(excess_in))


def _with_burns_on_legs(route: Route, x: Array) -> Events:
    eta, days, beta, radii = jnp.append(x[4:], jnp.ones(2)).reshape(-1, 4).T
    return in_deep_space(route, x[0], x[3], lambda _: on_sphere(x[1], x[2]), Legs(days, eta, radii, beta))


_MGA = Model(lambda route, x: at_bodies(route, x[0], x[1:], _flybys), lambda x: (x[0], x[1:]))
_MGA_1DSM = Model(_with_burns_on_legs, lambda x: (x[0], x[5::4]), ("deep-space burn",))


def _with_launch_mjd(name: str, bounds: Any) -> Any:
    """Bounds whose first, the launch, may be a date of any kind."""
    return [as_mjd(name, bounds[0]), *bounds[1:]] if isinstance(bounds, list | tuple) and bounds else bounds


def _allowed_arcs(max_revs: Any, legs: int) -> np.ndarray | None:
    counts = list(max_revs) if np.ndim(max_revs) else [max_revs] * legs
    for count in counts:
        require_count("max_revs", count, 0)
    if len(counts) != legs or max(counts) > MOST_REVS:
        raise ValueError(f"`max_revs` must be one count up to {MOST_REVS}, or one for each of the {legs} legs")
    return np.arange(2 * max(counts) + 1) <= 2 * np.array(counts)[:, None] if any(counts) else None


def _problem(
    model: Model,
    bodies: Sequence[Body | str],
    bounds: tuple[Any, Any],
    name: str | None,
    free_launch: Any,
    capture: Any,
    max_revs: Any,
    **limits: Any,
) -> Problem:
    if isinstance(bodies, str) or len(bodies) < 2:
        raise ValueError("`bodies` must list at least two bodies")
    stops, legs = [as_body(body) for body in bodies], len(bodies) - 1
    free_launch, capture = plain("free_launch", free_launch, system=UNITS), plain("capture", capture, system=UNITS)
    if not isinstance(free_launch, jax.core.Tracer) and np.isnan(free_launch):
        raise ValueError("`free_launch=` must be a number")
    if capture is not None and not (capture[0] > 0 and capture[1] >= 0 and stops[-1].mu > 0):
        raise ValueError("`capture=` must be (periapsis in km, e), at a body that has a mass")
    route = route_of(
        stops,
        free_launch=free_launch,
        capture=None if capture is None else tuple(capture),
        allowed=_allowed_arcs(max_revs, legs),
        **{key: np.inf if limit is None else as_positive(key, limit) for key, limit in limits.items()},
    )
    lower, upper = map(_with_launch_mjd, ("lower", "upper"), bounds)
    problem: Any = TourProblem(model, stops, route, lower, upper, name or "-".join(body.name for body in stops))
    problem.free_launch, problem.capture = free_launch, capture
    if len(problem.lower) != (size := 1 + legs if model is _MGA else 2 + 4 * legs):
        raise ValueError(f"a tour of {legs + 1} bodies has {size} variables, but the bounds have {len(problem.lower)}")
    if (least := model.dates(problem._checked(problem.lower).tolist())[1]) and sum(least) > route.max_days:
        raise ValueError(f"`max_days=` is less than the {sum(least):g} days that the bounds give the legs at least")
    return problem


def mga(
    bodies: Sequence[Body | str],
    lower: Any,
    upper: Any,
    *,
    free_launch: float = 0.0,
    capture: tuple[float, float] | None = None,
    name: str | None = None,
    max_revs: int | Sequence[int] = 0,
    max_launch: float | None = None,
    max_days: float | None = None,
) -> Problem:
    """A tour with burns only at the bodies. `x` is the launch MJD, then the days of each leg.

    The cost, in km/s, is the launch's excess speed beyond `free_launch`, each `flyby_cost`, and the
    arrival: the excess speed, or with `capture = (periapsis, e)` the `capture_cost`.
    A leg makes up to `max_revs` whole revolutions, and the cheapest combination of arcs counts. A tour has no cost
    if it leaves with an excess speed above `max_launch`, or lasts more than `max_days`.
    """
    limits = {"max_launch": max_launch, "max_days": max_days}
    return _problem(_MGA, bodies, (lower, upper), name, free_launch, capture, max_revs, **limits)


def mga_1dsm(
    bodies: Sequence[Body | str],
    lower: Any,
    upper: Any,
    *,
    capture: tuple[float, float] | None = None,
    name: str | None = None,
    free_launch: float | None = None,
    max_revs: int | Sequence[int] = 0,
    max_launch: float | None = None,
    max_days: float | None = None,
) -> Problem:
    """A tour with unpowered flybys and one deep-space burn on each leg. The cost is those burns and the arrival.

    `x` is `[launch MJD, u, w, excess speed, eta, days]`, then `[beta, periapsis in radii, eta, days]`
    for each further leg. The launch is towards longitude `2 pi u` and latitude `asin(1 - 2w)`, and is all free
    unless `free_launch` is given. A leg coasts for the share `eta` of its days, and a Lambert arc takes it on from
    there: of those with up to `max_revs` revolutions, the one with the least burn. The limits are as for `mga`.
    """
    free, limits = np.inf if free_launch is None else free_launch, {"max_launch": max_launch, "max_days": max_days}
    return _problem(_MGA_1DSM, bodies, (lower, upper), name, free, capture, max_revs, **limits)
