"""The best minima so far, one to a valley, and where they suggest looking next."""

import numpy as np

SIZE = 128
VALLEY = 0.03  # the weighted distance within which two points are rivals


class Archive:
    """Points of the unit cube, best first. `weights` says how much each variable tells valleys apart."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights
        self.x, self.cost, self.tries = np.zeros((0, len(weights))), np.zeros(0), np.zeros(0)

    def add(self, points: np.ndarray, costs: np.ndarray) -> None:
        good = costs < (self.cost[-1] if len(self.cost) == SIZE else np.inf)
        for x, cost in zip(points[good], costs[good], strict=True):
            rivals = np.linalg.norm((self.x - x) * self.weights, axis=1) < VALLEY
            if np.any(self.cost[rivals] <= cost):
                continue
            # A point that is hardly better than its rival has been tried as often.
            tries = self.tries[rivals & (self.cost < cost + 0.01 * abs(cost))].max(initial=0)
            place = np.searchsorted(self.cost[~rivals], cost)
            self.x, self.cost, self.tries = (
                np.insert(old[~rivals], place, value, axis=0)[:SIZE]
                for old, value in ((self.x, x), (self.cost, cost), (self.tries, tries))
            )

    def boxes(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The centres and the reaches, `(count, n)`, of places to start in.

        Three in ten are the whole cube. Three lie about a good point, as wide as the way to another, as in Wolz's
        coordinated retry. The rest keep a good point but for a few variables, which hop to another basin.
        """
        size = len(self.weights)
        if len(self.cost) < 2:
            return np.full((count, size), 0.5), np.full((count, size), 0.5)
        odds = 1 / ((np.arange(len(self.cost)) + 3) * (1 + self.tries / 20))
        chosen, other = rng.choice(len(odds), (2, count), p=odds / odds.sum())
        kind, centre = rng.random((count, 1)), self.x[chosen]
        np.add.at(self.tries, chosen[kind[:, 0] >= 0.3], 1)
        free = rng.random((count, size)) < rng.uniform(0, 0.3, (count, 1))
        free[np.arange(count), rng.integers(size, size=count)] = True
        free = (kind < 0.3) | (free & (kind >= 0.6))
        between = np.maximum(abs(self.x[other] - centre), 0.003) * rng.uniform(0.5, 1, (count, 1))
        return np.where(free, 0.5, centre), np.where(free, 0.5, np.where(kind < 0.6, between, 0))
