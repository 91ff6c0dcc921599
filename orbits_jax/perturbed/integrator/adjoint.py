"""Reverse mode, as one kernel: integrate again with the steps on a tape, and go back along those same steps.

This is the discrete adjoint, so it is the exact derivative of what was integrated. Time and memory follow the steps
that are taken. The tape holds one block of steps. A longer arc leaves a checkpoint at the start of each block, and its
earlier blocks are integrated again from those.
"""

from functools import partial
from math import ceil, log
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.vector import select
from orbits_jax.kernels import kernel, row_sums
from orbits_jax.kernels.cotangents import factored
from orbits_jax.kernels.program import Indices, Target, current_target, picked, replaced
from orbits_jax.kernels.tapes import blank_tape, entry_at, written
from orbits_jax.kernels.user_code import without_vjp_rules
from orbits_jax.perturbed.integrator import methods
from orbits_jax.perturbed.integrator.derivative_error import Directions, directions_of, moving_leaves
from orbits_jax.perturbed.integrator.model import Goal, Leg, Model, Step
from orbits_jax.perturbed.integrator.step_control import Outcome, Progress, attempt, first_progress, most_effort
from orbits_jax.perturbed.integrator.tableau import NODES, WEIGHTS

# The steps of a block, at about 80 bytes each. A CPU has a tape for each lane of each core, and touches only the part
# that it uses. A GPU has one for each of very many threads, and XLA copies the whole tape at every step.
BLOCK_STEPS = {Target.CPU: 4096, Target.GPU: 256, Target.XLA: 64}
# The checkpoints that each level keeps. A level's lie this many times further apart than those of the one below.
RADIX = 32


class Cotangents(NamedTuple):
    """Those of a row's time and state, and those gathered so far for the leg's end and `mu`."""

    t: Array
    y: Array
    end: Array
    mu: Array


def _step_back(
    model: Model, moving: Indices, leg: Leg, step: Step, later: Cotangents, gradients: list[Array]
) -> tuple[Cotangents, list[Array]]:
    """The cotangents at a step's start from those at its end, and the gradients by the model with its share added."""
    parameters, dtype = picked(jax.tree.leaves(model), moving), step.y.dtype

    def set_out(t: Array, y: Array, end: Array, mu: Array, free: list[Array]) -> tuple[Array, methods.Reference]:
        its_leg, its_step = leg._replace(end=end, mu=mu), step._replace(t=t, y=y)
        end_time = replaced(model, moving, free).end_time(its_leg, its_step)
        return end_time, model.reference(its_leg, its_step, end_time)

    (_, reference), back_from_reference = jax.vjp(set_out, step.t, step.y, leg.end, leg.mu, parameters)
    departures, last = methods.step(reference, lambda point: (model.slope(leg, step, point), None)).departures
    of_reference, of_last = jax.vjp(methods.end_state, reference, last)[1](later.y)

    def stage_back(sums: Any, from_later_stages: Array, inputs: tuple[Array, Array, Array]) -> tuple[Any, Array, Any]:
        node, weight, departure = inputs

        def slope(t: Array, reference: methods.Reference, departure: Array, free: list[Array]) -> Array:
            return replaced(model, moving, free).slope(leg, step._replace(t=t), reference.point(node, departure))

        def cotangents() -> tuple[Any, list[Array]]:
            back = jax.vjp(slope, step.t, reference, departure, parameters)[1]
            of_t, of_reference, of_departure, of_parameters = back(from_later_stages + weight * of_last)
            return ((of_t, of_reference), of_departure), of_parameters

        (shares, of_departure), of_parameters = factored(cotangents)
        return jax.tree.map(jnp.add, sums, shares), of_departure, of_parameters

    inputs = NODES.astype(dtype), WEIGHTS.astype(dtype), departures
    sums = jnp.zeros_like(step.t), of_reference
    (through_stages, of_reference), _, by_stages = methods.through_stages(stage_back, sums, inputs, dtype, reverse=True)

    def at_start() -> tuple[Any, list[Array]]:
        *of_start, of_parameters = back_from_reference((later.t, of_reference))
        return of_start, of_parameters

    (of_t, of_y, of_end, of_mu), by_end_time = factored(at_start)
    gradients = jax.tree.map(lambda x: x[None], by_end_time).added_to(by_stages.added_to(gradients))
    return Cotangents(of_t + through_stages, of_y, later.end + of_end, later.mu + of_mu), gradients


def _integer(value: int) -> Array:
    return jnp.asarray(value, np.int32)


class _Checkpoints(NamedTuple):
    """Where the progress at the start of each block is kept.

    Level `k` keeps the latest blocks whose index ends in `k` zeros in base `RADIX`. Going back, an arc of `RADIX^k`
    blocks is then integrated `k + 1` times in all.
    """

    levels: int

    def _level(self, block: Array) -> tuple[Array, Array]:
        """A block's level, and the spacing of that level's checkpoints."""
        level, spacing = _integer(0), _integer(1)
        for k in range(1, self.levels):
            is_multiple = block & (RADIX**k - 1) == 0
            level, spacing = jnp.where(is_multiple, k, level), jnp.where(is_multiple, RADIX**k, spacing)
        return level, spacing

    def slot(self, block: Array) -> Array:
        level, spacing = self._level(block)
        return level * RADIX + (lax.div(block, spacing) & (RADIX - 1))

    def latest_before(self, block: Array) -> Array:
        """The nearest earlier block whose checkpoint is still kept."""
        return block - self._level(block)[1]


