"""`determine_orbits`: the orbits of asteroids and comets from their optical observations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orbits_jax.astro.date_objects import DateLike, as_mjd
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.solar.determination.arcs import Arcs, arcs_by_length, sites_of, which_are_usable
from orbits_jax.solar.determination.observations import Observations, as_columns
from orbits_jax.solar.determination.photometry import absolute_magnitudes
from orbits_jax.solar.determination.search import Orbits, orbits_of
from orbits_jax.solar.system import SolarSystem, ephemeris_for

LEAST_OBSERVATIONS = 3
# A file's own sigmas are called too large if the residuals of so many observations are below this share of them.
_MANY, _SMALL_RMS = 20, 0.2


class DeterminedOrbits(NamedTuple):
    """The result of `determine_orbits`, as NumPy arrays, for `m` objects and `n` observations.

    Attributes:
        names: The designation of each object, in the order in which they first appear, shape `(m,)`.
        epoch_mjd: The date of each state, as an MJD (TDB), shape `(m,)`.
        r: Heliocentric position in the ICRF, in au, shape `(m, 3)`.
        v: Heliocentric velocity, in au/day, shape `(m, 3)`.
        covariance: Covariance of the state `(r, v)`, shape `(m, 6, 6)`.
        status: The `Status` of each object, shape `(m,)`. Unless it is `OK` or `POOR_FIT`, the orbit is NaN.
        residuals: Observed minus computed, in radians, to the east and to the north, shape `(n, 2)`. They are NaN for
            an observation that is deprecated or unusable.
        rejected: Whether each observation was left out: as an outlier, as deprecated, or as unusable, shape `(n,)`.
        objects: For each observation, the index of its object, shape `(n,)`.
        rms: The root mean square of each object's residuals that are kept, in their sigmas, shape `(m,)`. It allows
            for the six fitted parameters, so it is about 1 where the sigmas are right.
        weak: Whether the arc is too short to fix the orbit, so that the covariance is wide and only rough, shape
            `(m,)`.
        h: The absolute magnitude H that the observed magnitudes give with G = 0.15, or NaN if there are none.
    """

    names: np.ndarray
    epoch_mjd: np.ndarray
    r: np.ndarray
    v: np.ndarray
    covariance: np.ndarray
    status: np.ndarray
    residuals: np.ndarray
    rejected: np.ndarray
    objects: np.ndarray
    rms: np.ndarray
    weak: np.ndarray
    h: np.ndarray


def _objects_of(names: np.ndarray, one_object: bool) -> tuple[np.ndarray, np.ndarray]:
    """The distinct names in the order of their appearance, and the index of each observation's among them."""
    distinct, first, which, counts = np.unique(names.astype(str), True, True, True)
    if one_object and len(names):
        return distinct[[counts.argmax()]].astype(object), np.zeros(len(names), int)
    return distinct[first.argsort()].astype(object), first.argsort().argsort()[which]


def _blank(names: np.ndarray, owners: np.ndarray, epochs: np.ndarray) -> DeterminedOrbits:
    def unknown(*shape: int) -> np.ndarray:
        return np.full(shape, np.nan)

    m, n = len(names), len(owners)
    orbits = unknown(m, 3), unknown(m, 3), unknown(m, 6, 6), np.full(m, Status.NO_SOLUTION, np.int32)
    return DeterminedOrbits(
        names, epochs, *orbits, unknown(n, 2), np.ones(n, bool), owners, unknown(m), np.zeros(m, bool), unknown(m)
    )


def _record(result: DeterminedOrbits, objects: np.ndarray, arcs: Arcs, orbits: Orbits) -> None:
    quality, has_orbit = orbits.quality, orbits.status == Status.OK
    result.status[objects] = np.where(has_orbit & quality.is_poor, Status.POOR_FIT, orbits.status)
    result.rms[objects] = np.where(orbits.is_kept.any(axis=1), quality.rms, np.nan)
    result.weak[objects] = orbits.is_weak & has_orbit
    result.r[objects], result.v[objects] = np.hsplit(np.where(has_orbit[:, None], orbits.x, np.nan), 2)
    scale = np.where(has_orbit, np.where(quality.is_misweighted, quality.rms**2, 1), np.nan)
    result.covariance[objects] = scale[:, None, None] * orbits.covariance
    result.residuals[arcs.row[arcs.is_real]] = orbits.residuals[arcs.is_real]
    result.rejected[arcs.row[orbits.is_kept]] = False


def _note_of(names: np.ndarray, is_meant: np.ndarray, what: str) -> None:
    if count := np.count_nonzero(is_meant):
        others = f" and {count - 1:,} more" if count > 1 else ""
        note(f"{names[is_meant][0][:60]}{others}: {what}")


