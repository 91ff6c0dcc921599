"""Basin hopping with a batch of local searches, called walkers.

A walker that has stopped improving adds its point to the archive, and restarts near another point of the archive.
"""

from collections.abc import Iterator

import numpy as np

from orbits_jax.core.devices import is_on_a_cpu
from orbits_jax.mission.search import bfgs
from orbits_jax.mission.search.archive import CAPACITY, Archive
from orbits_jax.mission.search.objective import LEAST_SMOOTHING, Objective

STEPS_PER_STAGE = 25  # BFGS steps between two reviews of the walkers
STEPS_PER_CALL = 5  # BFGS steps between two chances for the caller to stop
MAX_AGE = 60  # stages
DRAWS = 16  # a starting point is the best of this many random points in its box


class BasinHopping:
    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        size, count = len(objective.lower), objective.batch_size
        self.objective, self.rng = objective, rng
        self.walkers = bfgs.blank_walkers(size, count)
        self.done = np.ones(count, bool)
        self.age = np.zeros(count, int)  # the stages since each walker started
        self.cost = np.full(count, np.inf)
        self.gain = np.zeros(count)  # each walker's recent improvement per stage
        self.record, self.leader = np.inf, 0  # the lowest cost so far, and the walker that reached it
        self.queued = np.zeros((0, size))  # starting points to use before any from the archive

    def _starting_points(self, archive: Archive, count: int) -> np.ndarray:
        given, self.queued = self.queued[:count], self.queued[count:]
        count -= len(given)
        if not count:
            return given
        centre, half_width = archive.starting_boxes(self.rng, count)
        draws = centre + half_width * self.rng.uniform(-1, 1, (DRAWS, *centre.shape))
        draws = 1 - abs(1 - abs(draws))  # reflected into the unit cube
        best = self.objective.costs(draws).argmin(axis=0)
        return np.vstack([given, draws[best, np.arange(count)]])

    def _is_promising(self, archive: Archive) -> np.ndarray:
        """Whether each walker's rate would soon put it in the archive's best quarter or, if it is there, in front."""
        if len(archive.cost) < 8:
            return self.cost - 10 * self.gain < np.median(self.cost)
        quartile = archive.cost[min(len(archive.cost), CAPACITY) // 4]
        record = np.minimum(archive.cost[0], self.cost) - 1e-5 * abs(self.cost)
        nears_record = self.cost - 40 * self.gain < record
        nears_quartile = self.cost - 10 * self.gain < quartile
        return np.where(self.cost < quartile, nears_record, nears_quartile)

    @property
    def is_leader_improving(self) -> bool:
        return not self.done[self.leader] and self.cost[self.leader] <= self.record

    @np.errstate(invalid="ignore", over="ignore")
    def _review(self, archive: Archive) -> None:
        """Decide which walkers continue, and archive the points of the others."""
        points = bfgs.points_of(self.walkers)
        cost = self.objective.costs(points)
        self.objective.update_best(points)
        self.age += 1
        gain = np.nan_to_num(self.cost - cost)
        self.gain = np.where(self.age <= 2, gain, np.maximum(gain, self.gain / 2))
        self.cost = np.fmin(self.cost, cost)
        if cost.min() < self.record - 1e-12 * abs(cost.min()):
            self.leader, self.record = int(cost.argmin()), cost.min()
        continues = (self.age < 2) | self._is_promising(archive)
        if self.cost[self.leader] <= self.record:  # the best point is refined to its last digits
            continues[self.leader] |= self.gain[self.leader] > 1e-12 * abs(self.record)
        self.done = ~(continues & np.isfinite(cost) & (self.age < MAX_AGE))
        archive.add(points[self.done], cost[self.done])

    def finish(self, archive: Archive) -> None:
        """Archive the points of the walkers that are still running."""
        points = bfgs.points_of(self.walkers)
        archive.add(points, self.objective.costs(points))

    def stage(self, archive: Archive) -> Iterator[None]:
        """Restart the finished walkers, advance all, and review them. It yields so that the caller can stop it."""
        objective = self.objective
        self.age[self.done], self.cost[self.done] = 0, np.inf
        smoothing = np.maximum(0.36 ** (self.age // 2), LEAST_SMOOTHING)
        starts = self._starting_points(archive, self.done.sum())
        self.walkers = bfgs.restarted(self.walkers, self.done, starts, smoothing)
        for _ in range(STEPS_PER_STAGE // STEPS_PER_CALL):
            self.walkers = bfgs.walk(objective.function, objective.lower, objective.upper, self.walkers, STEPS_PER_CALL)
            if is_on_a_cpu():  # a GPU is given the whole stage ahead
                self.walkers.cost.block_until_ready()
            objective.gradients += STEPS_PER_CALL * objective.batch_size
            yield
        if not self.age.any():
            archive.weights = _importance(np.asarray(self.walkers.gradient), archive.weights)
        self._review(archive)
        yield


@np.errstate(invalid="ignore", over="ignore")
def _importance(gradients: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Each variable's typical share of the gradient.

    With these weights, dates distinguish two tours, and the time of a manoeuvre with no delta-v does not.
    """
    shares = np.nansum(abs(gradients) / np.linalg.norm(gradients, axis=0), axis=1)
    return shares / np.linalg.norm(shares) if shares.any() else fallback
