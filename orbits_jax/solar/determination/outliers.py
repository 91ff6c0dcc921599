"""Which observations are outliers, and whether those that remain agree with the orbit.

An observation is judged by its residual from the orbit that the others give, as in Carpino, Milani and Chesley (2003).
That is worked out on the linearised problem, so it needs no propagation.
"""

from typing import NamedTuple

import numpy as np

from orbits_jax.observation.goodness import is_too_large
from orbits_jax.solar.determination.arcs import Arcs
from orbits_jax.solar.determination.motion import Corrected

# A good observation exceeds this chi-squared once in 400 times. The more usual 8 would reject one in 55, and make the
# errors of the orbit 4% larger than its covariance says.
LIMIT = 12.0
RECOVERY = 0.9  # the share of the limit within which a rejected observation returns
LEAST_KEPT = 4  # three observations fit some orbit exactly, and so show nothing
MOST_PASSES = 30
_MEDIAN_CHI2 = 2 * np.log(2)
# A fit is poor if its residuals are so many times their sigmas, if this share of the observations is rejected, or if
# so many nights and observations in a row are.
POOR_RMS, POOR_SHARE, POOR_NIGHTS, POOR_RUN = 2.0, 0.3, 3, 5


def covariance_roots(fit: Corrected) -> np.ndarray:
    estimate = fit.estimate
    is_sound = np.isfinite(estimate.information).all(axis=(1, 2), keepdims=True)
    root = np.linalg.inv(np.where(is_sound, estimate.information[..., :6], np.eye(6)))
    return np.asarray(estimate.units)[..., None] * root


def squared_residuals(arcs: Arcs, fit: Corrected) -> np.ndarray:
    """In sigmas. They are NaN for padding, and infinite for an observation that the orbit does not reach."""
    squared = np.square(arcs.whitening @ fit.residuals[..., None]).sum(axis=(-1, -2))
    return np.where(arcs.is_real & np.isnan(squared), np.inf, squared)


def _limits(squared: np.ndarray) -> np.ndarray:
    """Where most residuals are large it is the sigmas that are wrong, and the limit grows with them."""
    count = (~np.isnan(squared)).sum(axis=1)
    median = np.sort(squared, axis=1)[np.arange(len(count)), (count - 1) // 2]
    return LIMIT * np.maximum(median / _MEDIAN_CHI2 / (1 + 3 / np.sqrt(count)), 1)[:, None]


def _mahalanobis(r: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """For symmetric matrices `(..., 2, 2)`, which may be singular where one observation alone fixes something."""
    a, b, c = matrix[..., 0, 0] + 1e-6, matrix[..., 0, 1], matrix[..., 1, 1] + 1e-6
    return (c * r[..., 0] ** 2 - 2 * b * r[..., 0] * r[..., 1] + a * r[..., 1] ** 2) / (a * c - b * b)


def which_are_kept(arcs: Arcs, fit: Corrected, a_priori: np.ndarray) -> np.ndarray:
    """For each observation, from an orbit that is near the best. In each pass the worst goes, and any may return."""
    squared, basis = squared_residuals(arcs, fit), covariance_roots(fit)
    is_reached, limits = np.isfinite(squared), _limits(squared)
    rows = arcs.whitening @ np.concatenate([fit.partials @ basis[:, None], fit.residuals[..., None]], axis=-1)
    rows, shares = np.where(is_reached[..., None, None], rows, 0), np.nan_to_num(arcs.share)
    known = np.concatenate(
        [a_priori[..., :6] @ basis, a_priori[..., 6:] - a_priori[..., :6] @ fit.estimate.x[..., None]], -1
    )
    is_kept = is_reached & ((squared < limits) | (squared.argsort(axis=1).argsort(axis=1) < LEAST_KEPT))
    active = np.flatnonzero(is_reached.any(axis=1))
    for _ in range(MOST_PASSES):
        own, kept, weights = rows[active], is_kept[active], (is_kept * shares)[active, :, None, None]
        stacked = np.concatenate([(own * np.sqrt(weights)).reshape(-1, 2 * own.shape[1], 7), known[active]], axis=1)
        normal = stacked.swapaxes(1, 2) @ stacked
        covariance = np.linalg.inv(normal[:, :6, :6] + 1e-9 * np.eye(6))[:, None]
        residuals = own[..., 6] - (own[..., :6] @ (covariance @ normal[:, None, :6, 6:]))[..., 0]
        predicted = own[..., :6] @ covariance @ own[..., :6].swapaxes(-1, -2)
        excess = _mahalanobis(residuals, np.eye(2) + np.where(weights > 0, -weights, 1) * predicted) / limits[active]
        worst = np.where(kept, excess, 0)
        goes = (worst > 1) & (np.arange(kept.shape[1]) == worst.argmax(axis=1, keepdims=True))
        goes &= kept.sum(axis=1, keepdims=True) > LEAST_KEPT
        returns = ~kept & is_reached[active] & (excess < RECOVERY) & ~goes.any(axis=1, keepdims=True)
        is_kept[active] = (kept & ~goes) | returns
        if not len(active := active[(goes | returns).any(axis=1)]):
            break
    return is_kept


class Quality(NamedTuple):
    """How well each orbit fits."""

    rms: np.ndarray  # of the residuals that are kept, in sigmas: the root of chi-squared over its degrees of freedom
    is_misweighted: np.ndarray  # whether that is too large to be chance
    rejected_share: np.ndarray
    lost_nights: np.ndarray  # the most nights of a station in one run of rejected observations
    lost_run: np.ndarray  # the observations in that run
    cost: np.ndarray  # by which two orbits for the same observations can be compared

    @property
    def is_poor(self) -> np.ndarray:
        loses_an_arc = (self.lost_nights >= POOR_NIGHTS) & (self.lost_run >= POOR_RUN)
        return (self.is_misweighted & (self.rms > POOR_RMS)) | (self.rejected_share > POOR_SHARE) | loses_an_arc


def _longest_loss(nights: np.ndarray, is_rejected: np.ndarray) -> tuple[int, int]:
    runs = np.split(nights[is_rejected], np.flatnonzero(np.diff(np.flatnonzero(is_rejected)) > 1) + 1)
    return max((len(set(run.tolist())), len(run)) for run in runs)


def quality_of(arcs: Arcs, fit: Corrected, is_kept: np.ndarray) -> Quality:
    squared, is_rejected = squared_residuals(arcs, fit), arcs.is_real & ~is_kept
    chi2, dof = np.where(is_kept, squared, 0).sum(axis=1), 2 * is_kept.sum(axis=1) - 6
    losses = np.reshape([*map(_longest_loss, arcs.night, is_rejected)], (-1, 2))
    return Quality(
        rms=np.sqrt(chi2 / np.maximum(dof, 1)),
        is_misweighted=is_too_large(chi2, dof, sigmas=3.5),
        rejected_share=is_rejected.sum(axis=1) / arcs.is_real.sum(axis=1),
        lost_nights=losses[:, 0],
        lost_run=losses[:, 1],
        cost=np.nansum(arcs.share * 8 * np.log1p(np.minimum(squared, 1e6) / 8), axis=1),
    )
