"""The two models of a multiple gravity assist trajectory, MGA and MGA-1DSM, as optimisation problems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import UNITS, as_positive
from orbits_jax.astro.date_objects import as_mjd
from orbits_jax.bodies.body import Body
from orbits_jax.bodies.conics import as_body
from orbits_jax.bodies.systems import require_different_planets
from orbits_jax.core.arguments import ArrayLike, require_count
from orbits_jax.core.quantities import plain
from orbits_jax.mission.itinerary import MANOEUVRE
from orbits_jax.mission.problem import Problem
from orbits_jax.mission.tours.bounds import with_safe_radii
from orbits_jax.mission.tours.flybys import flyby_cost
from orbits_jax.mission.tours.resonances import periods_of
from orbits_jax.mission.tours.route import Route, route_of
from orbits_jax.mission.tours.tour_problem import Model, TourProblem
from orbits_jax.mission.tours.trajectories import Events, Legs, mga_1dsm_events, mga_events, unit_vector

MAX_REVS = 10  # `mga` compares every Lambert solution into a flyby with every solution out of it


def _flybys(route: Route, excess_in: Array, excess_out: Array) -> tuple[Array, Array]:
    return flyby_cost(excess_in, excess_out, route.safe_radius[1:-1], route.mu[1:-1]), jnp.zeros(len(excess_in))


def _mga(route: Route, x: Array) -> Events:
    return mga_events(route, x[0], x[1:], _flybys)


def _mga_1dsm(route: Route, x: Array) -> Events:
    eta, days, beta, radii = jnp.append(x[4:], jnp.ones(2)).reshape(-1, 4).T  # padded with an unused last flyby
    return mga_1dsm_events(route, x[0], x[3], lambda _: unit_vector(x[1], x[2]), Legs(days, eta, radii, beta))


def _mga_dates(x: Any) -> tuple[Any, Any]:
    return x[0], x[1:]


def _mga_1dsm_dates(x: Any) -> tuple[Any, Any]:
    return x[0], x[5::4]


_MGA = Model(_mga, _mga_dates)
_MGA_1DSM = Model(_mga_1dsm, _mga_1dsm_dates, leg_labels=(MANOEUVRE,))


def _with_launch_mjd(name: str, bounds: Any) -> Any:
    """Convert the first bound, which may be a date of any kind, to an MJD."""
    return [as_mjd(name, bounds[0]), *bounds[1:]] if isinstance(bounds, list | tuple) and bounds else bounds


def _allowed_branches(max_revs: Any, legs: int) -> np.ndarray | None:
    """The mask `Route.allowed`."""
    counts = list(max_revs) if np.ndim(max_revs) else [max_revs] * legs
    for count in counts:
        require_count("max_revs", count, 0)
    if len(counts) != legs or max(counts) > MAX_REVS:
        raise ValueError(f"`max_revs` must be one count up to {MAX_REVS}, or one for each of the {legs} legs")
    if not any(counts):
        return None
    return np.arange(2 * max(counts) + 1) <= 2 * np.array(counts)[:, None]


def _raise_periapsis_bounds(problem: TourProblem, names: set[str]) -> None:
    """To the safe radius, at each flyby of the named bodies in an MGA-1DSM trajectory."""
    for flyby, body in enumerate(problem.bodies[1:-1]):
        if body.name.lower() in names and body.radius:
            index, radii = 7 + 4 * flyby, body.safe_radius / body.radius
            if radii > problem.upper[index]:
                raise ValueError(f"`min_periapsis=` for {body.name} is {radii:.4g} radii, above its bound in `upper`")
            problem.lower[index] = max(problem.lower[index], radii)


def _problem(
    model: Model,
    bodies: Sequence[Body | str],
    bounds: tuple[Any, Any],
    name: str | None,
    free_launch: Any,
    capture: Any,
    max_revs: Any,
    arrival: str,
    min_periapsis: Any,
    resonant: bool,
    **limits: Any,
) -> Problem:
    if isinstance(bodies, str) or len(bodies) < 2:
        raise ValueError("`bodies` must list at least two bodies")
    for pair in pairwise(bodies):
        require_different_planets(*pair)
    sequence, legs = with_safe_radii([as_body(body) for body in bodies], min_periapsis), len(bodies) - 1
    if arrival not in ("rendezvous", "flyby") or (arrival == "flyby" and capture is not None):
        raise ValueError('`arrival=` must be "rendezvous", or else "flyby" with no `capture=`')
    free_launch, capture = plain("free_launch", free_launch, system=UNITS), plain("capture", capture, system=UNITS)
    if not isinstance(free_launch, jax.core.Tracer) and np.isnan(free_launch):
        raise ValueError("`free_launch=` must be a number")
    if capture is not None and not (
        np.shape(capture) == (2,) and capture[0] > 0 and capture[1] >= 0 and sequence[-1].mu > 0
    ):
        raise ValueError("`capture=` must be (periapsis radius in km, eccentricity), at a body that has a mass")
    route = route_of(
        sequence,
        free_launch=free_launch,
        capture=None if capture is None else tuple(capture),
        stops=float(arrival == "rendezvous"),
        allowed=_allowed_branches(max_revs, legs),
        **{key: np.inf if limit is None else as_positive(key, limit) for key, limit in limits.items()},
    )
    lower, upper = map(_with_launch_mjd, ("lower", "upper"), bounds)
    if resonant:
        route = route._replace(periods=periods_of(sequence, np.ravel(plain("lower", lower))[:1].sum()))
    problem: Any = TourProblem(model, sequence, route, lower, upper, name or "-".join(body.name for body in sequence))
    problem.free_launch, problem.capture = free_launch, capture
    size = 1 + legs if model is _MGA else 2 + 4 * legs
    if len(problem.lower) != size:
        raise ValueError(f"a tour of {legs + 1} bodies has {size} variables, but the bounds have {len(problem.lower)}")
    if model is _MGA_1DSM and min_periapsis:
        _raise_periapsis_bounds(problem, {name.lower() for name in min_periapsis})
    _, shortest_legs = model.dates(problem._checked(problem.lower).tolist())
    if sum(shortest_legs) > route.max_days:
        raise ValueError(f"`max_days=` is less than {sum(shortest_legs):g} days, the sum of the legs' lower bounds")
    return problem


def mga(
    bodies: Sequence[Body | str],
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    free_launch: float = 0.0,
    capture: tuple[float, float] | None = None,
    name: str | None = None,
    max_revs: int | Sequence[int] = 0,
    max_launch: float | None = None,
    max_days: float | None = None,
    arrival: str = "rendezvous",
    min_periapsis: Mapping[str, float] | None = None,
    resonant: bool = True,
) -> Problem:
    """Define a multiple gravity assist (MGA) trajectory, with impulses only at the bodies, as a problem to minimise.

    Prograde Lambert arcs join the bodies. The decision vector is the launch date as an MJD (TDB), followed by the time
    of flight of each leg in days, so there are as many variables as bodies. The cost is the total delta-v in km/s: the
    launch v-infinity above `free_launch`, the `flyby_cost` of each flyby, and the delta-v of the arrival.

    Args:
        bodies: The bodies in the order of the visits, at least two. Each is a `Body` or the name of a planet.
        lower: Lower bound of each variable, shape `(n,)`. In a list or a tuple, the launch may be a date of any kind
            that `io.mjd_of` takes.
        upper: Upper bound of each variable, likewise.
        free_launch: Launch v-infinity that the launcher supplies at no cost, in km/s.
        capture: Periapsis radius in km and eccentricity of the final orbit about the last body. The arrival then costs
            the `capture_cost`. By default it costs the arrival v-infinity, as for a rendezvous.
        name: Name of the problem. By default it is made of the bodies' names.
        max_revs: Most complete revolutions that a leg may make, up to 10: one number for all legs, or one for each.
            The combination of Lambert solutions with the least total delta-v is used.
        max_launch: Highest launch v-infinity allowed, in km/s. By default there is no limit.
        max_days: Longest total time of flight allowed, in days. By default there is no limit.
        arrival: "rendezvous", or "flyby" if the spacecraft only passes the last body, which then costs nothing.
        min_periapsis: Lowest periapsis radius of a flyby, in km from the centre, by the name of the body, such as
            `{"jupiter": 3e5}`. By default it is the body's `safe_radius`: 1.1 radii for a planet, but 9 for Jupiter.
        resonant: Whether a leg that returns to its own body within 1.5 days of a whole number of the body's periods may
            be a resonant return, if that costs less than Lambert's arc. It then takes just that number of periods, in
            up to six revolutions, and leaves in the direction that suits its two flybys best.

    Returns:
        A `Problem`, to be minimised with `search`. Its cost is NaN for a trajectory that exceeds a limit, or that has a
        leg with no Lambert solution.

    Raises:
        ValueError: If a body is unknown, the bounds do not suit the bodies, or an option is out of range.

    Example:
        >>> from orbits_jax import mission
        >>> problem = mission.mga(["earth", "mars"], lower=["2020-05-31", 150], upper=["2020-09-28", 260])
        >>> print(f"{problem.cost([59055.2, 205.3]):.3f} km/s")
        6.316 km/s
    """
    limits = {"max_launch": max_launch, "max_days": max_days}
    return _problem(
        _MGA, bodies, (lower, upper), name, free_launch, capture, max_revs, arrival, min_periapsis, resonant, **limits
    )


def mga_1dsm(
    bodies: Sequence[Body | str],
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    capture: tuple[float, float] | None = None,
    name: str | None = None,
    free_launch: float | None = None,
    max_revs: int | Sequence[int] = 0,
    max_launch: float | None = None,
    max_days: float | None = None,
    arrival: str = "rendezvous",
    min_periapsis: Mapping[str, float] | None = None,
) -> Problem:
    """Define a multiple gravity assist trajectory with one deep-space manoeuvre on each leg, as a problem to minimise.

    The flybys are unpowered. On each leg the spacecraft coasts to the manoeuvre, and then follows a prograde Lambert
    arc to the next body. The cost is the total delta-v in km/s of the manoeuvres and the arrival, and of the launch if
    `free_launch` is given.

    The decision vector is `[launch, u, w, v_infinity, eta, days]`, followed by `[beta, periapsis, eta, days]` for each
    further leg:

    - `launch` is the launch date, as an MJD (TDB).
    - `u` and `w`, from 0 to 1, point the launch v-infinity to ecliptic longitude `2 pi u` and latitude `asin(1 - 2w)`.
    - `v_infinity` is its magnitude, in km/s.
    - `days` is the leg's time of flight, and `eta` is the fraction of it that precedes the manoeuvre.
    - `beta`, in radians, and `periapsis`, in radii of the body, define the `flyby` that begins the leg.

    Args:
        bodies: The bodies in the order of the visits, at least two. Each is a `Body` or the name of a planet.
        lower: Lower bound of each variable, shape `(n,)`, where `n` is 2 plus 4 for each leg. In a list or a tuple, the
            launch may be a date of any kind that `io.mjd_of` takes.
        upper: Upper bound of each variable, likewise.
        capture: Periapsis radius in km and eccentricity of the final orbit about the last body. The arrival then costs
            the `capture_cost`. By default it costs the arrival v-infinity, as for a rendezvous.
        name: Name of the problem. By default it is made of the bodies' names.
        free_launch: Launch v-infinity that the launcher supplies at no cost, in km/s. By default all of it is free.
        max_revs: Most complete revolutions that a Lambert arc may make, up to 10: one number for all legs, or one for
            each. The solution that needs the smallest manoeuvre is used.
        max_launch: Highest launch v-infinity allowed, in km/s. By default there is no limit.
        max_days: Longest total time of flight allowed, in days. By default there is no limit.
        arrival: "rendezvous", or "flyby" if the spacecraft only passes the last body, which then costs nothing.
        min_periapsis: Lowest periapsis radius of a flyby, in km from the centre, by the name of the body. It raises the
            lower bound of `periapsis` at that body. By default only `lower` limits a flyby.

    Returns:
        A `Problem`, to be minimised with `search`. Its cost is NaN for a trajectory that exceeds a limit, or that has a
        leg with no Lambert solution.

    Raises:
        ValueError: If a body is unknown, the bounds do not suit the bodies, or an option is out of range.

    Example:
        >>> from orbits_jax import mission
        >>> lower = ["2030-01-01", 0, 0, 2, 0.01, 100, -np.pi, 1.1, 0.01, 100]
        >>> upper = ["2032-01-01", 1, 1, 4, 0.99, 400, np.pi, 10, 0.99, 500]
        >>> mission.mga_1dsm(["earth", "venus", "mars"], lower, upper)
        Problem('earth-venus-mars', 10 variables)
    """
    free = np.inf if free_launch is None else free_launch
    limits = {"max_launch": max_launch, "max_days": max_days}
    return _problem(
        _MGA_1DSM, bodies, (lower, upper), name, free, capture, max_revs, arrival, min_periapsis, False, **limits
    )
