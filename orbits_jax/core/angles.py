"""Angles and their whole turns."""

from math import pi

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import snapped


def split_turns(angle: Array) -> tuple[Array, Array]:
    """The angle within half a turn of zero, and the whole turns taken out of it, in radians."""
    turns = jnp.round(angle * (0.5 / pi)) * (2 * pi)
    return angle - turns, turns


def positive(angle: Array) -> Array:
    """An angle of less than a turn either way, moved into [0, 2 pi)."""
    angle = jnp.where(angle < 0, angle + 2 * pi, angle)
    return jnp.where(angle >= 2 * pi, angle - 2 * pi, angle)


def centred(angle: Array) -> Array:
    """An angle in [-pi, pi], give or take a rounding, moved into (-pi, pi]."""
    angle = jnp.where(angle <= -pi, angle + 2 * pi, angle)
    return snapped(angle > pi, angle, pi)
