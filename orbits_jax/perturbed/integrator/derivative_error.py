"""The error of a step's derivatives. A state can need no steps where they do, as under no thrust.

A derivative `d` obeys `d' = A d + g`, where `g` is the force's own derivative by the parameter. One probe follows
`A` in a direction that nothing favours, and one for each array of parameters integrates its `g`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.kernels.program import Indices, picked, replaced
from orbits_jax.perturbed.integrator.methods import Stepped
from orbits_jax.perturbed.integrator.model import Leg, Model, Step
from orbits_jax.perturbed.integrator.tableau import ERROR_WEIGHTS

# Arrays beyond this many share their probes.
MOST_PROBES = 6

# For each probe, a direction for each array of the forces, or None where that stays fixed.
Directions = tuple[list[Array | None], ...]


class Probes(NamedTuple):
    direction: Array  # of the state
    peaks: Array  # the largest `g` so far, of each probe


def _unfavoured(shape: tuple[int, ...], dtype: Any) -> Array:
    """Fixed numbers between 1 and 2, of either sign, with no pattern that a force would share."""
    rng = np.random.default_rng(shape)
    return jnp.asarray(rng.uniform(1, 2, shape) * rng.choice([-1, 1], shape), dtype)


def moving_leaves(watched: Any) -> Indices:
    return tuple(k for k, flag in enumerate(jax.tree.leaves(watched)) if flag)


def directions_of(watched: Sequence[Any], forces: Sequence[Any]) -> Directions:
    leaves = jax.tree.leaves(forces)
    moving = moving_leaves(watched)
    groups = [moving[first::MOST_PROBES] for first in range(min(len(moving), MOST_PROBES))]
    return tuple(
        [_unfavoured(x.shape, x.dtype) if k in group else None for k, x in enumerate(leaves)] for group in groups
    )


def first_probes(directions: Directions, y: Array) -> Probes:
    return Probes(_unfavoured(y.shape, y.dtype), jnp.zeros(len(directions), y.dtype))


def _forcing(model: Model, direction: list[Array | None], leg: Leg, step: Step, t: Array, y: Array) -> Array:
    leaves, moving = jax.tree.leaves(model.forces), tuple(k for k, x in enumerate(direction) if x is not None)

    def pull(*free: Array) -> Array:
        return replace(model, forces=replaced(model.forces, moving, free)).pull(leg, step, t, y)

    return jax.jvp(pull, picked(leaves, moving), picked(direction, moving))[1]


def probed_advance(
    model: Model, directions: Directions, leg: Leg, step: Step, t: Array, probes: Probes, time_scale: Array
) -> tuple[Stepped, Array, Probes]:
    """`model.advance`, the relative error of its derivatives, and the probes after it."""
    if model.foreign:
        stepped, change = jax.jvp(lambda y: model.advance(leg, step._replace(y=y), t), (step.y,), (probes.direction,))
        size = lax.stop_gradient(abs(change.y).sum())
        error, direction = lax.stop_gradient((abs(change.error).sum() / size, change.y / size))
        direction = jnp.where(jnp.isfinite(direction).all(), direction, probes.direction)
    else:  # the library's forces vary with the state only where they act on it, so its own error covers `A`
        stepped, error, direction = model.advance(leg, step, t), jnp.zeros_like(t), probes.direction
    model, leg, step, t, fixed, peaks = lax.stop_gradient((model, leg, step, t, stepped, probes.peaks))

    def forcings(stage: tuple[Array, Array]) -> Array:
        time = step.t + stage[0] * leg.units.time
        return jnp.stack([_forcing(model, direction, leg, step, time, stage[1]) for direction in directions])

    if directions:
        g = lax.map(forcings, (fixed.elapsed, fixed.states))
        peaks = jnp.maximum(peaks, abs(g).sum(2).max(0))
        miss = abs((ERROR_WEIGHTS.astype(g.dtype)[:, None, None] * (g - g[:1])).sum(0)).sum(1)
        span = jnp.minimum(time_scale, abs(leg.end - leg.start))
        error = jnp.maximum(error, jnp.where(miss > 0, miss / peaks * (abs(t - step.t) / span), 0).max())
    # A derivative that is not finite gains nothing from shorter steps.
    return stepped, jnp.where(jnp.isfinite(error), error, 0), Probes(direction, peaks)
