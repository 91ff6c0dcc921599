"""Step-size control for one row. No derivative passes through the choice of a step."""

from enum import IntEnum
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import sign
from orbits_jax.core.vector import select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.perturbed.integrator.derivative_error import Directions, Probes, first_probes, probed_advance
from orbits_jax.perturbed.integrator.event_location import crossing_of
from orbits_jax.perturbed.integrator.methods import halves
from orbits_jax.perturbed.integrator.model import MAX_STEPS, Goal, Leg, Model, Step

# Cowell's steps on a circular orbit span about this many times `rtol^(1/8)` radians. No step may span more, or Encke's
# would grow while the perturbation is zero and then jump over it.
USUAL_ANGLE, MOST_ANGLE = 4.5, 0.5
# The library's own forces are smooth, or declare where they switch, so they cannot hide within a step. Under those the
# limit on Encke's steps stops here, where the error is already near that of rounding. The tolerance can still ask for
# shorter ones.
LEAST_ENCKE_ANGLE = 0.15
# Each of Newton's steps onto a surface doubles the order to which the derivatives of its time are exact.
NEWTON_STEPS = 2
# So that that limit does not end a long arc under a slight perturbation, this many of Encke's longest steps
# count as one, unless the caller has lowered `max_steps`.
LONGEST_PER_STEP = 16


class Outcome(IntEnum):
    RUNNING = 0
    ARRIVED = 1
    FOUND = 2
    FAILED = 3


class Progress(NamedTuple):
    t: Array
    y: Array
    h: Array  # the length to try next
    interval: Array
    sides: Array
    rounding: Array  # of the event's function at the start
    surface: Array  # that Newton's steps are aimed at
    newtons: Array  # that are still to come
    effort: Array  # the attempts so far, as they count against `max_steps`
    outcome: Array
    probes: Probes | None


def _integer(value: int) -> Array:
    return jnp.asarray(int(value), np.int32)


def first_progress(model: Model, directions: Directions | None, leg: Leg, y: Array) -> Progress:
    fixed_model, fixed_leg, fixed_y = lax.stop_gradient((model, leg, y))
    surfaces = partial(fixed_model.surfaces, fixed_leg, leg.interval, fixed_leg.start)
    h, sides, rounding = jnp.full_like(y[0], jnp.inf), jnp.zeros_like(surfaces(fixed_y)), jnp.zeros_like(y[0])
    if model.event is not None:
        # Steps grow from a short one, so that none spans a whole wave of a quick event.
        h = _scales(model, fixed_leg, fixed_leg.start, fixed_y).radian / 2**16
        changes = lax.map(lambda x: jax.jvp(surfaces, (fixed_y,), (x * fixed_y,))[1][-1], np.eye(6, dtype=y.dtype))
        rounding = 4 * epsilon(y) * jnp.where(jnp.isfinite(changes), abs(changes), 0).sum()
    outcome = jnp.where(jnp.isfinite(y).all(), _integer(Outcome.RUNNING), _integer(Outcome.FAILED))
    probes, none = None if directions is None else first_probes(directions, y), _integer(0)
    return Progress(leg.start, y, h, leg.interval, sides, rounding, none, none, none, outcome, probes)


def _eighth_root(x: Array) -> Array:
    return jnp.sqrt(jnp.sqrt(jnp.sqrt(x)))


class _Scales(NamedTuple):
    """Of a step, from the state at its start."""

    r2: Array
    speed2: Array
    radian: Array  # the time that a circular orbit of this size takes to sweep one
    shortest: Array  # that the digits of the time allow
    near: Array  # enough to a surface for Newton's steps
    longest: Array  # that the orbit allows


def _scales(model: Model, leg: Leg, t: Array, y: Array) -> _Scales:
    r, v = halves(y)
    speed2 = v.squared() + leg.mu / r.norm()
    radian = jnp.sqrt(2 * r.squared() / speed2) * leg.units.time
    shortest = 4 * epsilon(t) * jnp.maximum(abs(t), epsilon(t) * radian)
    near = jnp.maximum(epsilon(t) ** 0.5 * radian, 4 * shortest)
    angle = jnp.minimum(USUAL_ANGLE * _eighth_root(leg.rtol), MOST_ANGLE)
    if model.method == "encke" and not model.has_user_code:
        angle = jnp.maximum(angle, LEAST_ENCKE_ANGLE)
    return _Scales(r.squared(), speed2, radian, shortest, near, angle * radian)


