"""An impulsive transfer as a chain of multiple-shooting stages: its propagation, refinement and primer vector.

A stage's state is the position, the velocity, the time and the delta-v so far. Its controls are the direction and
magnitude of an impulse, and the duration of the coast that follows. The first stage has only the coast. No Lambert arc
is involved, so the number of revolutions is free, and a transfer angle of 180 degrees is not singular.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.mission.transfers.optimal import multiple_shooting
from orbits_jax.mission.transfers.optimal.boundary_conditions import Boundary
from orbits_jax.mission.transfers.optimal.coast_radii import least_radius
from orbits_jax.mission.transfers.optimal.impulsive_guesses import Impulses
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

# The columns of a stage's row of variables, after the position and the velocity.
_TIME, _TOTAL_DV, _DIRECTION, _MAGNITUDE, _COAST = 6, 7, slice(8, 11), 11, 12

_START = {"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6}  # IPOPT's options for a guess near the optimum
_STOP = {"tol": 1e-10, "constr_viol_tol": 1e-11, "acceptable_constr_viol_tol": 1e-10, "max_iter": 150}

_least_radius = jax.jit(least_radius)


def _after_the_impulse(row: Array, settings: Array) -> State:
    """`settings` are the unit of delta-v, a factor that is 0 for the first stage and else 1, and the floor."""
    return State(row[:3], row[3:6] + settings[0] * settings[1] * row[_MAGNITUDE] * row[_DIRECTION])


def _stage(row: Array, settings: Array) -> Array:
    r, v = propagate(*_after_the_impulse(row, settings), row[_COAST], 1.0)
    unit_length = ((row[_DIRECTION] ** 2).sum() - 1) / 2
    return jnp.hstack([r, v, row[_TIME] + row[_COAST], row[_TOTAL_DV] + row[_MAGNITUDE], unit_length])


def _stage_above_a_floor(row: Array, settings: Array) -> Array:
    end = _stage(row, settings)
    least = least_radius(_after_the_impulse(row, settings), State(end[:3], end[3:6]), row[_COAST])
    return jnp.append(end, 1 - least / settings[2])


def _propagated(boundary: Boundary, impulses: Impulses) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The variables and the settings of each stage, and the final position and velocity."""
    magnitudes, unit = np.linalg.norm(impulses.dv, axis=1), impulses.cost or 1.0
    rows = np.zeros((len(magnitudes) + 1, _COAST + 1))
    rows[:, _DIRECTION] = np.vstack([[1, 0, 0], impulses.dv / magnitudes[:, None]])
    rows[1:, _MAGNITUDE] = magnitudes / unit
    rows[:, _COAST] = np.diff(np.r_[0, impulses.times, boundary.tof])
    settings = np.column_stack([np.full(len(rows), unit), np.arange(len(rows)) > 0, np.full(len(rows), boundary.floor)])
    state = np.r_[boundary.start, 0, 0]
    for row, setting in zip(rows, settings, strict=True):
        row[: len(state)] = state
        state = multiple_shooting.values(_stage, row[None], setting[None])[0, :-1]
    return rows, settings, state[:6]


def final_state(boundary: Boundary, impulses: Impulses) -> np.ndarray:
    return _propagated(boundary, impulses)[2]


def miss_of(boundary: Boundary, impulses: Impulses) -> np.ndarray:
    return boundary.miss(final_state(boundary, impulses))


def least_radius_of(start: State, times: np.ndarray, dv: np.ndarray, tof: float) -> float:
    """Of a whole transfer, in canonical units."""
    radii = []
    for duration, impulse in zip(np.diff(np.r_[0, times, tof]), [*dv, 0], strict=True):
        end = propagate(*start, duration, 1.0)
        radii.append(float(_least_radius(start, end, duration)))
        start = State(end.r, end.v + impulse)
    return min(radii)


def simplified(boundary: Boundary, impulses: Impulses, tolerance: float) -> Impulses:
    """Merge impulses that nearly coincide, and drop those below the fraction `tolerance` of the total delta-v."""
    tof = boundary.tof
    times = np.clip(impulses.times, 0, tof)
    times = np.where(times < tolerance, 0, np.where(times > tof - tolerance, tof, times))
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 1e-4 * min(tof, 1))
    dv = np.add.reduceat(impulses.dv, firsts)
    kept = np.linalg.norm(dv, axis=1) > tolerance * impulses.cost
    return Impulses(times[firsts][kept], dv[kept])


