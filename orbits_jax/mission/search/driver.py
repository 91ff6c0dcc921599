"""Find a problem's least cost: rounds of evolution and of basin hopping, which share an archive."""

import time
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from orbits_jax.astro.arguments import UNITS, as_positive, require_64_bits
from orbits_jax.core.arguments import require_count
from orbits_jax.core.notes import note
from orbits_jax.core.quantities import plain
from orbits_jax.mission.problem import Problem
from orbits_jax.mission.progress import progress_bar
from orbits_jax.mission.search.archive import Archive
from orbits_jax.mission.search.basin_hopping import Hopping
from orbits_jax.mission.search.differential_evolution import Evolution
from orbits_jax.mission.search.objective import Best, Cube

_MOST_CURVATURES = 2**22  # numbers, in all the walkers' matrices
_LEAST_PATIENCE = 20  # rounds


class _Unless(int):
    """A default that another option may set aside."""


_ROUNDS = _Unless(5)


def work_of(cube: Cube, seed: int, islands: int, rounds: Iterable[int], generations: int, steps: int) -> Iterator[int]:
    """Do the search a little at a time, and yield the number of its round."""
    rng, size = np.random.default_rng(seed), len(cube.lower)
    archive, evolution, hopping = Archive(np.full(size, size**-0.5)), Evolution(cube, rng, islands), Hopping(cube, rng)
    rest = due = begun = bettered = 0
    for index in rounds:
        before = archive.cost[:1].min(initial=np.inf)
        if index >= due or not steps:
            yield from (index for _ in evolution.round(archive, generations))
            hopping.waiting = evolution.champions
            rest = 0 if _is_better(archive, before) else 2 * rest + 1
            due = index + 1 + rest
        for _ in range(-(-2 * steps // 3)):
            yield from (index for _ in hopping.stage(archive))
        bettered = index if _is_better(archive, before) else bettered
        if index - bettered >= max(bettered - begun, _LEAST_PATIENCE):  # all its valleys may be of one poor family
            archive, evolution = Archive(archive.weights), Evolution(cube, rng, islands)
            hopping, begun = Hopping(cube, rng), index
    while hopping.is_leader_busy:
        yield from (index for _ in hopping.stage(archive))


def _is_better(archive: Archive, than: float) -> bool:
    return any(cost + 1e-3 * abs(cost) < than for cost in archive.cost[:1])


def cube_of(problem: Problem, islands: int) -> Cube:
    problem = problem if isinstance(problem, Problem) else Problem(problem.cost, problem.lower, problem.upper)
    walkers = min(2 * islands, max(8, _MOST_CURVATURES // len(problem.lower) ** 2))
    return Cube(problem._guide(), problem.lower, problem.upper, walkers)


def search(
    problem: Problem,
    seed: int = 0,
    *,
    islands: int = 128,
    rounds: int = _ROUNDS,
    generations: int = 300,
    steps: int = 120,
    progress: bool | None = None,
    target: float | None = None,
    seconds: float | None = None,
) -> Best:
    """The least cost found within the bounds. It runs an optimiser, so it does not go under `jit` or `grad`.

    It ends after its `rounds`, on reaching a cost of `target`, or at Ctrl-C, with the best so far. Given `seconds`,
    it goes on for that long, compiling included, unless `rounds` is given too. The same seed takes the same
    course on one machine. It raises `ValueError` if no candidate has a cost.

    In a round, `islands` of 32 candidates evolve for `generations`, and then twice as many walkers hop from basin
    to basin, with 17 gradients each for each of `steps`. Evolution sits out more rounds each time that it does
    not pay. With `steps=0` the cost needs no gradient. `progress` shows a bar, by default on a terminal.
    """
    start = time.perf_counter()
    require_64_bits()
    if not hasattr(problem, "cost"):
        raise TypeError(f"`problem` must be a Problem, such as `problems.cassini1()`, not {type(problem).__name__}")
    for name, value in ("islands", islands), ("rounds", rounds), ("generations", generations), ("steps", steps):
        require_count(name, value, 0 if name == "steps" else 1)
    if isinstance(seed, int) and seed < 0:
        raise ValueError(f"`seed=` must not be negative, and is {seed}")
    limit = np.inf if seconds is None else as_positive("seconds", seconds)
    goal = -np.inf if target is None else plain("target", target, system=UNITS)
    if np.ndim(goal) or np.isnan(goal):
        raise ValueError(f"`target=` must be one number, not {target}")
    endless, cube = seconds is not None and rounds is _ROUNDS, cube_of(problem, islands)

    try:
        with progress_bar("search", progress) as show:
            for index in work_of(cube, seed, islands, count() if endless else range(rounds), generations, steps):
                elapsed = time.perf_counter() - start
                show(max(elapsed / limit, 0 if endless else index / rounds), f"best {cube.best.cost:.7g}")
                if cube.best.cost <= goal or elapsed >= limit:
                    break
    except KeyboardInterrupt:
        if cube.best.cost == np.inf:
            raise
        note("the search was interrupted, and gives the best that it had found")
    if cube.best.cost == np.inf:
        raise ValueError("no candidate that was tried has a finite cost: check the bounds, and any limits")
    if target is not None and cube.best.cost > goal:
        note(f"the search ended at a cost of {cube.best.cost:.7g}, short of its target, {goal:.7g}")
    return cube.best
