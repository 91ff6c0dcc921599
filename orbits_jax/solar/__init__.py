"""Asteroids and comets under JPL's force model, in au and days, about the Sun's centre and in the ICRF."""

from orbits_jax.solar.approaches import CloseApproaches, close_approaches
from orbits_jax.solar.forces import NonGravitational
from orbits_jax.solar.propagation import Propagated, propagate
from orbits_jax.solar.system import SolarSystem

__all__ = ["CloseApproaches", "NonGravitational", "Propagated", "SolarSystem", "close_approaches", "propagate"]
