"""The most final mass between two states in a fixed time, for an engine of low thrust."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from orbits_jax import perturbed
from orbits_jax.core.arguments import require_count
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.text_tables import table
from orbits_jax.mission.transfers.optimal.boundary_conditions import Ends, Orbits, ends_of, one_value, reported
from orbits_jax.mission.transfers.optimal.low_thrust_meshes import Attempt, coarse_attempts, finer_attempts
from orbits_jax.mission.transfers.optimal.low_thrust_stages import DIRECTION, MOST_SPENT, SIZE, TIME, Climb, climb_of
from orbits_jax.perturbed.accelerations import Acceleration
from orbits_jax.twobody.state import State

TOLERANCE = 1e-7  # of the miss
MOST_REVS = 25


class LowThrustTransfer(NamedTuple):
    """It prints as a table. Unless `status` is `OK` it has no segments and a NaN `final_mass`, and `cause` says why."""

    times: np.ndarray  # (n + 1,)
    throttles: np.ndarray  # (n, 3), none longer than 1
    final_mass: float
    masses: np.ndarray  # (n + 1,)
    acceleration: Acceleration | None  # for `perturbed`
    revs: int
    path: np.ndarray  # (m, 3) positions
    path_times: np.ndarray  # (m,)
    status: Status
    cause: str
    miss: np.ndarray  # of the end, in position and in velocity
    orbits: Orbits

    def __str__(self) -> str:
        if self.status != Status.OK:
            return f"no transfer: {self.cause}"
        sizes, rows = np.linalg.norm(self.throttles, axis=1), []
        for on, run in groupby(range(len(sizes)), lambda k: sizes[k] > 0):
            first, last = (segments := list(run))[0], segments[-1] + 1
            mean = np.average(sizes[first:last], weights=np.diff(self.times[first : last + 1]))
            figures = *self.times[[first, last]], self.masses[last]
            rows.append(["thrust" if on else "coast", *(f"{x:.7g}" for x in figures), f"{mean:.2f}"])
        return table(["arc", "from", "to", "mass left", "throttle"], rows)


class _Flight(NamedTuple):
    """In the units of `Ends`, with a first mass of 1."""

    times: np.ndarray
    throttles: np.ndarray
    masses: np.ndarray
    path: np.ndarray
    miss: np.ndarray


def _flown(ends: Ends, climb: Climb, attempt: Attempt) -> _Flight:
    """By `perturbed`, which shares neither elements nor steps with the optimiser."""
    rows = np.nan_to_num(attempt.path.variables)
    last = ends.tof + (0 if attempt.is_closed else np.nan_to_num(attempt.miss[TIME]))
    times = np.clip(np.maximum.accumulate(np.r_[rows[:, TIME], last]), 0, ends.tof)
    throttles = rows[:, DIRECTION] * rows[:, [SIZE]] * (attempt.path.unit / climb.thrust) @ climb.axes
    throttles /= np.maximum(np.linalg.norm(throttles, axis=1, keepdims=True), 1)
    burnt = np.linalg.norm(throttles, axis=1) * np.diff(times) * climb.thrust / climb.exhaust_speed
    has_fuel = np.cumsum(burnt) < (1 + MOST_SPENT) / 2
    throttles, masses = throttles * has_fuel[:, None], 1 - np.r_[0, np.cumsum(burnt * has_fuel)]
    spare = -len(rows) % 512  # segments of no length, so that flights of most sizes share their code
    pushes = np.pad(climb.thrust * throttles / masses[:-1, None], ((0, spare), (0, 0)))
    engine = perturbed.thrust(np.pad(times, (0, spare), "edge"), pushes, exhaust_speed=climb.exhaust_speed)
    samples = np.linspace(0, ends.tof, 4 * len(pushes))
    flown = perturbed.ephemeris(ends.start[:3], ends.start[3:], samples, 1.0, engine, method="cowell")
    r, v = np.asarray(flown.r), np.asarray(flown.v)
    return _Flight(times, throttles, masses, r, ends.miss(np.r_[r[-1], v[-1]]))


def _best(ends: Ends, climb: Climb, revs: int | None, segments: int | None) -> tuple[Attempt, _Flight, bool]:
    """And whether it flies. If none does, it is the one that seemed the best."""
    failed = list[tuple[Attempt, _Flight, bool]]()
    for coarse in coarse_attempts(climb, revs)[:2]:
        for attempt in finer_attempts(climb, coarse, segments):
            flight = _flown(ends, climb, attempt)
            if attempt.is_closed and ends.is_reached(flight.miss, TOLERANCE):
                if failed and failed[0][0].gap < 1e-3 and failed[0][0].dv < 0.99 * attempt.dv:
                    note(f"a better transfer was seen with revs={failed[0][0].revs}, but it could not be made to fly")
                return attempt, flight, True
        failed.append((attempt, flight, False))
    return failed[0]


def _cause(climb: Climb, attempt: Attempt) -> tuple[Status, str]:
    if attempt.failure or attempt.is_closed:
        return Status.NOT_CONVERGED, f"the optimiser stopped early ({attempt.failure or 'its answer does not fly'})"
    if attempt.dv > 0.99 * climb.most_dv:
        return Status.NO_SOLUTION, f"the best path found, with revs={attempt.revs}, burns {MOST_SPENT:.0%} of the mass"
    return Status.NO_SOLUTION, f"the thrust or the time is too little for the best path found, with revs={attempt.revs}"


def low_thrust_transfer(
    start: State,
    end: State,
    tof: Any,
    start_mass: Any,
    max_thrust: Any,
    exhaust_speed: Any,
    mu: Any,
    *,
    revs: int | None = None,
    segments: int | None = None,
) -> LowThrustTransfer:
    """The most final mass from the state `start` to the state `end`, a time `tof` later, in any consistent units.

    With km, s and kg, a thrust is in kN. On each of the `segments` the force is `max_thrust * throttle`, fixed in
    space, and the mass falls at its size over `exhaust_speed`. By default there are 64 to a turn, and they are shorter
    where the engine is on. `revs` counts whole turns about the centre; by default the best count is sought. It needs
    no guess, and finds a local optimum. What it returns has been flown by `perturbed`, to within 1e-7 of the end.

    It runs an optimiser, on one transfer, so it does not go under `jit` or `grad`. Where it fails, it says so with a
    `status`, a `cause` and a `Note`.
    """
    for name, count, least in ("revs", revs, 0), ("segments", segments, 2):
        require_count(name, least if count is None else count, least)
    ends = ends_of(start, end, tof, mu)
    craft = {"start_mass": start_mass, "max_thrust": max_thrust, "exhaust_speed": exhaust_speed}
    mass, force, speed = (float(one_value(name, value, mu)) for name, value in craft.items())
    climb = climb_of(ends, force / mass * ends.duration / ends.speed, speed / ends.speed)
    if (turns := climb.natural_revs() if revs is None else revs) > MOST_REVS:
        raise ValueError(f"that is about {turns:,.0f} revolutions, and the limit is {MOST_REVS}: see `edelbaum`")
    if revs == 0 and climb.turns(0) < 1e-6:
        raise ValueError("`start` and `end` lie in one direction from the centre, so `revs=` must be at least 1")
    attempt, flight, flies = _best(ends, climb, revs, segments)
    if not flies:
        (status, cause), none = _cause(climb, attempt), np.zeros((0, 3))
        empty, verdict = none[:, 0], (status, reported("low-thrust", cause, flight.miss), flight.miss, ends.orbits)
        return LowThrustTransfer(empty, none, np.nan, empty, None, attempt.revs, none, empty, *verdict)
    times, masses = flight.times / ends.tof * ends.given_tof, mass * flight.masses
    engine = perturbed.thrust(times, force * flight.throttles / masses[:-1, None], exhaust_speed=speed)
    path, when = flight.path * ends.length, np.linspace(0, ends.given_tof, len(flight.path))
    verdict = Status.OK, "", flight.miss, ends.orbits
    return LowThrustTransfer(times, flight.throttles, masses[-1], masses, engine, attempt.revs, path, when, *verdict)
