"""Special perturbations: numerical propagation of an orbit under perturbing accelerations.

`propagate`, `ephemeris` and `until` integrate the equations of motion by Encke's or Cowell's method. The force
models are `zonal` (oblateness), `drag`, `third_body`, `radiation` (solar radiation pressure) and `thrust`. They add
with `+`, to each other and to any JAX function of `(t, r, v)`.

Any consistent units will do: the gravitational parameter `mu` fixes the units of length and time. Times count from
the initial state.
"""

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
