"""Solar radiation pressure, with a cylindrical shadow behind the central body."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Acceleration, Force, concrete_value, scalar_parameter
from orbits_jax.perturbed.user_functions import as_pytree, numbers_from, traced


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _RadiationPressure(Force):
    strength: Array
    sun_position: Any
    shadow_radius: Array | None

    def _sun(self, t: Array) -> Vector:
        return Vector.of(numbers_from("sun_position", self.sun_position(t)).astype(t.dtype))

    def acceleration_in_phase(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        from_sun = Vector.of(r) - self._sun(t)
        scale = 1 / lax.stop_gradient(from_sun.size())  # so that no square overflows
        from_sun *= scale
        strength = jnp.asarray(self.strength, r.dtype)
        sunlit = from_sun * (strength * scale * scale / (from_sun.squared() * from_sun.norm()))
        return sunlit.array() if phase is None else jnp.where(phase < 0, 0, sunlit.array())

    def switching_function(self, t: Array, r: Array, v: Array) -> Array | None:
        """The squared distance from the shadow's axis (a half line) minus its squared radius: negative in eclipse."""
        if self.shadow_radius is None:
            return None
        position, sun = Vector.of(r), self._sun(t)
        sun /= lax.stop_gradient(jnp.maximum(sun.size(), jnp.finfo(r.dtype).tiny))
        on_night_side = position.dot(sun) < 0
        off_axis_squared = position.cross(sun).squared() / jnp.where(on_night_side, sun.squared(), 1)
        distance_squared = jnp.where(on_night_side, off_axis_squared, position.squared())
        return distance_squared - jnp.asarray(self.shadow_radius, r.dtype) ** 2

    def with_traced_functions(self, dtype: Any) -> Force:
        return replace(self, sun_position=traced("sun_position", self.sun_position, dtype, [()], (3,)))


def radiation(
    strength: ArrayLike, sun_position: Callable[[Array], ArrayLike], *, shadow_radius: ArrayLike = 0
) -> Acceleration:
    """Solar radiation pressure on a sphere (the cannonball model), with an optional cylindrical shadow.

    The acceleration points away from the Sun, and its magnitude is `strength` over the square of the distance from
    the Sun. It is zero in the shadow, which has no penumbra. The integrator ends a step at each entry to the shadow
    and each exit, and derivatives include the shift of those times.

    Args:
        strength: The acceleration times the squared distance from the Sun, as one number in length^3 / time^2. It
            is `P * au**2 * Cr * A / m`, where `P` is the radiation pressure at 1 au. In km and s, that is about
            1.02e8 for each m^2/kg of `Cr A / m`.
        sun_position: A JAX function that takes the time since the start of the propagation, and returns the position
            `(3,)` of the Sun relative to the central body.
        shadow_radius: Radius of the shadow, which is that of the central body, as one number in the unit of length.
            With the default of 0 there is no shadow.

    Returns:
        An `Acceleration`, in length / time^2.

    Raises:
        ValueError: If `strength` or `shadow_radius` is not one finite number, or `shadow_radius` is negative.
        TypeError: If `sun_position` is not callable.

    Example:
        >>> from orbits_jax import perturbed
        >>> pressure = perturbed.radiation(2e7, lambda t: np.array([1.5e8, 0, 0]), shadow_radius=6378)
        >>> sunlit, eclipsed = [0, 7000, 0], [-7000, 0, 0]
        >>> print([f"{pressure(0, r, [0, 0, 7])[0]:.1e}" for r in (sunlit, eclipsed)])
        ['-8.9e-10', '0.0e+00']
    """
    radius = scalar_parameter("shadow_radius", shadow_radius, signed=False)
    concrete = concrete_value(radius)
    has_shadow = concrete is None or concrete != 0
    force = _RadiationPressure(
        scalar_parameter("strength", strength), as_pytree("sun_position", sun_position), radius if has_shadow else None
    )
    return Acceleration((force,))
