"""The least radius of a coast, in canonical units."""

from math import pi

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.vector import Vector
from orbits_jax.twobody.state import State


def least_radius(first: State, last: State, duration: Array) -> Array:
    """That of the periapsis if the coast passes it, and else that of the lower end. The duration is not negative."""
    r, v, last_r = Vector.of(first.r), Vector.of(first.v), Vector.of(last.r)
    radius, rising, last_rising = r.norm(), r.dot(v), last_r.dot(Vector.of(last.v))
    p = r.cross(v).squared()
    e = jnp.sqrt((p / radius - 1) ** 2 + p * (rising / radius) ** 2 + 1e-14)  # which is smooth at a circle
    alpha = jnp.maximum(2 / radius - v.squared(), 0)
    periods = duration * alpha * jnp.sqrt(alpha) / (2 * pi)
    passes = jnp.where(rising * last_rising > 0, periods > 0.5, (rising < last_rising) | (periods > 1))
    return jnp.where(passes, p / (1 + e), jnp.minimum(radius, last_r.norm()))
