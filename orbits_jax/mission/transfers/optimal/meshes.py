"""The best low-thrust path, from a coarse mesh that settles the revolutions to fine ones that follow the burns."""

from collections.abc import Iterator
from math import ceil, floor, log2
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.mission.transfers.optimal.shooting import shoot
from orbits_jax.mission.transfers.optimal.spirals import Climb, Path

_COARSE, _FINE, _LEAST_FINE = 16, 64, 96  # segments in a turn, and in all
_PRICES = 20.0, 1000.0  # of a miss, as the change of speed that is worth a unit of it
_CLOSED, _NEAR = 1e-8, 0.03  # misses: one that counts as none, and one that a finer mesh may close
_MOST_MESHES = 6
_COLD = {"mu_init": 1e-2, "tol": 1e-7, "max_iter": 300}
_WARM = {"mu_init": 1e-6, "bound_push": 1e-4, "bound_frac": 1e-4, "tol": 1e-8, "max_iter": 300}


class Attempt(NamedTuple):
    revs: int
    path: Path
    spent: float  # as a share of the mass
    miss: np.ndarray  # of the last elements, and of the time
    failure: str

    @property
    def gap(self) -> float:
        return float(abs(self.miss).sum())

    @property
    def is_closed(self) -> bool:
        return not self.failure and self.gap < _CLOSED

    @property
    def rank(self) -> tuple[bool, float]:
        return bool(self.failure), self.spent + _PRICES[0] * self.gap


def _solved(climb: Climb, revs: int, path: Path, price: float, options: dict[str, Any], steps: int = 1) -> Attempt:
    scale = climb.exhaust_speed / min(climb.thrust * climb.tof, 0.3)
    closely = {"constr_viol_tol": 1e-11, "acceptable_constr_viol_tol": 1e-10, "acceptable_tol": 1e-5}
    shot = shoot(climb.chain(path, steps), price / climb.exhaust_speed, obj_scaling_factor=scale, **closely, **options)
    return Attempt(revs, Path(path.longitudes, shot.variables), shot.cost, shot.miss, shot.failure)


def _coarse(climb: Climb, revs: int) -> Attempt:
    guess = climb.guess(revs, _COARSE * max(2, ceil(climb.turns(revs))))
    attempt = _solved(climb, revs, guess, _PRICES[0], _COLD)
    if attempt.failure:
        again = _solved(climb, revs, guess, _PRICES[0], _COLD | {"mu_strategy": "adaptive"})
        return min(attempt, again, key=lambda attempt: attempt.rank)
    return attempt


def coarse_attempts(climb: Climb, revs: int | None) -> list[Attempt]:
    """The best first. Without `revs`, it goes outward from the natural count for as long as that pays."""
    least, natural = int(climb.turns(0) < 1e-6), floor(climb.natural_revs())
    waiting = {max(natural, least), max(natural + 1, least)} if revs is None else {revs}
    attempts = list[Attempt]()
    while waiting:
        attempts = sorted([*attempts, *(_coarse(climb, k) for k in sorted(waiting))], key=lambda attempt: attempt.rank)
        best, tried = attempts[0].revs, {attempt.revs for attempt in attempts}
        waiting = {k for k in (best - 1, best + 1) if k >= least and revs is None and not attempts[0].failure} - tried
    return attempts


def finer_attempts(climb: Climb, attempt: Attempt, segments: int | None) -> Iterator[Attempt]:
    """The best that the meshes reach, and then the same with ever more exact steps, for a caller who finds it amiss."""
    revs, turns = attempt.revs, climb.turns(attempt.revs)
    count = segments or max(_LEAST_FINE, _FINE * ceil(turns))
    steps, price, best = 2 ** max(0, ceil(log2(40 * turns / count + 1e-9))), _PRICES[0], None
    for _ in range(_MOST_MESHES if attempt.gap < _NEAR else 0):
        price = price if attempt.gap < _CLOSED else _PRICES[1]
        before, attempt = attempt, _solved(climb, revs, climb.remeshed(attempt.path, revs, count), price, _WARM, steps)
        if best is None or attempt.rank < best.rank:
            best = attempt
        if attempt.failure or attempt.rank[1] > before.rank[1] * (1 - (3e-4 if attempt.is_closed else 0.1)):
            break
    yield (best := best or attempt)
    for more in (4, 16) if best.is_closed else ():
        yield (best := _solved(climb, revs, best.path, price, _WARM, more * steps))
