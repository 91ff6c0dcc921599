"""A problem's cost as the search sees it: scaled to the unit cube, with a record of the best point so far."""

from math import ceil
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.mission.problem import Best

# A smoothing, in km/s, rounds off the kinks of a tour's cost. Zero gives the exact cost, which is NaN beyond a limit.
# This much replaces that NaN with a penalty that leads back to the feasible region, and changes nothing else.
LEAST_SMOOTHING = 1e-12

# A function of decision vectors and a smoothing. Its numbers are traced, so similar problems share compiled code.
SmoothedCost = jax.tree_util.Partial


@jax.jit
def evaluate(function: SmoothedCost, x: Any, smoothing: Any) -> Array:
    """The costs of a batch, with infinity for an infeasible point."""
    cost = function(x, smoothing)
    if jnp.shape(cost) != x.shape[:-1]:
        raise ValueError(f"the cost must take `(..., n)` to `(...)`, but took {x.shape} to {jnp.shape(cost)}")
    return jnp.where(jnp.isfinite(cost), cost, jnp.inf).astype(float)


class Objective:
    """Evaluates `function`, which takes unscaled points, in batches of one size, so that it is seldom compiled."""

    def __init__(self, function: SmoothedCost, lower: Any, upper: Any, batch_size: int) -> None:
        self.function, self.batch_size = function, batch_size
        self.lower, self.upper = np.asarray(lower, float), np.asarray(upper, float)
        self.best = Best(self.lower, np.inf)
        self.values = self.gradients = 0  # the numbers of evaluations

    def unscaled(self, points: np.ndarray) -> np.ndarray:
        return np.clip(self.lower + points * (self.upper - self.lower), self.lower, self.upper)

    def costs(self, points: np.ndarray, smoothing: float = LEAST_SMOOTHING) -> np.ndarray:
        """The costs of points `(..., n)` of the unit cube, with infinity for an infeasible one."""
        x = self.unscaled(points).reshape(-1, len(self.lower))
        batches = np.resize(x, (ceil(len(x) / self.batch_size), self.batch_size, x.shape[1]))
        self.values += len(batches) * self.batch_size
        costs = np.concatenate([evaluate(self.function, batch, np.float64(smoothing)) for batch in batches])
        return costs[: len(x)].reshape(points.shape[:-1])

    def update_best(self, points: np.ndarray) -> None:
        """Record the best of these points, if its exact cost is the lowest so far."""
        costs = self.costs(points, 0.0)
        if costs.min() < self.best.cost:
            self.best = Best(self.unscaled(points[costs.argmin()]), float(costs.min()))
