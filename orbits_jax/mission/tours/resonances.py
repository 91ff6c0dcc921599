"""Resonant returns in an MGA trajectory: legs that come back to a body after a whole number of its periods.

The two ends of such a leg coincide, so Lambert's problem leaves its plane open. The period of the orbit fixes the angle
between the v-infinity and the body's velocity (the pump angle), and the angle about that velocity (the crank angle) is
chosen to suit the flybys at the two ends.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import pi

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.mission.tours.flybys import flyby_cost
from orbits_jax.mission.tours.lambert_branches import argmin, nan_to_inf
from orbits_jax.mission.tours.route import Route, speed_of
from orbits_jax.twobody.state import State

WITHIN_DAYS = 1.5  # of a whole number of periods
_MOST_REVS = 6  # of the spacecraft
_CRANKS = np.linspace(-pi, pi, 12, endpoint=False)


def _period_days(body: Body, mjd: float) -> float | None:
    """The time to come back to the same place, which differs from the osculating period by what perturbs the body."""
    mjd = np.clip(np.nan_to_num(mjd), body.first_mjd, body.last_mjd)
    r, v = jax.device_get(body.state(mjd))
    if not (alpha := 2 / np.linalg.norm(r) - v @ v / MU_SUN) > 0:
        return None
    days = 2 * pi / (MU_SUN * alpha**3) ** 0.5 / DAY_S
    return days + (
        (r - np.asarray(body.state(mjd + days).r)) @ v / (v @ v) / DAY_S if mjd + days < body.last_mjd else 0
    )


def periods_of(bodies: Sequence[Body], mjd: float) -> list[float | None] | None:
    """The field `Route.periods`."""
    with jax.ensure_compile_time_eval():
        periods = [
            _period_days(first, mjd) if first.name == second.name else None for first, second in pairwise(bodies)
        ]
    return periods if any(periods) else None


def snapped(route: Route, days: Array) -> tuple[Array, Array]:
    """The times of flight, with those of resonant legs made exact; and which legs those are."""
    whole = jnp.stack(
        [
            0 * x if period is None else jnp.round(x / period) * period
            for x, period in zip(days, route.periods, strict=True)
        ]
    )
    is_resonant = (abs(days - whole) < WITHIN_DAYS) & (whole > 0)
    return jnp.where(is_resonant, whole, days), is_resonant


def _v_infinity(route: Route, r: Array, body_v: Array, days: Array, speed: Array, revs: Array, crank: Array) -> Array:
    """Of the orbit with `revs` revolutions in `days`. Its magnitude is the nearest to `speed` that has that period."""
    position, velocity = Vector.of(r), Vector.of(body_v)
    alpha = jnp.cbrt((2 * pi * revs / (days * DAY_S)) ** 2 / route.mu_sun)
    v, body_speed = safe_sqrt(route.mu_sun * jnp.maximum(2 / position.norm() - alpha, 0)), velocity.norm()
    speed = jnp.clip(speed, abs(v - body_speed), v + body_speed)
    along = (v * v - body_speed**2 - speed**2) / (2 * body_speed)
    across = safe_sqrt(jnp.maximum(speed**2 - along**2, 0))
    ahead, normal = velocity / body_speed, position.cross(velocity)
    normal = normal / normal.norm()
    return (ahead * along + (ahead.cross(normal) * jnp.cos(crank) + normal * jnp.sin(crank)) * across).array()


def _best_v_infinity(
    route: Route, leg: int, r: Array, body_v: Array, days: Array, before: Array, after: Array
) -> Array:
    """The v-infinity at both ends of a resonant leg, between those that come `before` and `after` it.

    At an end of the tour, one of those is NaN. The choice is not differentiated.
    """
    has_before, has_after = ~jnp.isnan(before[0]), ~jnp.isnan(after[0])
    before, after = jnp.where(has_before, before, 0), jnp.where(has_after, after, 0)
    speed = speed_of(jnp.where(has_before, before, after))
    fixed = lax.stop_gradient((route, r, body_v, days, speed, before, after))
    fixed_route, fixed_r, fixed_v, fixed_days, fixed_speed, first, last = fixed
    # An orbit of under 2^-1.5 times this period does not reach the body.
    circular_period = 2 * pi * jnp.sqrt(Vector.of(fixed_r).norm() ** 3 / fixed_route.mu_sun)

    def cost(revs: Array, crank: Array) -> Array:
        """A little of the turn's size breaks the ties between choices that the flybys make for nothing."""
        v_inf = _v_infinity(fixed_route, fixed_r, fixed_v, fixed_days, fixed_speed, revs, crank)
        body = fixed_route.safe_radius[leg], fixed_route.mu[leg]
        into = flyby_cost(first, v_inf, *body) + 1e-4 * speed_of(v_inf - first) ** 2
        out_of = flyby_cost(v_inf, last, *body) + 1e-4 * speed_of(v_inf - last) ** 2
        total = jnp.where(has_before, into, speed_of(v_inf)) + jnp.where(has_after, out_of, 0)
        return jnp.where(revs < 2.8 * fixed_days * DAY_S / circular_period, nan_to_inf(total), jnp.inf)

    def with_revs(revs: Array) -> tuple[Array, Array]:
        def narrowed(crank: Array, span: Array) -> tuple[Array, Array]:
            costs = lax.map(lambda offset: cost(revs, crank + span * offset), _CRANKS)
            return crank + span * jnp.asarray(_CRANKS)[argmin(costs)], costs.min()

        crank, costs = lax.scan(narrowed, jnp.zeros_like(speed), 6.0 ** -np.arange(4))
        return crank, costs[-1]

    cranks, costs = lax.map(with_revs, np.arange(1.0, _MOST_REVS + 1))
    best = argmin(costs)
    return _v_infinity(route, r, body_v, days, speed, best + 1.0, cranks[best])


def with_resonances(
    route: Route, bodies: State, days: Array, is_resonant: Array, v1: Array, v2: Array
) -> tuple[Array, Array]:
    """The velocities at the two ends of each leg, with those of the resonant legs in place of Lambert's."""
    (r, v), starts, ends, none = bodies, list(v1), list(v2), jnp.full(3, jnp.nan)
    for leg in (k for k, period in enumerate(route.periods) if period is not None):
        before, after = ends[leg - 1] - v[leg] if leg else none, none
        for later in range(len(days) - 1, leg, -1):  # to the first that is not resonant
            after = jnp.where(is_resonant[later], after, v1[later] - v[later])
        velocity = v[leg] + _best_v_infinity(route, leg, r[leg], v[leg], days[leg], before, after)
        starts[leg], ends[leg] = (jnp.where(is_resonant[leg], velocity, x[leg]) for x in (v1, v2))
    return jnp.stack(starts), jnp.stack(ends)
