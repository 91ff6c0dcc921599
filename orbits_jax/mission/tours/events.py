"""What happens along one candidate tour. Every Lambert arc is prograde, with no whole revolution."""

from collections.abc import Sequence
from itertools import accumulate
from math import pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.astro.units import DAY_S
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.mission.bodies.body import MU_SUN, Body, Ephemeris, ephemeris_of, state_at
from orbits_jax.mission.bodies.conics import Conic
from orbits_jax.mission.tours.flybys import capture_cost, flyby, flyby_cost
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.lambert.transfers import lambert
from orbits_jax.twobody.state import State


class Route(NamedTuple):
    """A problem's numbers. Tours of one length share their compiled code, since it takes these as data."""

    paths: Ephemeris | list[Ephemeris]  # conics are stacked, so that one loop serves for all
    mu: Array
    radius: Array
    safe_radius: Array
    free_launch: Array
    capture: Array | None  # the periapsis and the eccentricity

    def states(self, mjd: Array) -> State:
        """Of each body, at its own date."""
        if isinstance(self.paths, list):
            return jax.tree.map(lambda *parts: jnp.stack(parts), *map(state_at, self.paths, mjd))
        return jax.vmap(state_at)(self.paths, mjd)

    def arrival(self, excess: Array) -> Array:
        return _speed(excess) if self.capture is None else capture_cost(_speed(excess), *self.capture, self.mu[-1])


def route_of(bodies: Sequence[Body], free_launch: float, capture: tuple[float, float] | None) -> Route:
    def stacked(*parts: Any) -> Array:
        return jnp.array(parts, float)

    paths: Any = [ephemeris_of(body) for body in bodies]
    if all(isinstance(path.motion, Conic) for path in paths):
        paths = jax.tree.map(stacked, *paths)
    sizes = map(stacked, *((body.mu, body.radius, body.safe_radius) for body in bodies))
    return Route(paths, *sizes, jnp.array(free_launch, float), None if capture is None else stacked(*capture))  # type: ignore[call-arg]


class Events(NamedTuple):
    """Each event's date and burn, and the state just after it."""

    mjd: Array
    burn: Array
    r: Array
    v: Array


def _speed(v: Array) -> Array:
    return safe_sqrt(Vector.of(v).squared())


def dates_of(launch: Any, days: Any) -> list[Any]:
    return list(accumulate(days, initial=launch))


def at_planets(route: Route, x: Array) -> Events:
    """The model of `mga`."""
    mjd = jnp.stack(dates_of(x[0], x[1:]))
    r, v = route.states(mjd)
    v1, v2 = lambert(r[:-1], r[1:], x[1:] * DAY_S, MU_SUN)
    leaving, arriving = v1 - v[:-1], v2 - v[1:]
    launch = jnp.maximum(_speed(leaving[0]) - route.free_launch, 0)
    flybys = flyby_cost(arriving[:-1], leaving[1:], route.safe_radius[1:-1], route.mu[1:-1])
    return Events(mjd, jnp.hstack([launch, flybys, route.arrival(arriving[-1])]), r, jnp.vstack([v1, v[-1]]))


def in_deep_space(route: Route, x: Array) -> Events:
    """The model of `mga_1dsm`."""
    # Each leg ends with a flyby, so that one compiled leg serves for all. The last one's is not used.
    eta, days, beta, radii = jnp.append(x[4:], jnp.ones(2)).reshape(-1, 4).T
    mjd = jnp.stack(dates_of(x[0], days))
    r, v = route.states(mjd)
    longitude, sin_latitude = 2 * pi * x[1], 1 - 2 * x[2]
    level = jnp.where(abs(sin_latitude) <= 1, 2 * safe_sqrt(x[2] * (1 - x[2])), jnp.nan)
    launch = v[0] + x[3] * jnp.stack([level * jnp.cos(longitude), level * jnp.sin(longitude), sin_latitude])

    def leg(leaving: Array, plan: Any) -> tuple[Array, Any]:
        start, end, body_v, coast, rest, periapsis, beta, mu = plan
        middle = propagate(start, leaving, coast * DAY_S, MU_SUN)
        v1, v2 = lambert(middle.r, end, rest * DAY_S, MU_SUN)
        return flyby(v2, body_v, periapsis, beta, mu), (leaving, middle.r, v1, _speed(v1 - middle.v), v2)

    plans: Any = r[:-1], r[1:], v[1:], eta * days, (1 - eta) * days, radii * route.radius[1:], beta, route.mu[1:]
    _, (leaving, middle, v1, burn, v2) = lax.scan(leg, launch, plans)

    def in_order(at_bodies: Array, between: Array, last: Array) -> Array:
        return jnp.concatenate([jnp.stack([at_bodies, between], axis=1).reshape(-1, *last.shape), last[None]])

    return Events(
        in_order(mjd[:-1], mjd[:-1] + eta * days, mjd[-1]),
        in_order(jnp.zeros_like(burn), burn, route.arrival(v2[-1] - v[-1])),
        in_order(r[:-1], middle, r[-1]),
        in_order(leaving, v1, v[-1]),
    )
