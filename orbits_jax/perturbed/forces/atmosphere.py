"""Drag, and the air that makes it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Acceleration, Force, number
from orbits_jax.perturbed.user_functions import held, traced


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Exponential:
    radius: Array
    base_altitude: Array
    base_density: Array
    scale_height: Array

    def __call__(self, r: Any) -> Array:
        r = jnp.asarray(r) * 1.0
        if r.shape[-1:] != (3,):
            raise ValueError(f"`r` must be a position, of shape (..., 3), not {r.shape}")
        radius, base_altitude, base_density, scale_height = (jnp.asarray(x, r.dtype) for x in jax.tree.leaves(self))
        return base_density * jnp.exp((base_altitude - (Vector.of(r).norm() - radius)) * (1 / scale_height))


def exponential_atmosphere(
    radius: Any, base_altitude: Any, base_density: Any, scale_height: Any
) -> Callable[[Any], Array]:
    """`density(r)` at a position: `base_density` at `base_altitude` above a sphere, falling by e each `scale_height`.

    >>> from orbits_jax import perturbed
    >>> print(f"{perturbed.exponential_atmosphere(6378, 120, 24.4, 9.5)([6507.5, 0, 0]):.3f}")  # 24.4 / e
    8.976
    """
    return _Exponential(
        number("radius", radius, positive=True),
        number("base_altitude", base_altitude),
        number("base_density", base_density, signed=False),
        number("scale_height", scale_height, positive=True),
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Drag(Force):
    ballistic: Array
    density: Any
    spin: Array

    def during(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        ballistic, density, spin = (jnp.asarray(x, r.dtype) for x in (self.ballistic, self.density(r), self.spin))
        (x, y, _), (vx, vy, vz) = Vector.of(r), Vector.of(v)
        wind = Vector(vx + spin * y, vy - spin * x, vz)
        return (wind * (-ballistic / 2 * density * safe_sqrt(wind.squared()))).array()

    def ground(self) -> Any:
        return self.density.radius if isinstance(self.density, _Exponential) else 0.0

    def fixed(self, dtype: Any) -> Force:
        if isinstance(self.density, _Exponential):
            return self
        return replace(self, density=traced("density", self.density, dtype, [(3,)], ()))


def drag(ballistic: Any, density: Callable[[Any], Any], *, spin: Any = 0) -> Acceleration:
    """`-ballistic density(r) |w| w / 2`, where `w` is the velocity through air that turns about z at the rate `spin`.

    `ballistic` is `Cd A / m`, and `density` takes the position `(3,)`. In km and kg, 1 m^2/kg is 1e-6 and
    1 kg/m^3 is 1e9.

    >>> from orbits_jax import perturbed
    >>> print(f"{perturbed.drag(2e-8, lambda r: 1e-3)(0, [7000, 0, 0], [0, 8, 0])[1]:.1e}")
    -6.4e-10
    """
    ballistic = number("ballistic", ballistic, signed=False)
    return Acceleration((_Drag(ballistic, held("density", density), number("spin", spin)),))
