"""A state, and the same state in the units that make its radius and `mu` both 1."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import is_positive, reciprocal
from orbits_jax.core.scaling import natural_units
from orbits_jax.core.vector import Vector

takes_a_state = row_function(r=VECTOR, v=VECTOR, mu=SCALAR)


class State(NamedTuple):
    """Position and velocity, each of shape `(..., 3)`."""

    r: Array
    v: Array


class Canonical(NamedTuple):
    """A state with `|r| = mu = 1`."""

    r: Vector
    v: Vector
    alpha: Array  # 1 / a
    sigma: Array  # radial speed
    h2: Array  # angular momentum squared, which is also the parameter p
    length: Array  # the unit of length, in the caller's units
    rate: Array  # one over the unit of time
    valid: Array

    @property
    def speed(self) -> Array:
        return self.length * self.rate


def canonical(r: Array, v: Array, mu: Array) -> Canonical:
    position, velocity = Vector.of(r), Vector.of(v)
    valid = is_positive(position.size()) & velocity.is_finite() & is_positive(mu)
    units = natural_units(position.size(), mu)
    position, velocity, mu = position * units.per_length, velocity * units.per_speed, units.scaled_mu(mu)
    radius = position.norm()
    h, per_h2 = jnp.sqrt(mu * radius), reciprocal(mu * radius)  # of a circle through the position
    per_h, per_radius = h * per_h2, mu * per_h2
    return Canonical(
        r=position * per_radius,
        v=velocity * (per_h * radius),
        alpha=2 - velocity.squared() * position.squared() * per_h2,
        sigma=position.dot(velocity) * per_h,
        h2=position.cross(velocity).squared() * per_h2,
        length=radius * units.length,
        rate=mu * per_h * per_radius * units.per_time,
        valid=valid,
    )
