"""The low-thrust transfer of maximum final mass between two states in a fixed time."""

from __future__ import annotations

from collections.abc import Sequence

from orbits_jax.core.arguments import ArrayLike, require_count
from orbits_jax.core.devices import on_the_cpu
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.transfers.gauss_equations import MAX_PROPELLANT
from orbits_jax.mission.transfers.optimal.boundary_conditions import Boundary, boundary_of, floor_of
from orbits_jax.mission.transfers.optimal.low_thrust_meshes import Attempt, coarse_attempts, finer_attempts
from orbits_jax.mission.transfers.optimal.low_thrust_results import (
    LowThrustTransfer,
    Propagation,
    failed_transfer,
    propagated,
    spacecraft_of,
    transfer_of,
)
from orbits_jax.mission.transfers.optimal.low_thrust_transcription import Transcription, transcription_of
from orbits_jax.twobody.state import State

MAX_REVS = 25


def _best(
    boundary: Boundary, problem: Transcription, revs: int | None, segments: int | None
) -> tuple[Attempt, Propagation]:
    """The best attempt that reaches the final state, or else the most promising one."""
    failed = list[tuple[Attempt, Propagation]]()
    for coarse in coarse_attempts(problem, revs)[:2]:
        for attempt in finer_attempts(problem, coarse, segments):
            propagation = propagated(boundary, problem, attempt)
            if propagation.is_reached:
                for other, _ in failed:
                    if other.total_miss < 1e-3 and other.dv < 0.99 * attempt.dv:
                        note(f"a better transfer was seen with revs={other.revs}, but it did not reach the final state")
                return attempt, propagation
        failed.append((attempt, propagation))
    return failed[0]


def _best_above(
    floor: float, boundary: Boundary, problem: Transcription, revs: int | None, segments: int | None
) -> tuple[Attempt, Propagation]:
    """The optimiser limits the radius only where segments meet, so its floor is raised by any dip between them."""
    for _ in range(5):
        attempt, propagation = _best(boundary, problem, revs, segments)
        dip = floor * (1 - 1e-9) - propagation.least_radius
        if not (propagation.is_reached and dip > 0):
            return attempt, propagation
        revs = attempt.revs if problem.floor else revs
        problem = problem._replace(floor=problem.floor + 1.3 * dip + 1e-6 if problem.floor else floor)
    return attempt._replace(failure="its solution dips below `min_radius`"), propagation._replace(is_reached=False)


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
    min_radius: ArrayLike = 0,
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
        min_radius: Least distance from the centre that the spacecraft may have. By default there is no limit, and the
            central body is a point, so check the result's `least_radius`.

    Returns:
        A `LowThrustTransfer`. If no transfer is found, its `final_mass` is NaN, its `status` and `cause` say why, and a
        `Note` warns of it.

    Raises:
        TypeError: If `start` or `end` is not a position and a velocity, or if an argument is being traced.
        ValueError: If an argument has the wrong shape or is not finite, a number is not positive, a state has no
            angular momentum or is below `min_radius`, or the transfer needs more than 25 revolutions.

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
    craft, floor = spacecraft_of(start_mass, max_thrust, exhaust_speed, mu), floor_of(min_radius, mu, boundary)
    problem = transcription_of(boundary, *craft.in_units_of(boundary))
    expected_revs = problem.natural_revs() if revs is None else revs
    if expected_revs > MAX_REVS:
        raise ValueError(
            f"the transfer takes about {expected_revs:,.0f} revolutions, and the limit is {MAX_REVS}: "
            "`edelbaum` estimates a long spiral"
        )
    if revs == 0 and problem.sweep(0) < 1e-6:
        raise ValueError("`start` and `end` lie in the same direction from the centre, so `revs=` must be at least 1")

    attempt, propagation = _best_above(floor, boundary, problem, revs, segments)
    if propagation.is_reached:
        return transfer_of(boundary, craft, attempt.revs, propagation)
    return failed_transfer(boundary, attempt.revs, *_cause(problem, attempt), propagation.miss)