def refined(boundary: Boundary, impulses: Impulses, max_shift: float = np.inf) -> tuple[Impulses, str]:
    """The nearest local optimum that adds no impulse, and IPOPT's reason if it stopped early.

    No coast changes its duration by more than `max_shift`.
    """
    while True:
        rows, settings, _ = _propagated(boundary, impulses)
        lower, upper = np.full(rows.shape, -np.inf), np.full(rows.shape, np.inf)
        lower[:, _MAGNITUDE] = 0
        lower[:, _COAST] = np.maximum(rows[:, _COAST] - max_shift, 0)
        upper[:, _COAST] = rows[:, _COAST] + max_shift
        stage, slack = (_stage_above_a_floor, (0.0, np.inf)) if boundary.floor else (_stage, (0.0,))
        chain = multiple_shooting.Chain(stage, rows, settings, lower, upper, np.r_[boundary.end, boundary.tof], slack)
        rows, *_, failure = multiple_shooting.solve(chain, 0.0, None, **_START, **_STOP)
        found = Impulses(np.cumsum(rows[:-1, _COAST]), impulses.cost * rows[1:, [_MAGNITUDE]] * rows[1:, _DIRECTION])
        impulses = simplified(boundary, found, 1e-7 * min(boundary.tof, 1))
        if len(impulses.times) in (0, len(found.times)):
            return (impulses, failure) if failure else (corrected(boundary, impulses), "")


def _transitions_to_end(rows: np.ndarray, settings: np.ndarray) -> np.ndarray:
    """The state transition matrix from the start of each stage to the end of the last."""
    matrices = multiple_shooting.jacobians(_stage, rows, settings)[:, :6, :6]
    for k in reversed(range(len(rows) - 1)):
        matrices[k] = matrices[k + 1] @ matrices[k]
    return matrices


def corrected(boundary: Boundary, impulses: Impulses) -> Impulses:
    """One Newton step on the delta-v vectors removes the miss left by `simplified` and by defects between stages."""
    rows, settings, last = _propagated(boundary, impulses)
    per_impulse = list(_transitions_to_end(rows, settings)[1:, :, 3:])
    jacobian = np.hstack(per_impulse or [np.zeros((6, 0))])
    correction = np.linalg.lstsq(jacobian, boundary.end - last, rcond=1e-6)[0]
    return impulses._replace(dv=impulses.dv + correction.reshape(-1, 3))


class History(NamedTuple):
    times: np.ndarray
    r: np.ndarray
    primer: np.ndarray


def primer_history(boundary: Boundary, impulses: Impulses, times: np.ndarray | None = None) -> History:
    """The position and Lawden's primer vector along the transfer.

    The primer vector is the final costate times the sensitivity of the final state to a small impulse.
    """
    rows, settings, _ = _propagated(boundary, impulses)
    if times is None:
        min_radius = min(np.linalg.norm(rows[:, :3], axis=1))
        count = int(np.clip(30 * boundary.tof / min_radius**1.5, 400, 20_000))
        times = np.union1d(np.linspace(0, boundary.tof, count), impulses.times)

    # Each sample splits its stage into the coast before it and the coast after it.
    stage = np.searchsorted(impulses.times, times, side="right")
    before = rows[stage]
    before[:, _COAST] = times - before[:, _TIME]
    states = multiple_shooting.values(_stage, before, settings[stage])[:, :-1]
    after = np.column_stack([states, before[:, _DIRECTION], 0 * times, rows[stage, _COAST] - before[:, _COAST]])
    to_end = np.concatenate([_transitions_to_end(rows, settings), np.eye(6)[None]])
    sensitivities = to_end[stage + 1] @ multiple_shooting.jacobians(_stage, after, settings[stage])[:, :6, 3:6]

    # Lawden's conditions fix the costate: at each impulse the primer vector is the unit vector along the delta-v, and
    # at an interior impulse its magnitude is stationary.
    directions = rows[1:, _DIRECTION]
    is_interior = (impulses.times > 0) & (impulses.times < boundary.tof)
    rates = np.einsum("kij,kj->ki", to_end[1:-1, :, :3], directions)[is_interior]
    equations = np.vstack([*to_end[1:-1, :, 3:].swapaxes(1, 2), rates])
    costate = np.linalg.lstsq(equations, np.r_[directions.ravel(), np.zeros(len(rates))], rcond=1e-8)[0]
    return History(times, states[:, :3], costate @ sensitivities)
