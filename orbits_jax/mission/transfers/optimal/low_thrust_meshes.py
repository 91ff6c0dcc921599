"""Mesh refinement for low thrust: a coarse mesh chooses the revolutions, and finer ones resolve the thrust arcs."""

from collections.abc import Iterator
from math import ceil, floor, log2
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from orbits_jax.mission.transfers.optimal import multiple_shooting
from orbits_jax.mission.transfers.optimal.low_thrust_transcription import Trajectory, Transcription

_COARSE_PER_REV, _FINE_PER_REV, _MIN_FINE = 16, 64, 96  # numbers of segments
_LOW_PENALTY, HIGH_PENALTY = 20.0, 1000.0  # the delta-v that is charged for a unit of miss
_SMALL_MISS = 1e-5  # which `Transcription.polished` removes
_NEAR_MISS = 0.03  # which a finer mesh may remove
# IPOPT's barrier parameter goes from the first to the second of each pair, on each of the finer meshes.
_BARRIERS = (0.1, 1e-3), (0.01, 1e-4), (1e-3, 1e-7)
_OTHER_GUESSES = (0.15, 1.0), (6.0, 0.02)  # the bias and the first barrier parameter of each
_OPTIONS = {
    "constr_viol_tol": 1e-8,
    "acceptable_tol": 1e-3,
    "acceptable_constr_viol_tol": 1e-6,
    "max_iter": 200,
    "nlp_scaling_method": "none",
    "warm_start_bound_push": 1e-3,
    "warm_start_mult_bound_push": 0.1,
    "warm_start_slack_bound_push": 0.1,
}


class Attempt(NamedTuple):
    """The result of one run of the optimiser."""

    revs: int
    trajectory: Trajectory
    dv: float
    miss: np.ndarray  # in the final elements, and in the time
    failure: str

    @property
    def total_miss(self) -> float:
        return float(abs(self.miss).sum())

    @property
    def is_feasible(self) -> bool:
        return not self.failure and self.total_miss < _SMALL_MISS

    @property
    def merit(self) -> float:
        """Lower is better. An attempt that stopped early is marked down, since its defects may hide some delta-v."""
        return (1.2 if self.failure else 1) * abs(self.dv) + _LOW_PENALTY * self.total_miss


def solved(
    problem: Transcription,
    revs: int,
    guess: Trajectory,
    penalty: float | np.ndarray,
    steps: int,
    barriers: tuple[float, float],
) -> Attempt:
    scale = len(guess.variables) / (guess.thrust_unit * problem.tof)  # so that each segment's cost is about 1
    options = _OPTIONS | {"obj_scaling_factor": scale, "mu_init": barriers[0], "mu_target": barriers[1]}
    options["tol"] = min(1e-4, 10 * barriers[1])
    solution = multiple_shooting.solve(problem.chain(guess, steps), penalty, guess.multipliers, **options)
    trajectory = guess._replace(variables=solution.variables, multipliers=solution.multipliers)
    return Attempt(revs, trajectory, solution.cost, solution.miss, solution.failure)


def _coarse(problem: Transcription, revs: int, bias: float = 1.0, barrier: float = 1.0) -> Attempt:
    guess = problem.guess(revs, _COARSE_PER_REV * max(2, ceil(problem.sweep(revs))), bias)
    return solved(problem, revs, guess, _LOW_PENALTY, 1, (barrier, 1e-3))


def coarse_attempts(problem: Transcription, revs: int | None) -> list[Attempt]:
    """Coarse solutions, best first. Without `revs`, it works outward from the natural number while that improves."""
    by_merit = attrgetter("merit")
    fewest, natural = int(problem.sweep(0) < 1e-6), floor(problem.natural_revs())
    waiting = {max(natural, fewest), max(natural + 1, fewest)} if revs is None else {revs}
    attempts = list[Attempt]()
    while waiting:
        attempts = sorted([*attempts, *(_coarse(problem, k) for k in sorted(waiting))], key=by_merit)
        best, tried = attempts[0].revs, {attempt.revs for attempt in attempts}
        neighbours = (best - 1, best + 1) if revs is None else ()
        waiting = {k for k in neighbours if k >= fewest and abs(k - natural) <= 8} - tried
    for k, attempt in enumerate(attempts[:3]):  # a transfer of several revolutions has several local minima
        if attempt.merit < 1.04 * attempts[0].merit and (attempt.failure or 1.5 < problem.sweep(attempt.revs) < 10):
            others = [_coarse(problem, attempt.revs, bias, barrier) for bias, barrier in _OTHER_GUESSES]
            attempts[k] = min(attempt, *others, key=by_merit)
    return sorted(attempts, key=by_merit)


def finer_attempts(problem: Transcription, attempt: Attempt, segments: int | None) -> Iterator[Attempt]:
    """The best solution on the finer meshes, and then fallbacks in case it misses the final state when propagated."""
    revs, sweep = attempt.revs, problem.sweep(attempt.revs)
    count = segments or max(_MIN_FINE, _FINE_PER_REV * ceil(sweep))
    steps = 2 ** max(0, ceil(log2(40 * sweep / count + 1e-9)))  # in a segment, so that a revolution has 40 or more
    penalty, feasible = _LOW_PENALTY, []
    for barriers in _BARRIERS:
        miss = attempt.total_miss
        if miss > _NEAR_MISS or (miss > 10 * _SMALL_MISS and penalty == HIGH_PENALTY):
            break
        penalty = penalty if miss < 10 * _SMALL_MISS else HIGH_PENALTY
        attempt = solved(problem, revs, problem.remeshed(attempt.trajectory, revs, count), penalty, steps, barriers)
        if attempt.is_feasible:
            feasible.append(attempt)
    if not feasible:
        yield attempt
    for best in sorted(feasible, key=lambda attempt: attempt.dv):
        for factor in 1, 4:
            yield best._replace(trajectory=problem.polished(best.trajectory, factor * steps))
