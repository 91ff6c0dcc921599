"""Many walkers go downhill by BFGS, each at its own pace: a step prices one trial point of each, with its gradient.

A line search that asks only for the weak Wolfe conditions lets BFGS follow a kinked valley (Lewis and Overton, 2013).
A library's optimiser would make all walkers wait for the slowest line search. Here the walkers are the last axis.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.mission.search.objective import Guide, priced

LONGEST_STEP = 0.1
# BFGS soon mends a guess of the inverse curvature that is too large, but crawls from one that is too small.
FIRST_REACH = 3.0

_NEW, _MOVED, _SEARCHING = range(3)  # a walker knows nothing; or all but its cost, whose softness changed; or all


class Walkers(NamedTuple):
    place: Any  # (n, walkers), without bounds: `_folded` puts it in the unit cube
    cost: Any
    gradient: Any
    inverse: Any  # of the Hessian, (n, n, walkers)
    direction: Any
    length: Any  # of the next trial, which lies between two that were too `short` and too `long`
    short: Any
    long: Any
    softness: Any
    stage: Any


def idle(size: int, count: int) -> Walkers:
    scalar, vector, inverse = (np.zeros((size,) * rank + (count,)) for rank in range(3))
    return Walkers._make([vector, scalar, vector, inverse, vector, *[scalar] * 4, scalar.astype(int)])


def _folded(place: Any) -> Any:
    """A wave between 0 and 1 with level crests, so that a minimum on a bound is a smooth one."""
    t = abs(place - 2 * (place / 2).round())
    return t * t * (3 - 2 * t)


def points_of(walkers: Walkers) -> np.ndarray:
    return _folded(np.asarray(walkers.place)).T


def restarted(walkers: Walkers, new: np.ndarray, points: np.ndarray, softness: np.ndarray) -> Walkers:
    """The `new` ones start at `points`, and all get this softness."""
    place, moved = np.array(walkers.place), softness != np.asarray(walkers.softness)
    place[:, new] = 0.5 - np.sin(np.arcsin(1 - 2 * np.clip(points.T, 0.003, 0.997)) / 3)  # off the crests
    stage = np.where(new, _NEW, np.where(moved, _MOVED, walkers.stage))
    return walkers._replace(place=place, softness=softness, stage=stage)


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=0)


def _product(matrix: Array, vector: Array) -> Any:
    """XLA is quicker with a short sum that is written out."""
    return sum(map(jnp.multiply, matrix, vector)) if len(vector) <= 64 else _dot(matrix, vector[:, None])


def _next_length(old: Walkers, cost: Array, slope: Array, short: Array, long: Array) -> Array:
    parabola = jnp.nan_to_num(-slope * old.length**2 / (2 * (cost - old.cost - slope * old.length)))
    between = jnp.where(short == 0, jnp.clip(parabola, 0.1 * long, 0.5 * long), (short + long) / 2)
    return jnp.where(long == jnp.inf, 3 * old.length, between)


def _step(price: Any, old: Walkers) -> Walkers:
    new, searching = old.stage == _NEW, old.stage == _SEARCHING
    move = jnp.where(searching, old.length * old.direction, 0)
    cost, pull_back = jax.vjp(partial(price, softness=old.softness), old.place + move)
    (gradient,) = pull_back(jnp.ones_like(cost))
    slope, end_slope = _dot(old.gradient, old.direction), _dot(gradient, old.direction)
    lower = (cost <= old.cost + 1e-4 * old.length * slope) & jnp.isfinite(end_slope)
    accepted = searching & lower & (end_slope >= 0.9 * slope) & (end_slope > slope)

    # With s the move and y the change of gradient, H gains s w' + w s'. H y needs no product of its own.
    turned, rho = _product(old.inverse, gradient), 1 / (old.length * (end_slope - slope))
    h_y = turned + old.direction
    w = jnp.where(accepted, (1 + rho * _dot(gradient - old.gradient, h_y)) * rho / 2 * move - rho * h_y, 0)
    s, scale = jnp.where(accepted, move, 0), FIRST_REACH / jnp.sqrt(_dot(gradient, gradient) + 1e-300)
    inverse = jnp.where(new, jnp.eye(len(s))[..., None] * scale, old.inverse + s[:, None] * w + w[:, None] * s)
    direction = -jnp.where(new, scale * gradient, turned + s * _dot(w, gradient) + w * _dot(s, gradient))

    length = jnp.minimum(1, LONGEST_STEP / abs(direction).max(axis=0))
    onward: Any = old.place + move, cost, gradient, direction, length, 0.0, jnp.inf
    short, long = jnp.where(lower, old.length, old.short), jnp.where(lower, old.long, old.length)
    again = old.place, old.cost, old.gradient, old.direction, _next_length(old, cost, slope, short, long), short, long
    chosen = [jnp.where(accepted | ~searching, a, b) for a, b in zip(onward, again, strict=True)]
    return Walkers._make([*chosen[:3], inverse, *chosen[3:], old.softness, jnp.full_like(old.stage, _SEARCHING)])


@partial(jax.jit, donate_argnums=3)
def walk(guide: Guide, lower: np.ndarray, upper: np.ndarray, walkers: Walkers, steps: int) -> Walkers:
    def price(place: Array, softness: Array) -> Array:
        return priced(guide, jnp.minimum(lower + _folded(place).T * (upper - lower), upper), softness)

    return lax.fori_loop(0, steps, lambda _, old: _step(price, old), walkers)
