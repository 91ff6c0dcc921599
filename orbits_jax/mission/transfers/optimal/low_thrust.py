"""The low-thrust transfer of maximum final mass between two states in a fixed time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from orbits_jax import perturbed
from orbits_jax.core.arguments import ArrayLike, require_count
from orbits_jax.core.devices import on_the_cpu
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.text_tables import table
from orbits_jax.mission.transfers.optimal.boundary_conditions import (
    Boundary,
    Orbits,
    boundary_of,
    one_value,
    report_failure,
)
from orbits_jax.mission.transfers.optimal.low_thrust_dynamics import DIRECTION, MAGNITUDE, TIME
from orbits_jax.mission.transfers.optimal.low_thrust_meshes import Attempt, coarse_attempts, finer_attempts
from orbits_jax.mission.transfers.optimal.low_thrust_transcription import (
    MAX_PROPELLANT,
    Transcription,
    transcription_of,
)
from orbits_jax.perturbed.accelerations import Acceleration
from orbits_jax.twobody.state import State

TOLERANCE = 1e-7  # of the miss, relative
MAX_REVS = 25


class LowThrustTransfer(NamedTuple):
    """A transfer with `n` segments of constant thrust, as `low_thrust_transfer` gives it, in its arguments' units.

    It prints as a table of thrust and coast arcs, and `plot.transfer` draws it. Unless `status` is `OK`, there are no
    segments and no samples.

    Attributes:
        times: Times since the start at which the segments begin and end, shape `(n + 1,)`.
        throttles: Thrust vector of each segment as a fraction of the maximum thrust, shape `(n, 3)`. It is inertially
            fixed, and its magnitude is at most 1.
        final_mass: Mass at arrival, or NaN if no transfer was found.
        masses: Mass at `times`, shape `(n + 1,)`.
        acceleration: The thrust profile as an acceleration for `orbits_jax.perturbed`, or None if there is no transfer.
        revs: Number of complete revolutions about the central body.
        path: Position at `path_times`, shape `(m, 3)`.
        path_times: Times at which the trajectory is sampled, shape `(m,)`.
        status: `Status.OK`, `Status.NO_SOLUTION` or `Status.NOT_CONVERGED`.
        cause: Why no transfer was found, or an empty string.
        miss: Magnitudes of the errors in the final position and the final velocity, shape `(2,)`.
        orbits: The `start`, `end` and `mu` of the problem.
    """

    times: np.ndarray
    throttles: np.ndarray
    final_mass: float
    masses: np.ndarray
    acceleration: Acceleration | None
    revs: int
    path: np.ndarray
    path_times: np.ndarray
    status: Status
    cause: str
    miss: np.ndarray
    orbits: Orbits

    def __str__(self) -> str:
        if self.status != Status.OK:
            return f"no transfer: {self.cause}"
        magnitudes, rows = np.linalg.norm(self.throttles, axis=1), []
        for is_on, arc in groupby(range(len(magnitudes)), lambda k: magnitudes[k] > 0):
            segments = list(arc)
            first, last = segments[0], segments[-1] + 1
            mean = np.average(magnitudes[first:last], weights=np.diff(self.times[first : last + 1]))
            figures = self.times[first], self.times[last], self.masses[last]
            rows.append(["thrust" if is_on else "coast", *(f"{x:.7g}" for x in figures), f"{mean:.2f}"])
        return table(["arc", "start time", "end time", "final mass", "mean throttle"], rows)


class _Propagation(NamedTuple):
    """In canonical units and with an initial mass of 1, except for `miss`, which is in the caller's units."""

    times: np.ndarray
    throttles: np.ndarray
    masses: np.ndarray
    path: np.ndarray
    miss: np.ndarray


