"""What all the rows of a propagation share, and the formulas of one step, which the derivatives follow."""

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
from orbits_jax.kernels.tapes import entry_at
from orbits_jax.kernels.user_code import codes_in
from orbits_jax.perturbed.accelerations import Force
from orbits_jax.perturbed.integrator import methods
from orbits_jax.perturbed.user_functions import TracedFunction

MAX_STEPS = 16**4


class Leg(NamedTuple):
    """One row's numbers, for an integration from one output time to the next."""

    start: Array
    end: Array
    mu: Array  # in `units`, as the state is; times are the caller's
    units: Units
    rtol: Array
    max_step: Array
    impact_radius: Array  # the radius below which it has hit the central body
    interval: Array  # that the start lies in


class Goal(IntEnum):
    """What sets the time that a step ends at."""

    NONE = 0  # the row has finished
    LENGTH = 1
    STOP = 2
    END = 3
    SURFACE = 4  # Newton's step onto a switching surface, whose index is added to this


class Step(NamedTuple):
    """A step's start, and all the choices that were made for it."""

    t: Array
    y: Array
    h: Array
    goal: Array
    interval: Array
    sides: Array  # of each surface


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """The stops are all switching times and breakpoints. Interval `k` lies between stop `k` and stop `k + 1`."""

    forces: tuple[Force, ...]
    event: TracedFunction | None
    stops: Array  # sorted, from -inf to inf
    phases: tuple[Array | None, ...]  # of each force that has switching times, in each interval
    windows: Array | None  # in each interval, the times just within the breakpoints on both sides
    method: str = field(metadata={"static": True})
    max_steps: int = field(metadata={"static": True})

    @property
    def has_user_code(self) -> bool:
        """Whether any force has a function of the user's."""
        return bool(codes_in(self.forces))

    def _in_user_units(self, leg: Leg, interval: Array, t: Array, y: Array) -> tuple[Array, Array, Array]:
        if self.windows is not None:  # so that a function which jumps at a breakpoint is read on the right side
            fixed = lax.stop_gradient(t)
            t = jnp.clip(fixed, *lax.stop_gradient(entry_at(self.windows, interval))) + (t - fixed)
        return t, y[:3] * leg.units.length, y[3:] * leg.units.speed

    def perturbation(self, leg: Leg, step: Step, t: Array, y: Array) -> Array:
        """The sum of the perturbing accelerations, in the leg's units."""
        state, sides, terms = self._in_user_units(leg, step.interval, t, y), iter(step.sides), []
        for force, phases in zip(self.forces, self.phases, strict=True):
            phase = entry_at(phases, step.interval) if force.switching_function(*state) is None else next(sides)
            terms.append(force.acceleration_in_phase(phase, *state))
        total = sum(terms[1:], terms[0]) if terms else jnp.zeros(3, y.dtype)
        return total * (leg.units.time * leg.units.per_speed)

    def surfaces(self, leg: Leg, interval: Array, t: Array, y: Array) -> Array:
        """The switching functions: the forces' edges, and then the event."""
        state = self._in_user_units(leg, interval, t, y)
        values = [force.switching_function(*state) for force in self.forces] + [self.event and self.event(*state)]
        return jnp.array([x for x in values if x is not None], y.dtype)

    def surfaces_and_rates(self, leg: Leg, step: Step, t: Array, y: Array) -> tuple[Array, Array]:
        """The switching functions, and their time derivatives along the trajectory."""
        r, v = methods.halves(y)
        acceleration = methods.gravity(r, leg.mu) + Vector.of(self.perturbation(leg, step, t, y))
        tangents = jnp.ones_like(t), methods.joined(v, acceleration) * leg.units.per_time
        return jax.jvp(lambda t, y: self.surfaces(leg, step.interval, t, y), (t, y), tangents)

    def next_stop(self, leg: Leg, interval: Array) -> Array:
        return entry_at(self.stops, interval + (leg.end >= leg.start).astype(interval.dtype))

    def end_time(self, leg: Leg, step: Step) -> Array:
        """The time that a step ends at."""
        t = jnp.where(step.goal == Goal.END, leg.end, step.t + step.h)
        t = jnp.where(step.goal == Goal.STOP, self.next_stop(leg, step.interval), t)
        if step.sides.size:
            value, rate = self.surfaces_and_rates(leg, step, step.t, step.y)
            chosen = self.chosen(step)
            t -= (jnp.where(chosen, value, 0) / jnp.where(chosen, rate, 1)).sum()
        return t

    def is_event(self, sides: Array) -> np.ndarray:
        return (np.arange(len(sides)) == len(sides) - 1) & (self.event is not None)

    @staticmethod
    def chosen(step: Step) -> Array:
        return step.goal == Goal.SURFACE + np.arange(len(step.sides), dtype=np.int32)

    def reference(self, leg: Leg, step: Step, end_time: Array) -> methods.Reference:
        return methods.METHODS[self.method](step.y, (end_time - step.t) * leg.units.per_time, leg.mu)

    def slope(self, leg: Leg, step: Step, point: methods.Point) -> Array:
        """The rate of the departure at one stage."""
        t = step.t + point.elapsed * leg.units.time
        return point.slope(self.perturbation(leg, step, t, point.y))

    def advance(self, leg: Leg, step: Step, end_time: Array) -> methods.Stepped:
        return methods.step(
            self.reference(leg, step, end_time),
            lambda point: (self.slope(leg, step, point), None),
            unroll=not (self.has_user_code or any(force.is_heavy for force in self.forces)),
        )


def model_of(
    forces: Sequence[Force],
    event: TracedFunction | None,
    breakpoints: Array | None,
    method: str,
    max_steps: int,
    dtype: Any,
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
    stops = jnp.concatenate([-infinity, times[order], infinity])
    return Model(tuple(forces), event, stops, tuple(passed[:-1]), windows, method, max_steps), sound
