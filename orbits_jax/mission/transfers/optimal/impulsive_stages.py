"""A train of impulses as a chain of stages: its flight, its nearest optimum, and its primer vector.

A state is the position, the velocity, the time and the cost so far. A stage gives an impulse and then coasts, and
the first has only the coast. So no count of revolutions is fixed, and an arc of half a turn is like any other.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.mission.transfers.optimal import multiple_shooting
from orbits_jax.mission.transfers.optimal.boundary_conditions import Ends
from orbits_jax.mission.transfers.optimal.impulsive_guesses import Plan
from orbits_jax.twobody.kepler.propagation import propagate

_TIME, _DIRECTION, _SIZE, _COAST = 6, slice(8, 11), 11, 12


def _stage(row: Array, units: Array) -> Array:
    """Sizes and the cost count in `units[0]`, and the first stage has no impulse since its `units[1]` is 0."""
    r, v = propagate(row[:3], row[3:6] + units[0] * units[1] * row[_SIZE] * row[_DIRECTION], row[_COAST], 1.0)
    rule = ((row[_DIRECTION] ** 2).sum() - 1) / 2
    return jnp.hstack([r, v, row[_TIME] + row[_COAST], row[_TIME + 1] + row[_SIZE], rule])


def _flown(ends: Ends, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The chain's rows, their settings, and the last state."""
    sizes, unit = np.linalg.norm(plan.dv, axis=1), plan.cost or 1.0
    rows = np.zeros((len(sizes) + 1, _COAST + 1))
    rows[:, _DIRECTION] = np.vstack([[1, 0, 0], plan.dv / sizes[:, None]])
    rows[1:, _SIZE], rows[:, _COAST] = sizes / unit, np.diff(np.r_[0, plan.times, ends.tof])
    settings, state = np.column_stack([np.full(len(rows), unit), np.arange(len(rows)) > 0]), np.r_[ends.start, 0, 0]
    for row, setting in zip(rows, settings, strict=True):
        row[: len(state)] = state
        state = multiple_shooting.values(_stage, row[None], setting[None])[0, :-1]
    return rows, settings, state[:6]


def end_of(ends: Ends, plan: Plan) -> np.ndarray:
    return _flown(ends, plan)[2]


def miss_of(ends: Ends, plan: Plan) -> np.ndarray:
    return ends.miss(end_of(ends, plan))


def tidied(ends: Ends, plan: Plan, least: float) -> Plan:
    """Impulses that nearly coincide become one, and those below the share `least` of the cost go."""
    times = np.clip(plan.times, 0, ends.tof)
    times = np.where(times < least, 0, np.where(times > ends.tof - least, ends.tof, times))
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 1e-4 * min(ends.tof, 1))
    dv = np.add.reduceat(plan.dv, firsts)
    kept = np.linalg.norm(dv, axis=1) > least * plan.cost
    return Plan(times[firsts][kept], dv[kept])


def refined(ends: Ends, plan: Plan, leash: float = np.inf) -> tuple[Plan, str]:
    """The nearest optimum with no more impulses, and why it is none, if IPOPT stopped early.

    No coast changes by more than `leash`.
    """
    start = {"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6}
    goals = {"tol": 1e-10, "constr_viol_tol": 1e-11, "acceptable_constr_viol_tol": 1e-10, "max_iter": 150}
    while True:
        rows, settings, _ = _flown(ends, plan)
        lower, upper = np.full((2, *rows.shape), [[[-np.inf]], [[np.inf]]])
        lower[:, _SIZE], lower[:, _COAST] = 0, np.maximum(rows[:, _COAST] - leash, 0)
        upper[:, _COAST] = rows[:, _COAST] + leash
        chain = multiple_shooting.Chain(_stage, rows, settings, lower, upper, np.r_[ends.end, ends.tof])
        rows, *_, failure = multiple_shooting.shoot(chain, 0.0, None, **start, **goals)
        found = Plan(np.cumsum(rows[:-1, _COAST]), plan.cost * rows[1:, [_SIZE]] * rows[1:, _DIRECTION])
        plan = tidied(ends, found, 1e-7 * min(ends.tof, 1))
        if len(plan.times) in (0, len(found.times)):
            return (plan, failure) if failure else (on_target(ends, plan), "")


def _to_the_end(rows: np.ndarray, settings: np.ndarray) -> np.ndarray:
    """The transition matrix from the start of each row to the end of the last."""
    matrices = multiple_shooting.jacobians(_stage, rows, settings)[:, :6, :6]
    for k in range(len(rows) - 1)[::-1]:
        matrices[k] = matrices[k + 1] @ matrices[k]
    return matrices


def on_target(ends: Ends, plan: Plan) -> Plan:
    """Tidying, and the gaps that were left between stages, add up to a small miss, which Newton's method takes out."""
    rows, settings, last = _flown(ends, plan)
    effects = np.hstack(list(_to_the_end(rows, settings)[1:, :, 3:]) or [np.zeros((6, 0))])
    return plan._replace(dv=plan.dv + np.linalg.lstsq(effects, ends.end - last, rcond=1e-6)[0].reshape(-1, 3))


class History(NamedTuple):
    times: np.ndarray
    r: np.ndarray
    primer: np.ndarray


def history_of(ends: Ends, plan: Plan, times: np.ndarray | None = None) -> History:
    """Lawden's primer is the effect of a small impulse on the last state, weighted so that it fits those there are."""
    rows, settings, _ = _flown(ends, plan)
    count = int(np.clip(30 * ends.tof / min(np.linalg.norm(rows[:, :3], axis=1)) ** 1.5, 400, 20_000))
    times = np.union1d(np.linspace(0, ends.tof, count), plan.times) if times is None else times
    leg = np.searchsorted(plan.times, times, side="right")
    samples = rows[leg]
    samples[:, _COAST] = times - samples[:, _TIME]
    states = multiple_shooting.values(_stage, samples, settings[leg])[:, :-1]
    rests = np.column_stack([states, samples[:, _DIRECTION], 0 * times, rows[leg, _COAST] - samples[:, _COAST]])
    after = np.concatenate([_to_the_end(rows, settings), np.eye(6)[None]])
    effects = after[leg + 1] @ multiple_shooting.jacobians(_stage, rests, settings[leg])[:, :6, 3:6]
    # It lies along each impulse with a length of 1, and that length is level at one that is free to move.
    along, inner = rows[1:, _DIRECTION], (plan.times > 0) & (plan.times < ends.tof)
    slopes = np.einsum("kij,kj->ki", after[1:-1, :, :3], along)[inner]
    equations = np.vstack([*after[1:-1, :, 3:].swapaxes(1, 2), slopes])
    weights = np.linalg.lstsq(equations, np.r_[along.ravel(), np.zeros(len(slopes))], rcond=1e-8)[0]
    return History(times, states[:, :3], weights @ effects)
