"""Differential evolution on many small islands at once, in the unit cube.

It is the self-adaptive scheme of Brest and others (2006), with exponential crossover, which suits
tours because it changes neighbouring variables together.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.mission.search.archive import Archive
from orbits_jax.mission.search.objective import SHARP, Cube, Guide, priced

MEMBERS = 32


class Islands(NamedTuple):
    """`x` is `(islands, MEMBERS, n)`, and the rest `(islands, MEMBERS)`."""

    x: Any
    cost: Any  # infinite until it is known
    weight: Any  # of the difference in a mutation
    rate: Any  # of crossover


def scattered(rng: np.random.Generator, centre: np.ndarray, reach: np.ndarray) -> Islands:
    """New islands, spread evenly within `reach` of a centre each."""
    low, high = np.maximum(centre - reach, 0)[:, None], np.minimum(centre + reach, 1)[:, None]
    x = rng.uniform(low, high, (len(centre), MEMBERS, centre.shape[1]))
    return Islands(x, *(np.full(x.shape[:2], value) for value in (np.inf, 0.5, 0.9)))


def _offspring(draws: Array, parents: Islands) -> Islands:
    """A rival for each member. One whose cost is not known yet stands for itself."""
    x, size = parents.x, parents.x.shape[-1]
    weight = jnp.where(draws[0] < 0.1, 0.1 + 9 * draws[0], parents.weight)
    rate = jnp.where(draws[1] < 0.1, 10 * draws[1], parents.rate)
    a, b, c = (jnp.take_along_axis(x, (draw * MEMBERS).astype(int)[..., None], axis=1) for draw in draws[2:5])
    mutant = a + weight[..., None] * (b - c)
    mutant = jnp.where(mutant < 0, x / 2, jnp.where(mutant > 1, (x + 1) / 2, mutant))
    place = (jnp.arange(size) - (draws[5] * size).astype(int)[..., None]) % size
    crossed = place <= (jnp.log(draws[6]) / jnp.log(rate.astype(jnp.float32)))[..., None]
    return Islands(jnp.where(crossed & jnp.isfinite(parents.cost)[..., None], mutant, x), parents.cost, weight, rate)


@jax.jit
def _next_generation(guide: Guide, lower: np.ndarray, upper: np.ndarray, parents: Islands, draws: Any) -> Islands:
    """The better of each member and its rival. One with no cost is ranked last, but still breeds."""
    rivals = _offspring(draws, parents)
    cost = priced(guide, jnp.minimum(lower + rivals.x.reshape(-1, len(lower)) * (upper - lower), upper), SHARP)
    rivals = rivals._replace(cost=jnp.minimum(cost, jnp.finfo(float).max).reshape(parents.cost.shape))
    won = rivals.cost <= parents.cost
    return jax.tree.map(lambda a, b: jnp.where(won if a.ndim == 2 else won[..., None], a, b), rivals, parents)


def renewed(old: Islands, fresh: Islands, count: int) -> Islands:
    """`fresh`, with its last `count` islands replaced by the best old ones that have not yet converged."""
    old = jax.device_get(old)
    least, most = old.cost.min(axis=1), old.cost.max(axis=1)
    kept = np.lexsort((least, np.isclose(least, most, rtol=1e-6, atol=0)))[:count]
    return jax.tree.map(lambda a, b: np.concatenate([b[: len(b) - count], a[kept]]), old, fresh)


class Evolution:
    """It needs no gradient, and it sees through ripples that would stop a walker."""

    def __init__(self, cube: Cube, rng: np.random.Generator, islands: int) -> None:
        self.cube, self.rng, self.count = cube, rng, islands
        self.islands: Islands | None = None
        self.champions = np.zeros((0, len(cube.lower)))

    def _crown(self, islands: Islands) -> None:
        self.champions = np.asarray(islands.x)[np.arange(self.count), np.asarray(islands.cost).argmin(axis=1)]
        self.cube.consider(self.champions)

    def round(self, archive: Archive, generations: int) -> Iterator[None]:
        """The best quarter of the islands go on, and the rest start again. It yields for the caller to stop it."""
        cube, (centre, reach) = self.cube, archive.boxes(self.rng, self.count)
        islands = scattered(self.rng, centre, np.maximum(reach, 0.01))
        islands = islands if self.islands is None else renewed(self.islands, islands, self.count // 4)
        for generation in range(generations):
            draws = self.rng.random((7, self.count, MEMBERS), np.float32)  # JAX's generator takes long to compile
            jax.block_until_ready(islands.cost)
            self.islands = islands = _next_generation(cube.guide, cube.lower, cube.upper, islands, draws)
            cube.values += self.count * MEMBERS
            if generation % 20 == 0 or generation == generations - 1:
                self._crown(islands)
            yield
        archive.add(self.champions, cube.costs(self.champions))
