"""Find a problem's least cost: evolution over the whole box, then gradient descent."""

import sys
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.arguments import require_count
from orbits_jax.core.extras import optional
from orbits_jax.mission.precision import require_64_bits
from orbits_jax.mission.problem import Problem
from orbits_jax.mission.search import evolution
from orbits_jax.mission.search.descent import descend

tqdm = optional("tqdm", "mission")


class Best(NamedTuple):
    """The best candidate that a search found. `problem.tour(best.x)` describes it."""

    x: np.ndarray
    cost: float


@lru_cache(maxsize=4)  # so that another seed needs no new compilation
def _in_unit_cube(problem: Problem, *bounds: tuple[float, ...]) -> tuple[Callable[[Array], Array], ...]:
    """The map from the unit cube to the bounds, and the cost and its gradient in that cube."""
    lower, upper = np.array(bounds)

    def in_box(unit: Array) -> Array:
        return jnp.clip(lower + unit * (upper - lower), lower, upper)

    cost = jax.jit(lambda unit: problem.cost(in_box(unit.reshape(-1, len(lower)))).reshape(unit.shape[:-1]))
    gradient = jax.jit(jax.grad(lambda unit: cost(unit).sum()))
    return in_box, cost, gradient


def search(
    problem: Problem,
    seed: int = 0,
    *,
    islands: int = 128,
    rounds: int = 5,
    generations: int = 300,
    steps: int = 120,
    progress: bool | None = None,
) -> Best:
    """The least cost found within the bounds. The same seed gives the same answer on one machine.

    In each of `rounds`, every island evolves for `generations`, and its best member takes `steps`
    down the gradient. The best quarter of the islands go on. Half start again around the best
    points so far, and a quarter anywhere.
    `progress` shows a bar, by default on a terminal. It raises `ValueError` if no candidate has a cost.
    """
    require_64_bits()
    if not hasattr(problem, "cost"):
        raise TypeError(f"`problem` must be a Problem, such as `problems.cassini1()`, not {type(problem).__name__}")
    for name, count, least in (
        ("islands", islands, 1),
        ("rounds", rounds, 1),
        ("generations", generations, 1),
        ("steps", steps, 0),
    ):
        require_count(name, count, least)
    lower, upper = np.asarray(problem.lower, float), np.asarray(problem.upper, float)

    in_box, cost, gradient = _in_unit_cube(problem, tuple(lower), tuple(upper))
    rng, found, costs = np.random.default_rng(seed), np.zeros((0, len(lower))), np.zeros(0)
    group = None
    shown = sys.stderr.isatty() if progress is None else progress
    with tqdm.tqdm(total=rounds * (generations + steps), disable=not shown, desc="search", leave=False) as bar:
        for _ in range(rounds):
            keys = jax.random.split(jax.random.key(rng.integers(2**32)))
            fresh = evolution.scattered(keys[0], *_starts(rng, islands, found))
            group = fresh if group is None else evolution.renewed(group, fresh, islands // 4)
            for generation in range(generations):
                rivals = evolution.offspring(keys[1], generation, group)
                group = evolution.survivors(group, rivals._replace(cost=cost(rivals.x).block_until_ready()))
                bar.update()
            best = np.arange(islands), np.argmin(group.cost, axis=1)
            x, value = np.asarray(group.x)[best], np.asarray(group.cost)[best]
            for lower_x, lower_value in descend(cost, gradient, jnp.asarray(x), steps):
                x, value = np.where((lower_value < value)[:, None], lower_x, x), np.fmin(lower_value, value)
                bar.update()
            found, costs = _distinct(np.vstack([found, x]), np.append(costs, value))
            bar.set_postfix(best=costs[:1])
    if not len(costs):
        raise ValueError("no candidate that was tried has a finite cost: check the bounds")
    return Best(np.asarray(in_box(jnp.asarray(found[0]))), float(costs[0]))


def _distinct(x: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points that have a cost, best first, without those that lie beside a better one."""
    order = np.argsort(costs)[: min(np.sum(costs < np.finfo(float).max), 1024)]
    x, costs = x[order], costs[order]
    keep = ~np.tril(np.array([abs(x - point).max(axis=1) < 0.05 for point in x]).reshape(len(x), len(x)), -1).any(
        axis=1
    )
    return x[keep], costs[keep]


def _starts(rng: np.random.Generator, islands: int, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the reach of each island. A reach of 1 covers the whole box."""
    centre, reach = np.full((islands, found.shape[1]), 0.5), np.ones((islands, found.shape[1]))
    if len(found):
        near = islands // 2
        centre[:near] = found[(rng.random(near) ** 3 * min(len(found), near)).astype(int)]
        reach[:near] = 10 ** (rng.uniform(-2.2, -0.7, (near, 1)) + rng.uniform(-0.4, 0.4, (near, found.shape[1])))
    return centre, reach
