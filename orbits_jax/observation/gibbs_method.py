"""Initial orbit determination from three position vectors, by Gibbs's method."""

from __future__ import annotations

from math import radians

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function
from orbits_jax.core.floats import is_positive
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon

_COPLANARITY_TOLERANCE = radians(3)


@batch_function(r1=VECTOR, r2=VECTOR, r3=VECTOR, mu=SCALAR)
def gibbs(r1: ArrayLike, r2: ArrayLike, r3: ArrayLike, mu: ArrayLike) -> Array:
    """Determine an orbit from three position vectors by Gibbs's method, and return the velocity at the second.

    The body must pass through the positions in this order, within one revolution. No times are needed: the speed
    comes from the curvature of the path. So over an arc of `x` radians, errors in the positions are magnified by
    `1 / x^2`. For closely spaced positions with known times, use `fit_orbit`.

    Args:
        r1: First position relative to the central body, shape `(..., 3)`, in units of length.
        r2: Second position, shape `(..., 3)`, in units of length.
        r3: Third position, shape `(..., 3)`, in units of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The velocity at `r2`, shape `(..., 3)`, in length/time. It is NaN where no orbit passes through the positions
        in this order, and where they are not coplanar with the centre: `r2` is more than 3 degrees out of the plane
        of the three points. It is also NaN where rounding error alone would spoil its sixth digit (its third in
        float32), which in float64 is on arcs shorter than about 1e-4 radians.

    Example:
        >>> print(oj.gibbs([0, -1, 0], [1, 0, 0], [0, 1, 0], 1.0) + 0)
        [0. 1. 0.]
    """
    return _gibbs(r1, r2, r3, mu)


@kernel(r1=1, r2=1, r3=1, mu=0)
def _gibbs(r1: Array, r2: Array, r3: Array, mu: Array) -> tuple[Array, Array]:
    unit = lax.stop_gradient(Vector.of(r2).size())
    first, middle, last, back, ahead = (Vector.of(x) / unit for x in (r1, r2, r3, r1 - r2, r3 - r2))
    radius = middle.norm()
    # Gibbs's vectors D, S and N are formed from differences, so that they add no cancellation to that in the data.
    radius_change_back = back.dot(first + middle) / (first.norm() + radius)
    radius_change_ahead = ahead.dot(last + middle) / (last.norm() + radius)
    d = ahead.cross(back)
    s = ahead * radius_change_back - back * radius_change_ahead
    n = d * radius + middle.cross(s)
    n_dot_d = n.dot(d)
    velocity = (d.cross(middle) / radius + s) * (jnp.sqrt(mu / unit) / jnp.sqrt(n_dot_d))

    tolerance = epsilon(mu) ** 0.6 * (back.norm() + ahead.norm()) * (first.norm() + radius + last.norm()) / 3
    well_conditioned = (d.norm() > tolerance) & (n_dot_d > tolerance * d.norm() * jnp.minimum(radius, first.norm()))
    coplanar = abs(d.dot(middle)) <= _COPLANARITY_TOLERANCE * d.norm() * radius
    # The eccentricity is |S| / |D|. An ellipse can pass three points in any order, but an open orbit cannot.
    in_order = (s.squared() < d.squared()) | ((s.dot(back) < 0) & (s.dot(ahead) > 0))
    return velocity.array(), well_conditioned & coplanar & in_order & is_positive(mu) & velocity.is_finite()
