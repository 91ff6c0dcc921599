"""Multiple shooting: a chain of stages as a sparse program, with exact first and second derivatives.

A stage takes a state and its controls to the next state, and then gives one number more: a rule that its controls
must keep. The last entry of a state is the cost so far.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.mission.transfers.optimal import ipopt

Stage = Callable[[Array, Array], Array]  # of one row of variables, and one of settings

_CHUNK = 32  # the rows of every call, so that chains of all lengths share their code


class Chain(NamedTuple):
    """A row of `variables` is a state and then its controls. The first state is fixed."""

    stage: Stage
    variables: np.ndarray
    settings: np.ndarray
    lower: np.ndarray  # of each row, or of all
    upper: np.ndarray
    goal: np.ndarray  # the last state, without its cost
    leeway: float = 0.0  # how far below zero a rule may be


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
    chunks = zip(*(np.resize(x, (-(-count // _CHUNK), _CHUNK, x.shape[1])) for x in rows), strict=True)
    return np.concatenate([function(stage, *chunk) for chunk in chunks])[:count]


values, jacobians = partial(_in_chunks, _values), partial(_in_chunks, _jacobians)


def _program(chain: Chain, price_of_miss: float) -> ipopt.Program:
    """After the rows come the final cost, and by how much the last state lies above and below the goal."""
    (count, width), size = chain.variables.shape, len(chain.goal) + 1
    index, rows = np.arange(count * width).reshape(count, width), np.arange(count * (size + 1)).reshape(count, -1)
    cost, (above, below) = index.size, index.size + 1 + np.arange(2 * size - 2).reshape(2, -1)
    upper = np.triu_indices(width)

    def stages(x: np.ndarray) -> tuple[Stage, np.ndarray, np.ndarray]:
        return chain.stage, x[index], chain.settings

    # The objective adds up what each stage costs. Were it the final cost, a step could lower it by opening gaps.
    prices = np.r_[np.tile(-np.eye(width)[size - 1], count), 0, np.full(2 * size - 2, price_of_miss)]

    def both(x: np.ndarray) -> tuple[float, np.ndarray]:
        ends = values(*stages(x))
        following = np.vstack([x[index[1:, :size]], np.append(chain.goal + x[above] - x[below], x[cost])])
        return ends[:, size - 1].sum() + prices @ x, (ends - np.pad(following, ((0, 0), (0, 1)))).ravel()

    def slopes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        blocks = jacobians(*stages(x))
        gradient = prices + np.pad(blocks[:, size - 1].ravel(), (0, 2 * size - 1))
        return gradient, np.concatenate([blocks, -np.ones(count * size), np.ones(size - 1)], axis=None)

    def hessian(x: np.ndarray, weight: float, weights: np.ndarray) -> np.ndarray:
        return _in_chunks(_hessians, *stages(x), weights[rows] + weight * np.eye(size + 1)[-2])[:, *upper].ravel()

    entries = [
        np.broadcast_arrays(rows[..., None], index[:, None]),
        (rows[:, :-1], np.concatenate([index[1:, :size], above, [cost]], axis=None)),
        (rows[-1, :-2], below),
    ]
    places: Any = tuple(np.concatenate(part, axis=None) for part in zip(*entries, strict=True))
    low, high = (np.broadcast_to(bound, index.shape).flatten() for bound in (chain.lower, chain.upper))
    low[:size] = high[:size] = chain.variables[0, :size]
    misses = np.ones(2 * size - 2)
    return ipopt.Program(
        both,
        slopes,
        hessian,
        places,
        (index[:, upper[0]].ravel(), index[:, upper[1]].ravel()),
        np.r_[low, -np.inf, 0 * misses],
        np.r_[high, np.inf, misses * (np.inf if price_of_miss else 0)],
        np.tile(np.r_[np.zeros(size), chain.leeway], count),
    )


class Shot(NamedTuple):
    variables: np.ndarray
    multipliers: np.ndarray  # for each stage, the next costate and then the rule's
    cost: float
    miss: np.ndarray  # the last state less the goal
    failure: str  # IPOPT's reason for stopping early


def shoot(chain: Chain, price_of_miss: float = 0.0, multipliers: np.ndarray | None = None, **options: Any) -> Shot:
    """The nearest minimum. With a `price_of_miss` the goal may be missed, so there always is one."""
    (count, _), size, misses = chain.variables.shape, chain.variables.size, np.ones(2 * len(chain.goal))
    guess = ipopt.Point(
        np.r_[chain.variables.ravel(), chain.variables[-1, len(chain.goal)], 0 * misses],
        np.zeros(count * (len(chain.goal) + 2)) if multipliers is None else multipliers.ravel(),
        np.r_[np.zeros(size + 1), -price_of_miss * misses],
    )
    warm = {"warm_start_init_point": "no" if multipliers is None else "yes"}
    program = _program(chain, price_of_miss)
    (x, multipliers, _), failure = ipopt.solve(program, guess, **warm, **options)
    miss = np.subtract(*x[size + 1 :].reshape(2, -1))
    return Shot(x[:size].reshape(count, -1), multipliers.reshape(count, -1), x[size], miss, failure)


def nudged(chain: Chain, moves: np.ndarray) -> np.ndarray:
    """The variables after one step of Newton's method toward a chain with no gap, that ends at its goal.

    The controls of row `k` change by `moves[k] @ x[k]`, for the least `x` that will do.
    """
    rows, size = chain.variables, len(chain.goal) + 1
    ends, slopes = (f(chain.stage, rows, chain.settings)[:, :size] for f in (values, jacobians))
    if not np.isfinite(slopes).all():
        return rows
    gaps, pushes = ends - np.vstack([rows[1:, :size], np.append(chain.goal, 0)]), slopes[..., size:] @ moves
    after = np.array([*accumulate(slopes[:0:-1, :, :size], np.matmul, initial=np.eye(size)[:-1])])[::-1]
    x = np.linalg.lstsq(np.hstack(list(after @ pushes)), -np.einsum("kij,kj->i", after, gaps), rcond=1e-9)[0]
    x, change = x.reshape(len(rows), -1, 1), np.zeros_like(rows)
    change[:, size:] = (moves @ x)[..., 0]
    for k in range(len(rows) - 1):
        change[k + 1, :size] = gaps[k] + slopes[k] @ change[k]
    return rows + change
