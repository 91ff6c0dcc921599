"""Atmospheric drag, and an exponential model of the atmosphere's density."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.pickling import PicklesExactly
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Acceleration, Force, scalar_parameter
from orbits_jax.perturbed.user_functions import as_pytree, numbers_from, traced


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _ExponentialAtmosphere(PicklesExactly):
    radius: Array
    base_altitude: Array
    base_density: Array
    scale_height: Array

    def __call__(self, r: ArrayLike) -> Array:
        r = jnp.asarray(r) * 1.0
        if r.shape[-1:] != (3,):
            raise ValueError(f"`r` must be a position, of shape (..., 3), not {r.shape}")
        radius, base_altitude, base_density, scale_height = (jnp.asarray(x, r.dtype) for x in jax.tree.leaves(self))
        altitude = Vector.of(r).norm() - radius
        return base_density * jnp.exp((base_altitude - altitude) * (1 / scale_height))


def exponential_atmosphere(
    radius: ArrayLike, base_altitude: ArrayLike, base_density: ArrayLike, scale_height: ArrayLike
) -> Callable[[ArrayLike], Array]:
    """An exponential atmosphere above a spherical body, as a density function for `drag`.

    The density is `base_density * exp(-(altitude - base_altitude) / scale_height)`. Each argument is one number.

    Args:
        radius: Radius of the body, from which altitude is measured, in the unit of length. A trajectory under `drag`
            that falls below it has hit the body, and is NaN with the status `NOT_CONVERGED`.
        base_altitude: Reference altitude, in the unit of length.
        base_density: Density at the reference altitude, in mass / length^3. 1 kg/m^3 is 1e9 kg/km^3.
        scale_height: The rise in altitude over which the density falls by a factor of e, in the unit of length.

    Returns:
        A function `density(r)`, which takes positions `(..., 3)` and returns densities `(...)`.

    Raises:
        ValueError: If an argument is not one finite number, `radius` or `scale_height` is not positive, or
            `base_density` is negative.

    Example:
        >>> from orbits_jax import perturbed
        >>> density = perturbed.exponential_atmosphere(6378, 120, 24.4, 9.5)
        >>> print(f"{density([6507.5, 0, 0]):.3f} kg/km^3")  # one scale height above the base: 24.4 / e
        8.976 kg/km^3
    """
    return _ExponentialAtmosphere(
        scalar_parameter("radius", radius, positive=True),
        scalar_parameter("base_altitude", base_altitude),
        scalar_parameter("base_density", base_density, signed=False),
        scalar_parameter("scale_height", scale_height, positive=True),
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Drag(Force):
    ballistic: Array
    density: Any
    spin: Array

    def acceleration_in_phase(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        ballistic, density, spin = (
            jnp.asarray(x, r.dtype) for x in (self.ballistic, numbers_from("density", self.density(r)), self.spin)
        )
        x, y, _ = Vector.of(r)
        vx, vy, vz = Vector.of(v)
        relative = Vector(vx + spin * y, vy - spin * x, vz)  # the velocity relative to the rotating atmosphere
        return (relative * (-ballistic / 2 * density * safe_sqrt(relative.squared()))).array()

    def impact_radius(self) -> Any:
        return self.density.radius if isinstance(self.density, _ExponentialAtmosphere) else 0.0

    def with_traced_functions(self, dtype: Any) -> Force:
        if isinstance(self.density, _ExponentialAtmosphere):
            return self
        return replace(self, density=traced("density", self.density, dtype, [(3,)], ()))


def drag(ballistic: ArrayLike, density: Callable[[Array], ArrayLike], *, spin: ArrayLike = 0) -> Acceleration:
    """Atmospheric drag, in an atmosphere that rotates with the central body.

    The acceleration is `-ballistic * density(r) * |w| * w / 2`, where `w` is the velocity relative to the atmosphere.

    Args:
        ballistic: Drag coefficient times area over mass, `Cd A / m`, as one number in length^2 / mass. This is the
            reciprocal of Vallado's ballistic coefficient. 1 m^2/kg is 1e-6 km^2/kg.
        density: A JAX function that takes one position `(3,)` and returns the density there, in mass / length^3,
            such as the result of `exponential_atmosphere`. 1 kg/m^3 is 1e9 kg/km^3.
        spin: Rotation rate of the atmosphere about the z axis, as one number in radians per unit of time. The
            Earth's is 7.292e-5 rad/s.

    Returns:
        An `Acceleration`, in length / time^2.

    Raises:
        ValueError: If `ballistic` or `spin` is not one finite number, or `ballistic` is negative.
        TypeError: If `density` is not callable.

    Example:
        >>> from orbits_jax import perturbed
        >>> drag = perturbed.drag(2e-8, lambda r: 1e-3)
        >>> print(f"{drag(0, [7000, 0, 0], [0, 8, 0])[1]:.1e} km/s^2")
        -6.4e-10 km/s^2
    """
    ballistic = scalar_parameter("ballistic", ballistic, signed=False)
    return Acceleration((_Drag(ballistic, as_pytree("density", density), scalar_parameter("spin", spin)),))
