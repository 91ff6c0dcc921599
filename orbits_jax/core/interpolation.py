"""Lagrange interpolation in a table with evenly spaced rows, inside a kernel."""

from math import prod

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.kernels.tapes import entry_at


def interpolated(table: Array, place: Array, points: int) -> Array:
    """The row at a fractional index, from an even number of `points` around it. Near an end it stays constant."""
    offsets = range(1 - points // 2, 1 + points // 2)
    place = jnp.clip(place, -offsets[0], len(table) - offsets[-1] - 0.5)
    whole = jnp.floor(lax.stop_gradient(place))
    fraction, index = place - whole, whole.astype(jnp.int32)

    def term(k: int) -> Array:
        others = [j for j in offsets if j != k]
        return prod(fraction - j for j in others) * (1 / prod(k - j for j in others)) * entry_at(table, index + k)

    return sum(map(term, offsets[1:]), term(offsets[0]))
