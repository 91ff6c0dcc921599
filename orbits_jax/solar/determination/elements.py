"""The ecliptic elements of determined orbits, with their standard deviations."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.frames import TO_ECLIPTIC
from orbits_jax.core.devices import in_batches
from orbits_jax.solar.determination.orbits import DeterminedOrbits
from orbits_jax.solar.forces import SUN_MU
from orbits_jax.twobody.elements import to_cometary


class Elements(NamedTuple):
    """Heliocentric and osculating, in the ecliptic frame of J2000. Lengths are in au, and angles in degrees."""

    a: np.ndarray
    q: np.ndarray
    e: np.ndarray
    i: np.ndarray
    raan: np.ndarray
    argp: np.ndarray
    perihelion_mjd: np.ndarray


@jax.jit
@jax.vmap
def _with_sigmas(x: Array, covariance: Array, epoch: Array) -> tuple[Array, Array]:
    def elements(x: Array) -> tuple[Array, Array]:
        q, e, *angles, since = to_cometary(TO_ECLIPTIC @ x[:3], TO_ECLIPTIC @ x[3:], SUN_MU)
        return (jnp.stack([q / (1 - e), q, e, *map(jnp.degrees, angles), epoch - since]),) * 2

    partials, values = jax.jacfwd(elements, has_aux=True)(x)
    return values, jnp.sqrt(((partials @ covariance) * partials).sum(axis=1))


def elements_of(orbits: DeterminedOrbits) -> tuple[Elements, Elements]:
    """The values, and their standard deviations to first order."""
    rows = np.hstack([orbits.r, orbits.v]), orbits.covariance, orbits.epoch_mjd
    values, sigmas = in_batches(_with_sigmas, rows, size=256)
    return Elements(*values.T), Elements(*sigmas.T)
