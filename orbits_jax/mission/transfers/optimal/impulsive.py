"""The impulsive transfer of minimum total delta-v between two states in a fixed time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbits_jax.core.arguments import ArrayLike, require_count
from orbits_jax.core.devices import on_the_cpu
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.text_tables import table
from orbits_jax.mission.transfers.optimal.boundary_conditions import (
    Boundary,
    Orbits,
    boundary_of,
    floor_of,
    report_failure,
)
from orbits_jax.mission.transfers.optimal.impulsive_guesses import Impulses, guesses
from orbits_jax.mission.transfers.optimal.impulsive_stages import (
    corrected,
    final_state,
    least_radius_of,
    miss_of,
    primer_history,
    refined,
    simplified,
)
from orbits_jax.twobody.state import State

TOLERANCE = 1e-9  # of the miss, relative
_SUFFICIENT_IMPULSES = 6
_MAX_GUESSES_REFINED = 8
_PRIMER_THRESHOLD = 1 + 1e-5  # the magnitude of the primer vector above which an impulse is added
_SMALLEST_GAP = 1e-4  # between the final state and that of a coast; a smaller transfer is solved magnified
_COAST = Impulses(np.zeros(0), np.zeros((0, 3)))


class ImpulsiveTransfer(NamedTuple):
    """A transfer with `k` impulses, as `impulsive_transfer` gives it, in the units of its arguments.

    It prints as a table, and `plot.transfer` draws it. Unless `status` is `OK`, there are no impulses and no samples.

    Attributes:
        times: Time of each impulse since the start, shape `(k,)`.
        dv: Delta-v vector of each impulse, shape `(k, 3)`.
        cost: Total delta-v, or NaN if no transfer was found.
        primer: Lawden's primer vector at `path_times`, shape `(m, 3)`. Where its magnitude exceeds 1, another impulse
            would lower the total delta-v.
        path: Position at `path_times`, shape `(m, 3)`.
        path_times: Times at which the trajectory is sampled, shape `(m,)`.
        status: `Status.OK`, `Status.NO_SOLUTION` or `Status.NOT_CONVERGED`.
        cause: Why no transfer was found, or an empty string.
        miss: Magnitudes of the errors in the final position and the final velocity, shape `(2,)`.
        orbits: The `start`, `end` and `mu` of the problem.
    """

    times: np.ndarray
    dv: np.ndarray
    cost: float
    primer: np.ndarray
    path: np.ndarray
    path_times: np.ndarray
    status: Status
    cause: str
    miss: np.ndarray
    orbits: Orbits

    @property
    def least_radius(self) -> float:
        """The least distance from the centre during the transfer, or NaN if none was found."""
        if self.status != Status.OK:
            return np.nan
        (r, v), _, mu = self.orbits
        length = float(np.linalg.norm(r))
        speed = (mu / length) ** 0.5
        *times, tof = np.r_[self.times, self.path_times[-1]] * speed / length
        return length * least_radius_of(State(r / length, v / speed), np.array(times), self.dv / speed, tof)

    def __str__(self) -> str:
        if self.status != Status.OK:
            return f"no transfer: {self.cause}"
        rows = [
            [str(k), f"{time:.7g}", *(f"{x:.5g}" for x in dv), f"{np.linalg.norm(dv):.7g}"]
            for k, (time, dv) in enumerate(zip(self.times, self.dv, strict=True), 1)
        ]
        rows.append(["total", *[""] * 4, f"{self.cost:.7g}"])
        peak = np.linalg.norm(self.primer, axis=1).max()
        verdict = "no further impulse would lower the delta-v"
        if peak > 1.0005:
            verdict = "another impulse would lower the delta-v, unless `min_radius=` binds"
        lines = [
            table(["impulse", "time", "delta-v x", "delta-v y", "delta-v z", "magnitude"], rows),
            f"The primer vector's magnitude reaches {peak:.3f}, so {verdict}.",
            f"The minimum radius is {self.least_radius:.7g}.",
        ]
        return "\n".join(lines)


def _is_above(floor: float, boundary: Boundary, impulses: Impulses) -> bool:
    return not floor or least_radius_of(State(*boundary.start.reshape(2, 3)), *impulses, boundary.tof) > floor * (
        1 - 1e-6
    )


def _improved(boundary: Boundary, guess: Impulses, max_impulses: int) -> tuple[Impulses, str]:
    """The nearest local optimum, with impulses added while the primer vector calls for them, and any failure."""
    best, failure = refined(boundary, guess)
    if failure:  # IPOPT wanders where the times hardly matter, but those of the guess are then nearly optimal
        best, failure = refined(boundary, guess, max_shift=1e-3)
    if failure:
        return best, failure
    for _ in range(max_impulses):
        if len(best.times) >= max_impulses:
            break
        times, _, primer = primer_history(boundary, best)
        magnitudes = np.linalg.norm(primer, axis=1)
        if not magnitudes.max() > _PRIMER_THRESHOLD:
            break
        peak = magnitudes.argmax()
        index = np.searchsorted(best.times, times[peak])
        small_dv = 1e-4 * best.cost * primer[peak]
        extended = Impulses(np.insert(best.times, index, times[peak]), np.insert(best.dv, index, small_dv, 0))
        extended, stopped = refined(boundary, extended)
        if stopped or not extended.cost < best.cost * (1 - 1e-9):
            break
        best = extended
    return best, ""


def _best(boundary: Boundary, max_impulses: int) -> tuple[Impulses, Status, str, np.ndarray]:
    """The impulses, status, cause and miss. If no transfer is found, the last three are those of the last attempt."""
    miss = miss_of(boundary, _COAST)
    if boundary.is_reached(miss, 1e-3 * TOLERANCE) and _is_above(boundary.floor, boundary, _COAST):
        return _COAST, Status.OK, "", miss
    found, tried = list[Impulses](), list[Impulses]()
    status, cause = (
        Status.NO_SOLUTION,
        "no Lambert arc joins the two orbits" + " above `min_radius`" * bool(boundary.floor),
    )
    for raw in guesses(boundary, max(max_impulses, 2)):
        guess = simplified(boundary, raw, 1e-5 * min(boundary.tof, 1))
        if len(tried) >= _MAX_GUESSES_REFINED or any(guess.cost > 1.03 * other.cost for other in found):
            break
        if any(abs(guess.cost / other.cost - 1) < 1e-5 and len(other.times) <= len(guess.times) for other in tried):
            continue
        tried.append(guess)
        impulses, failure = _improved(boundary, guess, max_impulses)
        miss = miss_of(boundary, impulses)
        if len(impulses.times) > max_impulses:
            status = Status.NO_SOLUTION
            cause = f"it needs {len(impulses.times)} impulses, and `impulses=` allows {max_impulses}"
            miss = miss_of(boundary, Impulses(impulses.times[:max_impulses], impulses.dv[:max_impulses]))
        elif failure or not (boundary.is_reached(miss, TOLERANCE) and _is_above(boundary.floor, boundary, impulses)):
            status = Status.NOT_CONVERGED
            cause = f"the optimiser stopped early ({failure or 'its solution fails when propagated'})"
        else:
            found.append(impulses)
    if not found:
        return _COAST, status, cause, miss
    best = min(found, key=lambda impulses: impulses.cost * (1 + 1e-8 * len(impulses.times)))  # ties go to the fewest
    if len(tried[0].times) <= max_impulses and tried[0].cost < best.cost * (1 - 1e-4):
        dv = tried[0].cost * boundary.speed_unit
        note(f"a transfer with a delta-v of about {dv:.6g} was seen, but the optimiser did not converge on it")
    return best, Status.OK, "", miss_of(boundary, best)


def _magnified(boundary: Boundary) -> tuple[Boundary, float]:
    """A tiny transfer would be lost in rounding errors. It is linear, so a larger one is solved and scaled down."""
    coast = final_state(boundary, _COAST)
    gap = float(np.linalg.norm(boundary.end - coast))
    if not 1e-3 * TOLERANCE < gap < _SMALLEST_GAP:
        return boundary, 1.0
    return boundary._replace(end=coast + (boundary.end - coast) * _SMALLEST_GAP / gap), _SMALLEST_GAP / gap


@on_the_cpu
def impulsive_transfer(
    start: State | Sequence[ArrayLike],
    end: State | Sequence[ArrayLike],
    tof: ArrayLike,
    mu: ArrayLike,
    *,
    impulses: int | None = None,
    min_radius: ArrayLike = 0,
) -> ImpulsiveTransfer:
    """Find the impulsive transfer of minimum total delta-v between two states in a fixed time.

    It needs no initial guess. It finds the number of impulses, their times, the initial and final coasts and the number
    of revolutions. Thousands of starting points make a better minimum unlikely, but nothing proves that there is none.

    Any consistent units will do. It solves one transfer and runs optimisers to their end, so it does not work under
    `jit`, `vmap` or `grad`. It needs the extra `mission`.

    Args:
        start: Initial position and velocity, each of shape `(3,)`.
        end: Final position and velocity, each of shape `(3,)`.
        tof: Time of flight. One number.
        mu: Gravitational parameter of the central body. One number.
        impulses: Most impulses that may be used. The default is 6, which always suffices unless
            `min_radius` binds.
        min_radius: Least distance from the centre that the spacecraft may have. By default there is no limit, and the
            central body is a point, so check the result's `least_radius`.

    Returns:
        An `ImpulsiveTransfer`. If no transfer is found, its `cost` is NaN, its `status` and `cause` say why, and a
        `Note` warns of it.

    Raises:
        TypeError: If `start` or `end` is not a position and a velocity, or if an argument is being traced.
        ValueError: If an argument has the wrong shape or is not finite, a number is not positive, or a position is 0
            or below `min_radius`.

    Example:
        With half a revolution between two circular orbits, it finds the Hohmann transfer.

        >>> from orbits_jax import mission
        >>> start, end = ([1, 0, 0], [0, 1, 0]), ([-4, 0, 0], [0, -0.5, 0])
        >>> hohmann = mission.hohmann(1, 4, mu=1)
        >>> found = mission.impulsive_transfer(start, end, hohmann.tof, mu=1, impulses=2)
        >>> print(f"{found.cost:.5f} {hohmann.cost:.5f}")
        0.44868 0.44868
    """
    max_impulses = _SUFFICIENT_IMPULSES if impulses is None else impulses
    require_count("impulses", max_impulses, 1)
    boundary = boundary_of(start, end, tof, mu)
    floor = floor_of(min_radius, mu, boundary)
    magnified, scale = _magnified(boundary)
    best, status, cause, miss = _best(magnified, max_impulses)
    if status == Status.OK and not _is_above(floor, boundary, best._replace(dv=best.dv / scale)):
        lower_end = min(1, float(np.linalg.norm(boundary.end[:3])))  # which has to be strictly above the floor
        magnified, scale = boundary._replace(floor=min(floor * (1 + 1e-8), lower_end * (1 - 3e-7))), 1.0
        best, status, cause, miss = _best(magnified, max_impulses)
    if status != Status.OK:
        miss = miss / scale
        cause = report_failure("impulsive", cause, miss)
        no_times, no_vectors = np.zeros(0), np.zeros((0, 3))
        return ImpulsiveTransfer(
            no_times, no_vectors, np.nan, no_vectors, no_vectors, no_times, status, cause, miss, boundary.orbits
        )
    if best.cost > 100:
        note(f"the delta-v is {best.cost:,.0f} times the circular speed: is `tof` in the unit of time that `mu` has?")
    times, r, primer = primer_history(magnified, best)
    if scale > 1:
        best = corrected(boundary, best._replace(dv=best.dv / scale))
        r, miss = primer_history(boundary, best, times).r, miss_of(boundary, best)
    return ImpulsiveTransfer(
        times=best.times / boundary.tof * boundary.given_tof,
        dv=best.dv * boundary.speed_unit,
        cost=best.cost * boundary.speed_unit,
        primer=primer,
        path=r * boundary.length_unit,
        path_times=times / boundary.tof * boundary.given_tof,
        status=Status.OK,
        cause="",
        miss=miss,
        orbits=boundary.orbits,
    )
