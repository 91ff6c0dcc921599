"""The observations of each object, made ready for least squares: their observers, their errors and their weights."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.astro.earth_orientation import table_for
from orbits_jax.astro.observatories import coded_sites, why_no_site
from orbits_jax.astro.units import ARCSECOND, AU_KM, DAY_S
from orbits_jax.core.devices import in_batches
from orbits_jax.core.notes import note
from orbits_jax.observation.measurements import MISSING
from orbits_jax.solar.determination.observations import Observations
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.observers import observer_at
from orbits_jax.solar.perturbers import LIGHT_SPEED
from orbits_jax.solar.system import SolarSystem

# Where a file gives no uncertainty: the MJDs of 1950, 1990 and 2010, and the arcseconds before, between and after them.
ERA_STARTS, ERA_SIGMAS = (33_282, 47_892, 55_197), (3.0, 2.0, 1.0, 0.5)
CLOCK_SECONDS = 1.0
# One station's observations in one night share their errors, so however many there are, they count as this many
# (Veres and others, 2017).
MOST_IN_A_NIGHT = 4
# An arc is padded to this length times a power of 4, since each length is compiled anew.
LEAST_LENGTH = 32


class Arcs(NamedTuple):
    """For each object, its usable observations in order of date, `(objects, n, ...)`. After them come rows of NaN."""

    row: np.ndarray  # among the given observations, or -1
    mjd: np.ndarray
    observer_r: np.ndarray  # heliocentric
    observer_v: np.ndarray
    direction: np.ndarray  # a unit vector, as it would be seen from the frame in which the Sun is at rest
    covariance: np.ndarray  # to the east and the north, (2, 2)
    clock_days: np.ndarray
    night: np.ndarray  # a number that those of one station and one night share, or -1
    share: np.ndarray  # of its weight that an observation keeps in a crowded night

    @property
    def is_real(self) -> np.ndarray:
        return self.row >= 0

    def take(self, chosen: Any) -> Arcs:
        return Arcs._make(x[chosen] for x in self)

    def with_clock_errors(self, states: np.ndarray) -> Arcs:
        """An error in the time is one along the track. `states` are the body's, at each observation."""
        velocity = states[..., 3:] - self.observer_v
        east = np.cross([0, 0, 1], self.direction) + np.array([0, 1e-100, 0])
        east /= np.linalg.norm(east, axis=-1, keepdims=True)
        rates = np.stack([np.vecdot(east, velocity), np.vecdot(np.cross(self.direction, east), velocity)], axis=-1)
        shift = np.nan_to_num(rates * (self.clock_days / self.ranges(states))[..., None])
        return self._replace(covariance=self.covariance + shift[..., None] * shift[..., None, :])

    def ranges(self, states: np.ndarray) -> np.ndarray:
        return np.linalg.norm(states[..., :3] - self.observer_r, axis=-1)

    @property
    def whitening(self) -> np.ndarray:
        """The inverse of the covariance's lower Cholesky factor, `(objects, n, 2, 2)`."""
        east, slope = self.covariance[..., 0, 0], self.covariance[..., 0, 1] / self.covariance[..., 0, 0]
        north = (self.covariance[..., 1, 1] - slope**2 * east) ** -0.5
        return np.stack([east**-0.5, 0 * east, -slope * north, north], axis=-1).reshape(self.covariance.shape)

    def table(self, is_kept: np.ndarray | bool = True) -> np.ndarray:
        """The table of directions that least squares takes. An observation that is not kept has no weight."""
        whitening = self.whitening
        weight, ellipse = (
            whitening[..., 0, 0] * np.sqrt(self.share) * is_kept,
            whitening[..., 1, :] / whitening[..., 0, :1],
        )
        columns = np.concatenate([self.mjd[..., None], self.observer_r, self.direction, weight[..., None], ellipse], -1)
        return np.where(self.is_real[..., None], columns, [*MISSING, 0, 1])


def sites_of(observations: Observations) -> np.ndarray:
    """In the ITRS. That of a spacecraft is the geocentre, and that of an unknown station is NaN."""
    sites = np.where(np.isfinite(observations.spacecraft_km), 0, observations.site_km)
    if (is_coded := np.isnan(sites).any(axis=1)).any():
        sites[is_coded] = coded_sites(observations.stations[is_coded])
    return sites


