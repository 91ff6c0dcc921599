"""Basin hopping: a walker that has no more to gain gives its point to the archive, and starts again near another."""

from collections.abc import Iterator

import numpy as np

from orbits_jax.mission.search import bfgs
from orbits_jax.mission.search.archive import SIZE, Archive
from orbits_jax.mission.search.objective import SHARP, Cube

STAGE, PIECE = 25, 5  # the steps between two reviews of the walkers, and between two looks at the clock
OLDEST = 60  # stages
DRAWS = 16  # a start is the best of so many points in its box


class Hopping:
    def __init__(self, cube: Cube, rng: np.random.Generator) -> None:
        self.cube, self.rng, self.walkers = cube, rng, bfgs.idle(len(cube.lower), cube.rows)
        self.done, self.age = np.ones(cube.rows, bool), np.zeros(cube.rows, int)
        self.cost, self.gain = np.full(cube.rows, np.inf), np.zeros(cube.rows)
        self.leader = 0  # the last walker to set a record
        self.record, self.waiting = np.inf, np.zeros((0, len(cube.lower)))  # points to start at before any others

    def _starts(self, archive: Archive, count: int) -> np.ndarray:
        given, self.waiting = self.waiting[:count], self.waiting[count:]
        if not (count := count - len(given)):
            return given
        centre, reach = archive.boxes(self.rng, count)
        draws = centre + reach * self.rng.uniform(-1, 1, (DRAWS, *centre.shape))
        draws = 1 - abs(1 - abs(draws))
        return np.vstack([given, draws[self.cube.costs(draws).argmin(axis=0), np.arange(count)]])

    def _has_hope(self, archive: Archive) -> np.ndarray:
        """Whether a walker's pace would soon take it among the best, or if it is there, past them all."""
        if len(archive.cost) < 8:
            return self.cost - 10 * self.gain < np.median(self.cost)
        bar = archive.cost[min(len(archive.cost), SIZE) // 4]
        record = np.minimum(archive.cost[0], self.cost) - 1e-5 * abs(self.cost)
        return np.where(self.cost < bar, self.cost - 40 * self.gain < record, self.cost - 10 * self.gain < bar)

    @property
    def is_leader_busy(self) -> bool:
        return not self.done[self.leader] and self.cost[self.leader] <= self.record

    @np.errstate(invalid="ignore", over="ignore")
    def _review(self, archive: Archive) -> None:
        points = bfgs.points_of(self.walkers)
        cost = self.cube.costs(points)
        self.cube.consider(points)
        self.age += 1
        gain = np.nan_to_num(self.cost - cost)
        self.gain, self.cost = np.where(self.age <= 2, gain, np.maximum(gain, self.gain / 2)), np.fmin(self.cost, cost)
        if cost.min() < self.record - 1e-12 * abs(cost.min()):
            self.leader, self.record = int(cost.argmin()), cost.min()
        going = (self.age < 2) | self._has_hope(archive)
        if self.cost[self.leader] <= self.record:  # the answer is worth its last digits
            going[self.leader] |= self.gain[self.leader] > 1e-12 * abs(self.record)
        self.done = ~(going & np.isfinite(cost) & (self.age < OLDEST))
        archive.add(points[self.done], cost[self.done])

    def give_up(self, archive: Archive) -> None:
        """Hand in the points of the walkers that are still going."""
        points = bfgs.points_of(self.walkers)
        archive.add(points, self.cube.costs(points))

    def stage(self, archive: Archive) -> Iterator[None]:
        """It yields now and then, for the caller to stop it."""
        self.age[self.done], self.cost[self.done] = 0, np.inf
        softness = np.maximum(0.36 ** (self.age // 2), SHARP)
        self.walkers = bfgs.restarted(self.walkers, self.done, self._starts(archive, self.done.sum()), softness)
        for _ in range(STAGE // PIECE):
            self.walkers = bfgs.walk(self.cube.guide, self.cube.lower, self.cube.upper, self.walkers, PIECE)
            self.walkers.cost.block_until_ready()
            self.cube.gradients += PIECE * self.cube.rows
            yield
        if not self.age.any():
            archive.weights = _importance(np.asarray(self.walkers.gradient), archive.weights)
        self._review(archive)
        yield


@np.errstate(invalid="ignore", over="ignore")
def _importance(gradients: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """Each variable's usual share of a gradient. So dates tell tours apart, and the time of a burn of 0 does not."""
    shares = np.nansum(abs(gradients) / np.linalg.norm(gradients, axis=0), axis=1)
    return shares / np.linalg.norm(shares) if shares.any() else otherwise
