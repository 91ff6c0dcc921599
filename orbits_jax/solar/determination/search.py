"""From each object's observations to its orbit: ranging, a robust fit to a growing arc, and the rejection of outliers.

An object whose orbit leaves doubt is tried again from another part of its arc, and keeps the best of its orbits.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from orbits_jax.core.devices import in_batches, rows_at_once
from orbits_jax.core.status import Status
from orbits_jax.observation.least_squares import Estimate, Tuning
from orbits_jax.solar.determination import ranging
from orbits_jax.solar.determination.arcs import LEAST_LENGTH, Arcs
from orbits_jax.solar.determination.motion import Corrected, Start, corrected, mapped
from orbits_jax.solar.determination.outliers import Quality, covariance_roots, quality_of, which_are_kept
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.forces import SUN_MU

GROWING = Tuning(huber=ranging.HUBER_SIGMAS, tolerance=0.1, most_iterations=80)
FINAL = Tuning(huber=np.inf, tolerance=1e-2, most_iterations=30)
MOST_REJECTIONS = 4  # rounds, each with a new propagation
# An arc is weak if it leaves the range more uncertain than this share of it, or the velocity this share of circular.
WEAK_RANGE, WEAK_VELOCITY = 0.1, 0.25
WEAK_CHI2 = 4.0
DOUBTFUL_SHARE = 0.2  # of rejected observations, beyond which another attempt is made


class Attempt(NamedTuple):
    days: float  # of the seed, which is the part of the arc for ranging
    is_elsewhere: bool = False  # whether it avoids the earlier seeds
    is_two_body: bool = True  # The full model is slower, and matters only near a planet.


ATTEMPTS = Attempt(30), Attempt(30, True), Attempt(3, is_two_body=False), Attempt(100), Attempt(0.3, True, False)


class Orbits(NamedTuple):
    """For each object."""

    x: np.ndarray  # at the epoch that was asked for
    covariance: np.ndarray
    status: np.ndarray
    is_weak: np.ndarray
    quality: Quality
    is_kept: np.ndarray  # these three are for each observation
    residuals: np.ndarray
    states: np.ndarray


def _taken(tree: Any, chosen: Any) -> Any:
    return jax.tree.map(lambda x: x[chosen], tree)


def _placed(tree: Any, chosen: Any, parts: Any) -> None:
    for whole, part in zip(jax.tree.leaves(tree), jax.tree.leaves(parts), strict=True):
        whole[chosen] = part


def _scattered(parts: Any, is_filled: np.ndarray) -> Any:
    """Floats with a row for each true entry, in arrays of that mask's shape that are otherwise NaN."""
    wholes = jax.tree.map(lambda x: np.full((*is_filled.shape, *x.shape[1:]), np.nan), parts)
    _placed(wholes, is_filled, parts)
    return wholes


def _seeds(arcs: Arcs, is_unused: np.ndarray, attempt: Attempt) -> Arcs:
    """This also marks their windows as used."""
    places = np.full((len(arcs.mjd), ranging.SEED_LENGTH if attempt.is_two_body else LEAST_LENGTH), -1)
    for k, count in enumerate(arcs.is_real.sum(axis=1)):
        seed = ranging.seed_of(arcs.mjd[k, :count], is_unused[k, :count] | (not attempt.is_elsewhere), attempt.days)
        places[k, : len(seed)], is_unused[k, seed[0] : seed[-1] + 1] = seed, False
    seeds = arcs.take((np.arange(len(places))[:, None], places))
    return seeds._replace(row=places, mjd=np.where(places < 0, np.nan, seeds.mjd), share=np.ones(places.shape))


