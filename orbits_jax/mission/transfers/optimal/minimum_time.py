"""The low-thrust transfer of least time, to a body or to an orbit."""

from __future__ import annotations

from collections.abc import Sequence
from math import pi

import numpy as np

from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.devices import on_the_cpu
from orbits_jax.core.status import Status
from orbits_jax.mission.transfers.gauss_equations import MAX_PROPELLANT
from orbits_jax.mission.transfers.indirect import quickest
from orbits_jax.mission.transfers.indirect.extremals import DV, TIME, Leg
from orbits_jax.mission.transfers.indirect.spirals import spiral_estimate
from orbits_jax.mission.transfers.optimal.boundary_conditions import Boundary, boundary_of, floor_of
from orbits_jax.mission.transfers.optimal.low_thrust_meshes import Attempt
from orbits_jax.mission.transfers.optimal.low_thrust_results import (
    LowThrustTransfer,
    Spacecraft,
    failed_transfer,
    propagated,
    spacecraft_of,
    transfer_of,
)
from orbits_jax.mission.transfers.optimal.low_thrust_transcription import (
    Trajectory,
    Transcription,
    transcription_of,
)
from orbits_jax.twobody.equinoctial import from_equinoctial
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

MAX_REVS = 100
_LOSS = 2e-4  # the fraction of the thrust's effect that is lost by holding its direction fixed in each segment
_RESERVES = 6e-4, 2e-3, 8e-3  # fractions of the thrust that the extremal leaves unused, to make up for that


def _task_of(boundary: Boundary, problem: Transcription, rendezvous: bool) -> quickest.Task:
    (*start, longitude), goal = problem.elements[0], problem.elements[1, :5]
    leg = Leg(np.array(start), goal, *np.array([longitude, 0, problem.max_thrust, 1 / problem.exhaust_speed, 1e-9]))
    lead = abs((problem.sweep(0) + 0.5) % 1 - 0.5) * 2 * pi  # of the target
    costates, sweep = spiral_estimate(leg, lead if rendezvous else None)
    target = State(*boundary.end.reshape(2, 3) @ problem.axes.T)
    return quickest.Task(leg._replace(sweep=np.float64(sweep)), target, np.bool_(rendezvous), costates)


def _in_segments(samples: quickest.Samples, thrust: float) -> Trajectory:
    """Segments of fixed thrust, which are shorter where the extremal's thrust turns fast."""
    longitudes, states, throttles = samples
    durations, turns = np.diff(states[:, TIME]), np.linalg.norm(np.diff(throttles, axis=0), axis=1)
    weights = np.cbrt((turns**2 + 0.3 * np.diff(longitudes) ** 2) * durations / durations.sum())
    count = max(int(np.sqrt(weights.sum() ** 3 / (24 * _LOSS))), 32)
    mesh = np.interp(np.linspace(0, weights.sum(), count + 1), np.r_[0, weights.cumsum()], longitudes)

    def at_nodes(columns: np.ndarray) -> np.ndarray:
        return np.transpose([np.interp(mesh, longitudes, column) for column in columns.T])

    with_sizes = np.column_stack([throttles, np.linalg.norm(throttles, axis=1)])
    integrals = np.cumsum((with_sizes[1:] + with_sizes[:-1]) / 2 * durations[:, None], axis=0)
    nodes = at_nodes(states)
    means = np.diff(at_nodes(np.vstack([np.zeros(4), integrals])), axis=0) / np.diff(nodes[:, [TIME]], axis=0)
    means[:, :3] /= np.linalg.norm(means[:, :3], axis=1, keepdims=True)
    return Trajectory(mesh, np.hstack([nodes[:-1], means]), np.zeros((count, DV + 2)), thrust)


def _flown(
    boundary: Boundary, craft: Spacecraft, axes: np.ndarray, task: quickest.Task, root: quickest.Root, floor: float
) -> LowThrustTransfer | None:
    """The extremal as segments, corrected to reach the target, if a propagation confirms it."""
    if task.is_rendezvous:
        end = np.ravel(propagate(*boundary.end.reshape(2, 3), root.time, 1.0))
    else:
        end = np.ravel(np.array(from_equinoctial([*task.leg.goal, task.leg.longitude + root.sweep], 1.0)) @ axes)
    boundary = boundary._replace(end=end, tof=root.time, given_tof=root.time * boundary.time_unit)
    problem = transcription_of(boundary, *craft.in_units_of(boundary))
    revs = round(root.sweep / (2 * pi) - problem.sweep(0))
    trajectory = _in_segments(quickest.samples_of(task, root), float(task.leg.acceleration))
    trajectory.longitudes[-1] = problem.elements[0, 5] + 2 * pi * problem.sweep(revs)
    attempt = Attempt(revs, problem.polished(trajectory, 1, reserve=1.0), np.nan, np.zeros(6), "")
    propagation = propagated(boundary, problem, attempt)
    is_sound = propagation.is_reached and propagation.least_radius >= floor * (1 - 1e-9)
    return transfer_of(boundary, craft, revs, propagation) if is_sound else None


