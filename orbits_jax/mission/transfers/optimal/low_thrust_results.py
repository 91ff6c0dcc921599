"""The result of an optimal low-thrust transfer, and the propagation that checks it."""

from __future__ import annotations

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from orbits_jax import perturbed
from orbits_jax.core.status import Status
from orbits_jax.mission.text_tables import table
from orbits_jax.mission.transfers.gauss_equations import MAX_PROPELLANT, TIME
from orbits_jax.mission.transfers.optimal.boundary_conditions import Boundary, Orbits, one_value, report_failure
from orbits_jax.mission.transfers.optimal.low_thrust_dynamics import DIRECTION, MAGNITUDE
from orbits_jax.mission.transfers.optimal.low_thrust_meshes import Attempt
from orbits_jax.mission.transfers.optimal.low_thrust_transcription import Transcription
from orbits_jax.perturbed.accelerations import Acceleration

TOLERANCE = 1e-7  # of the miss, relative


class LowThrustTransfer(NamedTuple):
    """A transfer with `n` segments of constant thrust, in the units of the function that found it.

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
        path_times: Times at which the trajectory is sampled, shape `(m,)`. Each periapsis is among them.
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

    @property
    def least_radius(self) -> float:
        """The least distance from the centre during the transfer, or NaN if none was found."""
        return float(np.linalg.norm(self.path, axis=1).min()) if len(self.path) else np.nan

    def __str__(self) -> str:
        if self.status != Status.OK:
            return f"no transfer: {self.cause}"
        magnitudes, rows = np.linalg.norm(self.throttles, axis=1), []
        radii = np.linalg.norm(self.path, axis=1)
        for is_on, arc in groupby(range(len(magnitudes)), lambda k: magnitudes[k] > 0):
            segments = list(arc)
            first, last = segments[0], segments[-1] + 1
            span = self.times[first : last + 1]
            mean = np.average(magnitudes[first:last], weights=np.diff(span))
            inside = radii[(span[0] <= self.path_times) & (self.path_times <= span[-1])]
            least = np.r_[inside, np.interp(span[[0, -1]], self.path_times, radii)].min()
            figures = self.times[first], self.times[last], self.masses[last]
            rows.append(["thrust" if is_on else "coast", *(f"{x:.7g}" for x in figures), f"{mean:.2f}", f"{least:.7g}"])
        return table(["arc", "start time", "end time", "final mass", "mean throttle", "minimum radius"], rows)


class Propagation(NamedTuple):
    """In canonical units and with an initial mass of 1, except for `miss`, which is in the caller's units."""

    times: np.ndarray
    throttles: np.ndarray
    masses: np.ndarray
    path: np.ndarray
    path_times: np.ndarray
    miss: np.ndarray
    is_reached: bool

    @property
    def least_radius(self) -> float:
        return float(np.linalg.norm(self.path, axis=1).min())


def propagated(boundary: Boundary, problem: Transcription, attempt: Attempt) -> Propagation:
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

    def states_at(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states = perturbed.ephemeris(boundary.start[:3], boundary.start[3:], samples, 1.0, engine, method="cowell")
        return np.asarray(states.r), np.asarray(states.v)

    samples = np.linspace(0, boundary.tof, 4 * len(accelerations))
    for _ in range(2):
        samples = _at_periapses(samples, *states_at(samples))
    r, v = states_at(samples)
    miss = boundary.miss(np.r_[r[-1], v[-1]])
    return Propagation(
        times, throttles, masses, r, samples, miss, attempt.is_feasible and boundary.is_reached(miss, TOLERANCE)
    )


def _at_periapses(times: np.ndarray, r: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The times, with the nearest to each minimum of the radius moved to it, by the secant method."""
    rising, moved = (r * v).sum(axis=1), times.copy()
    (before,) = np.nonzero((rising[:-1] < 0) & (rising[1:] > 0))
    fractions = rising[before] / (rising[before] - rising[before + 1])
    moved[np.clip(before + (fractions > 0.5), 1, len(times) - 2)] = times[before] + fractions * np.diff(times)[before]
    return moved


class Spacecraft(NamedTuple):
    """In the caller's units."""

    mass: float
    thrust: float
    exhaust_speed: float

    def in_units_of(self, boundary: Boundary) -> tuple[float, float]:
        """The thrust and the exhaust speed in canonical units, with an initial mass of 1."""
        return (
            self.thrust / self.mass * boundary.time_unit / boundary.speed_unit,
            self.exhaust_speed / boundary.speed_unit,
        )


def spacecraft_of(start_mass: Any, max_thrust: Any, exhaust_speed: Any, mu: Any) -> Spacecraft:
    given = {"start_mass": start_mass, "max_thrust": max_thrust, "exhaust_speed": exhaust_speed}
    return Spacecraft._make(float(one_value(name, value, mu)) for name, value in given.items())


def transfer_of(boundary: Boundary, craft: Spacecraft, revs: int, propagation: Propagation) -> LowThrustTransfer:
    times, masses = propagation.times / boundary.tof * boundary.given_tof, craft.mass * propagation.masses
    accelerations = craft.thrust * propagation.throttles / masses[:-1, None]
    return LowThrustTransfer(
        times=times,
        throttles=propagation.throttles,
        final_mass=masses[-1],
        masses=masses,
        acceleration=perturbed.thrust(times, accelerations, exhaust_speed=craft.exhaust_speed),
        revs=revs,
        path=propagation.path * boundary.length_unit,
        path_times=propagation.path_times / boundary.tof * boundary.given_tof,
        status=Status.OK,
        cause="",
        miss=propagation.miss,
        orbits=boundary.orbits,
    )


def failed_transfer(
    boundary: Boundary, revs: int, status: Status, cause: str, miss: np.ndarray | None = None
) -> LowThrustTransfer:
    """It also warns of the failure."""
    miss = np.full(2, np.nan) if miss is None else miss
    none, no_vectors, cause = np.zeros(0), np.zeros((0, 3)), report_failure("low-thrust", cause, miss)
    return LowThrustTransfer(
        none, no_vectors, np.nan, none, None, revs, no_vectors, none, status, cause, miss, boundary.orbits
    )
