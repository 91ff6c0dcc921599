"""Multiple shooting: a chain of stages as a sparse program, with exact first and second derivatives.

A stage takes a state and its controls to the next state. The last entry of a state is the cost so far, and the
first three controls are a unit vector.
"""

from collections.abc import Callable
from functools import partial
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
    lower: np.ndarray  # of one row
    upper: np.ndarray
    goal: np.ndarray  # the last state, without its cost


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
    axes, upper = index[:, size : size + 3], np.triu_indices(width)

    def stages(x: np.ndarray) -> tuple[Stage, np.ndarray, np.ndarray]:
        return chain.stage, x[index], chain.settings

    def constraints(x: np.ndarray) -> np.ndarray:
        following = np.vstack([x[index[1:, :size]], np.append(chain.goal + x[above] - x[below], x[cost])])
        return np.column_stack([values(*stages(x)) - following, ((x[axes] ** 2).sum(axis=1) - 1) / 2]).ravel()

    def jacobian(x: np.ndarray) -> np.ndarray:
        return np.concatenate([jacobians(*stages(x)), x[axes], -np.ones(count * size), np.ones(size - 1)], axis=None)

    def hessian(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        blocks = _in_chunks(_hessians, *stages(x), weights[rows[:, :-1]])
        blocks[:, range(size, size + 3), range(size, size + 3)] += weights[rows[:, -1:]]
        return blocks[:, *upper].ravel()

    entries = [
        np.broadcast_arrays(rows[:, :-1, None], index[:, None]),
        np.broadcast_arrays(rows[:, -1:], axes),
        (rows[:, :-1], np.concatenate([index[1:, :size], above, [cost]], axis=None)),
        (rows[-1, :-2], below),
    ]
    places: Any = tuple(np.concatenate(part, axis=None) for part in zip(*entries, strict=True))
    low, high = (np.tile(bound, count) for bound in (chain.lower, chain.upper))
    low[:size] = high[:size] = chain.variables[0, :size]
    misses = np.ones(2 * size - 2)
    return ipopt.Program(
        np.r_[0 * index.ravel(), 1, price_of_miss * misses],
        np.r_[low, -np.inf, 0 * misses],
        np.r_[high, np.inf, misses * (np.inf if price_of_miss else 0)],
        constraints,
        jacobian,
        places,
        hessian,
        (index[:, upper[0]].ravel(), index[:, upper[1]].ravel()),
    )


class Shot(NamedTuple):
    variables: np.ndarray
    cost: float
    miss: np.ndarray  # the last state less the goal
    failure: str  # IPOPT's reason for stopping early


def shoot(chain: Chain, price_of_miss: float = 0.0, **options: Any) -> Shot:
    """The nearest minimum. With a `price_of_miss` the goal may be missed, so there always is one."""
    size, cost = chain.variables.size, chain.variables[-1, len(chain.goal)]
    guess = np.r_[chain.variables.ravel(), cost, np.zeros(2 * len(chain.goal))]
    x, failure = ipopt.solve(_program(chain, price_of_miss), guess, **options)
    return Shot(x[:size].reshape(chain.variables.shape), x[size], np.subtract(*x[size + 1 :].reshape(2, -1)), failure)