def _propagated(boundary: Boundary, problem: Transcription, attempt: Attempt) -> _Propagation:
    """Check a solution with Cowell's method, which shares neither its elements nor its steps with the optimiser."""
    rows = np.nan_to_num(attempt.trajectory.variables)
    end_time = boundary.tof + (0 if attempt.is_feasible else np.nan_to_num(attempt.miss[TIME]))
    times = np.clip(np.maximum.accumulate(np.r_[rows[:, TIME], end_time]), 0, boundary.tof)
    throttle_unit = attempt.trajectory.thrust_unit / problem.max_thrust
    throttles = rows[:, DIRECTION] * rows[:, [MAGNITUDE]] * throttle_unit @ problem.axes
    throttles /= np.maximum(np.linalg.norm(throttles, axis=1, keepdims=True), 1)
    propellant = np.linalg.norm(throttles, axis=1) * np.diff(times) * problem.max_thrust / problem.exhaust_speed
    has_propellant = np.cumsum(propellant) < (1 + MAX_PROPELLANT) / 2
    throttles = throttles * has_propellant[:, None]
    masses = 1 - np.r_[0, np.cumsum(propellant * has_propellant)]

    padding = -len(rows) % 512  # segments of zero duration, so that most transfers share their compiled code
    accelerations = np.pad(problem.max_thrust * throttles / masses[:-1, None], ((0, padding), (0, 0)))
    engine = perturbed.thrust(np.pad(times, (0, padding), "edge"), accelerations, exhaust_speed=problem.exhaust_speed)
    samples = np.linspace(0, boundary.tof, 4 * len(accelerations))
    states = perturbed.ephemeris(boundary.start[:3], boundary.start[3:], samples, 1.0, engine, method="cowell")
    r, v = np.asarray(states.r), np.asarray(states.v)
    return _Propagation(times, throttles, masses, r, boundary.miss(np.r_[r[-1], v[-1]]))


def _best(
    boundary: Boundary, problem: Transcription, revs: int | None, segments: int | None
) -> tuple[Attempt, _Propagation, bool]:
    """The best attempt that reaches the final state, or else the most promising one, and whether it reaches it."""
    failed = list[tuple[Attempt, _Propagation]]()
    for coarse in coarse_attempts(problem, revs)[:2]:
        for attempt in finer_attempts(problem, coarse, segments):
            propagation = _propagated(boundary, problem, attempt)
            if attempt.is_feasible and boundary.is_reached(propagation.miss, TOLERANCE):
                for other, _ in failed:
                    if other.total_miss < 1e-3 and other.dv < 0.99 * attempt.dv:
                        note(f"a better transfer was seen with revs={other.revs}, but it did not reach the final state")
                return attempt, propagation, True
        failed.append((attempt, propagation))
    return *failed[0], False


def _cause(problem: Transcription, attempt: Attempt) -> tuple[Status, str]:
    if attempt.failure or attempt.is_feasible:
        reason = attempt.failure or "its solution fails when propagated"
        return Status.NOT_CONVERGED, f"the optimiser stopped early ({reason})"
    best = f"the best trajectory found, with revs={attempt.revs}"
    if attempt.dv > 0.99 * problem.max_dv:
        return Status.NO_SOLUTION, f"{best}, spends {MAX_PROPELLANT:.0%} of the mass as propellant"
    return Status.NO_SOLUTION, f"the thrust or the time of flight is too small for {best}"


