"""The least time of a transfer that has to stay above a floor.

Single shooting is unstable along a floor, so this uses the direct method, from the transfer that ignores it. For a
rendezvous it lengthens the time of flight until the least miss is zero. For an orbit the time is free, and it searches
over the transfer angle.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import pi

import numpy as np

from orbits_jax.core.extras import optional
from orbits_jax.mission.transfers.gauss_equations import DV, TIME
from orbits_jax.mission.transfers.optimal.boundary_conditions import Boundary
from orbits_jax.mission.transfers.optimal.low_thrust_meshes import HIGH_PENALTY, Attempt, solved
from orbits_jax.mission.transfers.optimal.low_thrust_results import (
    LowThrustTransfer,
    Spacecraft,
    propagated,
    transfer_of,
)
from orbits_jax.mission.transfers.optimal.low_thrust_transcription import Trajectory, Transcription, transcription_of
from orbits_jax.twobody.events import propagate_by_angle
from orbits_jax.twobody.kepler.propagation import propagate

optimize = optional("scipy.optimize", "mission")

_MARGIN = 1e-3  # the fraction of the time, or of the thrust, that is left for the last corrections
_MOST_SOLVES, _BARRIERS = 14, (0.1, 1e-4)
_COST_OF_TIME = 20.0  # over the acceleration, so that the propellant hardly counts beside it


@dataclass
class _Search:
    free: Boundary  # of the transfer that ignores the floor
    craft: Spacecraft
    floor: float
    guess: Trajectory
    raised: float  # the floor at the ends of the segments, which keeps the dips between them above the true one

    def problem(self, end: object, tof: float) -> tuple[Boundary, Transcription]:
        boundary = self.free.with_end(end, tof)
        return boundary, transcription_of(boundary, *self.craft.in_units_of(boundary))._replace(floor=self.raised)

    def solve(
        self, problem: Transcription, sweep: float, penalties: float | np.ndarray, stretch: float = 1.0
    ) -> Attempt:
        """With the transfer angle nearest to `sweep`, from the last solution with its times multiplied by `stretch`."""
        revs, (longitudes, variables, *_) = max(round(sweep / (2 * pi) - problem.sweep(0)), 0), self.guess
        longitudes = longitudes[0] + (longitudes - longitudes[0]) * 2 * pi * problem.sweep(revs) / np.ptp(longitudes)
        variables = variables * np.where(np.arange(variables.shape[1]) == TIME, stretch, 1)
        attempt = solved(
            problem, revs, self.guess._replace(longitudes=longitudes, variables=variables), penalties, 1, _BARRIERS
        )
        self.guess = attempt.trajectory if np.isfinite(attempt.trajectory.variables).all() else self.guess
        return attempt

    def flown(
        self, boundary: Boundary, problem: Transcription, attempt: Attempt, reserve: float
    ) -> LowThrustTransfer | None:
        """If it dips below the floor, there is no transfer, and the floor is raised for the next attempt."""
        polished = attempt._replace(trajectory=problem.polished(attempt.trajectory, 1, reserve), miss=np.zeros(6))
        propagation = propagated(boundary, problem, polished)
        if (dip := self.floor - propagation.least_radius) > 1e-9:
            self.raised += 1.3 * dip + 1e-6
        return (
            transfer_of(boundary, self.craft, attempt.revs, propagation)
            if propagation.is_reached and dip <= 1e-9
            else None
        )


def _next_time(misses: list[tuple[float, float]], enough: float) -> float | None:
    """By the secant method on the times that were too short, or by bisection. It is None once `enough` is the least."""
    (time, miss), (earlier, its_miss) = misses[-1], misses[max(len(misses) - 2, 0)]
    step = (time - earlier) * miss / (its_miss - miss) if its_miss > miss else 0.02 * len(misses) * time
    proposed = (time + min(step, 0.15 * time)) * (1 + _MARGIN)
    if abs(proposed / enough - 1) < _MARGIN or enough < time * (1 + 3 * _MARGIN):
        return None
    return proposed if proposed < enough else (time + enough) / 2


def _to_a_body(search: _Search) -> Iterator[LowThrustTransfer]:
    """Transfers that clear the floor, each quicker than the last."""
    free, sweep, misses, enough = search.free, np.ptp(search.guess.longitudes), list[tuple[float, float]](), np.inf
    last_tof, tof, failures = free.tof, free.tof * (1 + _MARGIN), 0
    for _ in range(_MOST_SOLVES):
        boundary, problem = search.problem(propagate(*free.end_state, tof - free.tof, 1.0), tof)
        p, f, g = problem.elements[1, :3]
        moved = (tof - free.tof) * (max(1 - f * f - g * g, 0) / p) ** 1.5  # by the target, roughly
        attempt, last_tof = search.solve(problem, sweep + moved, HIGH_PENALTY, tof / last_tof), tof
        failures += bool(attempt.failure)
        if failures > 3:
            return
        if attempt.failure and attempt.total_miss < 1e-5:
            continue
        if not attempt.is_feasible:
            misses.append((tof, attempt.total_miss))
        elif found := search.flown(boundary, problem, attempt, reserve=0.0):
            enough = tof
            yield found
        else:
            continue
        if not misses or (later := _next_time(misses, enough)) is None:
            return
        tof = later


def _to_an_orbit(search: _Search) -> Iterator[LowThrustTransfer]:
    """The quickest transfer that ends within a quarter of a revolution before the free one, or half of one after it."""
    free, sweep = search.free, np.ptp(search.guess.longitudes)

    def ending(angle: float, tof: float) -> tuple[Boundary, Transcription]:
        return search.problem(propagate_by_angle(*free.end_state, angle, 1.0)[:2], tof)

    def quickest(angle: float) -> Attempt:
        """The goal is too short a time, and the miss in the time is what is minimised."""
        problem = ending(angle, 0.9 * free.tof)[1]
        penalties = np.r_[np.full(5, 10 * HIGH_PENALTY), _COST_OF_TIME * problem.max_thrust]
        return search.solve(problem._replace(max_thrust=problem.max_thrust * (1 - _MARGIN)), sweep + angle, penalties)

    def merit(angle: float) -> float:
        attempt = quickest(angle)
        return attempt.miss[TIME] / free.tof + 100 * abs(attempt.miss[:TIME]).sum() + bool(attempt.failure)

    bounds, options = (
        (-min(pi / 2, sweep / 4), min(pi, sweep)),
        {"xatol": 0.01 * min(sweep, 2), "maxiter": _MOST_SOLVES},
    )
    angle = optimize.minimize_scalar(merit, bounds=bounds, method="bounded", options=options).x
    for _ in range(4):
        attempt = quickest(angle)
        if attempt.failure or abs(attempt.miss[:TIME]).sum() > 1e-5:
            return
        if found := search.flown(*ending(angle, 0.9 * free.tof + attempt.miss[TIME]), attempt, reserve=1.0):
            yield found
            return


def least_time_above(
    floor: float, free: Boundary, craft: Spacecraft, guess: Trajectory, rendezvous: bool
) -> LowThrustTransfer | None:
    """`free` and `guess` are those of the transfer of least time without the floor."""
    search = _Search(free, craft, floor, guess._replace(multipliers=np.zeros((len(guess.variables), DV + 3))), floor)
    return [None, *(_to_a_body if rendezvous else _to_an_orbit)(search)][-1]
