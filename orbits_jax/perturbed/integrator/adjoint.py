"""Reverse mode: choose the steps, keep them on a tape, and go back along those same steps.

Going back gives the cotangent of the acceleration at every stage. The gradient by the forces' parameters is then
one pass over all those stages at once, so its cost hardly depends on how many parameters there are.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.vector import select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.program import Indices, picked, replaced
from orbits_jax.parallel import padded
from orbits_jax.perturbed.integrator.derivative_error import Directions, moving_leaves
from orbits_jax.perturbed.integrator.model import Goal, Leg, Model, Step
from orbits_jax.perturbed.integrator.step_control import Outcome, Progress, attempt, departure
from orbits_jax.perturbed.integrator.tableau import NODES

# The steps of one call of a kernel, and the pages that the tape holds besides those for the stops. A longer
# flight keeps its last pages, and is flown again for the earlier ones.
PAGE_STEPS, TAPE_PAGES = 32, 128
# The steps that all rows may have on their tapes at once, at about 100 bytes each.
CPU_STEPS, ACCELERATOR_STEPS = 2**19, 2**25


class Weights(NamedTuple):
    """The cotangents of a row's time and state, and those gathered so far for the leg's end and `mu`."""

    t: Array
    y: Array
    end: Array
    mu: Array


class Stages(NamedTuple):
    """Where a step read the forces, and the cotangents of what it read and of the time that it reached."""

    t: Array
    y: Array
    pull_weights: Array
    reach_weight: Array


def _idle(now: Progress) -> Step:
    """A step whose goal is `NONE`."""
    return Step(now.t, now.y, jnp.zeros_like(now.t), jnp.zeros_like(now.interval), now.interval, now.sides)


# Each of these takes one row, and `vmap` gives it the others.


@kernel(model=None, directions=None, leg=None, now=None)
def _record(model: Model, directions: Directions, leg: Leg, now: Progress) -> tuple[tuple[Progress, Step], bool]:
    """The next page of steps."""

    def take(now: Progress, _: None) -> tuple[Progress, Step]:
        return lax.while_loop(
            lambda last: (last[0].outcome == Outcome.FLYING) & (last[1].goal == Goal.NONE),
            lambda last: attempt(model, directions, leg, last[0]),
            (now, _idle(now)),
        )

    return lax.scan(take, now, length=PAGE_STEPS), True


@kernel(model=None, leg=None, page=None, weights=None)
def _unwind(model: Model, leg: Leg, page: Step, weights: Weights) -> tuple[tuple[Weights, Stages], bool]:
    """The weights at the start of a page, from those at its end."""
    zero, nudges = jnp.zeros_like(leg.mu), jnp.zeros((len(NODES), 3), leg.mu.dtype)

    def back(weights: Weights, step: Step) -> tuple[Weights, Stages]:
        def forth(t: Array, y: Array, end: Array, mu: Array, nudges: Array, delay: Array) -> Any:
            its_leg, its_step = leg._replace(end=end, mu=mu), step._replace(t=t, y=y)
            reached = model.reach(its_leg, its_step) + delay
            stepped = model.advance(its_leg, its_step, reached, nudges)
            return Weights(reached, stepped.y, end, mu), (t + stepped.elapsed * leg.units.time, stepped.states)

        _, pulled, where = jax.vjp(forth, step.t, step.y, leg.end, leg.mu, nudges, zero, has_aux=True)
        *earlier, pull_weights, reach_weight = pulled(weights)
        return Weights(*earlier), Stages(where[0], where[1], pull_weights, reach_weight)

    def skip(weights: Weights, step: Step) -> tuple[Weights, Stages]:
        return weights, Stages(nudges[:, 0], jnp.tile(nudges, 2), nudges, zero)

    def turn(weights: Weights, step: Step) -> tuple[Weights, Stages]:
        return lax.cond(step.goal == Goal.NONE, skip, back, weights, step)

    return lax.scan(turn, weights, page, reverse=True), True


def _by_parameters(model: Model, moving: Indices, leg: Leg, page: Step, stages: Stages) -> list[Array]:
    """What one page of all rows adds to the gradients by the model's moving arrays."""
    # A place with no step repeats one that has, with no weight, so that no NaN arises there.
    used = page.goal.ravel() != Goal.NONE
    row, place = jnp.divmod(jnp.where(used, jnp.arange(len(used)), jnp.argmax(used)), PAGE_STEPS)
    legs, (steps, stages) = jax.tree.map(lambda x: x[row], leg), jax.tree.map(lambda x: x[row, place], (page, stages))

    def work(model: Model, leg: Leg, step: Step, stages: Stages) -> Array:
        pulls = jax.vmap(partial(model.pull, leg, step))(stages.t, stages.y)
        return (pulls * stages.pull_weights).sum() + model.reach(leg, step) * stages.reach_weight

    def total(free: list[Array]) -> Array:
        return jnp.where(used, jax.vmap(partial(work, replaced(model, moving, free)))(legs, steps, stages), 0).sum()

    return [jnp.where(used.any(), x, 0) for x in jax.grad(total)(picked(jax.tree.leaves(model), moving))]


