"""The pressure of sunlight, and the planet's shadow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Acceleration, Force, known, number
from orbits_jax.perturbed.user_functions import held, traced


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Radiation(Force):
    strength: Array
    sun_position: Any
    shadow_radius: Array | None

    def _sun(self, t: Array) -> Vector:
        return Vector.of(jnp.asarray(self.sun_position(t), t.dtype))

    def during(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        away = Vector.of(r) - self._sun(t)
        unit = 1 / lax.stop_gradient(away.size())  # so that no square overflows
        away *= unit
        push = away * (jnp.asarray(self.strength, r.dtype) * unit * unit / (away.squared() * away.norm()))
        return push.array() if phase is None else jnp.where(phase < 0, 0, push.array())

    def edge(self, t: Array, r: Array, v: Array) -> Array | None:
        """The square of the distance from the half line that points away from the Sun, less that of the shadow."""
        if self.shadow_radius is None:
            return None
        position, sun = Vector.of(r), self._sun(t)
        sun /= lax.stop_gradient(jnp.maximum(sun.size(), jnp.finfo(r.dtype).tiny))
        behind = position.dot(sun) < 0
        aside = position.cross(sun).squared() / jnp.where(behind, sun.squared(), 1)
        return jnp.where(behind, aside, position.squared()) - jnp.asarray(self.shadow_radius, r.dtype) ** 2

    def fixed(self, dtype: Any) -> Force:
        return replace(self, sun_position=traced("sun_position", self.sun_position, dtype, [()], (3,)))


def radiation(strength: Any, sun_position: Callable[[Any], Any], *, shadow_radius: Any = 0) -> Acceleration:
    """`strength / distance^2`, away from the Sun at `sun_position(t)`, and none in a cylinder behind the centre.

    A flight stops at the shadow's edge, and its derivatives count the shift of that moment.

    >>> from orbits_jax import perturbed
    >>> light = perturbed.radiation(2e7, lambda t: np.array([1.5e8, 0, 0]), shadow_radius=6378)
    >>> print([f"{light(0, r, [0, 0, 7])[0]:.1e}" for r in ([0, 7000, 0], [-7000, 0, 0])])
    ['-8.9e-10', '0.0e+00']
    """
    plain = known(shadow_radius := number("shadow_radius", shadow_radius, signed=False))
    shadow = None if plain is not None and plain == 0 else shadow_radius
    return Acceleration((_Radiation(number("strength", strength), held("sun_position", sun_position), shadow),))
