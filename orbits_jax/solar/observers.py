"""Where an observer on or near the Earth is in the solar system."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.astro.earth_orientation import rotation_at
from orbits_jax.astro.units import AU_KM
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.perturbers import EARTH, SUN


class Observer(NamedTuple):
    """In au, days and the ICRF."""

    r: Array  # heliocentric
    v: Array
    sun_v: Array  # barycentric: light travels in that frame, and the Sun moves while it does


@jax.jit
@kernel(mjd=0, site=1, ephemeris=None, orientation=None)
def observer_at(mjd: Array, site: Array, ephemeris: Ephemeris, orientation: Array) -> tuple[Observer, Array]:
    """`site` is a position in the ITRS, in km."""

    def geocentric(days: Array) -> Array:
        return rotation_at(orientation, "gcrs", mjd, days).from_itrs(Vector.of(site)).array() / AU_KM

    r, v = jax.jvp(geocentric, [jnp.float64(0)], [jnp.float64(1)])
    (earth_r, earth_v), (sun_r, sun_v) = ephemeris.state_of(EARTH, mjd), ephemeris.state_of(SUN, mjd)
    return Observer(earth_r - sun_r + r, earth_v - sun_v + v, sun_v), ephemeris.holds(mjd) & jnp.isfinite(r.sum())
