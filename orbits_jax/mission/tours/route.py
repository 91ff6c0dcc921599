"""The numbers of a tour. Tours of one length share their compiled code, since it takes these as data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.bodies.body import MU_SUN, Body, Ephemeris, ephemeris_of, state_at
from orbits_jax.bodies.conics import Conic
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.mission.tours.flybys import capture_cost
from orbits_jax.twobody.state import State


class Route(NamedTuple):
    paths: Ephemeris | list[Ephemeris]  # conics are stacked, so that one loop serves for all
    mu: Array
    radius: Array
    safe_radius: Array
    free_launch: Any  # the excess speed that costs nothing
    capture: Any = None  # the periapsis and the eccentricity
    mu_sun: Any = MU_SUN
    prograde: Any = None  # of each leg; None if all are
    allowed: Any = None  # (legs, arcs): which of `lambert_all`'s arcs a leg may take; None for the direct one
    max_launch: Any = np.inf
    max_days: Any = np.inf
    extras: Any = None  # whatever else its model needs

    def states(self, mjd: Array) -> State:
        """Of each body, at its own date."""
        if isinstance(self.paths, list):
            return jax.tree.map(lambda *parts: jnp.stack(parts), *map(state_at, self.paths, mjd))
        return jax.vmap(state_at)(self.paths, mjd)

    def launch(self, speed: Array) -> Array:
        return jnp.maximum(speed - self.free_launch, 0)

    def arrival(self, speed: Array) -> Array:
        return speed if self.capture is None else capture_cost(speed, *self.capture, self.mu[-1])


def speed_of(v: Array) -> Array:
    return safe_sqrt(Vector.of(v).squared())


def route_of(bodies: Sequence[Body], **numbers: Any) -> Route:
    def stacked(*parts: Any) -> Any:
        is_traced = any(isinstance(part, jax.core.Tracer) for part in parts)
        return (jnp if is_traced else np).array(parts, float)  # JAX would compile for each shape

    paths: Any = [ephemeris_of(body) for body in bodies]
    if all(isinstance(path.motion, Conic) for path in paths):
        paths = jax.tree.map(stacked, *paths)
    mu, radius, safe_radius = map(stacked, *((body.mu, body.radius, body.safe_radius) for body in bodies))
    numbers = jax.tree.map(lambda x: x if isinstance(x, np.ndarray) else stacked(x)[0], numbers)
    return jax.device_put(Route(paths, mu, radius, safe_radius, **numbers))