def _note_doubts(result: DeterminedOrbits, is_misweighted: np.ndarray, has_own_sigmas: np.ndarray) -> None:
    def counted(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(result.objects[chosen], minlength=len(result.names))

    is_ok, kept = result.status == Status.OK, counted(~result.rejected)
    is_cautious = (kept >= _MANY) & (counted(~result.rejected & has_own_sigmas) == kept) & (result.rms < _SMALL_RMS)
    doubts = {
        "no orbit fits well, so the status is POOR_FIT. The sigmas may be too small, the observations may be of "
        "several objects, or the body may feel non-gravitational forces, which are not fitted": result.status
        == Status.POOR_FIT,
        "the residuals are larger than their sigmas, and the covariance is scaled up to match": is_ok & is_misweighted,
        "the residuals are under a fifth of their sigmas, so the covariance may be too wide": is_ok & is_cautious,
        "the arc is too weak to fix the orbit. The covariance is wide, and rests in part on a speed like that of a "
        "bound orbit": result.weak,
    }
    for what, is_meant in doubts.items():
        _note_of(result.names, is_meant, what)


def determine_orbits(
    observations: Observations, system: SolarSystem, *, epoch_mjd: DateLike | None = None, one_object: bool = False
) -> DeterminedOrbits:
    """Determine the orbit of each object in some optical astrometry, under the force model of `propagate`.

    It needs no guess, for an arc of hours or of decades. An observation with no uncertainty of its own gets 3
    arcseconds before 1950, 2 before 1990, 1 before 2010 and 0.5 since. The error of its clock, 1 s unless it is given,
    adds to that along the track. A station's observations in one night count as four at most. An outlier is one whose
    residual has a chi-squared above 12. Non-gravitational terms are not fitted, and star catalogues' biases are not
    removed.

    It runs a search to its end, so it does not work under `jit` or `grad`. `fit_orbit` with a `propagator` does.

    Args:
        observations: The observations of any number of objects, as `io.read_observations` gives them.
        system: The perturbers.
        epoch_mjd: The date at which the states are wanted: an MJD (TDB) or any date that `io.mjd_of` takes, or an array
            with one for each object. The default is the mean date of each object's observations.
        one_object: Whether to take all the observations as of one object, whatever their designations.

    Returns:
        `DeterminedOrbits`. The status is `POOR_FIT` if the residuals are over twice their sigmas, or if 30% of the
        observations or several nights in a row are rejected: the orbit is then given, but is not to be trusted. It is
        `NO_SOLUTION` with fewer than three usable observations or no initial orbit, `NOT_CONVERGED` if the iteration
        failed, and `IMPACT` if the body hits something before `epoch_mjd`. A `Note` warns of a poor fit, of a weak arc,
        and of residuals too large for their sigmas, by which the covariance is then scaled.

    Raises:
        ValueError: If the fields of `observations` differ in length, or `epoch_mjd` is outside the ephemeris or has the
            wrong shape.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import solar
        >>> system, dates = solar.SolarSystem(asteroids=[]), 60900 + np.array([0, 0.1, 10, 10.1, 30, 30.1, 60, 60.1])
        >>> seen = solar.sky([2.5, 0, 0], [0, 0.01, 0.004], 60930, dates, "X05", system)
        >>> observations = solar.Observations("mine", dates, seen.ra, seen.dec, "X05")
        >>> orbits = solar.determine_orbits(observations, system, epoch_mjd=60930)
        >>> print(orbits.r.round(4) + 0, f"{orbits.covariance[0, 0, 0] ** 0.5:.0e}")
        [[2.5 0.  0. ]] 4e-04
    """
    observations = as_columns(observations)
    if not isinstance(system, SolarSystem):
        raise TypeError(f"`system` must be a SolarSystem, not {type(system).__name__}")
    (names, owners), sites = _objects_of(observations.names, one_object), sites_of(observations)
    usable = which_are_usable(observations, sites, system)
    counts, dates = np.bincount(owners[usable], minlength=len(names)), observations.mjd[usable]
    epochs = np.bincount(owners[usable], dates, len(names)) / np.where(counts, counts, np.nan)
    if epoch_mjd is not None:
        if (given := as_mjd("epoch_mjd", epoch_mjd)).shape not in ((), names.shape) or not np.isfinite(given).all():
            raise ValueError(f"`epoch_mjd=` must be one date, or one for each of the {len(names)} objects")
        epochs = np.full(len(names), given)
    ephemeris, result = ephemeris_for(system, dates, epochs), _blank(names, owners, epochs)
    is_misweighted = np.zeros(len(names), bool)
    usable &= (counts >= LEAST_OBSERVATIONS)[owners]
    for objects, arcs in arcs_by_length(observations, owners, sites, usable, ephemeris) if usable.any() else ():
        orbits = orbits_of(arcs, epochs[objects], ephemeris)
        _record(result, objects, arcs, orbits)
        result.h[objects] = absolute_magnitudes(observations, arcs, orbits.states, orbits.is_kept)
        is_misweighted[objects] = orbits.quality.is_misweighted
    result.h[np.isnan(result.r[:, 0])] = np.nan
    _note_doubts(result, is_misweighted, ~np.isnan(observations.sigma_ra))
    return result
