"""Patched conics: the sphere of influence, and the change of central body at its boundary, in any consistent units.

The body that owns the sphere follows a two-body orbit about a primary, whose gravitational parameter is `mu`.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function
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
    """The patch point at which a trajectory crosses a sphere of influence, in the units of the arguments.

    The state is relative to the new central body: the body after `enter_sphere`, and the primary after `leave_sphere`.

    Attributes:
        time: Time from the given states to the crossing, shape `(...)`. It is `inf` if there is no crossing.
        r: Position at the crossing, shape `(..., 3)`. It is NaN if there is no crossing.
        v: Velocity at the crossing, likewise.
    """

    time: Array
    r: Array
    v: Array


@batch_function(distance=SCALAR, body_mu=SCALAR, mu=SCALAR)
def sphere_of_influence(distance: ArrayLike, body_mu: ArrayLike, mu: ArrayLike) -> Array:
    """Compute the radius of Laplace's sphere of influence, `distance * (body_mu / mu) ** 0.4`.

    Args:
        distance: Distance of the body from its primary, shape `(...)`.
        body_mu: Gravitational parameter of the body, shape `(...)`.
        mu: Gravitational parameter of the primary, in the same unit, shape `(...)`.

    Returns:
        The radius, in the unit of `distance`, shape `(...)`. A row is NaN unless every argument is positive and finite.

    Example:
        >>> from orbits_jax import mission
        >>> print(f"{mission.sphere_of_influence(384400, 4902.8, 398600.4):.0f} km")
        66183 km
    """
    return _sphere_of_influence(distance, body_mu, mu)


@kernel(distance=0, body_mu=0, mu=0)
def _sphere_of_influence(distance: Array, body_mu: Array, mu: Array) -> tuple[Array, Array]:
    return distance * (body_mu / mu) ** 0.4, is_positive(distance) & is_positive(body_mu) & is_positive(mu)


class _Pair(NamedTuple):
    """The states of the spacecraft and of the body, stacked, with the sphere's radius and the primary's `mu`."""

    r: Array
    v: Array
    radius: Array
    mu: Array


def _height(pair: _Pair, time: Array) -> tuple[Array, Array, State]:
    """The spacecraft's height above the sphere, its rate of change, and the two states."""
    both = propagate(pair.r, pair.v, time, pair.mu)
    r, v = (Vector.of(x[0] - x[1]) for x in both)
    return r.norm() - pair.radius, r.dot(v) / r.norm(), both


def _entry_time(pair: _Pair, within: Array, wanted: Array) -> Array:
    """Advance by steps too short to reach the sphere, so that no grazing entry is missed.

    Close to the sphere they become the steps of Newton's method.
    """

    def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        steps, time, _ = carry
        height, rate, (r, v) = _height(pair, time)
        distance, speed = Vector.of(r).norm(), Vector.of(v).norm()
        # Until a body could have fallen to half its distance, its acceleration is at most four times the present one.
        longest = (distance / (2 * jnp.sqrt(speed**2 + 2 * pair.mu / distance))).min()
        acceleration = (4 * pair.mu / distance**2).sum()
        entry_speed = jnp.sqrt(rate**2 + 2 * acceleration * jnp.maximum(height, 0))
        soonest = jnp.where(rate < 0, 2 * height / (entry_speed - rate), (entry_speed + rate) / acceleration)
        step = jnp.minimum(longest, soonest)
        tolerance = 16 * epsilon(time) * (distance.max() + pair.radius + speed.max() * time)
        arrived = (rate <= 0) & (height <= tolerance)
        time = jnp.where(time + step > within, jnp.inf, time + step)
        return steps + 1, time, ~arrived & jnp.isfinite(time)

    start = jnp.int32(0), jnp.zeros_like(within), wanted
    _, time, active = lax.while_loop(lambda carry: (carry[0] < MAX_STEPS) & carry[2], advance, start)
    return jnp.where(wanted & ~active, time, jnp.nan)


@kernel(pair=None, found=0)
def _patch_point(pair: _Pair, found: Array) -> tuple[Patch, Array]:
    """The relative state at the time that was `found`, which gets its derivative from the implicit function theorem."""
    time = implicit_root(lambda pair, time: _height(pair, time)[:2], pair, found)
    r, v = _height(pair, time)[2]
    return Patch(time, r[0] - r[1], v[0] - v[1]), jnp.isfinite(found)


