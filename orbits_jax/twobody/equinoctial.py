"""Modified equinoctial elements, which have no singularity at zero eccentricity or zero inclination."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.angles import wrap_to_two_pi
from orbits_jax.core.arguments import (
    OPTION,
    SCALAR,
    VECTOR,
    ArrayField,
    ArrayLike,
    SupportsArray,
    batch_function,
    row_function,
    unpack,
    without_defaults,
)
from orbits_jax.core.floats import all_finite, is_positive
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.twobody.elements import state_from_plane
from orbits_jax.twobody.orbit import orbit_of
from orbits_jax.twobody.state import State


class Equinoctial(NamedTuple):
    """Modified equinoctial elements, which have no singularity at zero eccentricity or zero inclination.

    `to_equinoctial` returns them, each of shape `(...)`, and `from_equinoctial` takes them. Below, the retrograde
    factor `I` is 1, or -1 for the retrograde set, and `w = argp + I raan` is the longitude of periapsis.

    Attributes:
        p: Semi-latus rectum, in units of length.
        f: Component of the eccentricity vector, `e cos(w)`.
        g: Component of the eccentricity vector, `e sin(w)`.
        h: Component of the node vector, `tan(i/2)^I cos(raan)`.
        k: Component of the node vector, `tan(i/2)^I sin(raan)`.
        true_longitude: True longitude `w + nu`, in radians. `to_equinoctial` returns it in [0, 2 pi).

    Example:
        >>> elements = oj.Equinoctial(p=2.0, f=0, g=0, h=0, k=0, true_longitude=np.pi / 2)
        >>> print(oj.from_equinoctial(elements, 1.0).r.round(6) + 0)
        [0. 2. 0.]
    """

    p: ArrayField
    f: ArrayField
    g: ArrayField
    h: ArrayField
    k: ArrayField
    true_longitude: ArrayField


def _retrograde_factor(retrograde: Array | bool, like: Array) -> Array:
    return jnp.where(retrograde, -jnp.ones_like(like), 1)


def equinoctial_axes(h: Array, k: Array, sense: Array) -> tuple[Vector, Vector]:
    """The two unit vectors of the equinoctial frame in the orbital plane. `sense` is the retrograde factor."""
    norm = 1 + h * h + k * k
    f_axis = Vector(1 + h * h - k * k, 2 * h * k, -2 * sense * k)
    g_axis = Vector(2 * sense * h * k, sense * (1 - h * h + k * k), 2 * h)
    return f_axis / norm, g_axis / norm


@batch_function(r=VECTOR, v=VECTOR, mu=SCALAR, retrograde=OPTION)
def to_equinoctial(r: ArrayLike, v: ArrayLike, mu: ArrayLike, retrograde: ArrayLike = False) -> Equinoctial:
    """Convert a Cartesian state to modified equinoctial elements, on any conic.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        retrograde: Whether to use the retrograde set, which is singular at `i = 0` instead of at `i = pi`.
            Booleans of shape `(...)`.

    Returns:
        The `Equinoctial` elements, each of shape `(...)`. They are NaN at the singular inclination, for a rectilinear
        orbit, and where an argument is not finite, `r` is zero or `mu` is not positive.

    Example:
        >>> print(np.round(oj.to_equinoctial([1, 0, 0], [0, 0, 1.1], 1.0), 4) + 0)
        [1.21 0.21 0.   1.   0.   0.  ]
    """
    return _to_equinoctial(r, v, mu, **without_defaults(retrograde=retrograde))


@kernel(r=1, v=1, mu=0, retrograde=0)
def _to_equinoctial(r: Array, v: Array, mu: Array, retrograde: Array | bool = False) -> tuple[Equinoctial, Array]:
    orbit, sense = orbit_of(r, v, mu), _retrograde_factor(retrograde, mu)
    scaled, pole = orbit.scaled, orbit.plane.pole
    cos_i = sense * pole.z
    # Near the singular inclination, the sum 1 + cos(i) would cancel.
    one_plus_cos_i = jnp.where(cos_i < 0, (pole.x**2 + pole.y**2) / (1 + abs(cos_i)), 1 + cos_i)
    h, k = -pole.y / one_plus_cos_i, pole.x / one_plus_cos_i
    axes = equinoctial_axes(h, k, sense)
    f, g = (orbit.eccentricity_vector.dot(axis) for axis in axes)
    longitude = wrap_to_two_pi(jnp.arctan2(scaled.r.dot(axes[1]), scaled.r.dot(axes[0])))
    ok = scaled.valid & ~orbit.rectilinear & ((cos_i > 0) | (orbit.plane.sin_i > 0))
    return Equinoctial(scaled.h2 * scaled.length, f, g, h, k, longitude), ok


def from_equinoctial(
    elements: Equinoctial | Sequence[ArrayLike] | SupportsArray, mu: ArrayLike, retrograde: ArrayLike = False
) -> State:
    """Convert modified equinoctial elements to a Cartesian state, on any conic.

    Args:
        elements: An `Equinoctial`, or a sequence of `p, f, g, h, k, true_longitude`, each of shape `(...)`. The
            longitude is in radians. For a table with one orbit in each row, pass `Equinoctial(*table.T)`.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        retrograde: Whether the elements are of the retrograde set. Booleans of shape `(...)`.

    Returns:
        The `State`, with `r` and `v` of shape `(..., 3)`. It is NaN beyond the asymptotes of a hyperbola, and where
        an argument is not finite, or `p` or `mu` is not positive.

    Raises:
        TypeError: If `elements` is another kind of element set.
        ValueError: If `elements` does not have six entries, or is an array with more than one axis.

    Example:
        >>> print(oj.from_equinoctial([1.5, 0.5, 0, 0, 0, 0], 1.0).r + 0)
        [1. 0. 0.]
    """
    return _from_equinoctial(*unpack(elements, Equinoctial), mu, retrograde)


@row_function(**dict.fromkeys(Equinoctial._fields, SCALAR), mu=SCALAR, retrograde=OPTION)
def _from_equinoctial(
    p: Array, f: Array, g: Array, h: Array, k: Array, true_longitude: Array, mu: Array, retrograde: Array
) -> tuple[State, Array]:
    cos, sin = jnp.cos(true_longitude), jnp.sin(true_longitude)
    p_over_r = 1 + f * cos + g * sin
    axes = equinoctial_axes(h, k, _retrograde_factor(retrograde, mu))
    state = state_from_plane(axes, p, mu, cos / p_over_r, sin / p_over_r, -sin - g, cos + f)
    return state, is_positive(p) & is_positive(mu) & is_positive(p_over_r) & all_finite(h, k)
