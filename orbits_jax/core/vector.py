"""Cartesian vectors, held as three separate components so that no device has to sum or broadcast along an axis of 3."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Vector:
    """A vector, by its components."""

    x: Array
    y: Array
    z: Array

    @staticmethod
    def of(array: Array) -> Vector:
        """Split an array of shape `(..., 3)`."""
        return Vector(*jnp.unstack(array, axis=-1))

    def array(self) -> Array:
        """Join into an array of shape `(..., 3)`."""
        return jnp.stack(jnp.broadcast_arrays(self.x, self.y, self.z), axis=-1)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.x, self.y, self.z))

    def __add__(self, other: Vector) -> Vector:
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: Vector) -> Vector:
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __mul__(self, factor: ArrayLike) -> Vector:
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    def __truediv__(self, divisor: Array) -> Vector:
        return self * (1 / divisor)

    def dot(self, other: Vector) -> Array:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def cross(self, other: Vector) -> Vector:
        return Vector(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )

    def squared(self) -> Array:
        return self.dot(self)

    def norm(self) -> Array:
        return jnp.sqrt(self.squared())

    def size(self) -> Array:
        """The 1-norm. It squares nothing, so it does not overflow or underflow as early as `norm`."""
        return abs(self.x) + abs(self.y) + abs(self.z)

    def is_finite(self) -> Array:
        return jnp.isfinite(self.x) & jnp.isfinite(self.y) & jnp.isfinite(self.z)


@jax.custom_jvp
def combination(a: Array, first: Array, b: Array, second: Array) -> Array:
    """The linear combination `a first + b second` of two arrays `(3,)`, without splitting them into components."""
    return a * first + b * second


@combination.defjvp
def _combination_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # By components, since reverse mode would turn each broadcast into a sum along an axis of 3.
    def by_components(a: Array, first: Array, b: Array, second: Array) -> Array:
        return (Vector.of(first) * a + Vector.of(second) * b).array()

    return jax.jvp(by_components, primals, tangents)


def select(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """`jnp.where` on each leaf of two vectors, tuples or other pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
