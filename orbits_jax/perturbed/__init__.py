"""Orbits under more than a point mass."""

from orbits_jax.perturbed.accelerations import Acceleration
from orbits_jax.perturbed.forces.atmosphere import drag, exponential_atmosphere
from orbits_jax.perturbed.forces.gravity import EARTH, third_body, zonal
from orbits_jax.perturbed.forces.propulsion import thrust
from orbits_jax.perturbed.forces.radiation_pressure import radiation
from orbits_jax.perturbed.integrator.arcs import Arrival
from orbits_jax.perturbed.propagation import Trajectory, ephemeris, propagate, until

__all__ = [
    "EARTH",
    "Acceleration",
    "Arrival",
    "Trajectory",
    "drag",
    "ephemeris",
    "exponential_atmosphere",
    "propagate",
    "radiation",
    "third_body",
    "thrust",
    "until",
    "zonal",
]
