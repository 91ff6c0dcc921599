"""Event location. No step may pass far through a switching surface, which is an event or the edge of a force."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Crossing(NamedTuple):
    crossed: Array  # for each surface, whether the step ends just beyond it
    retry: Array  # the fraction of the step to take in its place, or infinity if it will do


def crossing_of(before: tuple[Array, Array], after: tuple[Array, Array], near: Array, is_event: ArrayLike) -> Crossing:
    """From values that are positive on this side, and their changes over a whole step. `near` is a fraction of that."""
    (first, first_slope), (last, last_slope) = before, after
    # A step from an edge may start just beyond it by rounding. An event gets there only by a jump between two steps.
    beyond = (last < 0) & ((last < first) | is_event)
    from_start, from_end = -first / first_slope, 1 - last / last_slope
    root = jnp.where((abs(first) < abs(last)) & (from_start > 0), from_start, from_end)
    root = jnp.where((root > 0) & (root < 1), root, 0.5)
    close = (near >= 1) | (from_end >= 1 - near) & (from_end <= 1) & (last > -2 * near * abs(first_slope + last_slope))
    # A surface may be crossed and crossed back within the step. The tangents at its ends meet below any such dip.
    lowest = first + first_slope * (last - last_slope - first) / (first_slope - last_slope)
    dips = ~beyond & (first_slope < 0) & (last_slope > 0) & (lowest < 0)
    # And where the slopes do not account for the change, the function is too quick for this step.
    quick = abs(last - first - (first_slope + last_slope) / 2) > jnp.maximum(abs(first), abs(last)) / 16
    retry = jnp.where(beyond & ~close, jnp.minimum(root + near / 2, 1 - near / 2), jnp.inf)
    return Crossing(beyond & close, jnp.where((dips | quick) & (near < 1), jnp.minimum(retry, 0.5), retry).min())