def _no_gradients(model: Model, moving: Indices) -> list[Array]:
    return [*map(jnp.zeros_like, picked(jax.tree.leaves(model), moving))]


def _sweep(
    model: Model, directions: Directions, moving: Indices, pages: int, leg: Leg, y: Array, weights: Weights
) -> tuple[Weights, list[Array]]:
    """The weights at the start of some rows, and the gradients by the model's moving arrays."""
    first = jax.vmap(partial(departure, model, directions))(leg, y)
    record, unwind = jax.vmap(partial(_record, model, directions)), jax.vmap(partial(_unwind, model))

    def write(carry: Any) -> Any:
        count, lengths, now, tape = carry
        lengths, (now, page) = lengths + (now.outcome == Outcome.FLYING).astype(np.int32), record(leg, now)
        tape = jax.tree.map(lambda x, new: lax.dynamic_update_index_in_dim(x, new, count % pages, 0), tape, page)
        return count + 1, lengths, now, tape

    def stretch(carry: Any) -> Any:
        limit, failed, tape, *sums = carry

        def unfinished(carry: Any) -> Array:
            return (carry[0] < limit) & (carry[2].outcome == Outcome.FLYING).any()

        # This one place in the code makes every flight, so each one takes the same steps.
        count, lengths, now, tape = lax.while_loop(unfinished, write, (np.int32(0), 0 * first.interval, first, tape))
        failed |= now.outcome == Outcome.FAILED

        def read(done: Array, sums: Any) -> Any:
            page = jax.tree.map(lambda x: x[(count - 1 - done) % pages], tape)
            page = page._replace(goal=jnp.where(failed[:, None], 0, page.goal))
            weights, stages = unwind(leg, page, sums[0])
            added = _by_parameters(model, moving, leg, page, stages) if moving else []
            return [weights, jax.tree.map(jnp.add, sums[1], added)]

        sums = lax.fori_loop(np.int32(0), jnp.minimum(count, pages), read, sums)
        return jnp.minimum(count - pages, jnp.where(failed, 0, lengths).max()), failed, tape, *sums

    tape = jax.tree.map(lambda x: jnp.zeros((pages, len(y), PAGE_STEPS, *x.shape[1:]), x.dtype), _idle(first))
    start = np.int32(2**31 - 1), jnp.zeros(len(y), bool), tape, weights, _no_gradients(model, moving)
    _, failed, _, found, gradients = lax.while_loop(lambda carry: carry[0] > 0, stretch, start)
    # A row with no answer has no weight. If one has weight and fails here, its derivative alone is out of reach.
    lost = failed & lax.stop_gradient((weights.t != 0) | (weights.y != 0).any(axis=1))
    found = jax.vmap(lambda lost, x: select(lost, jax.tree.map(lambda part: part * jnp.nan, x), x))(lost, found)
    return found, [jnp.where(lost.any(), jnp.nan, x) for x in gradients]


def pull_back(
    model: Model, directions: Directions, watched: Model, leg: Leg, y: Array, weights: Weights
) -> tuple[Model, Weights]:
    """The cotangents of the watched arrays of the model, and those of each row at its start."""
    moving = moving_leaves(watched)
    pages = min(TAPE_PAGES, model.max_steps // PAGE_STEPS + 1) + len(model.stops) // PAGE_STEPS
    room = max((CPU_STEPS if jax.default_backend() == "cpu" else ACCELERATOR_STEPS) // (pages * PAGE_STEPS), 16)
    count = -(-len(y) // room)
    size = -(-len(y) // count)

    def add_group(gradients: list[Array], rows: Any) -> tuple[list[Array], Weights]:
        found, added = _sweep(model, directions, moving, pages, *rows)
        return jax.tree.map(jnp.add, gradients, added), found

    # The rows that fill the last group have no weight.
    weights = jax.tree.map(lambda x: jnp.pad(x, [(0, count * size - len(x))] + [(0, 0)] * (x.ndim - 1)), weights)
    groups = jax.tree.map(lambda x: padded(x, count, size), (leg, y, weights))
    gradients, found = lax.scan(add_group, _no_gradients(model, moving), groups)
    found = jax.tree.map(lambda x: x.reshape(count * size, *x.shape[2:])[: len(y)], found)
    return replaced(model, moving, gradients), found