@on_the_cpu
def minimum_time_transfer(
    start: State | Sequence[ArrayLike],
    target: State | Sequence[ArrayLike],
    start_mass: ArrayLike,
    max_thrust: ArrayLike,
    exhaust_speed: ArrayLike,
    mu: ArrayLike,
    *,
    rendezvous: bool = True,
    min_radius: ArrayLike = 0,
) -> LowThrustTransfer:
    """Find the low-thrust transfer of least time to a body, or to an orbit, in up to 100 revolutions.

    It needs no initial guess. It solves Pontryagin's conditions from some hundreds of starts and keeps the quickest
    solution, but nothing proves that there is no quicker one. The result has segments of inertially fixed thrust, which
    cost under 0.1% in time, and is checked as that of `low_thrust_transfer` is. The model is a point mass with no
    eclipses, so a real spiral from low Earth orbit takes longer.

    Any consistent units will do: with km, s and kg, thrust is in kN. It solves one transfer, and does not work under
    `jit`, `vmap` or `grad`.

    Args:
        start: Initial position and velocity, each of shape `(3,)`.
        target: Position and velocity of the target at the time of the start. It then coasts.
        start_mass: Initial mass. One number, as are the next three arguments.
        max_thrust: Maximum thrust.
        exhaust_speed: Effective exhaust velocity, the specific impulse times standard gravity.
        mu: Gravitational parameter of the central body.
        rendezvous: Whether to meet the target. If false, the transfer may end anywhere on the target's orbit.
        min_radius: Least distance from the centre that the spacecraft may have. By default there is no limit.

    Returns:
        A `LowThrustTransfer`, whose `times[-1]` is the time of flight. If no transfer is found, its `final_mass` is
        NaN, its `status` and `cause` say why, and a `Note` warns of it.

    Raises:
        TypeError: If `start` or `target` is not a position and a velocity, or if an argument is being traced.
        ValueError: If an argument has the wrong shape or is not finite, a number is not positive, a state has no
            angular momentum, the start is below `min_radius` or at the target, or the transfer needs too many
            revolutions.

    Example:
        The orbit raising of Bryson and Ho (1975):

        >>> from orbits_jax import mission
        >>> start, orbit = ([1, 0, 0], [0, 1, 0]), ([1.5253, 0, 0], [0, 1.5253**-0.5, 0])
        >>> found = mission.minimum_time_transfer(start, orbit, 1, 0.1405, 1.8758, mu=1, rendezvous=False)
        >>> print(f"{found.times[-1]:.2f}")
        3.32
    """
    boundary = boundary_of(start, target, 1.0, mu, "target")
    craft, floor = spacecraft_of(start_mass, max_thrust, exhaust_speed, mu), floor_of(min_radius, mu, boundary, 1)
    problem = transcription_of(boundary, *craft.in_units_of(boundary))
    task = _task_of(boundary, problem, bool(rendezvous))
    if task.leg.sweep < 1e-4:
        raise ValueError(f"`start` is already {'at the target' if rendezvous else 'on the orbit of the target'}")
    if task.leg.sweep > 1.3 * 2 * pi * MAX_REVS:  # the estimate may be that much too high
        raise ValueError(
            f"the transfer takes about {task.leg.sweep / (2 * pi):,.0f} revolutions, and the limit is {MAX_REVS}: "
            "`edelbaum` estimates a long spiral"
        )

    roots, status, cause = quickest.searched(task), Status.NOT_CONVERGED, "the shooting converged from no start"
    for first in roots[:2]:
        if quickest.samples_of(task, first).states[-1, DV] > problem.max_dv:
            status, cause = (
                Status.NO_SOLUTION,
                f"the quickest spends over {MAX_PROPELLANT:.0%} of the mass as propellant",
            )
            break
        limited, root = quickest.kept_above(floor * (1 + 1e-4), task, first)
        cause = "its solution fails when propagated" if root else "none was found that stays above `min_radius`"
        for reserve in _RESERVES if root else ():
            weaker = limited._replace(leg=limited.leg._replace(acceleration=task.leg.acceleration * (1 - reserve)))
            for again in quickest.roots_near(weaker, [(root or first).z], 2 * quickest.FINE):
                if found := _flown(boundary, craft, problem.axes, weaker, again, floor):
                    return found
    return failed_transfer(boundary, 0, status, cause, np.full(2, np.nan))
