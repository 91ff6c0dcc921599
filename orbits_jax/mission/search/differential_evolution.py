"""Differential evolution of many small populations, called islands, at once, in the unit cube.

It is the self-adaptive scheme of Brest and others (2006), with exponential crossover, which suits tours because it
changes neighbouring variables together.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.devices import is_on_a_cpu
from orbits_jax.mission.search.archive import Archive
from orbits_jax.mission.search.objective import LEAST_SMOOTHING, Objective, SmoothedCost, evaluate

MEMBERS = 32


class Islands(NamedTuple):
    """`x` has shape `(islands, MEMBERS, n)`, and the other fields `(islands, MEMBERS)`."""

    x: Any
    cost: Any  # infinite until it has been evaluated
    weight: Any  # the differential weight of a mutation, F
    rate: Any  # the crossover rate, CR


def random_islands(rng: np.random.Generator, centre: np.ndarray, half_width: np.ndarray) -> Islands:
    """New islands, each distributed uniformly over a box."""
    low, high = np.maximum(centre - half_width, 0)[:, None], np.minimum(centre + half_width, 1)[:, None]
    x = rng.uniform(low, high, (len(centre), MEMBERS, centre.shape[1]))
    shape = x.shape[:2]
    return Islands(x, cost=np.full(shape, np.inf), weight=np.full(shape, 0.5), rate=np.full(shape, 0.9))


def _offspring(draws: Array, parents: Islands) -> Islands:
    """A trial vector for each member. A member that has not been evaluated yet is its own trial vector."""
    x, size = parents.x, parents.x.shape[-1]
    weight = jnp.where(draws[0] < 0.1, 0.1 + 9 * draws[0], parents.weight)
    rate = jnp.where(draws[1] < 0.1, 10 * draws[1], parents.rate)
    a, b, c = (jnp.take_along_axis(x, (draw * MEMBERS).astype(int)[..., None], axis=1) for draw in draws[2:5])
    mutant = a + weight[..., None] * (b - c)
    mutant = jnp.where(mutant < 0, x / 2, jnp.where(mutant > 1, (x + 1) / 2, mutant))  # halfway to a violated bound
    # The crossover takes a run of variables from the mutant, with a random start and a geometric length.
    offset = (jnp.arange(size) - (draws[5] * size).astype(int)[..., None]) % size
    crossed = offset <= (jnp.log(draws[6]) / jnp.log(rate.astype(jnp.float32)))[..., None]
    return Islands(jnp.where(crossed & jnp.isfinite(parents.cost)[..., None], mutant, x), parents.cost, weight, rate)


@jax.jit
def _next_generation(
    function: SmoothedCost, lower: np.ndarray, upper: np.ndarray, parents: Islands, draws: Any
) -> Islands:
    """The better of each member and its trial vector. An infeasible member ranks last, but still has offspring."""
    trials = _offspring(draws, parents)
    x = jnp.minimum(lower + trials.x.reshape(-1, len(lower)) * (upper - lower), upper)
    cost = evaluate(function, x, LEAST_SMOOTHING)
    trials = trials._replace(cost=jnp.minimum(cost, jnp.finfo(float).max).reshape(parents.cost.shape))
    won = trials.cost <= parents.cost
    return jax.tree.map(lambda a, b: jnp.where(won if a.ndim == 2 else won[..., None], a, b), trials, parents)


def with_survivors(old: Islands, fresh: Islands, count: int) -> Islands:
    """`fresh`, with its last `count` islands replaced by the best old ones that have not yet converged."""
    old = jax.device_get(old)
    best, worst = old.cost.min(axis=1), old.cost.max(axis=1)
    has_converged = np.isclose(best, worst, rtol=1e-6, atol=0)
    kept = np.lexsort((best, has_converged))[:count]
    return jax.tree.map(lambda a, b: np.concatenate([b[: len(b) - count], a[kept]]), old, fresh)


class Evolution:
    """Evolution needs no gradient, and passes over shallow local minima that would stop BFGS."""

    def __init__(self, objective: Objective, rng: np.random.Generator, islands: int) -> None:
        self.objective, self.rng, self.count = objective, rng, islands
        self.islands: Islands | None = None
        self.champions = np.zeros((0, len(objective.lower)))  # the best member of each island

    def _update_champions(self, islands: Islands) -> None:
        best = np.asarray(islands.cost).argmin(axis=1)
        self.champions = np.asarray(islands.x)[np.arange(self.count), best]
        self.objective.update_best(self.champions)

    def _draws(self, islands: Islands) -> Any:
        """The random numbers of a generation. A GPU makes its own, and so never waits for the host."""
        shape = 7, self.count, MEMBERS
        if not is_on_a_cpu():
            return jax.random.uniform(jax.random.key(self.rng.integers(2**31)), shape, np.float32)
        draws = self.rng.random(shape, np.float32)  # JAX's generator is slow to compile
        jax.block_until_ready(islands.cost)  # so that the caller's time limit sees the work that is done
        return draws

    def round(self, archive: Archive, generations: int) -> Iterator[None]:
        """Restart all but the best quarter of the islands, and evolve. It yields so that the caller can stop it."""
        objective = self.objective
        centre, half_width = archive.starting_boxes(self.rng, self.count)
        islands = random_islands(self.rng, centre, np.maximum(half_width, 0.01))
        if self.islands is not None:
            islands = with_survivors(self.islands, islands, self.count // 4)
        for generation in range(generations):
            draws = self._draws(islands)
            islands = _next_generation(objective.function, objective.lower, objective.upper, islands, draws)
            self.islands = islands
            objective.values += self.count * MEMBERS
            if generation % 20 == 0 or generation == generations - 1:
                self._update_champions(islands)
            yield
        archive.add(self.champions, objective.costs(self.champions))
