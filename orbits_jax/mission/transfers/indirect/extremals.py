"""The extremals of a low-thrust transfer: its Hamiltonian, and their integration over the true longitude.

Units are canonical. The state is p, f, g, h, k, the time and the delta-v. The costates are those of the five elements,
of the true longitude, and of the delta-v, which starts at 1 if propellant is to be saved. The engine is on where the
primer vector is longer than that last costate, and the switch is smoothed over a width of the primer vector.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import reciprocal
from orbits_jax.core.vector import Vector
from orbits_jax.mission.transfers.gauss_equations import DV, element_rates


class Leg(NamedTuple):
    """One transfer."""

    start: Any  # (5,)
    goal: Any  # (6,): the final elements, and the time of flight
    longitude: Any  # the initial true longitude
    sweep: Any  # and its change
    acceleration: Any  # the greatest, at the start
    per_exhaust_speed: Any


class Control(NamedTuple):
    primer: Vector  # radial, transverse and normal
    size: Array
    throttle: Array
    gain: Array  # the smoothed `max(size - costate of the delta-v, 0)`


def control_of(y: Array, cos: Array, sin: Array, width: Array) -> Control:
    """The smoothing counts thrust along the primer vector and against it, so that it is regular where that vanishes."""
    scale, per_w = jnp.sqrt(y[0]), reciprocal(1 + y[1] * cos + y[2] * sin)
    slopes = jax.grad(lambda thrust: -y[7:13] @ element_rates(y[:5], cos, sin, *thrust))(3 * (0 * cos,))
    primer = Vector(slopes[0] * scale, slopes[1] * scale * per_w, slopes[2] * scale * per_w)
    size, per_width = jnp.sqrt(primer.squared() + 1e-12), 1 / width
    excess = (size - y[13]) * per_width
    is_on = excess > 0
    lesser = jnp.exp(jnp.where(is_on, -excess, excess))
    along, off = jnp.where(is_on, 1, lesser), jnp.where(is_on, lesser, 1)
    against = along * jnp.exp(-2 * size * per_width)
    total = off + along + against
    return Control(primer, size, (along - against) / total, width * (jnp.where(is_on, excess, 0) + jnp.log(total)))


def hamiltonian(y: Array, cos: Array, sin: Array, leg: Leg, width: Array) -> Array:
    w, control = 1 + y[1] * cos + y[2] * sin, control_of(y, cos, sin, width)
    acceleration = leg.acceleration * jnp.exp(y[DV] * leg.per_exhaust_speed)  # the rocket equation
    return y[12] * w * w * reciprocal(y[0] * jnp.sqrt(y[0])) - acceleration * control.gain


def _rates(y: Array, longitude: Array, leg: Leg, width: Array) -> Array:
    """Hamilton's equations, divided by the rate of the true longitude."""
    cos, sin = jnp.cos(longitude), jnp.sin(longitude)
    slopes, by_cos, by_sin = jax.grad(hamiltonian, (0, 1, 2))(y, cos, sin, leg, width)
    rates = jnp.hstack([slopes[7:12], 1, slopes[13], -slopes[:5], sin * by_cos - cos * by_sin, -slopes[DV]])
    is_sound = (slopes[12] > 0) & (1 + y[1] * cos + y[2] * sin > 0)
    return rates * reciprocal(jnp.where(is_sound, slopes[12], jnp.nan))


def step(y: Array, longitude: Array, size: Array, leg: Leg, width: Array) -> Array:
    """By the classical Runge-Kutta method. A higher order would gain nothing at the switches."""

    def stage(last: tuple[Array, Array], weights: Any) -> tuple[tuple[Array, Array], None]:
        slope = _rates(y + weights[0] * size * last[0], longitude + weights[0] * size, leg, width)
        return (slope, last[1] + weights[1] * size * slope), None

    return lax.scan(stage, (jnp.zeros_like(y), y), np.array([[0, 1 / 6], [0.5, 1 / 3], [0.5, 1 / 3], [1, 1 / 6]]))[0][1]


def start_of(leg: Leg, costates: Array) -> Array:
    return jnp.hstack([leg.start, 0, 0, costates])


def end_of(leg: Leg, costates: Array, width: Array, steps: Array | int, end_step: float) -> Array:
    """`end_step` is the size of the steps at the two ends, over their mean. A strong engine makes short burns there."""

    def longitude(u: Array) -> Array:
        return leg.longitude + leg.sweep * u * (end_step + (1 - end_step) * u * (3 - 2 * u))

    def advance(k: Array, y: Array) -> Array:
        first, last = longitude(k / steps), longitude((k + 1) / steps)
        return step(y, first, last - first, leg, width)

    return lax.fori_loop(0, steps, advance, start_of(leg, costates))