def which_are_usable(observations: Observations, sites: np.ndarray, system: SolarSystem) -> np.ndarray:
    """A note says why any is not, unless it is deprecated or could not be read."""
    mjd = observations.mjd
    usable = np.isfinite(mjd + observations.ra + observations.dec) & ~observations.deprecated
    if np.any(abs(observations.dec) > np.pi / 2):
        raise ValueError("the observations' `ra` and `dec` must be in radians, and a declination is beyond pi / 2")
    if np.any(abs(observations.ra[usable]) > 4 * np.pi):
        raise ValueError("the observations' `ra` and `dec` must be in radians, and a right ascension is beyond 4 pi")
    for code in np.unique(observations.stations[usable & np.isnan(sites[:, 0])].astype(str))[:20]:
        note(f"{why_no_site(code)}. Its observations are rejected")
    usable &= ~np.isnan(sites[:, 0])
    sigmas = np.array([observations.sigma_ra, observations.sigma_dec])
    flaws = {
        "outside the ephemeris": (mjd < system.first_mjd) | (mjd > system.last_mjd),
        "given an impossible uncertainty": ((sigmas <= 0) | (sigmas > 1)).any(axis=0)
        | (abs(observations.correlation) > 1)
        | (observations.sigma_seconds < 0)
        | np.isinf(observations.sigma_seconds),
    }
    for what, is_flawed in flaws.items():
        if count := np.count_nonzero(usable & is_flawed):
            note(f"{count:,} of the observations are {what}, and are rejected")
        usable &= ~is_flawed
    if count := np.count_nonzero(usable & (sigmas > np.radians(1)).any(axis=0)):
        note(f"{count:,} of the observations have a sigma of over a degree: `sigma_ra` and `sigma_dec` are in radians")
    return usable


def _covariances(observations: Observations) -> np.ndarray:
    usual = np.take(ERA_SIGMAS, np.searchsorted(ERA_STARTS, observations.mjd)) * ARCSECOND
    east, north = (np.where(np.isnan(x), usual, x) for x in (observations.sigma_ra, observations.sigma_dec))
    both = east * north * np.clip(np.nan_to_num(observations.correlation), -0.999, 0.999)
    return np.stack([east**2, both, both, north**2], axis=-1).reshape(-1, 2, 2)


def _prepared(observations: Observations, owners: np.ndarray, sites: np.ndarray, ephemeris: Ephemeris) -> Arcs:
    """With one axis, along the observations."""
    mjd, ra, dec = observations.mjd, observations.ra, observations.dec
    r, v, sun_v = in_batches(observer_at, (mjd, sites), ephemeris, table_for(mjd[sites.any(axis=1)]))
    direction = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]) + sun_v / LIGHT_SPEED
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    since_noon = mjd + np.arctan2(sites[:, 1], sites[:, 0]) / (2 * np.pi) - 0.5
    stations = np.unique(observations.stations.astype(str), return_inverse=True)[1]
    keys = np.column_stack([owners, stations, np.floor(since_noon)])
    _, night, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return Arcs(
        row=np.arange(len(mjd)),
        mjd=mjd,
        observer_r=r + np.nan_to_num(observations.spacecraft_km) / AU_KM,
        observer_v=v,
        direction=direction,
        covariance=_covariances(observations),
        clock_days=np.nan_to_num(observations.sigma_seconds, nan=CLOCK_SECONDS) / DAY_S,
        night=night.ravel(),
        share=np.minimum(MOST_IN_A_NIGHT / counts[night.ravel()], 1),
    )


def arcs_by_length(
    observations: Observations, owners: np.ndarray, sites: np.ndarray, usable: np.ndarray, ephemeris: Ephemeris
) -> Iterator[tuple[np.ndarray, Arcs]]:
    """The indices of some objects, and their arcs. `owners` has each observation's object."""
    order = np.flatnonzero(usable)[np.lexsort((observations.mjd[usable], owners[usable]))]
    flat = _prepared(observations.rows(order), owners[order], sites[order], ephemeris)._replace(row=order)
    padded = Arcs._make(np.concatenate([x, np.full_like(x[:1], np.nan if x.dtype == float else -1)]) for x in flat)
    objects, starts, counts = np.unique(owners[order], return_index=True, return_counts=True)
    lengths = LEAST_LENGTH * 4 ** np.ceil(np.log2(np.maximum(counts / LEAST_LENGTH, 1)) / 2).astype(int)
    for length in np.unique(lengths):
        members, places = np.flatnonzero(lengths == length), np.arange(length)
        for group in np.array_split(members, -(-len(members) * length // 2**17)):
            if len(group):
                yield (
                    objects[group],
                    padded.take(np.where(places < counts[group, None], starts[group, None] + places, -1)),
                )