@batch_function(r=VECTOR, v=VECTOR, body_r=VECTOR, body_v=VECTOR, radius=SCALAR, mu=SCALAR, within=SCALAR)
def enter_sphere(
    r: ArrayLike,
    v: ArrayLike,
    body_r: ArrayLike,
    body_v: ArrayLike,
    radius: ArrayLike,
    mu: ArrayLike,
    within: ArrayLike,
) -> Patch:
    """Find the first entry of a spacecraft into a body's sphere of influence, in any consistent units.

    The spacecraft and the body both follow two-body orbits about the primary. No grazing entry is missed.

    Args:
        r: Position of the spacecraft relative to the primary at time 0, shape `(..., 3)`.
        v: Velocity of the spacecraft, likewise.
        body_r: Position of the body relative to the primary at time 0, shape `(..., 3)`.
        body_v: Velocity of the body, likewise.
        radius: Radius of the sphere around the body, shape `(...)`.
        mu: Gravitational parameter of the primary, shape `(...)`.
        within: Length of time to search, shape `(...)`.

    Returns:
        A `Patch`, with the time of entry and the spacecraft's state then, relative to the body. If there is no entry
        within the time, the time is `inf` and the state NaN. The whole row is NaN if the spacecraft starts inside the
        sphere, an argument is invalid, or the search is unfinished after about 300 revolutions.

    Example:
        A departure from low Earth orbit reaches the Moon's sphere of influence.

        >>> from orbits_jax import mission
        >>> moon = [-245077, 296143, 0], [-0.7845, -0.6492, 0]
        >>> entry = mission.enter_sphere([6678, 0, 0], [0, 10.848, 0], *moon, 66300, 398601, within=5e5)
        >>> print(f"{entry.time / 86400:.1f} days")
        2.6 days
    """
    return _enter_sphere(r, v, body_r, body_v, radius, mu, within)


@kernel(r=1, v=1, body_r=1, body_v=1, radius=0, mu=0, within=0)
def _enter_sphere(
    r: Array, v: Array, body_r: Array, body_v: Array, radius: Array, mu: Array, within: Array
) -> tuple[Patch, bool]:
    pair = _Pair(jnp.stack([r, body_r]), jnp.stack([v, body_v]), radius, mu)
    outside = Vector.of(r - body_r).norm() >= radius - 16 * epsilon(mu) * Vector.of(r).norm()
    valid = canonical(pair.r, pair.v, mu).valid.all() & is_positive(radius) & (within >= 0)
    found = _entry_time(*lax.stop_gradient((pair, within)), valid & outside)
    patch = _patch_point(pair, found)
    return patch._replace(time=jnp.where(jnp.isfinite(found), patch.time, found)), True


@batch_function(r=VECTOR, v=VECTOR, body_r=VECTOR, body_v=VECTOR, radius=SCALAR, mu=SCALAR, body_mu=SCALAR)
def leave_sphere(
    r: ArrayLike,
    v: ArrayLike,
    body_r: ArrayLike,
    body_v: ArrayLike,
    radius: ArrayLike,
    mu: ArrayLike,
    body_mu: ArrayLike,
) -> Patch:
    """Find the next exit of a spacecraft from a body's sphere of influence, in any consistent units.

    The spacecraft follows a two-body orbit about the body, and the body follows one about the primary.

    Args:
        r: Position of the spacecraft relative to the body at time 0, shape `(..., 3)`.
        v: Velocity of the spacecraft, likewise.
        body_r: Position of the body relative to the primary at time 0, shape `(..., 3)`.
        body_v: Velocity of the body, likewise.
        radius: Radius of the sphere around the body, shape `(...)`.
        mu: Gravitational parameter of the primary, shape `(...)`.
        body_mu: Gravitational parameter of the body, shape `(...)`.

    Returns:
        A `Patch`, with the time of exit and the spacecraft's state then, relative to the primary. If there is no exit,
        the time is `inf` and the state NaN. The whole row is NaN if an argument is invalid.

    Example:
        A spacecraft escapes from the Moon.

        >>> from orbits_jax import mission
        >>> moon = [384400, 0, 0], [0, 1.018, 0]
        >>> patch = mission.leave_sphere([1838, 0, 0], [0, 2.5, 0], *moon, 66300, mu=398601, body_mu=4903)
        >>> print(f"{patch.time / 3600:.0f} hours")
        16 hours
    """
    return _leave_sphere(r, v, body_r, body_v, radius, mu, body_mu)


@kernel(r=1, v=1, body_r=1, body_v=1, radius=0, mu=0, body_mu=0)
def _leave_sphere(
    r: Array, v: Array, body_r: Array, body_v: Array, radius: Array, mu: Array, body_mu: Array
) -> tuple[Patch, Array]:
    time = time_to_radius(r, v, radius, body_mu, direction=1)
    r, v = propagate(jnp.stack([r, body_r]), jnp.stack([v, body_v]), time, jnp.stack([body_mu, mu]))
    return Patch(time, r[0] + r[1], v[0] + v[1]), canonical(body_r, body_v, mu).valid
