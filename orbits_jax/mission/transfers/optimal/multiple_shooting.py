"""Multiple shooting: a chain of stages as a sparse nonlinear program, with exact first and second derivatives.

A stage maps a state and its controls to the next state, followed by the values of its own constraints. The
last entry of a state is the cost so far. A defect is the difference between the end of a stage and the next state.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from math import ceil
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.mission.transfers.optimal import ipopt

Stage = Callable[[Array, Array], Array]  # a function of one row of variables and one row of settings

_CHUNK = 32  # the rows in every call, so that chains of all lengths share their compiled code


class Chain(NamedTuple):
    """A row of `variables` is a stage's state and then its controls. The first state is fixed."""

    stage: Stage
    variables: np.ndarray
    settings: np.ndarray
    lower: np.ndarray  # the bounds of each row, or one row of bounds for all
    upper: np.ndarray
    goal: np.ndarray  # the required final state, without its cost
    slack: tuple[float, ...] = (0.0,)  # how far below zero each of a stage's own constraints may be


@partial(jax.jit, static_argnums=0)
def _values(stage: Stage, variables: Array, settings: Array) -> Array:
    return jax.vmap(stage)(variables, settings)


@partial(jax.jit, static_argnums=0)
def _jacobians(stage: Stage, variables: Array, settings: Array) -> Array:
    return jax.vmap(jax.jacrev(stage))(variables, settings)


@partial(jax.jit, static_argnums=0)
def _hessians(stage: Stage, variables: Array, settings: Array, weights: Array) -> Array:
    return jax.vmap(jax.hessian(lambda z, s, w: jnp.dot(stage(z, s), w)))(variables, settings, weights)


def _in_chunks(function: Callable[..., Array], stage: Stage, *rows: np.ndarray) -> np.ndarray:
    count = len(rows[0])
    chunked = [np.resize(x, (ceil(count / _CHUNK), _CHUNK, x.shape[1])) for x in rows]
    return np.concatenate([function(stage, *chunk) for chunk in zip(*chunked, strict=True)])[:count]


values, jacobians = partial(_in_chunks, _values), partial(_in_chunks, _jacobians)