def _on_seeds(seeds: Arcs, starts: Start, attempt: Attempt, ephemeris: Ephemeris) -> Estimate:
    if attempt.is_two_body:
        return in_batches(ranging.by_two_body_motion, (seeds.table(), starts), size=rows_at_once(4096) // 128)
    is_tried = np.ones(starts.epoch.shape, bool)
    each = seeds.take(np.nonzero(is_tried)[0])
    fits = corrected(each.table(), each.is_real, _taken(starts, is_tried), ranging.ROUGH, ephemeris)
    return _scattered(fits.estimate, is_tried)


def _ranged(seeds: Arcs, starts: Start, attempt: Attempt, ephemeris: Ephemeris) -> Estimate:
    tight = starts.a_priori * np.array([ranging.FIRST_TIGHTENING, 1, 1, 1])[:, None]
    held = _on_seeds(seeds, starts._replace(a_priori=tight), attempt, ephemeris)
    return _on_seeds(
        seeds, starts._replace(x=np.asarray(held.x), span=np.full(starts.span.shape, np.inf)), attempt, ephemeris
    )


def _is_weak(fit: Corrected, sighting: ranging.Sighting) -> np.ndarray:
    root, x = covariance_roots(fit), np.asarray(fit.estimate.x)
    sigma_r, sigma_v = np.linalg.norm(root.reshape(-1, 2, 18), axis=-1).T
    circular = np.sqrt(SUN_MU / np.linalg.norm(x[:, :3], axis=1))
    return (sigma_r > WEAK_RANGE * sighting.range_to(x)) | (sigma_v > WEAK_VELOCITY * circular)


def _has_only_two_visits(arcs: Arcs) -> np.ndarray:
    """Two nights that are months apart are joined by many orbits, of which ranging may find only some."""
    gaps = np.diff(arcs.mjd, axis=1)
    return ((gaps > 1).sum(axis=1) == 1) & (gaps > 60).any(axis=1)


def _without_outliers(arcs: Arcs, fit: Corrected, start: Start, ephemeris: Ephemeris) -> np.ndarray:
    """Which observations are kept. `fit` becomes plain least squares on those."""
    is_kept = np.zeros(arcs.mjd.shape, bool)
    active = np.flatnonzero(np.isfinite(fit.estimate.chi2))
    for _ in range(MOST_REJECTIONS):
        if len(active):
            now_kept = which_are_kept(arcs.take(active), _taken(fit, active), start.a_priori[active])
            has_changed = (now_kept != is_kept[active]).any(axis=1)
            is_kept[active], active = now_kept, active[has_changed]
        if len(active):
            own, again = arcs.take(active), _taken(start._replace(x=np.asarray(fit.estimate.x)), active)
            _placed(fit, active, corrected(own.table(is_kept[active]), own.is_real, again, FINAL, ephemeris))
            active = active[np.isfinite(fit.estimate.chi2[active])]
    return is_kept


def _attempted(arcs: Arcs, seeds: Arcs, epochs: np.ndarray, attempt: Attempt, ephemeris: Ephemeris) -> Orbits:
    # Ranging on the seed leaves a few distinct orbits for each object, and often one.
    starts, sighting = ranging.starts_on(seeds)
    estimates = _ranged(seeds, starts, attempt, ephemeris)
    scores = ranging.scores_of(estimates, starts.a_priori)
    objects, is_tried = np.arange(len(scores)), ranging.which_are_distinct(estimates, scores)
    is_tried[objects, scores.argmin(axis=1)] = True

    # Each of those is fitted to the whole arc, with a loss that bounds the influence of outliers.
    span = np.nanmax(abs(seeds.mjd[:, None] - starts.epoch[..., None]), axis=-1)
    owners, starts = np.nonzero(is_tried)[0], starts._replace(x=np.asarray(estimates.x), span=span)
    fits = corrected(arcs.table()[owners], arcs.is_real[owners], _taken(starts, is_tried), GROWING, ephemeris)
    estimates = _scattered(fits.estimate, is_tried)
    scores = ranging.scores_of(estimates, starts.a_priori)
    best = np.where(is_tried, np.minimum(scores, 1e300), np.inf).argmin(axis=1)
    rows = (np.cumsum(is_tried) - 1).reshape(is_tried.shape)  # of `fits`

    # The best loses its outliers, and its a priori information unless the arc is weak.
    fit, epoch = _taken(fits, rows[objects, best]), starts.epoch[:, 0]
    arcs, is_weak = arcs.with_clock_errors(fit.states), _is_weak(fit, sighting)
    a_priori = np.where(is_weak[:, None, None], sighting.a_priori(sighting.range_to(fit.estimate.x)), 0)
    is_kept = _without_outliers(
        arcs, fit, Start(fit.estimate.x, epoch, np.full(len(epoch), np.inf), a_priori), ephemeris
    )
    x, transition, status = mapped(fit.estimate.x, epoch, epochs, ephemeris)
    root = transition @ ranging.with_the_range_freed(covariance_roots(fit), a_priori)
    covariance = root @ root.swapaxes(1, 2)

    # The others widen its covariance, to the second moment of the mixture about it.
    is_rival = ranging.which_are_distinct(estimates, scores)
    weights = np.exp(np.where(is_rival, scores.min(axis=1, keepdims=True) - scores, -np.inf) / 2)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1)
    is_rival[objects, best] = False
    if is_rival.any():
        rivals, of = _taken(fits, rows[is_rival]), np.nonzero(is_rival)[0]
        other_x, transition, _ = mapped(rivals.estimate.x, epoch[of], epochs[of], ephemeris)
        root = np.nan_to_num(np.dstack([transition @ covariance_roots(rivals), other_x - x[of]]))
        np.add.at(covariance, of, weights[is_rival, None, None] * root @ root.swapaxes(1, 2))
        is_weak |= (weights * is_rival).sum(axis=1) > 0.001

    is_found = np.isfinite(fit.estimate.chi2) & is_kept.any(axis=1)
    # In the curved valley of a weak arc the iteration may crawl, although it is well within the covariance.
    is_near = is_weak & (np.square(fit.estimate.information[..., 6]).sum(axis=1) < WEAK_CHI2)
    is_weak |= _has_only_two_visits(arcs)
    quality = quality_of(arcs, fit, is_kept)
    status = np.where(
        is_found & (fit.converged | is_near | quality.is_poor),
        status,
        np.where(is_found, Status.NOT_CONVERGED, Status.NO_SOLUTION),
    )
    return Orbits(x, covariance, status, is_weak, quality, is_kept, fit.residuals, fit.states)