@on_the_cpu
def low_thrust_transfer(
    start: State | Sequence[ArrayLike],
    end: State | Sequence[ArrayLike],
    tof: ArrayLike,
    start_mass: ArrayLike,
    max_thrust: ArrayLike,
    exhaust_speed: ArrayLike,
    mu: ArrayLike,
    *,
    revs: int | None = None,
    segments: int | None = None,
) -> LowThrustTransfer:
    """Find the low-thrust transfer of maximum final mass between two states in a fixed time.

    On each segment the thrust is `max_thrust` times a throttle vector that is inertially fixed, and the mass flow rate
    is the magnitude of the thrust over `exhaust_speed`. The solver needs no initial guess, and finds a local optimum.
    It checks the solution by propagating it with `orbits_jax.perturbed`, which must reach the final state to within
    1e-7 of the final radius and of the circular speed there.

    Any consistent units will do: with km, s and kg, thrust is in kN. It solves one transfer and runs an optimiser to
    its end, so it does not work under `jit`, `vmap` or `grad`. It needs the extra `mission`.

    Args:
        start: Initial position and velocity, each of shape `(3,)`.
        end: Final position and velocity, each of shape `(3,)`.
        tof: Time of flight. One number, as are the next four arguments.
        start_mass: Initial mass.
        max_thrust: Maximum thrust.
        exhaust_speed: Effective exhaust velocity, the specific impulse times standard gravity.
        mu: Gravitational parameter of the central body.
        revs: Number of complete revolutions about the central body, up to 25. By default the best number is sought.
        segments: Number of segments, at least 2. The default is 64 for each revolution or part of one, and at least 96.
            They are shorter where the engine is on.

    Returns:
        A `LowThrustTransfer`. If no transfer is found, its `final_mass` is NaN, its `status` and `cause` say why, and a
        `Note` warns of it.

    Raises:
        TypeError: If `start` or `end` is not a position and a velocity, or if an argument is being traced.
        ValueError: If an argument has the wrong shape or is not finite, a number is not positive, a state has no
            angular momentum, or the transfer needs more than 25 revolutions.

    Example:
        >>> from orbits_jax import mission
        >>> earth, mars = mission.planet("earth").state("2020-05-31"), mission.planet("mars").state("2021-05-26")
        >>> found = mission.low_thrust_transfer(earth, mars, 360 * 86400, 1000, 0.35e-3, 29.4, mission.MU_SUN, revs=0)
        >>> print(f"{found.final_mass:.0f} kg")
        821 kg
    """
    if revs is not None:
        require_count("revs", revs, 0)
    if segments is not None:
        require_count("segments", segments, 2)
    boundary = boundary_of(start, end, tof, mu)
    mass = float(one_value("start_mass", start_mass, mu))
    thrust = float(one_value("max_thrust", max_thrust, mu))
    exhaust = float(one_value("exhaust_speed", exhaust_speed, mu))
    canonical_thrust = thrust / mass * boundary.time_unit / boundary.speed_unit
    problem = transcription_of(boundary, canonical_thrust, exhaust / boundary.speed_unit)
    expected_revs = problem.natural_revs() if revs is None else revs
    if expected_revs > MAX_REVS:
        raise ValueError(
            f"the transfer takes about {expected_revs:,.0f} revolutions, and the limit is {MAX_REVS}: "
            "`edelbaum` estimates a long spiral"
        )
    if revs == 0 and problem.sweep(0) < 1e-6:
        raise ValueError("`start` and `end` lie in the same direction from the centre, so `revs=` must be at least 1")

    attempt, propagation, is_reached = _best(boundary, problem, revs, segments)
    if not is_reached:
        status, cause = _cause(problem, attempt)
        return LowThrustTransfer(
            times=np.zeros(0),
            throttles=np.zeros((0, 3)),
            final_mass=np.nan,
            masses=np.zeros(0),
            acceleration=None,
            revs=attempt.revs,
            path=np.zeros((0, 3)),
            path_times=np.zeros(0),
            status=status,
            cause=report_failure("low-thrust", cause, propagation.miss),
            miss=propagation.miss,
            orbits=boundary.orbits,
        )
    times = propagation.times / boundary.tof * boundary.given_tof
    masses = mass * propagation.masses
    return LowThrustTransfer(
        times=times,
        throttles=propagation.throttles,
        final_mass=masses[-1],
        masses=masses,
        acceleration=perturbed.thrust(times, thrust * propagation.throttles / masses[:-1, None], exhaust_speed=exhaust),
        revs=attempt.revs,
        path=propagation.path * boundary.length_unit,
        path_times=np.linspace(0, boundary.given_tof, len(propagation.path)),
        status=Status.OK,
        cause="",
        miss=propagation.miss,
        orbits=boundary.orbits,
    )