def _planned(model: Model, leg: Leg, now: Progress, h: Array, scales: _Scales) -> Step:
    """A step of `h`, unless a stop or the end comes first, or a surface has to be settled on."""
    forward = sign(leg.end - leg.start)
    to_stop, to_end = ((x - now.t) * forward for x in (model.next_stop(leg, now.interval), leg.end))
    goal = jnp.where(to_end <= to_stop, _integer(Goal.END), _integer(Goal.STOP))
    goal = jnp.where(h < jnp.minimum(to_stop, to_end), _integer(Goal.LENGTH), goal)
    step = Step(now.t, now.y, h * forward, goal, now.interval, now.sides)
    if not now.sides.size:
        return step
    value, rate = model.surfaces_and_rates(leg, step, now.t, now.y)
    # Rounding leaves a trajectory that starts on a surface on either side. It is on the side of an edge that it moves
    # to, and on neither side of the event until it is clear of that.
    is_event = model.is_event(now.sides)
    blur = epsilon(value) ** 0.75 * scales.radian * jnp.where(jnp.isfinite(rate), abs(rate), 0)
    on = abs(value) <= blur + jnp.where(is_event, now.rounding, 0)
    sides = jnp.where(now.sides == 0, jnp.sign(jnp.where(on, jnp.where(is_event, 0, rate * forward), value)), now.sides)
    settling = step._replace(h=jnp.zeros_like(h), goal=Goal.SURFACE + now.surface)
    # Where the function jumps, there is no root to step onto.
    lost = (Model.chosen(settling) & ~(abs(value) < 4 * scales.near * abs(rate))).any()
    settling = settling._replace(goal=jnp.where(lost, _integer(Goal.LENGTH), settling.goal))
    return select(now.newtons > 0, settling, step)._replace(sides=sides)


def _among_surfaces(
    model: Model, leg: Leg, step: Step, later: Progress, accurate: Array, near: Array
) -> tuple[Progress, Array]:
    """`later` as the surfaces change it, and whether the step is taken."""
    index, settling, length = np.arange(len(step.sides), dtype=np.int32), later.newtons > 0, later.t - step.t
    before, after = (model.surfaces_and_rates(leg, step, x.t, x.y) for x in (step, later))
    first, last = ((value * step.sides, rate * step.sides * length) for value, rate in (before, after))
    crossed, retry = crossing_of(first, last, near / abs(length), model.is_event(step.sides))
    taken = accurate & (settling | (retry == jnp.inf))
    crossing, settled = taken & ~settling & crossed.any(), (later.newtons == 1) & (index == later.surface)
    outcome = jnp.where((settled & model.is_event(step.sides)).any(), _integer(Outcome.FOUND), later.outcome)
    undefined = accurate & jnp.isnan(before[0] + after[0]).any()
    return later._replace(
        h=jnp.where(accurate & ~taken, retry * abs(length), later.h),
        sides=jnp.where(settled, -step.sides, step.sides),
        surface=jnp.where(crossing, jnp.where(crossed, index, len(index)).min(), later.surface),
        newtons=jnp.where(crossing, NEWTON_STEPS, later.newtons - settling.astype(np.int32)),
        outcome=jnp.where(undefined | settling & ~taken, _integer(Outcome.FAILED), outcome),
    ), taken


def _effort_of_a_step(model: Model) -> int:
    """What an attempt counts for, where one of Encke's longest steps counts for 1."""
    return LONGEST_PER_STEP if model.method == "encke" and model.max_steps >= MAX_STEPS else 1


def most_effort(model: Model, for_derivatives: bool) -> int:
    """What all the attempts of a leg may count for. Derivatives can need more steps than the state."""
    steps = (model.max_steps + len(model.stops) - 2) * (4 if for_derivatives else 1)
    return min(steps * _effort_of_a_step(model), 2**31 - 2 * LONGEST_PER_STEP)


