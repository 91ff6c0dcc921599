"""A problem as a search sees it: in the unit cube, and with a record of the best candidate so far."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# A tour's kinks can be rounded off by a softness, in km/s. With none it is the cost itself, which has no way back from
# beyond a limit; with this much it has one, and is otherwise the same.
SHARP = 1e-12

Guide = jax.tree_util.Partial  # of points and a softness. Its numbers are data, so like problems share their code


class Best(NamedTuple):
    """The best candidate that a search found. `problem.tour(best.x)` describes it."""

    x: np.ndarray
    cost: float


@jax.jit
def priced(guide: Guide, x: Any, softness: Any) -> Array:
    cost = guide(x, softness)
    if jnp.shape(cost) != x.shape[:-1]:
        raise ValueError(f"the cost must take `(..., n)` to `(...)`, but took {x.shape} to {jnp.shape(cost)}")
    return jnp.where(jnp.isfinite(cost), cost, jnp.inf).astype(float)


class Cube:
    """`guide` takes points of the problem's own box. It sees `rows` of them, or a generation, to compile seldom."""

    def __init__(self, guide: Guide, lower: Any, upper: Any, rows: int) -> None:
        self.guide, self.rows = guide, rows
        self.lower, self.upper = np.asarray(lower, float), np.asarray(upper, float)
        self.best = Best(self.lower, np.inf)
        self.values = self.gradients = 0  # how many were worked out

    def in_box(self, unit: np.ndarray) -> np.ndarray:
        return np.clip(self.lower + unit * (self.upper - self.lower), self.lower, self.upper)

    def costs(self, unit: np.ndarray, softness: float = SHARP) -> np.ndarray:
        """Of points `(..., n)`; infinite where there is none."""
        x = self.in_box(unit).reshape(-1, len(self.lower))
        chunks = np.resize(x, (-(-len(x) // self.rows), self.rows, x.shape[1]))
        self.values += len(chunks) * self.rows
        costs = np.concatenate([priced(self.guide, chunk, np.float64(softness)) for chunk in chunks])
        return costs[: len(x)].reshape(unit.shape[:-1])

    def consider(self, unit: np.ndarray) -> None:
        """Keep the best of these points, if it is the best so far by the cost itself."""
        costs = self.costs(unit, 0.0)
        if costs.min() < self.best.cost:
            self.best = Best(self.in_box(unit[costs.argmin()]), float(costs.min()))
