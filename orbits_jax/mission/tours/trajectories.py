"""What happens along one candidate tour, for all models: burns at the bodies, or one burn on each leg."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.astro.units import DAY_S
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.mission.tours.flybys import flyby
from orbits_jax.mission.tours.lambert_branches import cheapest_chain, least_burn
from orbits_jax.mission.tours.route import Route, speed_of
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.lambert.transfers import lambert
from orbits_jax.twobody.state import State


class Events(NamedTuple):
    """Each event's date and burn, and the state just after it."""

    mjd: Array
    burn: Array
    penalty: Array  # which counts as a burn
    r: Array
    v: Array
    launch_speed: Array  # in excess
    arriving: Array  # the velocity at the last body


class Legs(NamedTuple):
    """Each coasts for the share `eta` of its `days`, and ends with a flyby, whose periapsis is in radii."""

    days: Array
    eta: Array
    periapsis: Array
    beta: Array


def dates_of(launch: Any, days: Any) -> list[Any]:
    return list(accumulate(days, initial=launch))


def on_sphere(u: Array, w: Array) -> Array:
    """The direction of longitude `2 pi u` and latitude `asin(1 - 2w)`."""
    level = jnp.where(abs(1 - 2 * w) <= 1, 2 * safe_sqrt(w * (1 - w)), jnp.nan)
    return jnp.stack([level * jnp.cos(2 * jnp.pi * u), level * jnp.sin(2 * jnp.pi * u), 1 - 2 * w])


def at_bodies(route: Route, launch: Array, days: Array, flybys: Callable[..., tuple[Array, Array]]) -> Events:
    """`flybys` gives the burns and the penalties that join the excess velocities in and out."""
    mjd = jnp.stack(dates_of(launch, days))
    r, v = route.states(mjd)
    options = {} if route.prograde is None else {"prograde": route.prograde}
    v1, v2 = lambert(r[:-1], r[1:], days * DAY_S, route.mu_sun, **options, **cheapest_chain(route, r, v, days * DAY_S))
    leaving, arriving = v1 - v[:-1], v2 - v[1:]
    speed = speed_of(leaving[0])
    between, penalty = flybys(route, arriving[:-1], leaving[1:])
    burn = jnp.hstack([route.launch(speed), between, route.arrival(speed_of(arriving[-1]))])
    return Events(mjd, burn, jnp.pad(penalty, 1), r, jnp.vstack([v1, v[-1]]), speed, v2[-1])


def in_deep_space(route: Route, launch: Array, speed: Array, direction: Callable[[State], Array], legs: Legs) -> Events:
    """`direction` is that of the launch, given the first body's state. The last leg's flyby is not used."""
    mjd = jnp.stack(dates_of(launch, legs.days))
    r, v = route.states(mjd)

    def leg(leaving: Array, plan: Any) -> tuple[Array, Any]:
        (days, eta, radii, beta), start, end, body_v, radius, mu, allowed = plan
        middle = propagate(start, leaving, eta * days * DAY_S, route.mu_sun)
        arc = middle.r, end, (1 - eta) * days * DAY_S, route.mu_sun
        v1, v2 = lambert(*arc, **least_burn(*arc, middle.v, allowed))
        return flyby(v2, body_v, radii * radius, beta, mu), (leaving, middle.r, v1, speed_of(v1 - middle.v), v2)

    plans: Any = legs, r[:-1], r[1:], v[1:], route.radius[1:], route.mu[1:], route.allowed
    _, (leaving, middle, v1, burn, v2) = lax.scan(leg, v[0] + speed * direction(State(r[0], v[0])), plans)

    def in_order(at_bodies: Array, between: Array, last: Array) -> Array:
        return jnp.concatenate([jnp.stack([at_bodies, between], axis=1).reshape(-1, *last.shape), last[None]])

    at_starts = jnp.append(route.launch(speed), jnp.zeros(len(burn) - 1))
    return Events(
        in_order(mjd[:-1], mjd[:-1] + legs.eta * legs.days, mjd[-1]),
        in_order(at_starts, burn, route.arrival(speed_of(v2[-1] - v[-1]))),
        jnp.zeros(2 * len(burn) + 1),
        in_order(r[:-1], middle, r[-1]),
        in_order(leaving, v1, v[-1]),
        speed,
        v2[-1],
    )
