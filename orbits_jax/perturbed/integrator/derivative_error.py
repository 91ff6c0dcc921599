"""The local error of a step's derivatives. They can need short steps where the state does not, as under zero thrust.

A derivative `d` obeys the variational equation `d' = A d + g`, where `g` is the force's own derivative by the
parameter. One probe follows `A` in a direction that nothing favours, and one for each array of parameters integrates
its `g`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.kernels.floats import epsilon
from orbits_jax.kernels.program import Indices, picked, replaced
from orbits_jax.perturbed.integrator import methods
from orbits_jax.perturbed.integrator.model import Leg, Model, Step
from orbits_jax.perturbed.integrator.tableau import ERROR_WEIGHTS

# Each probe costs a derivative of the force. So arrays beyond this many share their probes, and so do the arrays of one
# force that have more than `LARGE` numbers, which are the layers of a network as a rule.
MOST_PROBES, LARGE = 6, 32

# Over a step that resolves a smooth function, the error estimate is a smaller part than this of its change.
SMOOTH = 1e-3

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
    owners = [k for k, force in enumerate(forces) for _ in jax.tree.leaves(force)]
    families: dict[Any, list[int]] = {}
    for k in moving_leaves(watched):
        families.setdefault(("force", owners[k]) if leaves[k].size > LARGE else k, []).append(k)
    groups: list[set[int]] = [set() for _ in range(min(len(families), MOST_PROBES))]
    for place, family in enumerate(families.values()):
        groups[place % MOST_PROBES].update(family)
    return tuple(
        [_unfavoured(x.shape, x.dtype) if k in group else None for k, x in enumerate(leaves)] for group in groups
    )


def first_probes(directions: Directions, y: Array) -> Probes:
    return Probes(_unfavoured(y.shape, y.dtype), jnp.zeros(len(directions), y.dtype))


def _forcing(direction: list[Array | None], model: Model, leg: Leg, step: Step, point: methods.Point) -> Array:
    """`g` at one stage."""
    moving = tuple(k for k, x in enumerate(direction) if x is not None)
    t = step.t + point.elapsed * leg.units.time

    def perturbation(*free: Array) -> Array:
        return replace(model, forces=replaced(model.forces, moving, free)).perturbation(leg, step, t, point.y)

    return jax.jvp(perturbation, picked(jax.tree.leaves(model.forces), moving), picked(direction, moving))[1]


def _error_estimate(values: Array) -> Array:
    """For the integral of a vector over a step of length 1, from its values at the stages."""
    return abs((ERROR_WEIGHTS.astype(values.dtype)[:, None] * (values - values[:1])).sum(0)).sum()


def _jumps(values: Array) -> Array:
    """Whether a vector is discontinuous within a step, from its values at the stages."""
    change, rounding = abs(values - values[:1]).sum(1).max(), 100 * epsilon(values) * abs(values[0]).sum()
    return _error_estimate(values) > SMOOTH * change + rounding


def _tolerance(rtol: Array, at_kink: Array) -> Array:
    """What a step's error in a derivative may be.

    At a kink of the force, such as a ReLU's, `A` and `g` jump. The state's error there goes as the square of the step,
    and the derivative's as the step itself. So the usual tolerance would cost dozens of steps at each of a network's
    hundreds of kinks. The one here is near what the state's own steps give at a loose `rtol`, and tightens faster.
    """
    root = jnp.sqrt(rtol)
    usual = 10 * root * jnp.sqrt(root)
    return jnp.where(at_kink, jnp.maximum(usual, jnp.minimum(10 * root, 1e5 * rtol)), usual)


def probed_advance(
    model: Model, directions: Directions, leg: Leg, step: Step, end_time: Array, probes: Probes, time_scale: Array
) -> tuple[methods.Stepped, Array, Probes]:
    """`model.advance`, the error of its derivatives as a multiple of their tolerance, and the probes after it."""
    fixed_leg, length = lax.stop_gradient((leg, abs(end_time - step.t)))

    def at_stage(point: methods.Point) -> tuple[Array, tuple[Array, list[Array]]]:
        # Within the stage, the compiler sees that the probes and the slope share the force's value.
        fixed = lax.stop_gradient((model, leg, step, point))
        forcings = [_forcing(direction, *fixed) for direction in directions]
        perturbation = model.perturbation(leg, step, step.t + point.elapsed * leg.units.time, point.y)
        return point.slope(perturbation), (perturbation, forcings)

    def advance(y: Array) -> methods.Stepped:
        return methods.step(model.reference(leg, step._replace(y=y), end_time), at_stage)

    if model.has_user_code:
        stepped, change = jax.jvp(advance, (step.y,), (probes.direction,))
        change = lax.stop_gradient(change)
        size = abs(change.y).sum()
        error, direction, at_kink = abs(change.error).sum() / size, change.y / size, _jumps(change.extras[0])
        direction = jnp.where(jnp.isfinite(direction).all(), direction, probes.direction)
    else:  # the library's forces vary with the state only where they act on it, so its own error covers `A`
        stepped, error, direction = advance(step.y), jnp.zeros_like(length), probes.direction
        at_kink = jnp.asarray(False)

    peaks, span = [], jnp.minimum(time_scale, abs(fixed_leg.end - fixed_leg.start))
    for g, peak in zip(lax.stop_gradient(stepped.extras[1]), lax.stop_gradient(probes.peaks), strict=True):
        peaks.append(jnp.maximum(peak, abs(g).sum(1).max()))
        miss = _error_estimate(g)
        error = jnp.maximum(error, jnp.where(miss > 0, miss / peaks[-1] * (length / span), 0))
    error /= _tolerance(fixed_leg.rtol, at_kink)
    # A derivative that is not finite gains nothing from shorter steps.
    return stepped, jnp.where(jnp.isfinite(error), error, 0), Probes(direction, jnp.array(peaks, length.dtype))
