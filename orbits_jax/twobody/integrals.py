"""Derivatives by the energy and integrals over time, after Brooks and Lemmon (1965).

Their `psi` is `chi / sqrt(mu)`, and their `alpha`, twice the energy, is `-mu` times ours.
"""

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, row_function
from orbits_jax.core.floats import sign
from orbits_jax.core.universal import with_energy_slopes
from orbits_jax.core.universal_arctangent import anomaly_of
from orbits_jax.twobody.kepler import equation as kepler
from orbits_jax.twobody.kepler.propagation import Start, coefficients_of, propagator, takes_a_flight

__all__ = ["TimeIntegrals", "energy_derivatives", "time_integrals"]


@row_function(chi=SCALAR, alpha=SCALAR)
def energy_derivatives(chi: Array, alpha: Array) -> tuple[tuple[Array, ...], Array]:
    """`dU_n/dalpha` at fixed `chi`, as a tuple of orders 0 to 5. With `mu = 1` the paper's `U_n'` is -2 times this.

    >>> print(f"{oj.integrals.energy_derivatives(1.0, 0.0)[2]:.6f}")  # -1/24
    -0.041667
    """
    return with_energy_slopes(chi, alpha, 6)[1], jnp.isfinite(chi) & jnp.isfinite(alpha)


class TimeIntegrals(NamedTuple):
    """Integrals over the time of a flight, each of shape `(...)`."""

    f: Array
    g: Array
    inverse_radius: Array  # of 1/r: the paper's psi
    inverse_square: Array  # of 1/r^2: the angle swept over the angular momentum; infinite across a collision
    rho: Array  # of 2 U2 / mu
    zeta: Array  # of 3 - 2f
    eta: Array  # of 4f - 3
    sigma: Array  # of 2g


def _inverse_square(flight: kepler.Flight, arc: kepler.Arc) -> tuple[Array, Array]:
    """The integral of 1/r^2, and whether a collision makes it infinite instead."""
    # Half the angle swept has cosine w / sqrt(r) and sine h u1 / sqrt(r).
    root = jnp.sqrt(kepler.radius_at(flight, arc))
    collides = (flight.h2 == 0) & ((arc.w < 0) | (flight.turns != 0))
    half, _ = anomaly_of(jnp.where(collides, 1, arc.w / root), arc.u1 / root, flight.h2)
    turns = flight.turns * (2 * pi) / jnp.sqrt(jnp.where(collides | (flight.turns == 0), 1, flight.h2))
    return 2 * half * flight.direction + turns, collides


def _integrals(start: Start, arc: kepler.Arc) -> TimeIntegrals:
    (_, _, alpha, radial, _, length, rate, _), chi = start.scaled, kepler.anomaly_at(start.flight, arc)
    time, g = start.dt * rate, coefficients_of(start.flight, arc).g
    u, slopes = with_energy_slopes(chi, alpha, 6)
    rho = time * u[2] - 2 * slopes[3] - u[3]  # equations 4.8a and 4.9b
    sigma = time * g - 2 * (slopes[2] + radial * slopes[3])  # 4.15
    swept, collides = _inverse_square(start.flight, arc)
    return TimeIntegrals(
        f=(time - rho / 2) / rate,
        g=sigma / (2 * rate**2),
        inverse_radius=chi / (rate * length),
        inverse_square=jnp.where(collides, lax.stop_gradient(sign(time) * jnp.inf), swept / (rate * length) / length),
        rho=rho / (rate * length) ** 2 / rate,
        zeta=(time + rho) / rate,
        eta=(time - 2 * rho) / rate,
        sigma=sigma / rate**2,
    )


_solve = propagator(_integrals)


@takes_a_flight
def time_integrals(r: Array, v: Array, dt: Array, mu: Array) -> TimeIntegrals:
    """The closed integrals, from 0 to `dt`, along the flight that `propagate` makes.

    >>> print(f"{oj.integrals.time_integrals([1, 0, 0], [0, 1, 0], 0.5, 1.0).f:.6f}")  # of the cosine
    0.479426
    """
    return _solve(r, v, dt, mu)
