"""Spheres of influence, and the patches between conics at their edges. Any consistent units will do.

The body with the sphere follows a conic of its own about the primary, whose parameter is `mu`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, batch_function
from orbits_jax.core.floats import epsilon, is_positive
from orbits_jax.core.masks import blank, closed_form, shield
from orbits_jax.core.roots import implicit_root
from orbits_jax.core.vector import Vector
from orbits_jax.twobody.events import time_to_radius
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State, canonical

MAX_STEPS = 10_000  # about 300 revolutions


class Patch(NamedTuple):
    """When the edge is reached, and the state there about the new centre. With no crossing: `inf` and NaN."""

    time: Array
    r: Array
    v: Array


@batch_function(distance=SCALAR, body_mu=SCALAR, mu=SCALAR)
@closed_form
def sphere_of_influence(distance: Array, body_mu: Array, mu: Array) -> tuple[Array, Array]:
    """Laplace's radius for a body at `distance` from its primary."""
    return distance * (body_mu / mu) ** 0.4, is_positive(distance) & is_positive(body_mu) & is_positive(mu)


def _approach(pair: tuple[State, Array, Array], time: Array) -> tuple[Array, Array, State]:
    """The height above the sphere and its rate, and the two states stacked as in `pair`."""
    start, radius, mu = pair
    both = propagate(*start, time[None], mu[None])
    r, v = (Vector.of(x[0] - x[1]) for x in both)
    return r.norm() - radius, r.dot(v) / r.norm(), both


def _entry_time(pair: tuple[State, Array, Array], within: Array, wanted: Array) -> Array:
    """Advance by steps too short to reach the sphere, so that no grazing pass is missed. They end as Newton's do."""
    _, radius, mu = pair

    def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        steps, time, active = carry
        height, rate, (r, v) = _approach(pair, time)
        distance, speed = Vector.of(r).norm(), Vector.of(v).norm()
        # Until a body could have fallen to half its distance, its pull is at most four times what it is now.
        longest = (distance / (2 * jnp.sqrt(speed**2 + 2 * mu[None] / distance))).min(axis=0)
        pull = (4 * mu[None] / distance**2).sum(axis=0)
        reach = jnp.sqrt(rate**2 + 2 * pull * jnp.maximum(height, 0))
        step = jnp.minimum(longest, jnp.where(rate < 0, 2 * height / (reach - rate), (reach + rate) / pull))
        rounding = 16 * epsilon(time) * (distance.max(axis=0) + radius + speed.max(axis=0) * time)
        arrived = (rate <= 0) & (height <= rounding)
        time = jnp.where(active, jnp.where(time + step > within, jnp.inf, time + step), time)
        return steps + 1, time, active & ~arrived & jnp.isfinite(time)

    start = jnp.int32(0), jnp.zeros_like(mu), wanted
    _, time, active = lax.while_loop(lambda carry: (carry[0] < MAX_STEPS) & carry[2].any(), advance, start)
    return blank(wanted & ~active, time)


_PAIR = {"r": VECTOR, "v": VECTOR, "body_r": VECTOR, "body_v": VECTOR, "radius": SCALAR, "mu": SCALAR}


@batch_function(**_PAIR, within=SCALAR)
def enter_sphere(r: Array, v: Array, body_r: Array, body_v: Array, radius: Array, mu: Array, within: Array) -> Patch:
    """The first entry, `within` a time, into a sphere around the body. The state is relative to the body.

    All four vectors are about the primary, now. A start inside the sphere is NaN.
    """

    def pair_of(
        r: Array, v: Array, body_r: Array, body_v: Array, radius: Array, mu: Array
    ) -> tuple[State, Array, Array]:
        return State(jnp.stack([r, body_r]), jnp.stack([v, body_v])), radius, mu

    *fixed, within = lax.stop_gradient((r, v, body_r, body_v, radius, mu, within))
    outside = Vector.of(r - body_r).norm() >= radius - 16 * epsilon(mu) * Vector.of(r).norm()
    valid = canonical(r, v, mu).valid & canonical(body_r, body_v, mu).valid & is_positive(radius) & (within >= 0)
    found = _entry_time(pair_of(*fixed), within, valid & outside)
    ok = jnp.isfinite(found)
    pair = pair_of(*shield(ok, (r, v, body_r, body_v, radius, mu)))
    time = implicit_root(lambda pair, time: _approach(pair, time)[:2], pair, found)
    relative = (x[0] - x[1] for x in _approach(pair, time)[2])
    return Patch(jnp.where(ok, time, found), *blank(ok, tuple(relative)))


@batch_function(**_PAIR, body_mu=SCALAR)
def leave_sphere(r: Array, v: Array, body_r: Array, body_v: Array, radius: Array, mu: Array, body_mu: Array) -> Patch:
    """The next exit from the sphere. `r` and `v` are relative to the body, and the result is about the primary."""
    time = blank(canonical(body_r, body_v, mu).valid, time_to_radius(r, v, radius, body_mu, direction=1))
    (r, v), body = propagate(r, v, time, body_mu), propagate(body_r, body_v, time, mu)
    return Patch(time, body.r + r, body.v + v)
