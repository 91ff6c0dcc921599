"""The global search: rounds of differential evolution and basin hopping, which share an archive of local minima."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from itertools import count
from math import ceil

import numpy as np

from orbits_jax.astro.arguments import UNITS, as_positive, require_64_bits
from orbits_jax.core.arguments import require_count
from orbits_jax.core.devices import is_on_a_cpu
from orbits_jax.core.notes import note
from orbits_jax.core.quantities import plain
from orbits_jax.mission.problem import Best, Problem
from orbits_jax.mission.progress import progress_bar
from orbits_jax.mission.search.archive import Archive
from orbits_jax.mission.search.basin_hopping import BasinHopping
from orbits_jax.mission.search.differential_evolution import Evolution
from orbits_jax.mission.search.objective import Objective

_MAX_HESSIAN_ENTRIES = 2**22  # in the inverse Hessians of all walkers together
_ISLANDS_ON_A_GPU = 1024  # 32,768 rows: a thread of a tour needs so many registers that no more run at once
_LEAST_PATIENCE = 20  # the rounds without improvement before the search may start afresh


class _Default(int):
    """An integer default that can be told apart from the same number given by the caller."""


_DEFAULT_ROUNDS, _DEFAULT_ISLANDS = _Default(5), _Default(128)


def run_rounds(
    objective: Objective, seed: int, islands: int, rounds: Iterable[int], generations: int, steps: int
) -> Iterator[int]:
    """Run the search in small pieces, and yield the index of the round after each."""
    rng, size = np.random.default_rng(seed), len(objective.lower)
    archive = Archive(np.full(size, size**-0.5))
    evolution, hopping = Evolution(objective, rng, islands), BasinHopping(objective, rng)
    rounds_skipped = next_evolution = last_restart = last_improvement = 0
    for index in rounds:
        before = archive.cost[:1].min(initial=np.inf)
        if index >= next_evolution or not steps:
            yield from (index for _ in evolution.round(archive, generations))
            hopping.queued = evolution.champions
            rounds_skipped = 0 if _has_improved(archive, before) else 2 * rounds_skipped + 1
            next_evolution = index + 1 + rounds_skipped
        for _ in range(ceil(2 * steps / 3)):
            yield from (index for _ in hopping.stage(archive))
        if _has_improved(archive, before):
            last_improvement = index
        if index - last_improvement >= max(last_improvement - last_restart, _LEAST_PATIENCE):
            # All the archive's minima may belong to one poor family of solutions.
            archive, last_restart = Archive(archive.weights), index
            evolution, hopping = Evolution(objective, rng, islands), BasinHopping(objective, rng)
    while hopping.is_leader_improving:
        yield from (index for _ in hopping.stage(archive))


def _has_improved(archive: Archive, before: float) -> bool:
    return any(cost + 1e-3 * abs(cost) < before for cost in archive.cost[:1])


def objective_of(problem: Problem, islands: int) -> Objective:
    """The problem scaled to the unit cube, with a batch size equal to the number of walkers."""
    problem = problem if isinstance(problem, Problem) else Problem(problem.cost, problem.lower, problem.upper)
    walkers = min(2 * islands, max(8, _MAX_HESSIAN_ENTRIES // len(problem.lower) ** 2))
    return Objective(problem._smoothed_cost(), problem.lower, problem.upper, walkers)


def search(
    problem: Problem,
    seed: int = 0,
    *,
    islands: int = _DEFAULT_ISLANDS,
    rounds: int = _DEFAULT_ROUNDS,
    generations: int = 300,
    steps: int = 120,
    progress: bool | None = None,
    target: float | None = None,
    seconds: float | None = None,
) -> Best:
    """Search for the global minimum of a problem's cost within its bounds.

    Each round runs differential evolution, and then basin hopping with BFGS on exact gradients. Each time that
    evolution fails to improve the best cost, it is skipped for more rounds. The search ends after its `rounds` or
    `seconds`, on reaching its `target`, or at Ctrl-C, and returns the best solution so far. Nothing proves that this
    is the global minimum.

    It runs an optimiser to its end, so it does not work under `jit` or `grad`.

    Args:
        problem: The problem, from `mga`, `mga_1dsm`, `mission.problems` or `Problem`.
        seed: Seed of the random numbers. On one machine, the same seed gives the same sequence of trials.
        islands: Number of populations that evolve side by side, each of 32 decision vectors. Basin hopping runs twice
            as many local searches, or fewer if the problem has very many variables. On a GPU the default is 1,024.
        rounds: Number of rounds.
        generations: Number of generations of differential evolution in a round.
        steps: Amount of basin hopping in a round: each local search evaluates about 17 gradients for each step. With
            0 there is no basin hopping, and the cost need not be differentiable.
        progress: Whether to show a progress bar. By default one is shown on a terminal.
        target: Cost at or below which the search stops. A `Note` warns if the search ends above it.
        seconds: Time limit in seconds, compilation included. Unless `rounds` is given too, the search continues for
            this long.

    Returns:
        A `Best`, with the decision vector of the lowest cost found, and that cost.

    Raises:
        TypeError: If `problem` is not a problem.
        ValueError: If an option is out of range, or if no decision vector that was tried has a finite cost.

    Example:
        >>> from orbits_jax import mission
        >>> problem = mission.mga(["earth", "mars"], lower=[59000, 150], upper=[59120, 260])
        >>> best = mission.search(problem, islands=4, rounds=1, generations=50, steps=0)
        >>> print(f"{best.cost:.3f} km/s, launched on MJD {best.x[0]:.0f}")
        6.316 km/s, launched on MJD 59055
    """
    start = time.perf_counter()
    require_64_bits()
    if not hasattr(problem, "cost"):
        raise TypeError(f"`problem` must be a Problem, such as `problems.cassini1()`, not {type(problem).__name__}")
    for name, value in ("islands", islands), ("rounds", rounds), ("generations", generations):
        require_count(name, value, 1)
    require_count("steps", steps, 0)
    if isinstance(seed, int) and seed < 0:
        raise ValueError(f"`seed=` must not be negative, and is {seed}")
    time_limit = np.inf if seconds is None else as_positive("seconds", seconds)
    goal = -np.inf if target is None else plain("target", target, system=UNITS)
    if np.ndim(goal) or np.isnan(goal):
        raise ValueError(f"`target=` must be one number, not {target}")
    is_endless = seconds is not None and rounds is _DEFAULT_ROUNDS
    indices = count() if is_endless else range(rounds)
    if islands is _DEFAULT_ISLANDS and not is_on_a_cpu():
        islands = _ISLANDS_ON_A_GPU
    objective = objective_of(problem, islands)

    try:
        with progress_bar("search", progress) as show:
            for index in run_rounds(objective, seed, islands, indices, generations, steps):
                elapsed = time.perf_counter() - start
                fraction_done = max(elapsed / time_limit, 0 if is_endless else index / rounds)
                show(fraction_done, f"best {objective.best.cost:.7g}")
                if objective.best.cost <= goal or elapsed >= time_limit:
                    break
    except KeyboardInterrupt:
        if objective.best.cost == np.inf:
            raise
        note("the search was interrupted, and returns the best solution that it had found")
    best = objective.best
    if best.cost == np.inf:
        raise ValueError("no decision vector that was tried has a finite cost: check the bounds, and any limits")
    if target is not None and best.cost > goal:
        note(f"the search ended at a cost of {best.cost:.7g}, short of its target, {goal:.7g}")
    return best
