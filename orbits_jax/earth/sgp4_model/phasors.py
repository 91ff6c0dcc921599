"""Angles as their cosine and sine, so that a sum of angles costs four products and no trigonometric function."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, pi
from typing import Any

import jax
import jax.numpy as jnp

from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import economised, polynomial

_PI_HIGH, _PI_LOW = 3.1415926814079285, -2.7818135228334233e-08  # the first has 26 bits
_COS, _SIN = (
    economised([(-1) ** k / factorial(2 * k + odd) for k in range(20)], 0, (pi / 2) ** 2, 3e-16) for odd in (0, 1)
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Phasor:
    """The complex number `cos + i sin`, which may also have a length other than 1."""

    cos: Any
    sin: Any

    @staticmethod
    def of(angle: Any) -> Phasor:
        return _of_angle(angle)

    @staticmethod
    def of_small(angle: Any, terms: int) -> Phasor:
        """By so many terms of each Taylor series."""
        cos, sin = (tuple((-1) ** k / factorial(2 * k + odd) for k in range(terms)) for odd in (0, 1))
        return Phasor(polynomial(cos, angle * angle), angle * polynomial(sin, angle * angle))

    def __mul__(self, other: Phasor) -> Phasor:
        """Add the angles."""
        return Phasor(self.cos * other.cos - self.sin * other.sin, self.sin * other.cos + self.cos * other.sin)

    @property
    def conjugate(self) -> Phasor:
        return Phasor(self.cos, -self.sin)


def _by_pairs(coefficients: Sequence[Any], x: Any) -> Any:
    """A polynomial by Estrin's scheme, whose chain of dependent products is shorter than Horner's."""
    pairs = [low + high * x for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)]
    pairs += coefficients[2 * len(pairs) :]
    return _by_pairs(pairs, x * x) if len(pairs) > 1 else pairs[0]


@jax.custom_jvp
def _of_angle(angle: Any) -> Phasor:
    """These are a third of SGP4's time. It needs them only to an absolute 1e-15, which is quicker than `jnp.sin`."""
    half_turns = jnp.round(angle * (1 / pi))
    rest = angle - half_turns * _PI_HIGH - half_turns * _PI_LOW
    sign = 1 - 2 * half_turns + 4 * jnp.floor(half_turns / 2)
    return Phasor(sign * _by_pairs(_COS, rest * rest), sign * rest * _by_pairs(_SIN, rest * rest))


@_of_angle.defjvp
def _turned(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Phasor, Phasor]:
    phasor = _of_angle(*primals)
    return phasor, Phasor(-phasor.sin * tangents[0], phasor.cos * tangents[0])


def orbit_axes(node: Phasor, inclination: Phasor, from_node: Phasor) -> tuple[Vector, Vector]:
    """The unit vectors in an orbit's plane at the angle `from_node` from its ascending node, and 90 degrees ahead."""
    x, y = -node.sin * inclination.cos, node.cos * inclination.cos

    def at(cos: Any, sin: Any) -> Vector:
        return Vector(node.cos * cos + x * sin, node.sin * cos + y * sin, inclination.sin * sin)

    return at(from_node.cos, from_node.sin), at(-from_node.sin, from_node.cos)
