"""Resonant returns in an MGA trajectory: legs that come back to a body after a whole number of its periods.

The two ends of such a leg coincide, so Lambert's problem leaves its plane open. The period of the orbit fixes the angle
between the v-infinity and the body's velocity (the pump angle), and the angle about that velocity (the crank angle) is
chosen to suit the flybys at the two ends.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import pi
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.mission.tours.flybys import flyby_cost
from orbits_jax.mission.tours.lambert_branches import argmin
from orbits_jax.mission.tours.route import Route, speed_of
from orbits_jax.twobody.state import State

WITHIN_DAYS = 1.5  # of a whole number of periods
_MOST_REVS = 6  # of the spacecraft
_CRANKS = np.linspace(-pi, pi, 6, endpoint=False)


def _period_days(body: Body, next_body: Body, mjd: float) -> float | None:
    """The time to come back to the same place, which differs from the osculating period by what perturbs the body.

    It is None for a leg to another body. Names cannot tell that, since small bodies may share one.
    """
    mjd = np.clip(np.nan_to_num(mjd), body.first_mjd, body.last_mjd)
    if body.name != next_body.name or not next_body.first_mjd <= mjd <= next_body.last_mjd:
        return None
    (r, v), its_state = jax.device_get((body.state(mjd), next_body.state(mjd)))
    if not np.array_equal((r, v), its_state):
        return None
    if not (alpha := 2 / np.linalg.norm(r) - v @ v / MU_SUN) > 0:
        return None
    days = 2 * pi / (MU_SUN * alpha**3) ** 0.5 / DAY_S
    return days + (
        (r - np.asarray(body.state(mjd + days).r)) @ v / (v @ v) / DAY_S if mjd + days < body.last_mjd else 0
    )


def periods_of(bodies: Sequence[Body], mjd: float) -> list[float | None] | None:
    """The field `Route.periods`."""
    with jax.ensure_compile_time_eval():
        periods = [_period_days(*pair, mjd) for pair in pairwise(bodies)]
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


class _Cone(NamedTuple):
    """The v-infinities that give one period: `axis + first * cos(crank) + second * sin(crank)`."""

    axis: Vector
    first: Vector
    second: Vector
    exists: Array

    def at(self, crank: Array) -> Array:
        return (self.axis + self.first * jnp.cos(crank) + self.second * jnp.sin(crank)).array()


def _cone(body: State, mu_sun: Array, days: Array, speed: Array, revs: Array) -> _Cone:
    """For `revs` revolutions in `days`. The v-infinity is the nearest to `speed` that can have that period."""
    position, velocity = Vector.of(body.r), Vector.of(body.v)
    squared = mu_sun * (2 / position.norm() - jnp.cbrt((2 * pi * revs / (days * DAY_S)) ** 2 / mu_sun))
    v, body_speed = safe_sqrt(jnp.maximum(squared, 0)), velocity.norm()
    speed = jnp.clip(speed, abs(v - body_speed), v + body_speed)
    along = (v * v - body_speed**2 - speed**2) / (2 * body_speed)
    across = safe_sqrt(jnp.maximum(speed**2 - along**2, 0))
    ahead, normal = velocity / body_speed, position.cross(velocity)
    normal = normal / normal.norm()
    return _Cone(ahead * along, ahead.cross(normal) * across, normal * across, squared > 0)


def _revs_and_crank(
    route: Route, leg: int, orbit: tuple[State, Array, Array, Array], before: Array, after: Array
) -> tuple[Array, Array]:
    """A coarse grid of crank angles chooses the revolutions, and finer and finer ones then choose the angle."""
    body = route.safe_radius[leg], route.mu[leg]

    def cost(cone: _Cone, crank: Array) -> Array:
        """A little of each turn's size breaks the ties between choices that the flybys make for nothing."""
        v_inf = cone.at(crank)
        into = flyby_cost(before, v_inf, *body) + 1e-4 * Vector.of(v_inf - before).squared()
        out_of = flyby_cost(v_inf, after, *body) + 1e-4 * Vector.of(v_inf - after).squared()
        total = jnp.where(jnp.isnan(into), speed_of(v_inf), into) + jnp.where(jnp.isnan(out_of), 0, out_of)
        return jnp.where(cone.exists, total, jnp.inf)

    def best_of(cone: _Cone, cranks: Array) -> tuple[Array, Array]:
        costs = lax.map(lambda crank: cost(cone, crank), cranks)
        return cranks[argmin(costs)], costs.min()

    cranks, costs = lax.map(
        lambda revs: best_of(_cone(*orbit, revs), jnp.asarray(_CRANKS)), np.arange(1.0, _MOST_REVS + 1)
    )
    best = argmin(costs)
    cone, offsets = _cone(*orbit, best + 1.0), np.array([-1, 0, 1])
    steps = pi / len(_CRANKS) * 0.5 ** np.arange(9)
    return best + 1.0, lax.scan(lambda crank, step: best_of(cone, crank + step * offsets), cranks[best], steps)[0]


def _best_v_infinity(route: Route, leg: int, body: State, days: Array, before: Array, after: Array) -> Array:
    """The v-infinity at both ends of a resonant leg, between those that come `before` and `after` it.

    At an end of the tour, one of those is NaN. The choice of the revolutions and the crank is not differentiated.
    """
    known = jnp.where(jnp.isnan(before), jnp.where(jnp.isnan(after), 0, after), before)
    orbit = body, route.mu_sun, days, speed_of(known)
    revs, crank = _revs_and_crank(lax.stop_gradient(route), leg, *lax.stop_gradient((orbit, before, after)))
    return _cone(*orbit, revs).at(crank)


def with_resonances(
    route: Route, bodies: State, days: Array, is_resonant: Array, v1: Array, v2: Array
) -> tuple[Array, Array]:
    """The velocities at the two ends of each leg, with those of the resonant legs in place of Lambert's."""
    (r, v), starts, ends, none = bodies, list(v1), list(v2), jnp.full(3, jnp.nan)
    for leg in (k for k, period in enumerate(route.periods) if period is not None):
        before, after = ends[leg - 1] - v[leg] if leg else none, none
        for later in range(len(days) - 1, leg, -1):  # to the first that is not resonant
            after = jnp.where(is_resonant[later], after, v1[later] - v[later])
        velocity = v[leg] + _best_v_infinity(route, leg, State(r[leg], v[leg]), days[leg], before, after)
        starts[leg], ends[leg] = (jnp.where(is_resonant[leg], velocity, x[leg]) for x in (v1, v2))
    return jnp.stack(starts), jnp.stack(ends)
