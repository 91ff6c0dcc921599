"""A batch of independent BFGS minimisations, called walkers, which lie along the last axis of every array.

Each step evaluates the cost and its gradient at one trial point of every walker, wherever it is in its line search. A
library's optimiser would make all of them wait for the slowest line search. The line search asks only for the weak
Wolfe conditions, which lets BFGS follow a valley in which the cost is not smooth (Lewis and Overton, 2013).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.mission.search.objective import SmoothedCost, evaluate

LONGEST_STEP = 0.1
# The scale of the first inverse Hessian. BFGS soon corrects one that is too large, but crawls if it is too small.
FIRST_SCALE = 3.0

_NEW = 0  # a walker has only a position
_STALE = 1  # its smoothing has changed, so its cost must be evaluated again
_SEARCHING = 2  # it is in a line search


class Walkers(NamedTuple):
    position: Any  # (n, walkers), unbounded: `_folded` maps it into the unit cube
    cost: Any
    gradient: Any
    inverse_hessian: Any  # (n, n, walkers)
    direction: Any
    length: Any  # of the next trial step, which lies between the two lengths below
    too_short: Any
    too_long: Any
    smoothing: Any
    phase: Any  # _NEW, _STALE or _SEARCHING


def blank_walkers(size: int, count: int) -> Walkers:
    scalar, vector, matrix = np.zeros(count), np.zeros((size, count)), np.zeros((size, size, count))
    return Walkers(vector, scalar, vector, matrix, vector, scalar, scalar, scalar, scalar, scalar.astype(int))


def _folded(position: Any) -> Any:
    """A periodic map onto [0, 1] with zero slope at both ends, so that a minimum on a bound is a smooth one."""
    t = abs(position - 2 * (position / 2).round())
    return t * t * (3 - 2 * t)


def points_of(walkers: Walkers) -> np.ndarray:
    """The walkers' points in the unit cube, `(walkers, n)`."""
    return _folded(np.asarray(walkers.position)).T


def restarted(walkers: Walkers, new: np.ndarray, points: np.ndarray, smoothing: np.ndarray) -> Walkers:
    """Start the walkers that `new` selects at `points`, and set the smoothing of all."""
    inside = np.clip(points.T, 0.003, 0.997)  # on a bound, the gradient would be zero
    position = np.array(walkers.position)
    position[:, new] = 0.5 - np.sin(np.arcsin(1 - 2 * inside) / 3)  # the inverse of `_folded`
    is_stale = smoothing != np.asarray(walkers.smoothing)
    phase = np.where(new, _NEW, np.where(is_stale, _STALE, walkers.phase))
    return walkers._replace(position=position, smoothing=smoothing, phase=phase)


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=0)


def _product(matrix: Array, vector: Array) -> Any:
    """A symmetric matrix times a vector. XLA is faster if a short sum is written out."""
    return sum(map(jnp.multiply, matrix, vector)) if len(vector) <= 64 else _dot(matrix, vector[:, None])


def _next_length(old: Walkers, cost: Array, slope: Array, too_short: Array, too_long: Array) -> Array:
    """Extend the step until it is too long, and then interpolate or bisect."""
    vertex = jnp.nan_to_num(-slope * old.length**2 / (2 * (cost - old.cost - slope * old.length)))
    between = jnp.where(too_short == 0, jnp.clip(vertex, 0.1 * too_long, 0.5 * too_long), (too_short + too_long) / 2)
    return jnp.where(too_long == jnp.inf, 3 * old.length, between)


def _step(cost_at: Callable[..., Array], old: Walkers) -> Walkers:
    new, searching = old.phase == _NEW, old.phase == _SEARCHING
    move = jnp.where(searching, old.length * old.direction, 0)
    cost, pull_back = jax.vjp(partial(cost_at, smoothing=old.smoothing), old.position + move)
    (gradient,) = pull_back(jnp.ones_like(cost))

    # The weak Wolfe conditions: the cost has decreased enough, and the slope has risen enough.
    slope, end_slope = _dot(old.gradient, old.direction), _dot(gradient, old.direction)
    decreased = (cost <= old.cost + 1e-4 * old.length * slope) & jnp.isfinite(end_slope)
    accepted = searching & decreased & (end_slope >= 0.9 * slope) & (end_slope > slope)

    # With s the move and y the change of gradient g, the inverse Hessian H gains s w' + w s'. The old direction is
    # -H times the old gradient, so H y needs no product of its own.
    h_g = _product(old.inverse_hessian, gradient)
    rho = 1 / (old.length * (end_slope - slope))
    h_y = h_g + old.direction
    w = jnp.where(accepted, (1 + rho * _dot(gradient - old.gradient, h_y)) * rho / 2 * move - rho * h_y, 0)
    s = jnp.where(accepted, move, 0)
    scale = FIRST_SCALE / jnp.sqrt(_dot(gradient, gradient) + 1e-300)
    first_inverse = jnp.eye(len(s))[..., None] * scale
    inverse = jnp.where(new, first_inverse, old.inverse_hessian + s[:, None] * w + w[:, None] * s)
    direction = -jnp.where(new, scale * gradient, h_g + s * _dot(w, gradient) + w * _dot(s, gradient))

    # A walker either begins a line search at the trial point, or continues its line search with another length.
    length = jnp.minimum(1, LONGEST_STEP / abs(direction).max(axis=0))
    begun: Any = old.position + move, cost, gradient, direction, length, 0.0, jnp.inf
    too_short = jnp.where(decreased, old.length, old.too_short)
    too_long = jnp.where(decreased, old.too_long, old.length)
    next_length = _next_length(old, cost, slope, too_short, too_long)
    continued = old.position, old.cost, old.gradient, old.direction, next_length, too_short, too_long
    chosen = [jnp.where(accepted | ~searching, a, b) for a, b in zip(begun, continued, strict=True)]
    return Walkers._make([*chosen[:3], inverse, *chosen[3:], old.smoothing, jnp.full_like(old.phase, _SEARCHING)])


@partial(jax.jit, donate_argnums=3, static_argnums=4)
def walk(function: SmoothedCost, lower: np.ndarray, upper: np.ndarray, walkers: Walkers, steps: int) -> Walkers:
    """Advance every walker by `steps` evaluations. That is a constant, so a GPU does not ask the host after each."""

    def cost_at(position: Array, smoothing: Array) -> Array:
        x = jnp.minimum(lower + _folded(position).T * (upper - lower), upper)
        return evaluate(function, x, smoothing)

    return lax.fori_loop(0, steps, lambda _, old: _step(cost_at, old), walkers)
