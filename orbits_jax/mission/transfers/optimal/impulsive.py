"""The least total burn between two states in a fixed time."""

from typing import Any, NamedTuple

import numpy as np

from orbits_jax.core.arguments import require_count
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.text_tables import table
from orbits_jax.mission.transfers.optimal.boundary_conditions import Ends, Orbits, ends_of, reported
from orbits_jax.mission.transfers.optimal.impulsive_guesses import Plan, guesses
from orbits_jax.mission.transfers.optimal.impulsive_stages import (
    end_of,
    history_of,
    miss_of,
    on_target,
    refined,
    tidied,
)
from orbits_jax.twobody.state import State

TOLERANCE = 1e-9  # of the miss
_ENOUGH, _REFINED, _PAYS = 6, 8, 1 + 1e-5
_COAST, _LEAST_GAP = Plan(np.zeros(0), np.zeros((0, 3))), 1e-4


class ImpulsiveTransfer(NamedTuple):
    """It prints as a table. Unless `status` is `OK` it has no impulses and a NaN `cost`, and `cause` says why."""

    times: np.ndarray  # (k,)
    dv: np.ndarray  # (k, 3)
    cost: float
    primer: np.ndarray  # (m, 3); another impulse would pay where it is longer than 1
    path: np.ndarray  # (m, 3) positions
    path_times: np.ndarray  # (m,), of both
    status: Status
    cause: str
    miss: np.ndarray  # of the end, in position and in velocity
    orbits: Orbits

    def __str__(self) -> str:
        if self.status != Status.OK:
            return f"no transfer: {self.cause}"
        rows = [
            [str(k), f"{time:.7g}", *(f"{x:.5g}" for x in dv), f"{np.linalg.norm(dv):.7g}"]
            for k, (time, dv) in enumerate(zip(self.times, self.dv, strict=True), 1)
        ]
        lines = table(["impulse", "time", "x", "y", "z", "size"], [*rows, ["total", *[""] * 4, f"{self.cost:.7g}"]])
        peak, nearest = np.linalg.norm(self.primer, axis=1).max(), np.linalg.norm(self.path, axis=1).min()
        verdict = "another impulse would pay" if peak > 1.0005 else "no further impulse pays"
        return f"{lines}\nThe primer reaches {peak:.3f}, so {verdict}. The least radius is about {nearest:.4g}."


def _improved(ends: Ends, guess: Plan, most: int) -> tuple[Plan, str]:
    """The nearest optimum, with impulses added while the primer says that they pay."""
    plan, failure = refined(ends, guess)
    if failure:  # where the times hardly matter, IPOPT strays; the guess has nearly the best of them
        plan, failure = refined(ends, guess, 1e-3)
    for _ in range(0 if failure else most):
        if len(plan.times) >= most:
            break
        times, _, primer = history_of(ends, plan)
        lengths = np.linalg.norm(primer, axis=1)
        if not lengths.max() > _PAYS:
            break
        peak, place = lengths.argmax(), np.searchsorted(plan.times, times[lengths.argmax()])
        extra = 1e-4 * plan.cost * primer[peak]
        more, stopped = refined(
            ends, Plan(np.insert(plan.times, place, times[peak]), np.insert(plan.dv, place, extra, 0))
        )
        if stopped or not more.cost < plan.cost * (1 - 1e-9):
            break
        plan = more
    return plan, failure


def _best(ends: Ends, most: int) -> tuple[Plan, Status, str, np.ndarray]:
    """Unless it is `OK`, the status, the cause and the miss are those of the last try."""
    if ends.is_reached(miss := miss_of(ends, _COAST), 1e-3 * TOLERANCE):
        return _COAST, Status.OK, "", miss
    found, tried = list[Plan](), list[Plan]()
    status, cause = Status.NO_SOLUTION, "no Lambert arc joins the two orbits"
    for guess in (tidied(ends, guess, 1e-5 * min(ends.tof, 1)) for guess in guesses(ends, max(most, 2))):
        if len(tried) >= _REFINED or any(guess.cost > 1.03 * plan.cost for plan in found):
            break
        if any(abs(guess.cost / other.cost - 1) < 1e-5 and len(other.times) <= len(guess.times) for other in tried):
            continue
        tried.append(guess)
        plan, failure = _improved(ends, guess, most)
        miss = miss_of(ends, plan)
        if len(plan.times) > most:
            status, cause = Status.NO_SOLUTION, f"it needs {len(plan.times)} impulses, and `impulses=` allows {most}"
            miss = miss_of(ends, Plan(plan.times[:most], plan.dv[:most]))
        elif failure or not ends.is_reached(miss, TOLERANCE):
            status, cause = (
                Status.NOT_CONVERGED,
                f"the optimiser stopped early ({failure or 'its answer does not fly'})",
            )
        else:
            found.append(plan)
    if not found:
        return _COAST, status, cause, miss
    plan = min(found, key=lambda plan: plan.cost * (1 + 1e-8 * len(plan.times)))
    if len(tried[0].times) <= most and tried[0].cost < plan.cost * (1 - 1e-4):
        note(f"a transfer of about {tried[0].cost * ends.speed:.6g} was seen, but the optimiser did not settle on it")
    return plan, Status.OK, "", miss_of(ends, plan)


def _magnified(ends: Ends) -> tuple[Ends, float]:
    """A tiny transfer would drown in rounding. But it is linear, so it is a copy to scale of a larger one."""
    coasted = end_of(ends, _COAST)
    if not 1e-3 * TOLERANCE < (gap := float(np.linalg.norm(ends.end - coasted))) < _LEAST_GAP:
        return ends, 1.0
    return ends._replace(end=coasted + (ends.end - coasted) * _LEAST_GAP / gap), _LEAST_GAP / gap


def impulsive_transfer(
    start: State, end: State, tof: Any, mu: Any, *, impulses: int | None = None
) -> ImpulsiveTransfer:
    """The least total burn from the state `start` to the state `end`, a time `tof` later, in any consistent units.

    It needs no guess: it finds the impulses, their times, the coasts at both ends and the revolutions. `impulses` is
    the most that it may use, by default the six that always suffice. The centre is a point, so check the least
    radius. Thousands of starts make a better minimum unlikely, but nothing proves that there is none.

    It runs optimisers, on one transfer, so it does not go under `jit` or `grad`. Where it fails, it says so with a
    `status`, a `cause` and a `Note`.
    """
    require_count("impulses", most := _ENOUGH if impulses is None else impulses, 1)
    ends = ends_of(start, end, tof, mu)
    larger, scale = _magnified(ends)
    plan, status, cause, miss = _best(larger, most)
    if status != Status.OK:
        miss, none = miss / scale, np.zeros((0, 3))
        cause = reported("impulsive", cause, miss)
        return ImpulsiveTransfer(none[:, 0], none, np.nan, none, none, none[:, 0], status, cause, miss, ends.orbits)
    if plan.cost > 100:
        note(f"the burns are {plan.cost:,.0f} times the circular speed: is `tof` in the unit of time that `mu` has?")
    times, r, primer = history_of(larger, plan)
    if scale > 1:
        plan = on_target(ends, plan._replace(dv=plan.dv / scale))
        r, miss = history_of(ends, plan, times).r, miss_of(ends, plan)
    burn_times, times = (x / ends.tof * ends.given_tof for x in (plan.times, times))
    dv, cost = plan.dv * ends.speed, plan.cost * ends.speed
    return ImpulsiveTransfer(burn_times, dv, cost, primer, r * ends.length, times, Status.OK, "", miss, ends.orbits)
