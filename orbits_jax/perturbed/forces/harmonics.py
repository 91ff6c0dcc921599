"""The Earth's gravity field in spherical harmonics, turning with the Earth about its true pole.

After Cunningham (1970), each component of the acceleration is itself a series of solid harmonics, of one degree more.
Their coefficients are worked out once, so a term costs one step of a recurrence and six products, and nothing is
singular at the poles.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.earth_orientation import orientation_table, rotation_at
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Force

MOST_DEGREE = 360  # the harmonics are evaluated without their factor cos^m(latitude), and beyond 1,400 would overflow
_BLOCKS = 4  # the triangle of terms is covered by so many rectangles
_POLAR_SHARE = 0.9924  # of the equatorial radius, which is as far down as `zonal` lets a trajectory go


def _gradient_coefficients(potential: np.ndarray) -> np.ndarray:
    """From the normalised `C - i S` `(degrees, orders)`, those of its gradient, `(3, degrees + 1, orders + 1)`."""
    n, m = np.ogrid[: potential.shape[0], : potential.shape[1]]
    shared = np.sqrt((2 * n + 1) / (2 * n + 3)) * np.tril(potential)
    up = shared * np.sqrt((1 + (m == 0)) * (n + m + 1) * (n + m + 2)) / 2
    down = (shared * np.sqrt((1 + (m == 1)) * (n - m + 1) * (n - m + 2)) / 2)[:, 1:]
    x, y, z = gradient = np.zeros((3, n.size + 1, m.size + 1), complex)
    x[1:, 1:], y[1:, 1:], z[1:, :-1] = -up, 1j * up, -shared * np.sqrt(np.maximum((n + m + 1) * (n - m + 1), 0))
    x[1:, :-2] += down
    y[1:, :-2] += 1j * down
    return gradient


def _recurrence(order: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """For the degrees from `order` to `last`: the factor that leads to the next, and the harmonic over what is kept.

    The usual recurrence is `Q(n) = a z Q(n - 1) - b Q(n - 2)`. Each Q is kept divided by a scale that makes b 1.
    """
    n = np.arange(order + 1, last + 2)
    a = np.sqrt((4 * n**2 - 1) / (n**2 - order**2))
    sectoral = np.sqrt((1 + (order > 0)) * np.prod(1 + 0.5 / np.arange(1, order + 1)))
    scales = [sectoral, sectoral]
    for b in a[1:] / a[:-1]:
        scales.append(scales[-2] * b)
    return a * np.divide(scales[:-1], scales[1:]), np.array(scales[:-1])


def terms_of(cosines: np.ndarray, sines: np.ndarray) -> tuple[np.ndarray, ...]:
    """Blocks `(orders, degrees, 7)`: the recurrence's factor, then the real and the imaginary coefficients."""
    potential = cosines - 1j * sines * (np.arange(sines.shape[1]) > 0)
    potential[0] = 0  # the point mass
    gradient, blocks = _gradient_coefficients(potential), []
    degrees, orders = gradient.shape[1:]
    for group in np.array_split(np.arange(orders), -(-orders * _BLOCKS // degrees)):
        block = np.zeros((len(group), degrees - group[0], 7))
        for column, order in zip(block, group, strict=True):
            factors, scales = _recurrence(order, degrees - 1)
            coefficients = gradient[:, order:, order] * scales
            column[: len(scales)] = np.vstack([factors, coefficients.real, coefficients.imag]).T
        blocks.append(block)
    return tuple(blocks)


def acceleration_in_body_axes(blocks: tuple[Array, ...], r: Vector) -> Vector:
    """In units of the reference radius and of the gravitational parameter."""
    inverse2 = 1 / r.squared()
    x, y, z = r * inverse2
    zero = jnp.zeros_like(z)

    def add_degree(carry: Any, term: Array) -> tuple[Any, None]:
        before, now, sums = carry
        return (now, term[0] * z * now - inverse2 * before, sums + term[1:] * now), None

    def add_order(carry: Any, column: Array) -> tuple[Any, None]:
        """`real` and `imaginary` are those of `(x + i y)^m`."""
        real, imaginary, total = carry
        (*_, sums), _ = lax.scan(add_degree, (zero, zero + 1, jnp.zeros(6, z.dtype)), column)
        return (
            real * x - imaginary * y,
            imaginary * x + real * y,
            total + sums[:3] * real - sums[3:] * imaginary,
        ), None

    carry = jnp.sqrt(inverse2), zero, jnp.zeros(3, z.dtype)
    for block in blocks:
        carry, _ = lax.scan(add_order, carry, block)
    return Vector.of(carry[2])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Geopotential(Force):
    """For states in the GCRS, in any units."""

    mu: Any
    radius: Any
    day: Any  # in the unit of time
    blocks: tuple[Any, ...]
    epoch_mjd: Any
    orientation: Any = field(default_factory=orientation_table)

    def acceleration_in_phase(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        rotation = rotation_at(self.orientation, "gcrs", self.epoch_mjd, jnp.float64(t) / self.day)
        pull = acceleration_in_body_axes(self.blocks, rotation.to_itrs(Vector.of(jnp.float64(r)) / self.radius))
        return (rotation.from_itrs(pull) * (self.mu / self.radius**2)).array().astype(r.dtype)

    def impact_radius(self) -> Any:
        return _POLAR_SHARE * self.radius

    @property
    def is_heavy(self) -> bool:
        return True
