"""The bodies and constraints of a tour, as arrays. They are traced, so tours of one length share compiled code."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.bodies.body import MU_SUN, Body, Ephemeris, ephemeris_of, state_at
from orbits_jax.bodies.conics import ConicMotion
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.mission.tours.flybys import capture_cost
from orbits_jax.twobody.state import State


class Route(NamedTuple):
    ephemerides: Ephemeris | list[Ephemeris]  # if all are conics they are stacked, so that one loop serves for all
    mu: Array  # of each body, as are the two radii
    radius: Array
    safe_radius: Array
    free_launch: Any  # the launch v-infinity that costs no delta-v
    capture: Any = None  # the periapsis radius and the eccentricity of the final orbit
    mu_sun: Any = MU_SUN
    prograde: Any = None  # whether each leg is prograde; None if all are
    allowed: Any = None  # (legs, solutions): which of `lambert_all`'s solutions a leg may take; None for 0 revolutions
    max_launch: Any = np.inf
    max_days: Any = np.inf
    penalties: Any = None  # in GTOP's problems, km/s for each km by which a flyby is below its safe radius
    stops: Any = 1.0  # 0 if the spacecraft flies by the last body
    periods: Any = None  # for each leg that may be a resonant return, its body's period in days; None for the others

    def states(self, mjd: Array) -> State:
        """The state of each body, at its own date."""
        if isinstance(self.ephemerides, list):
            return jax.tree.map(lambda *parts: jnp.stack(parts), *map(state_at, self.ephemerides, mjd))
        return jax.vmap(state_at)(self.ephemerides, mjd)

    def launch_dv(self, v_inf: Array) -> Array:
        return jnp.maximum(v_inf - self.free_launch, 0)

    def arrival_dv(self, v_inf: Array) -> Array:
        if self.capture is None:
            return self.stops * v_inf
        periapsis, e = self.capture
        return capture_cost(v_inf, periapsis, e, self.mu[-1])


def speed_of(v: Array) -> Array:
    """The magnitude of a velocity, with a finite derivative at zero."""
    return safe_sqrt(Vector.of(v).squared())


def route_of(bodies: Sequence[Body], **fields: Any) -> Route:
    """The route through these bodies, with the other `fields` of `Route`."""

    def stacked(*parts: Any) -> Any:
        is_traced = any(isinstance(part, jax.core.Tracer) for part in parts)
        return (jnp if is_traced else np).array(parts, float)  # JAX would compile for each shape

    ephemerides: Any = [ephemeris_of(body) for body in bodies]
    if all(isinstance(ephemeris.motion, ConicMotion) for ephemeris in ephemerides):
        ephemerides = jax.tree.map(stacked, *ephemerides)
    mu, radius, safe_radius = map(stacked, *((body.mu, body.radius, body.safe_radius) for body in bodies))
    fields = jax.tree.map(lambda x: x if isinstance(x, np.ndarray) else stacked(x)[0], fields)
    return jax.device_put(Route(ephemerides, mu, radius, safe_radius, **fields))
