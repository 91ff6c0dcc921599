"""Spheres of influence, and the patches between conics at their edges. Any consistent units will do.

The body with the sphere follows a conic of its own about the primary, whose parameter is `mu`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import is_positive
from orbits_jax.core.roots import implicit_root
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.events import time_to_radius
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State, canonical

MAX_STEPS = 10_000  # about 300 revolutions


class Patch(NamedTuple):
    """When the edge is reached, and the state there about the new centre. With no crossing: `inf` and NaN."""

    time: Array
    r: Array
    v: Array


@row_function(distance=SCALAR, body_mu=SCALAR, mu=SCALAR)
def sphere_of_influence(distance: Array, body_mu: Array, mu: Array) -> tuple[Array, Array]:
    """Laplace's radius for a body at `distance` from its primary."""
    return distance * (body_mu / mu) ** 0.4, is_positive(distance) & is_positive(body_mu) & is_positive(mu)


class _Pair(NamedTuple):
    """The craft's state and the body's, stacked."""

    r: Array
    v: Array
    radius: Array
    mu: Array


def _approach(pair: _Pair, time: Array) -> tuple[Array, Array, State]:
    """The height above the sphere and its rate, and the two states."""
    both = propagate(pair.r, pair.v, time, pair.mu)
    r, v = (Vector.of(x[0] - x[1]) for x in both)
    return r.norm() - pair.radius, r.dot(v) / r.norm(), both


def _entry_time(pair: _Pair, within: Array, wanted: Array) -> Array:
    """Advance by steps too short to reach the sphere, so that no grazing pass is missed. They end as Newton's do."""

    def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        steps, time, _ = carry
        height, rate, (r, v) = _approach(pair, time)
        distance, speed = Vector.of(r).norm(), Vector.of(v).norm()
        # Until a body could have fallen to half its distance, its pull is at most four times what it is now.
        longest = (distance / (2 * jnp.sqrt(speed**2 + 2 * pair.mu / distance))).min()
        pull = (4 * pair.mu / distance**2).sum()
        reach = jnp.sqrt(rate**2 + 2 * pull * jnp.maximum(height, 0))
        step = jnp.minimum(longest, jnp.where(rate < 0, 2 * height / (reach - rate), (reach + rate) / pull))
        rounding = 16 * epsilon(time) * (distance.max() + pair.radius + speed.max() * time)
        arrived = (rate <= 0) & (height <= rounding)
        time = jnp.where(time + step > within, jnp.inf, time + step)
        return steps + 1, time, ~arrived & jnp.isfinite(time)

    start = jnp.int32(0), jnp.zeros_like(within), wanted
    _, time, active = lax.while_loop(lambda carry: (carry[0] < MAX_STEPS) & carry[2], advance, start)
    return jnp.where(wanted & ~active, time, jnp.nan)


@kernel(pair=None, found=0)
def _at_edge(pair: _Pair, found: Array) -> tuple[Patch, Array]:
    time = implicit_root(lambda pair, time: _approach(pair, time)[:2], pair, found)
    r, v = _approach(pair, time)[2]
    return Patch(time, r[0] - r[1], v[0] - v[1]), jnp.isfinite(found)


_PAIR = {"r": VECTOR, "v": VECTOR, "body_r": VECTOR, "body_v": VECTOR, "radius": SCALAR, "mu": SCALAR}


@row_function(**_PAIR, within=SCALAR)
def enter_sphere(
    r: Array, v: Array, body_r: Array, body_v: Array, radius: Array, mu: Array, within: Array
) -> tuple[Patch, bool]:
    """The first entry, `within` a time, into a sphere around the body. The state is relative to the body.

    All four vectors are about the primary, now. A start inside the sphere is NaN.
    """
    pair = _Pair(jnp.stack([r, body_r]), jnp.stack([v, body_v]), radius, mu)
    outside = Vector.of(r - body_r).norm() >= radius - 16 * epsilon(mu) * Vector.of(r).norm()
    valid = canonical(pair.r, pair.v, mu).valid.all() & is_positive(radius) & (within >= 0)
    found = _entry_time(*lax.stop_gradient((pair, within)), valid & outside)
    patch = _at_edge(pair, found)
    return patch._replace(time=jnp.where(jnp.isfinite(found), patch.time, found)), True


@row_function(**_PAIR, body_mu=SCALAR)
def leave_sphere(
    r: Array, v: Array, body_r: Array, body_v: Array, radius: Array, mu: Array, body_mu: Array
) -> tuple[Patch, Array]:
    """The next exit from the sphere. `r` and `v` are relative to the body, and the result is about the primary."""
    time = time_to_radius(r, v, radius, body_mu, direction=1)
    r, v = propagate(jnp.stack([r, body_r]), jnp.stack([v, body_v]), time, jnp.stack([body_mu, mu]))
    return Patch(time, r[0] + r[1], v[0] + v[1]), canonical(body_r, body_v, mu).valid
