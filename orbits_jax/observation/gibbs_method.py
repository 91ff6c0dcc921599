"""An orbit from three positions."""

from math import radians

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import is_positive
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon

_MOST_TILT = radians(3)


@row_function(r1=VECTOR, r2=VECTOR, r3=VECTOR, mu=SCALAR)
def gibbs(r1: Array, r2: Array, r3: Array, mu: Array) -> tuple[Array, Array]:
    """The velocity at `r2`, on the conic that passes through three positions in this order within one turn.

    The speed comes from the path's curvature, so over an arc of `x` radians an error in the positions grows by
    `1 / x^2`. For close positions with known times, use `fit_orbit`. The answer is NaN where rounding alone would
    spoil its sixth digit (in float32 its third), which is below about 1e-4 radians. So it is where the triangle of
    the positions points over 3 degrees wide of the centre, and where no orbit takes them in this order.

    >>> print(oj.gibbs([0, -1, 0], [1, 0, 0], [0, 1, 0], 1.0) + 0)
    [0. 1. 0.]
    """
    unit = lax.stop_gradient(Vector.of(r2).size())
    first, middle, last, back, ahead = (Vector.of(x) / unit for x in (r1, r2, r3, r1 - r2, r3 - r2))
    radius = middle.norm()
    # Gibbs's D, S and N, from differences, so that only the data's own rounding is left.
    rise_back, rise_ahead = (d.dot(x + middle) / (x.norm() + radius) for d, x in ((back, first), (ahead, last)))
    d, s = ahead.cross(back), ahead * rise_back - back * rise_ahead
    product = (d * radius + middle.cross(s)).dot(d)
    velocity = (d.cross(middle) / radius + s) * (jnp.sqrt(mu / unit) / jnp.sqrt(product))

    rounding = epsilon(mu) ** 0.6 * (back.norm() + ahead.norm()) * (first.norm() + radius + last.norm()) / 3
    clear = (d.norm() > rounding) & (product > rounding * d.norm() * jnp.minimum(radius, first.norm()))
    flat = abs(d.dot(middle)) <= _MOST_TILT * d.norm() * radius
    in_order = (s.squared() < d.squared()) | ((s.dot(back) < 0) & (s.dot(ahead) > 0))
    return velocity.array(), clear & flat & in_order & is_positive(mu) & velocity.is_finite()
