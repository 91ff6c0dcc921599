"""The best low-thrust path, from a coarse mesh that settles the revolutions to fine ones that follow the burns."""

from collections.abc import Iterator
from math import ceil, floor, log2
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from orbits_jax.mission.transfers.optimal.low_thrust_stages import Climb, Path
from orbits_jax.mission.transfers.optimal.multiple_shooting import shoot

_COARSE, _FINE, _LEAST_FINE = 16, 64, 96  # segments in a turn, and in all
_PRICES = 20.0, 1000.0  # of a miss, as the change of speed that is worth a unit of it
_CLOSED, _NEAR = 1e-5, 0.03  # misses: one that trimming closes, and one that a finer mesh may
# IPOPT's barrier goes from the first to the second of each pair, on each of the finer meshes.
_BARRIERS = (0.1, 1e-3), (0.01, 1e-4), (1e-3, 1e-7)
_OTHERS = (0.15, 1.0), (6.0, 0.02)  # the bends and the first barriers of further guesses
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
    revs: int
    path: Path
    dv: float
    miss: np.ndarray  # of the last elements, and of the time
    failure: str

    @property
    def gap(self) -> float:
        return float(abs(self.miss).sum())

    @property
    def is_closed(self) -> bool:
        return not self.failure and self.gap < _CLOSED

    @property
    def rank(self) -> float:
        """An attempt that stopped early may have gaps that flatter it."""
        return (1.2 if self.failure else 1) * abs(self.dv) + _PRICES[0] * self.gap


def _solved(climb: Climb, revs: int, path: Path, price: float, steps: int, barriers: tuple[float, float]) -> Attempt:
    scale = len(path.variables) / (path.unit * climb.tof)  # so that each segment's cost is about 1
    options = _OPTIONS | {"obj_scaling_factor": scale, "mu_init": barriers[0], "mu_target": barriers[1]}
    options["tol"] = min(1e-4, 10 * barriers[1])
    shot = shoot(climb.chain(path, steps), price, path.multipliers, **options)
    return Attempt(revs, path._replace(variables=shot.variables, multipliers=shot.multipliers), *shot[2:])


def _coarse(climb: Climb, revs: int, bend: float = 1.0, barrier: float = 1.0) -> Attempt:
    guess = climb.guess(revs, _COARSE * max(2, ceil(climb.turns(revs))), bend)
    return _solved(climb, revs, guess, _PRICES[0], 1, (barrier, 1e-3))


def coarse_attempts(climb: Climb, revs: int | None) -> list[Attempt]:
    """The best first. Without `revs`, it goes outward from the natural count for as long as that pays."""
    least, natural, by_rank = int(climb.turns(0) < 1e-6), floor(climb.natural_revs()), attrgetter("rank")
    waiting = {max(natural, least), max(natural + 1, least)} if revs is None else {revs}
    attempts = list[Attempt]()
    while waiting:
        attempts = sorted([*attempts, *(_coarse(climb, k) for k in sorted(waiting))], key=by_rank)
        best, tried = attempts[0].revs, {attempt.revs for attempt in attempts}
        waiting = {k for k in (best - 1, best + 1) if k >= least and abs(k - natural) <= 8 and revs is None} - tried
    for k, attempt in enumerate(attempts[:3]):  # a path of several turns has several minima
        if attempt.rank < 1.04 * attempts[0].rank and (attempt.failure or 1.5 < climb.turns(attempt.revs) < 10):
            attempts[k] = min(attempt, *(_coarse(climb, attempt.revs, *other) for other in _OTHERS), key=by_rank)
    return sorted(attempts, key=by_rank)


def finer_attempts(climb: Climb, attempt: Attempt, segments: int | None) -> Iterator[Attempt]:
    """The best that the meshes reach, and then others for a caller who finds that it does not fly."""
    revs, turns = attempt.revs, climb.turns(attempt.revs)
    count = segments or max(_LEAST_FINE, _FINE * ceil(turns))
    steps, price, closed = 2 ** max(0, ceil(log2(40 * turns / count + 1e-9))), _PRICES[0], []
    for barriers in _BARRIERS:
        if attempt.gap > _NEAR or (attempt.gap > 10 * _CLOSED and price == _PRICES[1]):
            break
        price = price if attempt.gap < 10 * _CLOSED else _PRICES[1]
        attempt = _solved(climb, revs, climb.remeshed(attempt.path, revs, count), price, steps, barriers)
        closed += [attempt] * attempt.is_closed
    if not closed:
        yield attempt
    for best in sorted(closed, key=lambda attempt: attempt.dv):
        yield from (best._replace(path=climb.trimmed(best.path, more * steps)) for more in (1, 4))