def _program(chain: Chain, miss_penalties: np.ndarray) -> ipopt.Program:
    """The unknowns are the stages' variables, the final cost, and how far the final state is above and below the goal.

    The constraints of each stage are its defects, and then its own.
    """
    count, width = chain.variables.shape
    size, own = len(chain.goal) + 1, len(chain.slack)  # of a state, and of a stage's own constraints
    triangle = np.triu_indices(width)

    # The indices of the unknowns, and of the constraints.
    variables = np.arange(count * width).reshape(count, width)
    final_cost = variables.size
    above, below = final_cost + 1 + np.arange(2 * size - 2).reshape(2, -1)
    constraints = np.arange(count * (size + own)).reshape(count, -1)

    def stages(x: np.ndarray) -> tuple[Stage, np.ndarray, np.ndarray]:
        return chain.stage, x[variables], chain.settings

    # The objective adds up what each stage costs. If it were the final cost, a step could lower it by opening defects.
    linear_terms = np.r_[np.tile(-np.eye(width)[size - 1], count), 0, miss_penalties]

    def objective_and_constraints(x: np.ndarray) -> tuple[float, np.ndarray]:
        ends = values(*stages(x))
        final_state = np.append(chain.goal + x[above] - x[below], x[final_cost])
        next_states = np.vstack([x[variables[1:, :size]], final_state])
        objective = ends[:, size - 1].sum() + linear_terms @ x
        return objective, (ends - np.pad(next_states, ((0, 0), (0, own)))).ravel()

    def gradient_and_jacobian(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        blocks = jacobians(*stages(x))
        gradient = linear_terms + np.pad(blocks[:, size - 1].ravel(), (0, 2 * size - 1))
        return gradient, np.concatenate([blocks, -np.ones(count * size), np.ones(size - 1)], axis=None)

    def hessian(x: np.ndarray, objective_factor: float, multipliers: np.ndarray) -> np.ndarray:
        weights = multipliers[constraints] + objective_factor * np.eye(size + own)[size - 1]
        return _in_chunks(_hessians, *stages(x), weights)[:, *triangle].ravel()

    # The Jacobian has a dense block for each stage, a -1 for each entry of the next state, and a +1 for `below`.
    entries = [
        np.broadcast_arrays(constraints[..., None], variables[:, None]),
        (constraints[:, :size], np.concatenate([variables[1:, :size], above, [final_cost]], axis=None)),
        (constraints[-1, : size - 1], below),
    ]
    rows, columns = (np.concatenate(part, axis=None) for part in zip(*entries, strict=True))
    lower, upper = (np.broadcast_to(bound, variables.shape).flatten() for bound in (chain.lower, chain.upper))
    lower[:size] = upper[:size] = chain.variables[0, :size]
    return ipopt.Program(
        values=objective_and_constraints,
        derivatives=gradient_and_jacobian,
        hessian=hessian,
        jacobian_indices=(rows, columns),
        hessian_indices=(variables[:, triangle[0]].ravel(), variables[:, triangle[1]].ravel()),
        lower=np.r_[lower, -np.inf, np.zeros(2 * size - 2)],
        upper=np.r_[upper, np.inf, np.where(miss_penalties, np.inf, 0)],
        slack=np.tile(np.r_[np.zeros(size), chain.slack], count),
    )


class Solution(NamedTuple):
    variables: np.ndarray
    multipliers: np.ndarray  # for each stage, the next costate and then the multipliers of its own constraints
    cost: float
    miss: np.ndarray  # the final state minus the goal
    failure: str  # IPOPT's reason for stopping early, or empty


def solve(
    chain: Chain, miss_penalty: float | np.ndarray = 0.0, multipliers: np.ndarray | None = None, **options: Any
) -> Solution:
    """Find the nearest local minimum. A `miss_penalty` lets the goal be missed, so that the program is feasible."""
    count, size = len(chain.variables), chain.variables.size
    penalties = np.resize(miss_penalty, 2 * len(chain.goal))  # above the goal and below it
    guess = ipopt.Point(
        x=np.r_[chain.variables.ravel(), chain.variables[-1, len(chain.goal)], 0 * penalties],
        multipliers=np.zeros(count * (len(chain.goal) + 1 + len(chain.slack)))
        if multipliers is None
        else multipliers.ravel(),
        bound_multipliers=np.r_[np.zeros(size + 1), -penalties],
    )
    warm_start = "no" if multipliers is None else "yes"
    program = _program(chain, penalties)
    (x, multipliers, _), failure = ipopt.solve(program, guess, warm_start_init_point=warm_start, **options)
    above, below = x[size + 1 :].reshape(2, -1)
    return Solution(x[:size].reshape(count, -1), multipliers.reshape(count, -1), x[size], above - below, failure)


def newton_step(chain: Chain, freedoms: np.ndarray) -> np.ndarray:
    """The variables after one Newton step towards a chain that has no defects and ends at its goal.

    The controls of stage `k` change by `freedoms[k] @ x[k]`, where `x` is the solution of minimum norm.
    """
    rows, size = chain.variables, len(chain.goal) + 1
    ends = values(chain.stage, rows, chain.settings)[:, :size]
    blocks = jacobians(chain.stage, rows, chain.settings)[:, :size]
    if not np.isfinite(blocks).all():
        return rows
    defects = ends - np.vstack([rows[1:, :size], np.append(chain.goal, 0)])
    control_effects = blocks[..., size:] @ freedoms
    # The transition matrices from the end of each stage to the final state, without its cost.
    to_end = np.array([*accumulate(blocks[:0:-1, :, :size], np.matmul, initial=np.eye(size)[:-1])])[::-1]
    miss = np.einsum("kij,kj->i", to_end, defects)
    x = np.linalg.lstsq(np.hstack(list(to_end @ control_effects)), -miss, rcond=1e-9)[0]
    change = np.zeros_like(rows)
    change[:, size:] = (freedoms @ x.reshape(len(rows), -1, 1))[..., 0]
    for k in range(len(rows) - 1):
        change[k + 1, :size] = defects[k] + blocks[k] @ change[k]
    return rows + change
