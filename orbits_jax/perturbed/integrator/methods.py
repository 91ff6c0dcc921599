"""One step of Cowell's or Encke's method, for one state in units where its radius and `mu` are near 1."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import reciprocal
from orbits_jax.core.universal import universals
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.forces.gravity import battin_f
from orbits_jax.perturbed.integrator.tableau import NODES, SHARES
from orbits_jax.twobody.kepler.propagation import universal_anomaly

METHODS = ("encke", "cowell")


class Reference(NamedTuple):
    """A place on the path whose departure from the true one is integrated, at some share of the step."""

    elapsed: Array
    pace: Array  # the time that the whole step would take at this rate
    shift: Array  # from the step's first state
    rates: Callable[[Array], Array]  # of the departure, under the point mass alone


class Stepped(NamedTuple):
    y: Array
    error: Array
    elapsed: Array  # at each stage
    states: Array  # at each stage


def halves(y: Array) -> tuple[Vector, Vector]:
    parts = jnp.unstack(y)
    return Vector(*parts[:3]), Vector(*parts[3:])


def joined(r: Vector, v: Vector) -> Array:
    return jnp.stack([*r, *v])


def attraction(r: Vector, mu: Array) -> Array:
    return -mu * reciprocal(r.squared() * r.norm())


def _at_rest(y: Array, h: Array, mu: Array) -> Callable[[Array], Reference]:
    """Cowell integrates the whole motion."""

    def rates(departure: Array) -> Array:
        r, v = halves(y + departure)
        return joined(v, r * attraction(r, mu))

    return lambda share: Reference(share * h, h, jnp.zeros_like(y), rates)


def _on_conic(y: Array, h: Array, mu: Array) -> Callable[[Array], Reference]:
    """Encke follows the osculating conic. The step is even in its anomaly, so Kepler's equation is solved once."""
    (r, v), root_mu = halves(y), jnp.sqrt(mu)
    radius, per_root = r.norm(), reciprocal(root_mu)
    per_radius, sigma = reciprocal(radius), r.dot(v) * per_root
    alpha, chi = 2 * per_radius - v.squared() * per_root**2, universal_anomaly(y[:3], y[3:], h, mu)

    def reference(share: Array) -> Reference:
        u0, u1, u2, u3 = universals(share * chi, alpha, 4, sines=False)
        distance, g = radius * u0 + sigma * u1 + u2, (radius * u1 + sigma * u2) * per_root
        near = reciprocal(distance)
        moved = v * g - r * (u2 * per_radius)

        def rates(departure: Array) -> Array:
            gap, gap_rate = halves(departure)
            true = r + moved + gap
            q = gap.dot(gap - true * 2) * reciprocal(true.squared())
            return joined(gap_rate, (gap + true * battin_f(q, 1 + q)) * (-mu * near**3))

        shift = joined(moved, (r * (root_mu * u1 * per_radius) + v * u2) * -near)
        return Reference(g + u3 * per_root, chi * distance * per_root, shift, rates)

    return reference


def after_stage(sums: Array, shares: Array, slope: Array, unroll: bool = False) -> Array:
    """The sums that are still open, once a stage has added its `shares` of the `slope` to them."""
    later = jnp.concatenate([sums[1:], jnp.zeros_like(sums[:1])])
    sums = later + shares[:, None] * slope[None]
    # Written out, the shares are constants, and the compiler drops those that are zero.
    return jnp.where(shares[:, None] == 0, later, sums) if unroll else sums


def step(
    method: str,
    unroll: bool,
    pull: Callable[[Array, Array], Array],
    y: Array,
    h: Array,
    mu: Array,
    nudges: Array | None,
) -> Stepped:
    """The state after `h` under `pull(elapsed, y)`. `nudges`, one for each stage, are added to that."""
    reference = (_on_conic if method == "encke" else _at_rest)(y, h, mu)

    def stage(sums: Array, inputs: Any) -> tuple[Array, Any]:
        (node, shares, nudge), departure = inputs, sums[0]
        elapsed, pace, shift, rates = reference(node)
        state = y + departure if method == "cowell" else y + (shift + departure)
        push = pull(elapsed, state) if nudge is None else pull(elapsed, state) + nudge
        drift, gravity = halves(rates(departure))
        slope = joined(drift * pace, (gravity + Vector.of(push)) * pace)
        return after_stage(sums, shares, slope, unroll), (elapsed, state)

    inputs = NODES.astype(y.dtype), SHARES.astype(y.dtype), nudges
    sums, stages = lax.scan(stage, jnp.zeros((SHARES.shape[1], 6), y.dtype), inputs, unroll=unroll)
    return Stepped(y + (reference(jnp.ones_like(h)).shift + sums[0]), sums[1], *stages)