def _has_failed(orbits: Orbits) -> np.ndarray:
    return (orbits.status == Status.NOT_CONVERGED) | (orbits.status == Status.NO_SOLUTION)


def _leaves_doubt(orbits: Orbits) -> np.ndarray:
    quality = orbits.quality
    loses_much = (quality.rejected_share > DOUBTFUL_SHARE) | (quality.lost_run > 2)
    return _has_failed(orbits) | quality.is_misweighted | loses_much


@np.errstate(all="ignore")
def orbits_of(arcs: Arcs, epochs: np.ndarray, ephemeris: Ephemeris) -> Orbits:
    """Each arc has at least three observations, at two dates or more."""
    is_unused = arcs.is_real.copy()
    orbits = _attempted(arcs, _seeds(arcs, is_unused, ATTEMPTS[0]), epochs, ATTEMPTS[0], ephemeris)
    active = np.flatnonzero(_leaves_doubt(orbits))
    for attempt in ATTEMPTS[1:]:
        if not len(active):
            break
        own, unused, old = arcs.take(active), is_unused[active], _taken(orbits, active)
        new = _attempted(own, _seeds(own, unused, attempt), epochs[active], attempt, ephemeris)
        is_unused[active] = unused
        old_cost, new_cost = (np.where(_has_failed(x), 1e30, 1) * (1 + x.quality.cost) for x in (old, new))
        _placed(orbits, active[new_cost < old_cost], _taken(new, new_cost < old_cost))
        # Two seeds that lead to one orbit settle it, unless that orbit is poor.
        is_confirmed = (abs(new_cost - old_cost) < 1 + 0.01 * old_cost) & ~_has_failed(old) & ~old.quality.is_poor
        active = active[_leaves_doubt(_taken(orbits, active)) & ~is_confirmed]
    return orbits
