"""Differential evolution on many small islands at once, in the unit cube.

It is the self-adaptive scheme of Brest and others (2006), with exponential crossover, which suits
tours because it changes neighbouring variables together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.mission.search.archive import Archive
from orbits_jax.mission.search.cube import SHARP, Cube

MEMBERS = 32


class Islands(NamedTuple):
    """`x` is `(islands, MEMBERS, n)`, and the rest `(islands, MEMBERS)`."""

    x: Array
    cost: Array  # infinite until it is known
    weight: Array  # of the difference in a mutation
    rate: Array  # of crossover


@jax.jit
def scattered(key: Array, centre: np.ndarray, reach: np.ndarray) -> Islands:
    """New islands, spread evenly within `reach` of a centre each."""
    low, high = jnp.maximum(centre - reach, 0)[:, None], jnp.minimum(centre + reach, 1)[:, None]
    x = low + (high - low) * jax.random.uniform(key, (len(centre), MEMBERS, centre.shape[1]))
    ones = jnp.ones(x.shape[:2])
    return Islands(x, jnp.inf * ones, 0.5 * ones, 0.9 * ones)


@jax.jit
def offspring(key: Array, generation: int, parents: Islands) -> Islands:
    """A rival for each member. One whose cost is not known yet stands for itself."""
    x, size = parents.x, parents.x.shape[-1]
    draws = jax.random.uniform(jax.random.fold_in(key, generation), (7, *parents.cost.shape), jnp.float32)
    weight = jnp.where(draws[0] < 0.1, 0.1 + 9 * draws[0], parents.weight)
    rate = jnp.where(draws[1] < 0.1, 10 * draws[1], parents.rate)
    a, b, c = (jnp.take_along_axis(x, (draw * MEMBERS).astype(int)[..., None], axis=1) for draw in draws[2:5])
    mutant = a + weight[..., None] * (b - c)
    mutant = jnp.where(mutant < 0, x / 2, jnp.where(mutant > 1, (x + 1) / 2, mutant))
    place = (jnp.arange(size) - (draws[5] * size).astype(int)[..., None]) % size
    crossed = place <= (jnp.log(draws[6]) / jnp.log(rate.astype(jnp.float32)))[..., None]
    return Islands(jnp.where(crossed & jnp.isfinite(parents.cost)[..., None], mutant, x), parents.cost, weight, rate)


@jax.jit
def survivors(parents: Islands, rivals: Islands) -> Islands:
    """The better of each pair. A member with no cost is ranked last, but still breeds."""
    rivals = rivals._replace(cost=jnp.minimum(rivals.cost, jnp.finfo(float).max).reshape(parents.cost.shape))
    won = rivals.cost <= parents.cost
    return Islands(
        *(jnp.where(won if a.ndim == 2 else won[..., None], a, b) for a, b in zip(rivals, parents, strict=True))
    )


@jax.jit
def _in_box(x: Array, lower: np.ndarray, upper: np.ndarray) -> Array:
    return jnp.minimum(lower + x.reshape(-1, len(lower)) * (upper - lower), upper)


def renewed(old: Islands, fresh: Islands, count: int) -> Islands:
    """`fresh`, with its last `count` islands replaced by the best old ones that have not yet converged."""
    cost = np.asarray(old.cost)
    least, most = cost.min(axis=1), cost.max(axis=1)
    kept = np.lexsort((least, np.isclose(least, most, rtol=1e-6, atol=0)))[:count]
    return Islands(
        *(
            jnp.asarray(np.concatenate([b[: len(b) - count], a[kept]]))
            for a, b in zip(*jax.device_get((old, fresh)), strict=True)
        )
    )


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
        cube, keys = self.cube, jax.random.split(jax.random.key(self.rng.integers(2**32)))
        centre, reach = archive.boxes(self.rng, self.count)
        islands = scattered(keys[0], centre, np.maximum(reach, 0.01))
        islands = islands if self.islands is None else renewed(self.islands, islands, self.count // 4)
        for generation in range(generations):
            rivals = offspring(keys[1], generation, islands)
            costs = cube.guide(_in_box(rivals.x, cube.lower, cube.upper), np.float64(SHARP))  # type: ignore[arg-type]
            self.islands = islands = survivors(islands, rivals._replace(cost=costs.block_until_ready()))
            cube.values += costs.size
            if generation % 20 == 0 or generation == generations - 1:
                self._crown(islands)
            yield
        archive.add(self.champions, cube.costs(self.champions))
