"""The events along one tour: with impulses only at the bodies (MGA), or with a deep-space manoeuvre on each leg."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.astro.units import DAY_S
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import select
from orbits_jax.mission.tours.flybys import flyby
from orbits_jax.mission.tours.lambert_branches import best_branch, best_branches, nan_to_inf
from orbits_jax.mission.tours.resonances import snapped, with_resonances
from orbits_jax.mission.tours.route import Route, speed_of
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.lambert.transfers import lambert
from orbits_jax.twobody.state import State


class Events(NamedTuple):
    """The date and delta-v of each event, and the state just after it."""

    mjd: Array
    dv: Array
    penalty: Array  # which counts as delta-v
    r: Array
    v: Array
    launch_v_inf: Array
    arrival_velocity: Array  # heliocentric, on reaching the last body


class Legs(NamedTuple):
    """The variables of each leg of an MGA-1DSM trajectory."""

    days: Array  # the time of flight
    eta: Array  # the fraction of that time before the deep-space manoeuvre
    periapsis: Array  # of the flyby that ends the leg, in radii of the body
    beta: Array  # the angle that orients the plane of that flyby


def dates_of(launch: Any, days: Any) -> list[Any]:
    """The date at each body, from the launch date and the times of flight."""
    return list(accumulate(days, initial=launch))


def unit_vector(u: Array, w: Array) -> Array:
    """The direction of longitude `2 pi u` and latitude `asin(1 - 2w)`."""
    cos_latitude = jnp.where(abs(1 - 2 * w) <= 1, 2 * safe_sqrt(w * (1 - w)), jnp.nan)
    return jnp.stack([cos_latitude * jnp.cos(2 * jnp.pi * u), cos_latitude * jnp.sin(2 * jnp.pi * u), 1 - 2 * w])


def mga_events(route: Route, launch: Array, days: Array, flybys: Callable[..., tuple[Array, Array]]) -> Events:
    """Lambert arcs or resonant returns join the bodies. `flybys` gives the delta-v and the penalty of joining two."""
    by_lambert = _mga_events(route, launch, days, flybys, None)
    if route.periods is None:
        return by_lambert
    whole_days, is_resonant = snapped(route, days)

    def merit(events: Events, its_days: Array) -> Array:
        """Any tour within the limits is better than one beyond them."""
        excesses = jnp.stack([events.launch_v_inf - route.max_launch, its_days.sum() - route.max_days])
        return nan_to_inf(events.dv.sum() + 1e9 * jnp.maximum(excesses, 0).sum())

    def cheaper() -> Events:
        resonant = _mga_events(route, launch, whole_days, flybys, is_resonant)
        return select(merit(resonant, whole_days) < merit(by_lambert, days), resonant, by_lambert)

    return lax.cond(is_resonant.any(), cheaper, lambda: by_lambert)


def _mga_events(
    route: Route, launch: Array, days: Array, flybys: Callable[..., Any], is_resonant: Array | None
) -> Events:
    mjd = jnp.stack(dates_of(launch, days))
    r, v = route.states(mjd)
    # Lambert's problem is singular on a resonant leg, so that is given another, whose answer is not used.
    ends = r[1:] if is_resonant is None else jnp.where(is_resonant[:, None], 10 * DAY_S * v[:-1] + r[:-1], r[1:])
    options = best_branches(route, r, v, days * DAY_S, is_resonant)
    options |= {} if route.prograde is None else {"prograde": route.prograde}
    if is_resonant is not None and "revs" in options:
        options["revs"] = jnp.where(is_resonant, 0, options["revs"])
    v1, v2 = lambert(r[:-1], ends, days * DAY_S, route.mu_sun, **options)
    if is_resonant is not None:
        v1, v2 = with_resonances(route, State(r, v), days, is_resonant, v1, v2)
    v_inf_out, v_inf_in = v1 - v[:-1], v2 - v[1:]
    launch_v_inf = speed_of(v_inf_out[0])
    flyby_dv, penalty = flybys(route, v_inf_in[:-1], v_inf_out[1:])
    dv = jnp.hstack([route.launch_dv(launch_v_inf), flyby_dv, route.arrival_dv(speed_of(v_inf_in[-1]))])
    return Events(mjd, dv, jnp.pad(penalty, 1), r, jnp.vstack([v1, v[-1]]), launch_v_inf, v2[-1])


def mga_1dsm_events(
    route: Route, launch: Array, v_inf: Array, direction: Callable[[State], Array], legs: Legs
) -> Events:
    """`direction` gives that of the launch v-infinity from the first body's state. The last leg's flyby is unused."""
    mjd = jnp.stack(dates_of(launch, legs.days))
    r, v = route.states(mjd)

    def leg(v_start: Array, inputs: Any) -> tuple[Array, Any]:
        """Coast to the manoeuvre, follow a Lambert arc to the next body, and fly by it."""
        (days, eta, radii, beta), r_start, r_end, body_v, radius, mu, allowed = inputs
        coast = propagate(r_start, v_start, eta * days * DAY_S, route.mu_sun)
        arc = coast.r, r_end, (1 - eta) * days * DAY_S, route.mu_sun
        v1, v2 = lambert(*arc, **best_branch(*arc, coast.v, allowed))
        v_next = flyby(v2, body_v, radii * radius, beta, mu)
        return v_next, (v_start, coast.r, v1, speed_of(v1 - coast.v), v2)

    inputs: Any = legs, r[:-1], r[1:], v[1:], route.radius[1:], route.mu[1:], route.allowed
    v_launch = v[0] + v_inf * direction(State(r[0], v[0]))
    _, (v_start, r_manoeuvre, v_manoeuvre, dv, v_end) = lax.scan(leg, v_launch, inputs)

    def interleaved(at_bodies: Array, at_manoeuvres: Array, last: Array) -> Array:
        return jnp.concatenate([jnp.stack([at_bodies, at_manoeuvres], axis=1).reshape(-1, *last.shape), last[None]])

    dv_at_bodies = jnp.append(route.launch_dv(v_inf), jnp.zeros(len(dv) - 1))
    return Events(
        mjd=interleaved(mjd[:-1], mjd[:-1] + legs.eta * legs.days, mjd[-1]),
        dv=interleaved(dv_at_bodies, dv, route.arrival_dv(speed_of(v_end[-1] - v[-1]))),
        penalty=jnp.zeros(2 * len(dv) + 1),
        r=interleaved(r[:-1], r_manoeuvre, r[-1]),
        v=interleaved(v_start, v_manoeuvre, v[-1]),
        launch_v_inf=v_inf,
        arrival_velocity=v_end[-1],
    )
