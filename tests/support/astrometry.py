"""Simulated astrometry of seeded orbits, with noise and outliers."""

import numpy as np

import orbits_jax as oj
from orbits_jax import solar
from orbits_jax.astro.frames import rotated
from orbits_jax.astro.units import ARCSECOND
from orbits_jax.solar.forces import SUN_MU

EPOCH, SIGMA = 60_000.0, 0.2 * ARCSECOND
# The least and the greatest perihelion distance and eccentricity.
FAMILIES = {
    "main belt": ([1.8, 0], [3.0, 0.25]),
    "near-Earth": ([0.6, 0.1], [1.3, 0.7]),
    "distant": ([30, 0], [48, 0.3]),
}


def population(rng, count, family="main belt"):
    low, high = FAMILIES[family]
    q, e, *angles = rng.uniform([*low, 0, 0, 0, 0], [*high, 0.4, 6.28, 6.28, 6.28], (count, 6)).T
    state = oj.from_keplerian([q / (1 - e), e, *angles], SUN_MU)
    return np.hstack([rotated(np.asarray(x), "ecliptic", "equatorial") for x in state])


def visits(rng, count, nights, days, each=3):
    """The dates of `each` observations in an hour, on some nights within `days` around the epoch."""
    starts = EPOCH + np.round(rng.uniform(-days / 2, days / 2, (count, nights, 1)))
    return np.sort((starts + rng.uniform(0.1, 0.3, starts.shape) + np.linspace(0, 0.04, each)).reshape(count, -1))


def observed(rng, states, dates, system, outliers=0.0, station="X05", nongrav=None):
    """The observations `(objects, n)` as one table, and which are outliers. Those are 10 to 1,000 sigmas off."""
    seen = solar.sky(states[:, None, :3], states[:, None, 3:], EPOCH, dates, station, system, nongrav=nongrav)
    errors, is_outlier = rng.normal(size=(2, *dates.shape)), rng.random(dates.shape) < outliers
    errors *= np.where(is_outlier, 10 ** rng.uniform(1, 3, dates.shape) / np.hypot(*errors), 1)
    ra, dec = seen.ra + SIGMA * errors[0] / np.cos(seen.dec), seen.dec + SIGMA * errors[1]
    names = np.arange(len(states)).astype(str).repeat(dates.shape[1])
    columns = names, dates.ravel(), np.ravel(ra), np.ravel(dec), station, SIGMA, SIGMA
    return solar.Observations(*columns, sigma_seconds=0.0), is_outlier.ravel()


def squared_errors(orbits, states):
    """Squared Mahalanobis distances, which are chi-squared with six degrees of freedom if the covariances are right."""
    good = orbits.status == oj.Status.OK
    errors = (np.hstack([orbits.r, orbits.v]) - states)[good]
    return np.vecdot(errors, np.linalg.solve(orbits.covariance[good], errors[..., None])[..., 0])
