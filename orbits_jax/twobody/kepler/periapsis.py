"""Kepler's problem from periapsis, in units where the periapsis radius and `mu` are both 1.

Kepler's equation gets `alpha = 1 - e` directly. Going through a state vector would add rounding error to it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.kernels import Solution, solver
from orbits_jax.twobody.kepler import equation as kepler


class PerifocalState(NamedTuple):
    """The universal anomaly, including complete revolutions, and the state in the perifocal frame."""

    chi: Array
    x: Array
    y: Array
    vx: Array
    vy: Array


def _from_periapsis(e: Array, time: Array, root: Array | None = None) -> kepler.ReducedProblem:
    return kepler.reduce_problem(1 - e, jnp.zeros_like(e), 1 + e, time, root)


def _perifocal_state(reduced: kepler.ReducedProblem, arc: kepler.Arc) -> PerifocalState:
    h = jnp.sqrt(reduced.h2)
    per_radius = 1 / kepler.radius_at(reduced, arc)
    # The double-angle formulas give U1 and U2 of the whole anomaly.
    u1 = 2 * arc.u0 * arc.u1 * reduced.direction
    u2 = 2 * arc.u1**2
    return PerifocalState(
        chi=kepler.anomaly_at(reduced, arc),
        x=1 - u2,
        y=h * u1,
        vx=-u1 * per_radius,
        vy=h * (1 - reduced.alpha * u2) * per_radius,
    )


def _state_from_root(root: Array, e: Array, time: Array) -> PerifocalState:
    reduced = _from_periapsis(e, time, root)
    return _perifocal_state(reduced, kepler.arc_at_root(reduced, root))


@solver(_state_from_root, e=0, time=0)
def perifocal_state_at(e: Array, time: Array) -> Solution[PerifocalState]:
    """The universal anomaly and the perifocal state at a `time` since periapsis passage."""
    reduced = _from_periapsis(e, time)
    arc = kepler.solve(reduced, (e >= 0) & jnp.isfinite(e + time))
    return Solution(_perifocal_state(reduced, arc), kepler.root_of(reduced, arc))


def anomaly_scale(e: Array) -> Array:
    """The eccentric, hyperbolic or parabolic anomaly per unit of `chi`."""
    return jnp.sqrt(jnp.where(e == 1, 0.5, abs(1 - e)))


def mean_motion(e: Array) -> Array:
    """The mean anomaly per unit of time."""
    return anomaly_scale(e) * jnp.where(e == 1, 1, abs(1 - e))
