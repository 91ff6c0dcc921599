"""Flights that start at periapsis, in units where its distance and `mu` are 1.

They go to Kepler's equation with `alpha = 1 - e` as it is, where a velocity would round it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.solver import Solution, solver
from orbits_jax.core.status import status_of
from orbits_jax.twobody.kepler import equation as kepler


class Place(NamedTuple):
    """The universal anomaly, whole turns included, and the state with periapsis along +x."""

    chi: Array
    x: Array
    y: Array
    vx: Array
    vy: Array


def _flight(e: Array, time: Array) -> kepler.Flight:
    return kepler.flight_of(1 - e, jnp.zeros_like(e), 1 + e, time)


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


def _search(e: Array, time: Array) -> Solution[Place]:
    flight, valid = _flight(e, time), (e >= 0) & jnp.isfinite(e + time)
    arc = kepler.solve(flight, valid)
    return Solution(_place(flight, arc), arc.s, status_of(valid=valid, converged=~jnp.isnan(arc.s)))


def _formula(root: Array, e: Array, time: Array) -> Place:
    flight = _flight(e, time)
    return _place(flight, kepler.arc_at_root(flight, root))


_solve = solver(_search, _formula)


def place_at(e: Array, time: Array) -> Place:
    """Where a body is, `time` after periapsis."""
    return _solve(e.ndim, e, time).answer


def anomaly_scale(e: Array) -> Array:
    """The eccentric, hyperbolic or parabolic anomaly per unit of `chi`."""
    return jnp.sqrt(jnp.where(e == 1, 0.5, abs(1 - e)))


def mean_motion(e: Array) -> Array:
    """The mean anomaly per unit of time."""
    return anomaly_scale(e) * jnp.where(e == 1, 1, abs(1 - e))
