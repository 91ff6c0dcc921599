"""Asteroids and comets under JPL's force model, in au and days, about the Sun's centre and in the ICRF."""

from orbits_jax.astro.observatories import Observatory
from orbits_jax.solar.approaches import CloseApproaches, close_approaches
from orbits_jax.solar.astrometry import Sky, apparent_magnitude, sky
from orbits_jax.solar.determination.observations import Observations
from orbits_jax.solar.determination.orbits import DeterminedOrbits, determine_orbits
from orbits_jax.solar.forces import NonGravitational
from orbits_jax.solar.propagation import Propagated, propagate
from orbits_jax.solar.system import SolarSystem

__all__ = [
    "CloseApproaches",
    "DeterminedOrbits",
    "NonGravitational",
    "Observations",
    "Observatory",
    "Propagated",
    "Sky",
    "SolarSystem",
    "apparent_magnitude",
    "close_approaches",
    "determine_orbits",
    "propagate",
    "sky",
]
