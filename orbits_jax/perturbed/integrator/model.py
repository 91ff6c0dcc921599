"""What all the rows of a flight share, and what one step of one row does. Derivatives follow these formulas."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.scaling import Units
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon
from orbits_jax.perturbed.accelerations import Force
from orbits_jax.perturbed.integrator import methods
from orbits_jax.perturbed.user_functions import Traced

MAX_STEPS = 16**4


class Leg(NamedTuple):
    """One row's numbers, for a flight between two times."""

    start: Array
    end: Array
    mu: Array  # in `units`, as the state is; times are the caller's
    units: Units
    rtol: Array
    max_step: Array
    impact_radius: Array
    interval: Array  # that the start lies in


class Goal(IntEnum):
    """What sets the time that a step ends at."""

    NONE = 0  # the row has finished
    LENGTH = 1
    STOP = 2
    END = 3
    SURFACE = 4  # Newton's step onto a surface, whose index is added to this


class Step(NamedTuple):
    """A step's start, and all the choices that were made for it."""

    t: Array
    y: Array
    h: Array
    goal: Array
    interval: Array
    sides: Array  # of each surface


def _entry(table: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(table, index, keepdims=False, allow_negative_indices=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """The stops are all switching times and breakpoints. Interval `k` lies between stop `k` and stop `k + 1`."""

    forces: tuple[Force, ...]
    event: Traced | None
    stops: Array  # sorted, from -inf to inf
    phases: tuple[Array | None, ...]  # of each force that has switching times, in each interval
    windows: Array | None  # in each interval, the times just within the breakpoints on both sides
    method: str = field(metadata={"static": True})
    max_steps: int = field(metadata={"static": True})
    foreign: bool = field(metadata={"static": True})  # whether any force has a function of the user's

    def _as_given(self, leg: Leg, interval: Array, t: Array, y: Array) -> tuple[Array, Array, Array]:
        if self.windows is not None:  # so that a function which jumps at a breakpoint is read on the right side
            fixed = lax.stop_gradient(t)
            t = jnp.clip(fixed, *lax.stop_gradient(_entry(self.windows, interval))) + (t - fixed)
        return t, y[:3] * leg.units.length, y[3:] * leg.units.speed

    def pull(self, leg: Leg, step: Step, t: Array, y: Array) -> Array:
        """The sum of the forces, in the leg's units."""
        given, sides, pulls = self._as_given(leg, step.interval, t, y), iter(step.sides), []
        for force, phases in zip(self.forces, self.phases, strict=True):
            phase = None if phases is None else _entry(phases, step.interval)
            pulls.append(
                force.acceleration_in_phase(phase if force.switching_function(*given) is None else next(sides), *given)
            )
        return sum(pulls[1:], pulls[0] if pulls else jnp.zeros(3, y.dtype)) * (leg.units.time * leg.units.per_speed)

    def surfaces(self, leg: Leg, interval: Array, t: Array, y: Array) -> Array:
        """The forces' edges, and then the event."""
        given = self._as_given(leg, interval, t, y)
        values = [force.switching_function(*given) for force in self.forces] + [self.event and self.event(*given)]
        return jnp.array([x for x in values if x is not None], y.dtype)

    def approach(self, leg: Leg, step: Step, t: Array, y: Array) -> tuple[Array, Array]:
        """The surfaces' values, and their rates along the flight."""
        r, v = methods.halves(y)
        rates = methods.joined(v, r * methods.attraction(r, leg.mu) + Vector.of(self.pull(leg, step, t, y)))
        tangents = jnp.ones_like(t), rates * leg.units.per_time
        return jax.jvp(lambda t, y: self.surfaces(leg, step.interval, t, y), (t, y), tangents)

    def next_stop(self, leg: Leg, interval: Array) -> Array:
        return _entry(self.stops, interval + (leg.end >= leg.start).astype(interval.dtype))

    def reach(self, leg: Leg, step: Step) -> Array:
        """The time that a step ends at."""
        t = jnp.where(step.goal == Goal.END, leg.end, step.t + step.h)
        t = jnp.where(step.goal == Goal.STOP, self.next_stop(leg, step.interval), t)
        if step.sides.size:
            (value, rate), chosen = self.approach(leg, step, step.t, step.y), self.chosen(step)
            t -= (jnp.where(chosen, value, 0) / jnp.where(chosen, rate, 1)).sum()
        return t

    def is_event(self, sides: Array) -> np.ndarray:
        return (np.arange(len(sides)) == len(sides) - 1) & (self.event is not None)

    @staticmethod
    def chosen(step: Step) -> Array:
        return step.goal == Goal.SURFACE + np.arange(len(step.sides), dtype=np.int32)

    def advance(self, leg: Leg, step: Step, t: Array, nudges: Array | None = None) -> methods.Stepped:
        def pull(elapsed: Array, y: Array) -> Array:
            return self.pull(leg, step, step.t + elapsed * leg.units.time, y)

        h = (t - step.t) * leg.units.per_time
        # Written out, Cowell's stages run twice as fast. Longer code does not: Encke's, or a user's.
        unroll = self.method == "cowell" and not self.foreign
        return methods.step(self.method, unroll, pull, step.y, h, leg.mu, nudges)


def model_of(
    forces: Sequence[Force], event: Traced | None, breakpoints: Array | None, method: str, max_steps: int, dtype: Any
) -> tuple[Model, Array]:
    """The model, and whether its times are sound.

    Phases come from counting stops, and not from comparing times. So times that coincide keep their derivatives.
    """
    lists = [force.switching_times() for force in forces] + [None if breakpoints is None else jnp.sort(breakpoints)]
    given = {k: x.astype(dtype) for k, x in enumerate(lists) if x is not None}
    times, infinity = jnp.concatenate([jnp.zeros(0, dtype), *given.values()]), jnp.full(1, jnp.inf, dtype)
    order = jnp.argsort(lax.stop_gradient(times), stable=True) if len(given) > 1 else slice(None)
    owners = jnp.asarray(np.repeat([*given], [*map(len, given.values())]).astype(np.int32))[order]
    passed = [
        jnp.pad(jnp.cumsum(owners == k, dtype=np.int32), (1, 0)) if k in given else None for k in range(len(lists))
    ]
    windows = None
    if passed[-1] is not None:
        ends = lax.stop_gradient(jnp.concatenate([-infinity, given[len(forces)], infinity]))
        margin = jnp.where(jnp.isfinite(ends), 4 * epsilon(ends) * abs(ends) + jnp.finfo(dtype).tiny ** 0.5, 0)
        windows = jnp.stack([(ends + margin)[passed[-1]], (ends - margin)[passed[-1] + 1]], axis=1)
    sound = ~jnp.isnan(times).any() & jnp.array([(x[1:] >= x[:-1]).all() for x in given.values()], bool).all()
    foreign = any(type(x) is Traced for x in jax.tree.leaves(forces, lambda x: type(x) is Traced))
    stops = jnp.concatenate([-infinity, times[order], infinity])
    return Model(tuple(forces), event, stops, tuple(passed[:-1]), windows, method, max_steps, foreign), sound