def attempt(model: Model, directions: Directions | None, leg: Leg, now: Progress) -> tuple[Progress, Step]:
    """Try one step. If it is not taken, its goal is `NONE`."""
    fixed_model, fixed_leg, start = lax.stop_gradient((model, leg, now))
    scales, rtol = _scales(model, fixed_leg, start.t, start.y), fixed_leg.rtol
    longest = jnp.minimum(scales.longest, fixed_leg.max_step)
    h = jnp.maximum(jnp.minimum(start.h, longest), scales.shortest)
    plan = _planned(fixed_model, fixed_leg, start, h, scales)

    step = plan._replace(t=now.t, y=now.y)
    t, probes, derivative_error = model.end_time(leg, step), now.probes, jnp.zeros_like(h)
    if directions is None or probes is None:
        stepped = model.advance(leg, step, t)
    else:
        stepped, derivative_error, probes = probed_advance(model, directions, leg, step, t, probes, scales.radian)

    end_t, end_y, (miss, speed_miss) = lax.stop_gradient((t, stepped.y, halves(stepped.error)))
    error = jnp.sqrt(miss.squared() / scales.r2 + speed_miss.squared() / scales.speed2) / rtol
    worst = jnp.maximum(error, derivative_error)
    # Across a jump in the force, time itself may have too few digits to meet the tolerance.
    length = abs(end_t - start.t)
    at_limit = length <= 2 * scales.shortest
    taken = accurate = (worst <= 1) | (at_limit | (start.newtons > 0)) & (error < 1e4)
    growth = jnp.clip(0.9 / _eighth_root(jnp.where(jnp.isnan(worst), jnp.inf, worst)), 0.2, 5)
    # A step that was cut short to reach its goal says nothing against a longer one.
    later = start._replace(t=end_t, y=end_y, h=jnp.where(accurate & (length < h / 2), h, length * growth))
    if step.sides.size:
        later, taken = _among_surfaces(fixed_model, fixed_leg, plan, later, accurate, scales.near)

    passing = taken & (start.newtons + later.newtons == 0)
    outcome = jnp.where(
        passing & (step.goal == Goal.END), jnp.maximum(later.outcome, Outcome.ARRIVED.value), later.outcome
    )
    is_longest = accurate & (h == scales.longest)
    effort = start.effort + jnp.where(is_longest, _integer(1), _integer(_effort_of_a_step(model)))
    is_exhausted = (outcome == Outcome.RUNNING) & (effort >= most_effort(model, directions is not None))
    has_hit = passing & (halves(end_y)[0].squared() < fixed_leg.impact_radius**2)
    failed = (at_limit & ~accurate) | ~(longest >= scales.shortest) | is_exhausted | has_hit
    passed = jnp.where(passing & (step.goal == Goal.STOP), jnp.sign(step.h).astype(np.int32), 0)
    t, y, probes = select(taken, (t, stepped.y, probes), (now.t, now.y, now.probes))
    later = later._replace(t=t, y=y, probes=probes, interval=start.interval + passed, effort=effort)
    later = later._replace(outcome=jnp.where(failed, _integer(Outcome.FAILED), outcome))
    return later, step._replace(goal=jnp.where(taken, step.goal, _integer(Goal.NONE)))


@kernel(model=None, directions=None, leg=0, y=1)
def integrate_leg(model: Model, directions: Directions | None, leg: Leg, y: Array) -> tuple[list[Array], bool]:
    """The last time, the last state and the `Outcome`. With `directions`, the steps suit the derivatives too."""
    end = lax.while_loop(
        lambda now: now.outcome == Outcome.RUNNING,
        lambda now: attempt(model, directions, leg, now)[0],
        first_progress(model, directions, leg, y),
    )
    # As a factor it spoils the derivative too. So where only the derivative fails, that is NaN and not zero.
    spoiled = jnp.where(end.outcome == Outcome.FAILED, jnp.nan, jnp.ones_like(end.t))
    return [end.t * spoiled, end.y * spoiled, end.outcome], True
