"""Low thrust in modified equinoctial elements: the frame in which a transfer has them, and their rates."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.vector import Vector, select

TIME, DV = 5, 6  # the places of the time and the delta-v in a state, after p, f, g, h and k
MAX_PROPELLANT = 0.99  # the fraction of the initial mass that a transfer may spend


def reference_axes(r: Vector, first_normal: Vector, last_normal: Vector) -> tuple[Vector, Vector, Vector]:
    """The x-y plane lies between two orbital planes, far from the elements' singularity. x is toward the start, `r`."""
    first, last = first_normal / first_normal.norm(), last_normal / last_normal.norm()
    z = select(first.dot(last) > -0.999, first + last, first.cross(r))
    y = z.cross(r)
    y, z = y / y.norm(), z / z.norm()
    return y.cross(z), y, z


def element_rates(elements: Any, cos: Any, sin: Any, radial: Array, transverse: Array, normal: Array) -> Array:
    """Gauss's equations (Walker, Ireland and Owens, 1985): what a thrust adds to the rates of p, f, g, h, k and L.

    The components of the acceleration are times sqrt(p), and the last two are also divided by `w = p / r`.
    """
    p, f, g, h, k = elements
    w = 1 + f * cos + g * sin
    axes_rate = (h * sin - k * cos) * normal  # at which the equinoctial axes rotate within the orbital plane
    plane_rate = (1 + h * h + k * k) / 2 * normal
    f_rate = radial * sin + ((w + 1) * cos + f) * transverse - g * axes_rate
    g_rate = -radial * cos + ((w + 1) * sin + g) * transverse + f * axes_rate
    return jnp.stack([2 * p * transverse, f_rate, g_rate, plane_rate * cos, plane_rate * sin, axes_rate])
