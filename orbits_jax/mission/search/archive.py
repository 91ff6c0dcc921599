"""An archive of the best local minima so far, one for each basin, from which new starting points are drawn."""

import numpy as np

CAPACITY = 128
BASIN_RADIUS = 0.03  # the weighted distance within which two points count as lying in one basin


class Archive:
    """Points of the unit cube, best first. `weights` says how strongly each variable distinguishes basins."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights
        self.x, self.cost = np.zeros((0, len(weights))), np.zeros(0)
        self.restarts = np.zeros(0)  # how often a search has started near each point

    def add(self, points: np.ndarray, costs: np.ndarray) -> None:
        """Insert each point that is the best of its basin, in place of the others there."""
        good = costs < (self.cost[-1] if len(self.cost) == CAPACITY else np.inf)
        for x, cost in zip(points[good], costs[good], strict=True):
            same_basin = np.linalg.norm((self.x - x) * self.weights, axis=1) < BASIN_RADIUS
            if np.any(self.cost[same_basin] <= cost):
                continue
            # A point that is hardly better than the one it replaces inherits its count of restarts.
            restarts = self.restarts[same_basin & (self.cost < cost + 0.01 * abs(cost))].max(initial=0)
            index = np.searchsorted(self.cost[~same_basin], cost)
            self.x, self.cost, self.restarts = (
                np.insert(old[~same_basin], index, value, axis=0)[:CAPACITY]
                for old, value in ((self.x, x), (self.cost, cost), (self.restarts, restarts))
            )

    def starting_boxes(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The centres and the half-widths, `(count, n)`, of boxes in which to start searching.

        Three in ten are the whole cube. Three in ten are centred on an archived point and reach towards another, as in
        Wolz's coordinated retry. The rest fix an archived point except for a few variables, to hop to another basin.
        """
        size = len(self.weights)
        if len(self.cost) < 2:
            return np.full((count, size), 0.5), np.full((count, size), 0.5)
        odds = 1 / ((np.arange(len(self.cost)) + 3) * (1 + self.restarts / 20))
        chosen, other = rng.choice(len(odds), (2, count), p=odds / odds.sum())
        centre = self.x[chosen]
        kind = rng.random((count, 1))
        is_whole, is_hop = kind < 0.3, kind >= 0.6
        np.add.at(self.restarts, chosen[~is_whole[:, 0]], 1)
        hopping = rng.random((count, size)) < rng.uniform(0, 0.3, (count, 1))
        hopping[np.arange(count), rng.integers(size, size=count)] = True
        free = is_whole | (hopping & is_hop)
        half_width = np.maximum(abs(self.x[other] - centre), 0.003) * rng.uniform(0.5, 1, (count, 1))
        return np.where(free, 0.5, centre), np.where(free, 0.5, np.where(is_hop, 0, half_width))
