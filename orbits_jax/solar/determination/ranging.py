"""Initial orbits by systematic ranging, on a short part of each object's arc.

A few nights fix a body's direction and its angular rate, but hardly its range. So least squares starts from each of
24 ranges, with a priori information that holds the range loosely there, and the speed to about that of a bound
orbit. Where the observations do fix the range, several starts reach one orbit. Where they do not, the orbits that
remain are a Gaussian mixture for all that the object may be.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax.observation.least_squares import Estimate, Tuning, differential_correction
from orbits_jax.solar.determination.arcs import Arcs
from orbits_jax.solar.determination.motion import Start, model_at
from orbits_jax.solar.forces import SUN_MU

# In au: octaves from 30,000 km to 105 au, and half octaves where an arc most often has two solutions.
RANGES = 2e-4 * 2.0 ** np.sort([*range(20), 11.5, 12.5, 13.5, 14.5])
RANGE_SIGMA = 0.35  # as a share of the range, so that neighbours overlap
FIRST_TIGHTENING = 10  # of that sigma, until the whole seed is fitted, so that no start leaves its own minimum behind
SEED_LENGTH = 16
HUBER_SIGMAS = 3.0
ROUGH = Tuning(huber=HUBER_SIGMAS, tolerance=0.1, most_iterations=40)
# An orbit is dropped if its score, which is -2 times the logarithm of its probability, exceeds the best by this much.
LEAST_LIKELY = 20.0
_WINDOW_DAYS = np.array([1.0, 3.0, 9.0])  # in turn, times the days that are asked for, until one holds enough
_NIGHT_GAP = 0.3  # days between two observations that are taken as of different nights


def seed_of(mjd: np.ndarray, is_unused: np.ndarray, days: float) -> np.ndarray:
    """The indices of up to `SEED_LENGTH` of one object's sorted dates, in the window that has the most nights.

    The window starts at an observation that `is_unused`, and is widened if it has too little.
    """
    nights, starts = np.cumsum(np.diff(mjd, prepend=-np.inf) > _NIGHT_GAP), np.arange(len(mjd))
    for width in days * _WINDOW_DAYS:
        ends = np.searchsorted(mjd, mjd + width, "right") - 1
        counts, held = ends - starts + 1, nights[ends] - nights + 1
        merit = (
            np.minimum(held, 6)
            + np.minimum(counts, SEED_LENGTH) / 8
            + (mjd[ends] - mjd) / width
            + starts / len(mjd) / 2
        )
        first = np.argmax(merit + 100 * (is_unused & is_unused[ends]) + 1000 * (counts > 1))
        if held[first] >= 3 and counts[first] >= 6:
            break
    window = np.arange(first, ends[first] + 1)
    if len(window) <= SEED_LENGTH:
        return window
    # Every night gets an equal share, and within a night the observations do.
    _, begins, which, sizes = np.unique(nights[window], return_index=True, return_inverse=True, return_counts=True)
    places = which + (np.arange(len(window)) - begins[which] + 0.5) / sizes[which]
    wanted = np.linspace(places[0], places[-1], SEED_LENGTH)
    return window[np.unique(abs(places - wanted[:, None]).argmin(axis=1))]


class Sighting(NamedTuple):
    """The line of sight at an orbit's epoch."""

    observer: np.ndarray
    direction: np.ndarray

    def a_priori(self, distance: np.ndarray) -> np.ndarray:
        """Equations `(..., 4, 7)`: the range is about `distance`, and the velocity is 0 to within circular speed."""
        radius = np.linalg.norm(self.observer + distance[..., None] * self.direction, axis=-1)
        equations = np.zeros((*radius.shape, 4, 7))
        equations[..., 0, :3], equations[..., 0, 6] = (
            self.direction,
            distance + np.vecdot(self.observer, self.direction),
        )
        equations[..., 0, :] /= RANGE_SIGMA * distance[..., None]
        equations[..., 1:, 3:6] = np.eye(3) * np.sqrt(radius / SUN_MU)[..., None, None]
        return equations

    def range_to(self, x: np.ndarray) -> np.ndarray:
        return np.linalg.norm(x[..., :3] - self.observer, axis=-1)


def with_the_range_freed(roots: np.ndarray, a_priori: np.ndarray) -> np.ndarray:
    """Square roots `(objects, 6, 7)` of the covariances as they would be if the a priori sigma were the whole range."""
    along, removed = a_priori[:, :1, :6] @ roots, 1 - RANGE_SIGMA**2
    gain = np.sqrt(removed / (1 - removed * np.square(along).sum(axis=2, keepdims=True)))
    return np.dstack([roots, gain * roots @ along.swapaxes(1, 2)])


def starts_on(seeds: Arcs) -> tuple[Start, Sighting]:
    """For each object and range, the state that keeps that range between two of the observations."""
    objects, mjd = np.arange(len(seeds.mjd)), seeds.mjd
    first = np.nanargmin(abs(mjd - np.nanmean(mjd, axis=1, keepdims=True)), axis=1)
    apart = np.nan_to_num(mjd - mjd[objects, first, None])
    second = abs(np.log(abs(apart) + 1e-30)).argmin(axis=1)  # as nearly a day apart as there is
    here, there = (
        Sighting(seeds.observer_r[objects, k, None], seeds.direction[objects, k, None]) for k in (first, second)
    )
    r, other_r = (x.observer + RANGES[:, None] * x.direction for x in (here, there))
    days = apart[objects, second, None]
    x = np.concatenate([r, (other_r - r) / np.where(days == 0, np.nan, days)[..., None]], axis=-1)
    epoch, span = (np.broadcast_to(y, x.shape[:2]) for y in (mjd[objects, first, None], np.maximum(abs(days), 2)))
    return Start(x, epoch, span, here.a_priori(RANGES)), Sighting(*(y[:, 0] for y in here))


@jax.jit
def by_two_body_motion(table: Array, start: Start) -> Estimate:
    """The estimate from each start, `(objects, ranges, ...)`."""
    x, epoch, span, a_priori = start
    return differential_correction({"directions": table[:, None]}, x, model_at(epoch), span, a_priori, ROUGH)[0]


def scores_of(estimates: Estimate, a_priori: np.ndarray) -> np.ndarray:
    """Each orbit's score, by Laplace's approximation. A priori, all octaves of range are as likely."""
    with np.errstate(all="ignore"):
        sharpness = abs(np.diagonal(estimates.information, axis1=-2, axis2=-1) / estimates.units).prod(axis=-1)
        breadth = (a_priori[..., 1, 3] * np.linalg.norm(a_priori[..., 0, :3], axis=-1)) ** -3
        return np.nan_to_num(estimates.chi2 + 2 * np.log(sharpness * breadth), nan=np.inf, posinf=np.inf, neginf=np.inf)


def which_are_distinct(estimates: Estimate, scores: np.ndarray) -> np.ndarray:
    """Among each object's orbits `(objects, k)`, those that are likely, and that no likelier one already stands for."""
    with np.errstate(all="ignore"):
        offsets = (estimates.x[:, None] - estimates.x[:, :, None]) / estimates.units[:, :, None]
        squared = np.square(offsets @ estimates.information[..., :6].swapaxes(-1, -2)).sum(axis=-1)
        is_on_its_slope = squared < 2 + 2 * abs(estimates.chi2[:, None] - estimates.chi2[:, :, None])
    ranks = scores.argsort(axis=1).argsort(axis=1)
    is_covered = (is_on_its_slope & (ranks[:, :, None] < ranks[:, None])).any(axis=1)
    return ~is_covered & (scores < scores.min(axis=1, keepdims=True) + LEAST_LIKELY)
