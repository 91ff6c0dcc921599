"""The choice among a leg's multi-revolution Lambert solutions. The choice is not differentiated."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.mission.tours.flybys import flyby_cost
from orbits_jax.mission.tours.route import Route, speed_of
from orbits_jax.twobody.lambert.transfers import lambert_all


def nan_to_inf(costs: Array) -> Array:
    return jnp.where(jnp.isnan(costs), jnp.inf, costs)


def argmin(costs: Array) -> Array:
    """Like `jnp.argmin`, which the kernel compiler does not translate."""
    return jnp.where(costs == costs.min(), jnp.arange(len(costs)), len(costs) - 1).min()


def _lambert_options(index: Array) -> dict[str, Any]:
    """The options with which `lambert` gives the solution at this index of `lambert_all`."""
    return {"revs": (index + 1) >> 1, "long_period": index & 1 == 0}


def best_branch(r1: Array, r2: Array, tof: Array, mu: Array, v: Array, allowed: Array | None) -> dict[str, Any]:
    """The options of `lambert` for the allowed solution that needs the least delta-v from the velocity `v`."""
    if allowed is None:
        return {}
    arcs = lambert_all(*lax.stop_gradient((r1, r2, tof, mu)), len(allowed) // 2)
    dv = nan_to_inf(speed_of(arcs.v1 - lax.stop_gradient(v)))
    return _lambert_options(argmin(jnp.where(allowed, dv, jnp.inf)))


def _handed_on(is_resonant: Array, v_inf_out: Array, v_inf_in: Array) -> tuple[Array, Array]:
    """A resonant leg keeps the v-infinity of the leg before it, or at the launch that of the first other leg."""
    carried, legs = v_inf_out[-1], []
    for leg in reversed(range(len(is_resonant) - 1)):
        carried = jnp.where(is_resonant[leg], carried, v_inf_out[leg])
    for resonant, out, into in zip(is_resonant, v_inf_out, v_inf_in, strict=True):
        legs.append((jnp.where(resonant, carried, out), carried := jnp.where(resonant, carried, into)))
    return jnp.stack([out for out, _ in legs]), jnp.stack([into for _, into in legs])


def best_branches(route: Route, r: Array, v: Array, tof: Array, is_resonant: Array | None) -> dict[str, Any]:
    """The options of `lambert` for each leg that give the least total delta-v, by dynamic programming."""
    if route.allowed is None:
        return {}
    route, r, v, tof = lax.stop_gradient((route, r, v, tof))
    arcs = lambert_all(r[:-1], r[1:], tof, route.mu_sun, route.allowed.shape[1] // 2)
    v_inf_out = jnp.where(route.allowed[..., None], arcs.v1 - v[:-1, None], jnp.nan)
    v_inf_in = arcs.v2 - v[1:, None]
    safe_radii = route.safe_radius[1:-1]
    if is_resonant is not None:
        v_inf_out, v_inf_in = _handed_on(is_resonant, v_inf_out, v_inf_in)
        safe_radii = jnp.where(is_resonant[:-1] | is_resonant[1:], 0, safe_radii)
    launch_v_inf = speed_of(v_inf_out[0])
    # Any solution that keeps within the limit on the launch v-infinity is better than one that does not.
    at_launch = route.launch_dv(launch_v_inf) + jnp.where(launch_v_inf > route.max_launch, 1e6 * launch_v_inf, 0)
    at_launch = nan_to_inf(at_launch)

    def add_flyby(so_far: Array, flyby: Any) -> tuple[Array, Array]:
        """For each outgoing solution, the least delta-v so far and the incoming solution that gives it."""
        excess_in, excess_out, safe_radius, mu = flyby
        totals = so_far + nan_to_inf(flyby_cost(excess_in, excess_out[:, None], safe_radius, mu))
        return totals.min(axis=1), jnp.stack([argmin(row) for row in totals])

    flybys = v_inf_in[:-1], v_inf_out[1:], safe_radii, route.mu[1:-1]
    totals, predecessors = lax.scan(add_flyby, at_launch, flybys)
    chosen = [argmin(totals + nan_to_inf(route.arrival_dv(speed_of(v_inf_in[-1]))))]
    for predecessor in predecessors[::-1]:
        chosen.insert(0, predecessor[chosen[0]])
    return _lambert_options(jnp.stack(chosen))
