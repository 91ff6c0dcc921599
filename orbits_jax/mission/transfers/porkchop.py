"""The cost of a direct transfer for every pair of dates."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.astro.arguments import as_dates
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.bodies.conics import as_body
from orbits_jax.core.arguments import VECTOR, row_function
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.twobody.lambert.transfers import lambert


class Porkchop(NamedTuple):
    """`c3`, in km^2/s^2, and `arrival_speed`, in km/s, are `(depart, arrive)`, and NaN where there is no arc."""

    c3: Array
    arrival_speed: Array
    depart_mjd: Array
    arrive_mjd: Array


@row_function(v1=VECTOR, origin_v=VECTOR, v2=VECTOR, target_v=VECTOR)
def _excesses(v1: Array, origin_v: Array, v2: Array, target_v: Array) -> tuple[tuple[Array, Array], Array]:
    c3 = Vector.of(v1 - origin_v).squared()
    return (c3, safe_sqrt(Vector.of(v2 - target_v).squared())), ~jnp.isnan(c3)


def porkchop(
    origin: Body | str, target: Body | str, depart_mjd: Any, arrive_mjd: Any, **lambert_options: Any
) -> Porkchop:
    """The launch energy and the excess speed at arrival, on the grid of two lists of dates.

    >>> from orbits_jax import mission
    >>> print(f"{mission.porkchop('earth', 'mars', [59060.5], [59263.5]).c3[0, 0]:.1f}")
    14.5
    """
    depart, arrive = jnp.atleast_1d(as_dates("depart_mjd", depart_mjd), as_dates("arrive_mjd", arrive_mjd))
    if depart.ndim > 1 or arrive.ndim > 1:
        raise ValueError(
            f"`depart_mjd` and `arrive_mjd` must each have one axis, not {depart.shape} and {arrive.shape}"
        )
    start, end = as_body(origin).state(depart[:, None]), as_body(target).state(arrive)
    v1, v2 = lambert(start.r, end.r, (arrive - depart[:, None]) * DAY_S, MU_SUN, **lambert_options)
    return Porkchop(*_excesses(v1, start.v, v2, end.v), depart, arrive)
