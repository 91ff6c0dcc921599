"""Earth satellites: SGP4, frames, the geopotential, and the probability of a collision. In km, seconds and the GCRS."""

from orbits_jax.earth.conjunctions import collision_probability
from orbits_jax.earth.element_sets import MeanElements, Partials, TemeState, sgp4, sgp4_partials
from orbits_jax.earth.forces import geopotential, sun_and_moon
from orbits_jax.earth.frames import transform
from orbits_jax.earth.gravity_fields import GravityField

__all__ = [
    "GravityField",
    "MeanElements",
    "Partials",
    "TemeState",
    "collision_probability",
    "geopotential",
    "sgp4",
    "sgp4_partials",
    "sun_and_moon",
    "transform",
]
