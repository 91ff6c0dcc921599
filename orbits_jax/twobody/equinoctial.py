"""Modified equinoctial elements, which are smooth on circles and in the equator."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.angles import positive
from orbits_jax.core.arguments import OPTION, SCALAR, VECTOR, row_function, unpack
from orbits_jax.core.floats import all_finite, is_positive
from orbits_jax.core.vector import Vector
from orbits_jax.twobody.elements import in_space
from orbits_jax.twobody.orbit import orbit_of
from orbits_jax.twobody.state import State


class Equinoctial(NamedTuple):
    """With `I = 1`, or -1 for the retrograde set, and the longitude of periapsis `w = argp + I raan`:

    `f, g = e cos w, e sin w`; `h, k = tan(i/2)^I (cos raan, sin raan)`; `true_longitude = w + nu`, in [0, 2 pi).
    """

    p: Array
    f: Array
    g: Array
    h: Array
    k: Array
    true_longitude: Array


def _sense(retrograde: Array | bool, like: Array) -> Array:
    return jnp.where(retrograde, -jnp.ones_like(like), 1)


def equinoctial_axes(h: Array, k: Array, sense: Array) -> tuple[Vector, Vector]:
    size = 1 + h * h + k * k
    first = Vector(1 + h * h - k * k, 2 * h * k, -2 * sense * k)
    second = Vector(2 * sense * h * k, sense * (1 - h * h + k * k), 2 * h)
    return first / size, second / size


@row_function(r=VECTOR, v=VECTOR, mu=SCALAR, retrograde=OPTION)
def to_equinoctial(r: Array, v: Array, mu: Array, retrograde: Array | bool = False) -> tuple[Equinoctial, Array]:
    """The equinoctial elements of a state. They are NaN at `i = pi`, or for the `retrograde` set at `i = 0`.

    >>> print(np.round(oj.to_equinoctial([1, 0, 0], [0, 0, 1.1], 1.0), 4) + 0)
    [1.21 0.21 0.   1.   0.   0.  ]
    """
    orbit, sense = orbit_of(r, v, mu), _sense(retrograde, mu)
    scaled, pole = orbit.scaled, orbit.plane.pole
    up = sense * pole.z
    above = jnp.where(up < 0, (pole.x**2 + pole.y**2) / (1 + abs(up)), 1 + up)  # 1 + up would cancel
    h, k = -pole.y / above, pole.x / above
    axes = equinoctial_axes(h, k, sense)
    f, g = (orbit.eccentricity_vector.dot(axis) for axis in axes)
    longitude = positive(jnp.arctan2(scaled.r.dot(axes[1]), scaled.r.dot(axes[0])))
    ok = scaled.valid & ~orbit.straight & ((up > 0) | (orbit.plane.sin_i > 0))
    return Equinoctial(scaled.h2 * scaled.length, f, g, h, k, longitude), ok


@row_function(**dict.fromkeys(Equinoctial._fields, SCALAR), mu=SCALAR, retrograde=OPTION)
def _from_equinoctial(
    p: Array, f: Array, g: Array, h: Array, k: Array, true_longitude: Array, mu: Array, retrograde: Array
) -> tuple[State, Array]:
    cos, sin = jnp.cos(true_longitude), jnp.sin(true_longitude)
    closeness = 1 + f * cos + g * sin
    state = in_space(
        equinoctial_axes(h, k, _sense(retrograde, mu)), p, mu, cos / closeness, sin / closeness, -sin - g, cos + f
    )
    return state, is_positive(p) & is_positive(mu) & is_positive(closeness) & all_finite(h, k)


def from_equinoctial(elements: Equinoctial | Sequence[Any], mu: Any, retrograde: Any = False) -> State:
    """The state that has these equinoctial elements.

    >>> print(oj.from_equinoctial([1.5, 0.5, 0, 0, 0, 0], 1.0).r + 0)
    [1. 0. 0.]
    """
    return _from_equinoctial(*unpack(elements, Equinoctial), mu, retrograde)
