"""Between a catalogue's own origin, frame and units, and the heliocentric ICRF in au and days."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.centers import center_of_mu
from orbits_jax.astro.frames import FRAMES, rotated
from orbits_jax.astro.units import unit_in_km_s
from orbits_jax.bodies.catalogues import CatalogLike
from orbits_jax.core.devices import in_batches
from orbits_jax.core.status import Status
from orbits_jax.kernels import kernel
from orbits_jax.kernels.tapes import entry_at
from orbits_jax.solar.approaches import CloseApproaches, close_approaches
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.forces import SUN_MU, NonGravitational
from orbits_jax.solar.perturbers import MAJOR_BODIES, SUN
from orbits_jax.solar.propagation import propagated
from orbits_jax.solar.system import SolarSystem, ephemeris_for
from orbits_jax.twobody.encounters.moid import moid

_ORIGINS = {body.name: index for index, body in enumerate(MAJOR_BODIES[:6])} | {"ssb": -1}


@kernel(ephemeris=None, origin=0, mjd=0)
def _heliocentric_origin(ephemeris: Ephemeris, origin: Array, mjd: Array) -> tuple[tuple[Array, Array], bool]:
    r, v = (jnp.where(origin < 0, 0, entry_at(x, origin)) - x[SUN] for x in ephemeris.states(mjd))
    return (r, v), True


class Axes(NamedTuple):
    """A catalogue's convention, as a pytree.

    Attributes:
        rotation: From its frame to the ICRF, `(3, 3)`.
        length, speed: Its units, in au and au/day.
        origin: The index of the body at its origin, or -1 for the barycentre. It is None for the Sun.
    """

    rotation: np.ndarray
    length: float
    speed: float
    origin: np.int32 | None

    def _offset(self, ephemeris: Ephemeris, mjd: Array) -> tuple[Array | float, Array | float]:
        return (0.0, 0.0) if self.origin is None else _heliocentric_origin(ephemeris, self.origin, mjd)

    def heliocentric(self, ephemeris: Ephemeris, mjd: Array, r: Array, v: Array) -> tuple[Array, Array]:
        origin_r, origin_v = self._offset(ephemeris, mjd)
        return r @ self.rotation.T * self.length + origin_r, v @ self.rotation.T * self.speed + origin_v

    def own(self, ephemeris: Ephemeris, mjd: Array, r: Array, v: Array) -> tuple[Array, Array]:
        origin_r, origin_v = self._offset(ephemeris, mjd)
        return (r - origin_r) @ self.rotation / self.length, (v - origin_v) @ self.rotation / self.speed


def axes_of(mu: float, units: str, frame: str) -> Axes:
    """The origin is known by its gravitational parameter. The model lacks the moons of the giant planets."""
    if (center := center_of_mu(mu, units)) not in _ORIGINS:
        raise ValueError(
            "the full force model needs states about the Sun, the solar system's barycentre, the Moon or a planet "
            "as far as Mars, and their mu fits none of those"
        )
    if frame not in FRAMES:
        raise ValueError(f"the full force model needs the ecliptic or the equatorial frame, not {frame}: give `frame=`")
    length, speed = (unit_in_km_s(units, 1, power) / unit_in_km_s("au-day", 1, power) for power in (0, -1))
    origin = None if center == "sun" else np.int32(_ORIGINS[center])
    return Axes(rotated(np.eye(3), frame, "equatorial").T, length, speed, origin)


def through_dates(
    r: Array, v: Array, epoch_mjd: Array, dates: Array, terms: dict[str, Array], axes: Axes, ephemeris: Ephemeris
) -> tuple[Array, ...]:
    """The positions, velocities and statuses of `n` bodies at their dates `(n, m)`, each from the one before."""

    def advance(last: tuple[Array, ...], mjd: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        r, v, epoch_mjd, earlier = last
        r, v, status = propagated({"r": r, "v": v, "epoch_mjd": epoch_mjd, "mjd": mjd} | terms, ephemeris)
        status = jnp.where(earlier == Status.OK, status, earlier)
        return (r, v, mjd, status), (*axes.own(ephemeris, mjd, r, v), status)

    start: Any = *axes.heliocentric(ephemeris, epoch_mjd, r, v), epoch_mjd, jnp.zeros(len(r), jnp.int32)
    return tuple(x.swapaxes(0, 1) for x in jax.lax.scan(advance, start, dates.T)[1])


def heliocentric_states(
    catalog: CatalogLike, epochs: np.ndarray, ephemeris: Ephemeris
) -> tuple[np.ndarray, np.ndarray]:
    axes = axes_of(catalog.mu, catalog.units, catalog.frame)
    return in_batches(_heliocentric, (epochs, catalog.r, catalog.v), (axes, ephemeris))


def approaches_of(
    catalog: CatalogLike,
    nongrav: NonGravitational | None,
    system: SolarSystem,
    bodies: Sequence[str],
    first_mjd: float,
    last_mjd: float,
    within: float,
) -> tuple[CloseApproaches, np.ndarray]:
    """The approaches, and for each the MOID in au of the two osculating orbits about the Sun at the row's epoch."""
    epochs = np.where(catalog.status == Status.OK, catalog.epoch_mjd, np.nan)
    ephemeris = ephemeris_for(system, epochs, first_mjd, last_mjd)
    r, v = heliocentric_states(catalog, epochs, ephemeris)
    found = close_approaches(r, v, epochs, first_mjd, last_mjd, system, bodies=bodies, within=within, nongrav=nongrav)
    indices = np.array([system.bodies.index(name) if name else SUN for name in found.body], np.int32)
    return found, in_batches(_moid, (epochs[found.row], r[found.row], v[found.row], indices), ephemeris)


@jax.jit
def _heliocentric(mjd: Array, r: Array, v: Array, shared: tuple[Axes, Ephemeris]) -> tuple[Array, Array]:
    return shared[0].heliocentric(shared[1], mjd, r, v)


@jax.jit
def _moid(mjd: Array, r: Array, v: Array, body: Array, ephemeris: Ephemeris) -> Array:
    return moid(r, v, *_heliocentric_origin(ephemeris, body, mjd), SUN_MU).distance
