"""The low-thrust transfer of least time, to a body or to an orbit."""

from __future__ import annotations

from collections.abc import Sequence
from math import pi

import numpy as np

from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.devices import on_the_cpu
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.transfers.gauss_equations import DV, MAX_PROPELLANT, TIME
from orbits_jax.mission.transfers.indirect import quickest
from orbits_jax.mission.transfers.indirect.extremals import Leg
from orbits_jax.mission.transfers.indirect.spirals import spiral_estimate
from orbits_jax.mission.transfers.optimal.boundary_conditions import Boundary, boundary_of, floor_of
from orbits_jax.mission.transfers.optimal.least_time_above import least_time_above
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
    leg = Leg(np.array(start), goal, *np.array([longitude, 0, problem.max_thrust, 1 / problem.exhaust_speed]))
    lead = abs((problem.sweep(0) + 0.5) % 1 - 0.5) * 2 * pi  # of the target
    costates, sweep = spiral_estimate(leg, lead if rendezvous else None)
    target = State(*boundary.end.reshape(2, 3) @ problem.axes.T)
    width = np.float64(quickest.WIDTH_IF_LONG if sweep > 1 else quickest.WIDTH_IF_SHORT)
    return quickest.Task(leg._replace(sweep=np.float64(sweep)), target, np.bool_(rendezvous), costates, width)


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
    lengths = np.linalg.norm(means[:, :3], axis=1)
    means[:, :3] /= lengths[:, None]
    means[:, 3] = np.minimum(means[:, 3], lengths * (1 + 10 * _LOSS))  # less where the thrust reverses
    return Trajectory(mesh, np.hstack([nodes[:-1], means]), np.zeros((count, DV + 2)), thrust)


def _as_segments(
    start: Boundary, craft: Spacecraft, task: quickest.Task, root: quickest.Root
) -> tuple[Boundary, Transcription, Attempt]:
    """The extremal as a transfer between two states in a fixed time. `start` has the target's state at the start."""
    if task.is_rendezvous:
        boundary = start.with_end(propagate(*start.end_state, root.time, 1.0), root.time)
    else:
        axes = transcription_of(start, *craft.in_units_of(start)).axes
        end = from_equinoctial([*task.leg.goal, task.leg.longitude + root.sweep], 1.0)
        boundary = start.with_end(np.array(end) @ axes, root.time)
    problem = transcription_of(boundary, *craft.in_units_of(boundary))
    revs = round(root.sweep / (2 * pi) - problem.sweep(0))
    trajectory = _in_segments(quickest.samples_of(task, root), float(task.leg.acceleration))
    trajectory.longitudes[-1] = problem.elements[0, 5] + 2 * pi * problem.sweep(revs)
    return boundary, problem, Attempt(revs, trajectory, np.nan, np.zeros(6), "")


def _flown(start: Boundary, craft: Spacecraft, task: quickest.Task, root: quickest.Root) -> LowThrustTransfer | None:
    """The extremal as segments that are corrected to reach the target, if a propagation confirms that they do."""
    for reserve in _RESERVES:
        weaker = task._replace(leg=task.leg._replace(acceleration=task.leg.acceleration * (1 - reserve)))
        for again in quickest.roots_near(weaker, [root.z], 2 * quickest.FINE):
            boundary, problem, attempt = _as_segments(start, craft, weaker, again)
            attempt = attempt._replace(trajectory=problem.polished(attempt.trajectory, 1, reserve=1.0))
            if (propagation := propagated(boundary, problem, attempt)).is_reached:
                return transfer_of(boundary, craft, attempt.revs, propagation)
    return None


def _quickest_above(
    floor: float, start: Boundary, craft: Spacecraft, task: quickest.Task, roots: list[quickest.Root]
) -> LowThrustTransfer | None:
    """An extremal that goes too low is only a bound on the time of the transfer near it that does not."""
    best, lost = None, np.inf
    for root in roots[:3]:
        if best and root.time * start.time_unit > best.times[-1] * (1 - 2e-3):
            break
        found = _flown(start, craft, task, root)
        if found and found.least_radius < floor * start.length_unit * (1 - 1e-9):
            boundary, _, attempt = _as_segments(start, craft, task, root)
            found = least_time_above(floor, boundary, craft, attempt.trajectory, bool(task.is_rendezvous))
        lost = lost if found else min(lost, root.time * start.time_unit)
        best = found if found and not (best and best.times[-1] < found.times[-1]) else best
    if best and lost < 0.99 * best.times[-1]:
        note(f"a transfer that may take as little as {lost:.6g} was seen, but the solver did not converge on it")
    return best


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
    eclipses, so a real spiral from low Earth orbit takes longer. It is made for a thrust of up to ten times the local
    gravity, and may not converge with a stronger one.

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
        min_radius: Least distance from the centre that the spacecraft may have. By default there is no limit. Where
            it binds, the solver is slower and needs the extra `mission`.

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
    p, f, g = problem.elements[1, :3]
    if floor * (1 - np.hypot(f, g)) > p * (1 + 1e-12):
        raise ValueError("the whole orbit of `target` is below `min_radius`")
    task = _task_of(boundary, problem, bool(rendezvous))
    if task.leg.sweep < 1e-4:
        raise ValueError(f"`start` is already {'at the target' if rendezvous else 'on the orbit of the target'}")
    if task.leg.sweep > 1.3 * 2 * pi * MAX_REVS:  # the estimate may be that much too high
        raise ValueError(
            f"the transfer takes about {task.leg.sweep / (2 * pi):,.0f} revolutions, and the limit is {MAX_REVS}: "
            "`edelbaum` estimates a long spiral"
        )

    task, roots = quickest.sharpened(task, quickest.searched(task))
    if not roots:
        return failed_transfer(boundary, 0, Status.NOT_CONVERGED, "the shooting converged from no start")
    if quickest.samples_of(task, roots[0]).states[-1, DV] > problem.max_dv:
        cause = f"the quickest spends over {MAX_PROPELLANT:.0%} of the mass as propellant"
        return failed_transfer(boundary, 0, Status.NO_SOLUTION, cause)
    cause = "no solution reaches the target" + " above `min_radius`" * bool(floor) + " when it is propagated"
    return _quickest_above(floor, boundary, craft, task, roots) or failed_transfer(
        boundary, 0, Status.NOT_CONVERGED, cause
    )
