"""The Cartesian state, and the same state in canonical units, where its radius and `mu` are both 1."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import ArrayField
from orbits_jax.core.floats import is_positive, reciprocal
from orbits_jax.core.scaling import natural_units
from orbits_jax.core.vector import Vector


class State(NamedTuple):
    """A Cartesian state vector, or a batch of them. It unpacks as `r, v`.

    Attributes:
        r: Position, shape `(..., 3)`, in the unit of length of the function that takes or returns it.
        v: Velocity, shape `(..., 3)`, in length/time.

    Example:
        >>> state = oj.State(r=[1.0, 0, 0], v=[0, 1.0, 0])
        >>> print(oj.propagate(*state, np.pi / 2, 1.0).r.round(6) + 0)
        [0. 1. 0.]
    """

    r: ArrayField
    v: ArrayField


class Canonical(NamedTuple):
    """A state in canonical units, where `|r| = mu = 1`."""

    r: Vector
    v: Vector
    alpha: Array  # the reciprocal of the semi-major axis
    sigma: Array  # the radial velocity
    h2: Array  # the squared angular momentum, which is also the semi-latus rectum
    length: Array  # the unit of length, in the caller's units
    rate: Array  # the reciprocal of the unit of time, in the caller's units
    valid: Array  # whether the arguments are finite, with `r` not zero and `mu` positive

    @property
    def speed(self) -> Array:
        """The unit of speed, in the caller's units."""
        return self.length * self.rate


def canonical(r: Array, v: Array, mu: Array) -> Canonical:
    """Convert a state to canonical units. It is first scaled by powers of two, so that no square overflows."""
    position, velocity = Vector.of(r), Vector.of(v)
    valid = is_positive(position.size()) & velocity.is_finite() & is_positive(mu)
    units = natural_units(position.size(), mu)
    position, velocity, mu = position * units.per_length, velocity * units.per_speed, units.scaled_mu(mu)
    radius = position.norm()
    h, per_h2 = jnp.sqrt(mu * radius), reciprocal(mu * radius)  # of the circular orbit at this radius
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
