"""The transcription of a low-thrust transfer into segments of true longitude: its mesh, initial guess and bounds.

Equinoctial elements change only under thrust, so interpolating them linearly between the two orbits gives a fair guess
for any number of revolutions.
"""

from math import log, pi
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.core.vector import Vector
from orbits_jax.mission.transfers.gauss_equations import DV, MAX_PROPELLANT, TIME, reference_axes
from orbits_jax.mission.transfers.optimal.boundary_conditions import Boundary
from orbits_jax.mission.transfers.optimal.low_thrust_dynamics import DIRECTION, MAGNITUDE, segment_stage
from orbits_jax.mission.transfers.optimal.multiple_shooting import Chain, newton_step, values
from orbits_jax.twobody.equinoctial import to_equinoctial


class Trajectory(NamedTuple):
    longitudes: np.ndarray  # (n + 1,): the mesh
    variables: np.ndarray  # (n, 11), at the start of each segment
    multipliers: np.ndarray  # (n, 8), or (n, 9) with a floor
    thrust_unit: float  # the unit of the thrust magnitudes, which is about their mean


class Transcription(NamedTuple):
    """A transfer in canonical units, with an initial mass of 1.

    The reference plane of `axes` lies between the two orbital planes, far from the elements' retrograde singularity.
    """

    axes: np.ndarray
    elements: np.ndarray  # (2, 6), at the two ends, with the true longitudes less than a revolution apart
    tof: float
    max_thrust: float
    exhaust_speed: float
    floor: float = 0.0  # the least radius at which a segment may begin

    @property
    def max_dv(self) -> float:
        return -self.exhaust_speed * log(1 - MAX_PROPELLANT)

    def sweep(self, revs: int) -> float:
        """The transfer angle, in revolutions, of a transfer that makes `revs` complete ones."""
        return float(np.diff(self.elements[:, 5])[0] / (2 * pi) + revs)

    def _mesh(self, revs: int, count: int, spending: Any = None) -> np.ndarray:
        """The longitudes of `count` segments, closer where the spacecraft is slow, since error grows with duration.

        `spending` is an array of longitudes, and the fraction of the propellant spent by each. If it is given, half of
        the segments are distributed like the propellant.
        """
        dense = self.elements[0, 5] + np.linspace(0, 2 * pi * self.sweep(revs), 20 * count)
        if spending is not None:
            dense = np.union1d(dense, spending[0][1:-1])
        density = 1 + 0.5 / self._interpolated(dense)[1]
        cumulative = np.r_[0, np.cumsum((density[1:] + density[:-1]) * np.diff(dense))]
        cumulative = cumulative / cumulative[-1] + (0 if spending is None else np.interp(dense, *spending))
        return np.interp(np.linspace(0, cumulative[-1], count + 1), cumulative, dense)

    def _interpolated(self, longitudes: np.ndarray, bias: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Elements between those of the two ends, and their `w = p / r`. With a `bias` above 1 they change early."""
        fraction = (longitudes - longitudes[0]) / (longitudes[-1] - longitudes[0])
        fraction = bias * fraction / (1 + (bias - 1) * fraction)
        elements = self.elements[0, :5] + fraction[:, None] * (self.elements[1, :5] - self.elements[0, :5])
        w = 1 + elements[:, 1] * np.cos(longitudes) + elements[:, 2] * np.sin(longitudes)
        # The eccentricity is reduced wherever a longitude would lie near or beyond the asymptote of a hyperbola.
        min_w = min(w[0], w[-1], 0.2)
        elements[:, 1:3] *= ((1 - min_w) / np.maximum(1 - w, 1 - min_w))[:, None] if min_w < 1 else 1
        return elements, np.maximum(w, min_w)

    def _natural_times(self, longitudes: np.ndarray, bias: float = 1.0) -> np.ndarray:
        """The time at each longitude, if the elements are the interpolated ones."""
        elements, w = self._interpolated(longitudes, bias)
        time_per_radian = elements[:, 0] ** 1.5 / w**2
        return np.r_[0, np.cumsum((time_per_radian[1:] + time_per_radian[:-1]) / 2 * np.diff(longitudes))]

    def natural_revs(self) -> float:
        """The number of revolutions, not a whole one, with which the interpolated elements take the time of flight."""
        two, three = (self._natural_times(self._mesh(revs, 100))[-1] for revs in (2, 3))
        return 2 + (self.tof - two) / (three - two)

    def guess(self, revs: int, count: int, bias: float) -> Trajectory:
        """A coast through the interpolated elements. A rough estimate of the delta-v sets the unit of thrust."""
        longitudes = self._mesh(revs, count)
        times = self._natural_times(longitudes, bias)
        elements, _ = self._interpolated(longitudes, bias)
        p = elements[:, 0]
        changes = np.r_[np.diff(self.elements[:, :5], axis=0)[0], np.log(times[-1] / self.tof)]
        dv = np.linalg.norm(changes * [0.5 / p.max(), 0.5, 0.5, 2, 2, 0.5]) / p.mean() ** 0.5
        rows = np.column_stack([elements, times * self.tof / times[-1], np.zeros((count + 1, 4)), 0.5 + 0 * times])
        thrust_unit = min(self.max_thrust, min(dv + 1e-5, self.exhaust_speed) / self.tof)
        return Trajectory(longitudes, rows[:-1], np.zeros((count, DV + 2 + bool(self.floor))), thrust_unit)

    def remeshed(self, trajectory: Trajectory, revs: int, count: int) -> Trajectory:
        """The same trajectory in `count` segments, which are shorter where the engine is on."""
        old, rows, multipliers, thrust_unit = trajectory
        durations = abs(np.diff(rows[:, TIME], append=self.tof))
        spent = np.r_[0, np.cumsum((rows[:, MAGNITUDE] + 1e-3) * durations)]
        new = self._mesh(revs, count, (old, spent / spent[-1]))

        # A new segment takes its state from the old segment at its start, and its controls from the one at its middle.
        at_start = np.searchsorted(old[1:-1], new[:-1], side="right")
        at_middle = np.searchsorted(old[1:-1], (new[1:] + new[:-1]) / 2, side="right")
        chain = self.chain(trajectory, 1)
        settings = chain.settings[at_start]
        settings[:, 1] = new[:-1] - settings[:, 0]
        states = values(chain.stage, rows[at_start], settings)[:, : DV + 1]
        variables = np.hstack([states, rows[at_middle, DIRECTION.start :]])
        costates = [np.interp(new[1:], old[1:], column) for column in multipliers.T[: DV + 1]]
        of_constraints = (multipliers.T[DV + 1 :] / np.diff(old))[:, at_middle] * np.diff(new)
        return Trajectory(new, variables, np.transpose([*costates, *of_constraints]), thrust_unit)

    def chain(self, trajectory: Trajectory, steps: int) -> Chain:
        """The multiple-shooting problem, with `steps` integration steps in each segment."""
        longitudes, variables, _, thrust_unit = trajectory
        floors = self.floor * (np.arange(len(variables)) > 0)  # the start is fixed
        columns = np.broadcast_arrays(longitudes[:-1], np.diff(longitudes), thrust_unit, self.exhaust_speed, floors)
        lower, upper = np.full(MAGNITUDE + 1, -np.inf), np.full(MAGNITUDE + 1, np.inf)
        lower[0] = 0.01 * self.elements[:, 0].min()  # the semi-latus rectum
        lower[DV], upper[DV] = -0.1 * self.exhaust_speed, self.max_dv
        lower[DIRECTION], upper[DIRECTION] = -1.5, 1.5
        lower[MAGNITUDE], upper[MAGNITUDE] = 0, self.max_thrust / thrust_unit
        goal = np.r_[self.elements[1, :5], self.tof]
        stage, slack = segment_stage(steps, bool(self.floor)), (np.inf,) * (1 + bool(self.floor))
        return Chain(stage, variables, np.transpose(columns), lower, upper, goal, slack)

    def polished(self, trajectory: Trajectory, steps: int, reserve: float = 0.0) -> Trajectory:
        """Make the directions unit vectors and the thrust zero in coasts, while Newton's method restores the goal.

        A `reserve` of 1 lets every magnitude change as freely as a direction, for a thrust that is just under its
        limit.
        """
        chain, full_thrust = self.chain(trajectory, steps), self.max_thrust / trajectory.thrust_unit
        rows = trajectory.variables.copy()
        rows[rows[:, MAGNITUDE] < 0.01, MAGNITUDE] = 0
        for _ in range(6):
            lengths = np.linalg.norm(rows[:, DIRECTION], axis=1) + 1e-300
            rows[:, DIRECTION] /= lengths[:, None]
            rows[:, MAGNITUDE] = np.clip(rows[:, MAGNITUDE] * lengths, 0, full_thrust)
            # The thrust may rotate freely, but its magnitude may change only as far as it is from its bounds.
            freedoms = np.zeros((len(rows), 4, 4))
            freedoms[:, :3, :3] = np.eye(3) - rows[:, DIRECTION, None] * rows[:, None, DIRECTION]
            freedoms[:, 3, 3] = rows[:, MAGNITUDE] * (1 - rows[:, MAGNITUDE] / full_thrust + reserve)
            normalised, rows = rows, newton_step(chain._replace(variables=rows), freedoms)
        return trajectory._replace(variables=normalised)


def transcription_of(boundary: Boundary, max_thrust: float, exhaust_speed: float) -> Transcription:
    states = np.reshape([boundary.start, boundary.end], (2, 2, 3))
    normals = np.cross(states[:, 0], states[:, 1])
    if not np.all(np.linalg.norm(normals, axis=1) > 1e-6):
        raise ValueError("the two states must each have angular momentum, and not move along a line to the centre")
    axes = np.array([axis.array() for axis in reference_axes(*map(Vector.of, (states[0, 0], *normals)))])
    r, v = (states @ axes.T).swapaxes(0, 1)
    elements = np.transpose(to_equinoctial(r, v, 1.0))
    elements[1, 5] = elements[0, 5] + (elements[1, 5] - elements[0, 5] + 1e-9) % (2 * pi) - 1e-9
    return Transcription(axes, elements, boundary.tof, max_thrust, exhaust_speed)
