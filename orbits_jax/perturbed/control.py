"""The choice of steps, for one row. No derivative passes through a choice."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import sign
from orbits_jax.core.vector import select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.perturbed.methods import halves
from orbits_jax.perturbed.model import Goal, Leg, Model, Step
from orbits_jax.perturbed.probes import Directions, Probes, first_probes, probed_advance
from orbits_jax.perturbed.surfaces import meeting

# Cowell's steps on a circle turn through about this many times `rtol^(1/8)` radians. No step may turn further, or
# Encke's would grow while the force is nil and then jump over it.
USUAL_TURN, MOST_TURN = 4.5, 0.5
# Each of Newton's steps onto a surface doubles the order to which the derivatives of its time are exact.
NEWTON_STEPS = 2


class Outcome(IntEnum):
    FLYING = 0
    ARRIVED = 1
    FOUND = 2
    FAILED = 3


class Progress(NamedTuple):
    t: Array
    y: Array
    h: Array  # the length to try next
    interval: Array
    sides: Array
    surface: Array  # that Newton's steps are aimed at
    newtons: Array  # that are still to come
    tries: Array
    outcome: Array
    probes: Probes | None


def _integer(value: int) -> Array:
    return jnp.asarray(int(value), np.int32)


def departure(model: Model, directions: Directions | None, leg: Leg, y: Array) -> Progress:
    sides = jnp.sign(lax.stop_gradient(model.surfaces(leg, leg.interval, leg.start, y)))
    outcome = jnp.where(jnp.isfinite(y).all() & ~jnp.isnan(sides).any(), _integer(0), _integer(Outcome.FAILED))
    probes, none = None if directions is None else first_probes(directions, y), _integer(0)
    return Progress(
        leg.start, y, jnp.full_like(leg.start, jnp.inf), leg.interval, sides, none, none, none, outcome, probes
    )


def _eighth_root(x: Array) -> Array:
    return jnp.sqrt(jnp.sqrt(jnp.sqrt(x)))


def attempt(model: Model, directions: Directions | None, leg: Leg, now: Progress) -> tuple[Progress, Step]:
    """Try one step. If it is not taken, its goal is `NONE`."""
    fixed_model, fixed_leg, (t, y, wish, *_) = lax.stop_gradient((model, leg, now))
    rtol, (r, v), forward = fixed_leg.rtol, halves(y), sign(fixed_leg.end - fixed_leg.start)
    speed2 = v.squared() + fixed_leg.mu / r.norm()
    time_scale = jnp.sqrt(2 * r.squared() / speed2) * leg.units.time  # of a radian, on a circle
    shortest = 4 * epsilon(t) * jnp.maximum(abs(t), epsilon(t) * time_scale)
    near = jnp.maximum(epsilon(t) ** 0.5 * time_scale, 4 * shortest)
    longest = jnp.minimum(jnp.minimum(USUAL_TURN * _eighth_root(rtol), MOST_TURN) * time_scale, fixed_leg.max_step)
    h = jnp.maximum(jnp.minimum(wish, longest), shortest)

    to_stop, to_end = ((x - t) * forward for x in (fixed_model.next_stop(fixed_leg, now.interval), fixed_leg.end))
    goal = jnp.where(to_end <= to_stop, _integer(Goal.END), _integer(Goal.STOP))
    goal, settling = jnp.where(h < jnp.minimum(to_stop, to_end), _integer(Goal.LENGTH), goal), now.newtons > 0
    step = Step(now.t, now.y, jnp.where(settling, 0, h * forward), goal, now.interval, now.sides)
    if now.sides.size:
        value, rate = fixed_model.approach(fixed_leg, lax.stop_gradient(step), t, y)
        # A flight that starts on a surface is on the side that it moves to.
        sides = jnp.where(now.sides == 0, jnp.sign(jnp.where(value == 0, rate * forward, value)), now.sides)
        step = step._replace(goal=jnp.where(settling, Goal.SURFACE + now.surface, goal), sides=sides)
        # Where the function jumps, there is no root to step onto.
        lost = (Model.chosen(step) & ~(abs(value) < 4 * near * abs(rate))).any()
        step = step._replace(goal=jnp.where(lost, _integer(Goal.LENGTH), step.goal))

    reached, probes, derivative_error = model.reach(leg, step), now.probes, jnp.zeros_like(t)
    if directions is None or probes is None:
        stepped = model.advance(leg, step, reached)
    else:
        stepped, derivative_error, probes = probed_advance(model, directions, leg, step, reached, probes, time_scale)
    length, (miss, speed_miss) = abs(lax.stop_gradient(reached) - t), halves(lax.stop_gradient(stepped.error))
    error = jnp.sqrt(miss.squared() / r.squared() + speed_miss.squared() / speed2) / rtol
    worst = jnp.maximum(error, derivative_error / (10 * jnp.sqrt(rtol * jnp.sqrt(rtol))))
    # Across a jump in the force, time itself may have too few digits to meet the tolerance.
    at_limit = length <= 2 * shortest
    accurate = (worst <= 1) | (at_limit | settling) & (error < 1e4)
    growth = jnp.clip(0.9 / _eighth_root(jnp.where(jnp.isnan(worst), jnp.inf, worst)), 0.2, 5)
    # A step that was cut short to reach its goal says nothing against a longer one.
    wish = jnp.where(accurate & (length < h / 2), h, jnp.minimum(length, h) * growth)

    taken, broken, crossing = accurate, at_limit & ~accurate, jnp.zeros((), bool)
    sides, surface, newtons, found = step.sides, now.surface, now.newtons, jnp.zeros((), bool)
    if sides.size:
        after = fixed_model.approach(fixed_leg, *lax.stop_gradient((step, reached, stepped.y)))
        ends = [(x * sides, slope * sides * length * forward) for x, slope in ((value, rate), after)]
        crossed, retry = meeting(ends[0], ends[1], near / length)
        taken &= settling | (retry == jnp.inf)
        wish, broken = jnp.where(accurate & ~taken, retry * length, wish), broken | accurate & jnp.isnan(after[0]).any()
        crossing, settled = taken & ~settling & crossed.any(), newtons == 1
        first = jnp.where(crossed, np.arange(len(sides), dtype=np.int32), len(sides)).min()
        sides = jnp.where(settled & (np.arange(len(sides), dtype=np.int32) == surface), -sides, sides)
        found = settled & (surface == len(sides) - 1) & (model.event is not None)
        surface, newtons = (
            jnp.where(crossing, first, surface),
            jnp.where(crossing, NEWTON_STEPS, newtons - settling.astype(np.int32)),
        )

    passing = taken & ~crossing & ~settling
    underground = passing & (halves(lax.stop_gradient(stepped.y))[0].squared() < fixed_leg.ground**2)
    arrived = passing & (step.goal == Goal.END)
    spent = ~arrived & ~found & (now.tries >= min(model.max_steps + len(model.stops) - 3, 2**31 - 2))
    outcome = jnp.where(found, _integer(Outcome.FOUND), arrived.astype(np.int32))
    outcome = jnp.where(broken | underground | spent | settling & ~taken, _integer(Outcome.FAILED), outcome)
    interval = now.interval + jnp.where(passing & (step.goal == Goal.STOP), forward.astype(np.int32), 0)
    reached, state, probes = select(taken, (reached, stepped.y, probes), (now.t, now.y, now.probes))
    later = Progress(reached, state, wish, interval, sides, surface, newtons, now.tries + 1, outcome, probes)
    return later, step._replace(goal=jnp.where(taken, step.goal, _integer(Goal.NONE)))


@kernel(model=None, directions=None, leg=0, y=1)
def fly(model: Model, directions: Directions | None, leg: Leg, y: Array) -> tuple[list[Array], bool]:
    """The last time, the last state and the `Outcome`. With `directions`, the steps suit the derivatives too."""
    end = lax.while_loop(
        lambda now: now.outcome == Outcome.FLYING,
        lambda now: attempt(model, directions, leg, now)[0],
        departure(model, directions, leg, y),
    )
    # As a factor it spoils the derivative too. So where only the derivative fails, that is NaN and not zero.
    spoiled = jnp.where(end.outcome == Outcome.FAILED, jnp.nan, jnp.ones_like(end.t))
    return [end.t * spoiled, end.y * spoiled, end.outcome], True
