"""Which Lambert arc each leg takes, where it may make several revolutions. The choice has no derivative."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.mission.tours.flybys import flyby_cost
from orbits_jax.mission.tours.route import Route, speed_of
from orbits_jax.twobody.lambert.transfers import lambert_all


def known(costs: Array) -> Array:
    return jnp.where(jnp.isnan(costs), jnp.inf, costs)


def least(costs: Array) -> Array:
    """`argmin`, which kernels lack."""
    return jnp.where(costs == costs.min(), jnp.arange(len(costs)), len(costs) - 1).min()


def _options(index: Array) -> dict[str, Any]:
    """For `lambert`, from a place in `lambert_all`."""
    return {"revs": (index + 1) >> 1, "long_period": index & 1 == 0}


def least_burn(r1: Array, r2: Array, tof: Array, mu: Array, v: Array, allowed: Array | None) -> dict[str, Any]:
    """The arc that is nearest to the velocity `v`."""
    if allowed is None:
        return {}
    arcs = lambert_all(*lax.stop_gradient((r1, r2, tof, mu)), len(allowed) // 2)
    return _options(least(jnp.where(allowed, known(speed_of(arcs.v1 - lax.stop_gradient(v))), jnp.inf)))


def cheapest_chain(route: Route, r: Array, v: Array, tof: Array) -> dict[str, Any]:
    """The best of all combinations of arcs between the bodies, by dynamic programming."""
    if route.allowed is None:
        return {}
    route, r, v, tof = lax.stop_gradient((route, r, v, tof))
    arcs = lambert_all(r[:-1], r[1:], tof, route.mu_sun, route.allowed.shape[1] // 2)
    leaving = jnp.where(route.allowed[..., None], arcs.v1 - v[:-1, None], jnp.nan)
    arriving, speed = arcs.v2 - v[1:, None], speed_of(leaving[0])
    # Any arc that keeps the limit on the launch is better than one that does not.
    first = known(route.launch(speed) + jnp.where(speed > route.max_launch, 1e6 * speed, 0))

    def forward(so_far: Array, flyby: Any) -> tuple[Array, Array]:
        excess_in, excess_out, safe_radius, mu = flyby
        totals = so_far + known(flyby_cost(excess_in, excess_out[:, None], safe_radius, mu))
        return totals.min(axis=1), jnp.stack([least(row) for row in totals])

    totals, before = lax.scan(forward, first, (arriving[:-1], leaving[1:], route.safe_radius[1:-1], route.mu[1:-1]))
    chosen = [least(totals + known(route.arrival(speed_of(arriving[-1]))))]
    for previous in before[::-1]:
        chosen.insert(0, previous[chosen[0]])
    return _options(jnp.stack(chosen))
