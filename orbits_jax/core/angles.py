"""Reduction of angles to one revolution."""

from math import pi

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import snap_to


def split_revolutions(angle: Array) -> tuple[Array, Array]:
    """The angle reduced to [-pi, pi], and the whole revolutions that were removed from it, both in radians."""
    revolutions = jnp.round(angle * (0.5 / pi)) * (2 * pi)
    return angle - revolutions, revolutions


def wrap_to_two_pi(angle: Array) -> Array:
    """Wrap an angle in (-2 pi, 2 pi) into [0, 2 pi)."""
    angle = jnp.where(angle < 0, angle + 2 * pi, angle)
    return jnp.where(angle >= 2 * pi, angle - 2 * pi, angle)


def wrap_to_pi(angle: Array) -> Array:
    """Wrap an angle in [-pi, pi], or outside it only by rounding error, into (-pi, pi]."""
    angle = jnp.where(angle <= -pi, angle + 2 * pi, angle)
    return snap_to(angle > pi, angle, pi)