class _Recording(NamedTuple):
    block: Array  # the index of the next block
    now: Progress
    steps: Array  # on the tape
    tape: Step
    checkpoints: Progress


def _record_block(model: Model, directions: Directions, leg: Leg, plan: _Checkpoints, state: _Recording) -> _Recording:
    def has_room(carry: tuple[Progress, Array, Step]) -> Array:
        now, count, tape = carry
        return (now.outcome == Outcome.RUNNING) & (count < len(tape.t))

    def try_step(carry: tuple[Progress, Array, Step]) -> tuple[Progress, Array, Step]:
        now, count, tape = carry
        later, step = attempt(model, directions, leg, now)
        return later, count + (step.goal != Goal.NONE).astype(np.int32), written(tape, count, step)

    checkpoints = written(state.checkpoints, plan.slot(state.block), state.now)
    now, count, tape = lax.while_loop(has_room, try_step, (state.now, _integer(0), state.tape))
    return _Recording(state.block + 1, now, count, tape, checkpoints)


class _Sweep(NamedTuple):
    limit: Array  # the blocks before this one are still to be reversed
    recording: _Recording
    failed: Array
    cotangents: Cotangents
    gradients: list[Array]


@kernel(model=None, directions=None, leg=None, y=None, at_end=None)
def _adjoint(
    model: Model, directions: Directions, moving: Indices, leg: Leg, y: Array, at_end: Cotangents
) -> tuple[tuple[Cotangents, list[Array]], bool]:
    """One row's cotangents at its start, and its gradients by the model's moving arrays. `vmap` adds the rows."""
    block_steps, first = BLOCK_STEPS[current_target()], first_progress(model, directions, leg, y)
    most_blocks = most_effort(model, for_derivatives=True) // block_steps + 2
    plan = _Checkpoints(max(ceil(log(most_blocks, RADIX)), 2))

    def reverse_last_block(sweep: _Sweep) -> _Sweep:
        # Every integration is made by this one piece of code, so each takes the same steps. Their control
        # uses forward mode, which a force with a `custom_vjp` would refuse.
        recording = lax.while_loop(
            lambda state: (state.block < sweep.limit) & (state.now.outcome == Outcome.RUNNING),
            partial(_record_block, without_vjp_rules(model), directions, leg, plan),
            sweep.recording,
        )
        failed = recording.now.outcome == Outcome.FAILED

        def step_back(carry: tuple[Array, Cotangents, list[Array]]) -> tuple[Array, Cotangents, list[Array]]:
            count, cotangents, gradients = carry
            step = entry_at(recording.tape, count - 1)
            return count - 1, *_step_back(model, moving, leg, step, cotangents, gradients)

        count = jnp.where(failed, 0, recording.steps)
        at_end = count, sweep.cotangents, sweep.gradients
        _, cotangents, gradients = lax.while_loop(lambda carry: carry[0] > 0, step_back, at_end)
        limit = jnp.where(failed, 0, recording.block - 1)
        restart = jnp.maximum(plan.latest_before(limit), 0)
        now = entry_at(recording.checkpoints, plan.slot(restart))
        return _Sweep(limit, recording._replace(block=restart, now=now), failed, cotangents, gradients)

    tape = blank_tape(Step(first.t, first.y, first.h, _integer(0), first.interval, first.sides), block_steps)
    recording = _Recording(_integer(0), first, _integer(0), tape, blank_tape(first, plan.levels * RADIX))
    zeros = [*map(jnp.zeros_like, picked(jax.tree.leaves(model), moving))]
    start = _Sweep(_integer(most_blocks), recording, jnp.asarray(False), at_end, zeros)
    end = lax.while_loop(lambda sweep: sweep.limit > 0, reverse_last_block, start)
    # A row with no answer has no cotangent. If one that has fails here, its derivative alone is out of reach.
    is_lost = end.failed & lax.stop_gradient((at_end.t != 0) | (at_end.y != 0).any())
    found = end.cotangents, end.gradients
    return select(is_lost, jax.tree.map(lambda x: x * jnp.nan, found), found), True


def pull_back(model: Model, watched: Model, leg: Leg, y: Array, at_end: Cotangents) -> tuple[Model, Cotangents]:
    """The cotangents of the watched arrays of the model, and those of each row at its start."""
    moving, directions = moving_leaves(watched), directions_of(watched.forces, model.forces)
    rows, structure = jax.tree.flatten((leg, y, at_end))

    def of_rows(*rows: Array) -> list[Array]:
        return jax.tree.leaves(
            jax.vmap(partial(_adjoint, model, directions, moving))(*jax.tree.unflatten(structure, rows))
        )

    shared = [(1, *x.shape) for x in picked(jax.tree.leaves(model), moving)]
    results = row_sums.summed(of_rows, rows, 1, [*(x.shape for x in at_end), *shared])
    at_start, gradients = Cotangents(*results[: len(at_end)]), [x[0] for x in results[len(at_end) :]]
    return replaced(model, moving, gradients), at_start
