"""Flights that start at periapsis, in units where its distance and `mu` are 1.

They go to Kepler's equation with `alpha = 1 - e` as it is, where a velocity would round it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.kernels import Solution, solver
from orbits_jax.twobody.kepler import equation as kepler


class Place(NamedTuple):
    """The universal anomaly, whole turns included, and the state with periapsis along +x."""

    chi: Array
    x: Array
    y: Array
    vx: Array
    vy: Array


def _flight(e: Array, time: Array, root: Array | None = None) -> kepler.Flight:
    return kepler.flight_of(1 - e, jnp.zeros_like(e), 1 + e, time, root)


def _place(flight: kepler.Flight, arc: kepler.Arc) -> Place:
    h, per_radius = jnp.sqrt(flight.h2), 1 / kepler.radius_at(flight, arc)
    u1, u2 = 2 * arc.u0 * arc.u1 * flight.direction, 2 * arc.u1**2
    return Place(
        kepler.anomaly_at(flight, arc),
        1 - u2,
        h * u1,
        -u1 * per_radius,
        h * (1 - flight.alpha * u2) * per_radius,
    )


def _formula(root: Array, e: Array, time: Array) -> Place:
    flight = _flight(e, time, root)
    return _place(flight, kepler.arc_at_root(flight, root))


@solver(_formula, e=0, time=0)
def place_at(e: Array, time: Array) -> Solution[Place]:
    """Where a body is, `time` after periapsis."""
    flight = _flight(e, time)
    arc = kepler.solve(flight, (e >= 0) & jnp.isfinite(e + time))
    return Solution(_place(flight, arc), kepler.root_of(flight, arc))


def anomaly_scale(e: Array) -> Array:
    """The eccentric, hyperbolic or parabolic anomaly per unit of `chi`."""
    return jnp.sqrt(jnp.where(e == 1, 0.5, abs(1 - e)))


def mean_motion(e: Array) -> Array:
    """The mean anomaly per unit of time."""
    return anomaly_scale(e) * jnp.where(e == 1, 1, abs(1 - e))
