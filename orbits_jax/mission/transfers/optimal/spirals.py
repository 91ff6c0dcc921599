"""A low-thrust path as stages of true longitude, in equinoctial elements, and a first guess of it.

Those elements change only under thrust, so a straight line between the two ends is a fair guess for any count of
revolutions. A state is `p, f, g, h, k`, the time, and the share of the mass that is spent. The controls are the
force's direction, which is fixed in space, and its throttle.
"""

from functools import cache, partial
from math import pi
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import reciprocal
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.mission.transfers.optimal.ends import Ends
from orbits_jax.mission.transfers.optimal.shooting import Chain, Stage, values
from orbits_jax.perturbed.methods import after_stage
from orbits_jax.perturbed.tableau import NODES, SHARES
from orbits_jax.twobody.equinoctial import equinoctial_axes, to_equinoctial

TIME, SPENT, DIRECTION, THROTTLE = 5, 6, slice(7, 10), 10
MOST_SPENT = 0.99


def _rates(state: Array, longitude: Array, force: Vector, flow: Array) -> Array:
    """Gauss's equations (Walker, Ireland and Owens, 1985), divided by the rate of the longitude."""
    (p, f, g, h, k, _, spent), cos, sin = state, jnp.cos(longitude), jnp.sin(longitude)
    (first, second), w, root = equinoctial_axes(h, k, jnp.ones_like(h)), 1 + f * cos + g * sin, jnp.sqrt(p)
    per_w, push = reciprocal(jnp.where(w > 0, w, jnp.nan)), root * reciprocal(1 - spent)
    x, y = force.dot(first) * push, force.dot(second) * push
    radial, along, normal = (
        x * cos + y * sin,
        (y * cos - x * sin) * per_w,
        force.dot(first.cross(second)) * push * per_w,
    )
    twist, tilt = (h * sin - k * cos) * normal, (1 + h * h + k * k) / 2 * normal
    rates = [
        2 * p * along,
        radial * sin + ((w + 1) * cos + f) * along - g * twist,
        -radial * cos + ((w + 1) * sin + g) * along + f * twist,
        tilt * cos,
        tilt * sin,
        jnp.ones_like(p),
        flow,
    ]
    return jnp.stack(rates) * reciprocal(w * w * reciprocal(p * root) + twist)


@kernel(variables=1, settings=1)
def _segment(variables: Array, settings: Array, steps: int) -> tuple[Array, bool]:
    """Equal steps of eighth order."""
    longitude, turn, thrust, exhaust_speed = settings
    size, turn = thrust * variables[THROTTLE], turn / steps
    force, flow = Vector.of(variables[DIRECTION]) * size, size / exhaust_speed

    def step(state: Array, first: Array) -> tuple[Array, None]:
        def stage(sums: Array, inputs: Any) -> tuple[Array, None]:
            node, shares = inputs
            return after_stage(sums, shares, _rates(state + sums[0], first + node * turn, force, flow) * turn), None

        sums, _ = lax.scan(stage, jnp.zeros((SHARES.shape[1], len(state))), (NODES, SHARES))
        return state + sums[0], None

    state = variables[: DIRECTION.start]
    if steps == 1:
        return step(state, longitude)[0], True
    return lax.scan(step, state, longitude + turn * np.arange(steps))[0], True


@cache
def _segment_of(steps: int) -> Stage:
    return partial(_segment, steps=steps)


class Path(NamedTuple):
    longitudes: np.ndarray  # (n + 1,)
    variables: np.ndarray  # (n, 11), at the start of each segment


class Climb(NamedTuple):
    """In `axes` that lie between the two orbits' planes, so that no inclination is near the elements' pole."""

    axes: np.ndarray
    elements: np.ndarray  # (2, 6), at the two ends, with the longitudes less than a turn apart
    tof: float
    thrust: float  # over the first mass
    exhaust_speed: float

    def turns(self, revs: int) -> float:
        return float(np.diff(self.elements[:, 5])[0] / (2 * pi) + revs)

    def _longitudes(self, revs: int, count: int, burns: Any = None) -> np.ndarray:
        """They lie closer where the craft lingers, since a step's error grows with its time.

        Half of them go to the `burns`, which are longitudes and the share of the fuel that has gone by each.
        """
        dense = self.elements[0, 5] + np.linspace(0, 2 * pi * self.turns(revs), 20 * count)
        dense = dense if burns is None else np.union1d(dense, burns[0][1:-1])
        weights = 1 + 0.5 / self._line(dense)[1]
        passed = np.r_[0, np.cumsum((weights[1:] + weights[:-1]) * np.diff(dense))]
        passed = passed / passed[-1] + (0 if burns is None else np.interp(dense, *burns))
        return np.interp(np.linspace(0, passed[-1], count + 1), passed, dense)

    def _line(self, longitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Elements that change evenly, but stay on their conics, and `p / r` for them."""
        share = (longitudes - longitudes[0]) / (longitudes[-1] - longitudes[0])
        line = self.elements[0, :5] + share[:, None] * (self.elements[1, :5] - self.elements[0, :5])
        w = 1 + line[:, 1] * np.cos(longitudes) + line[:, 2] * np.sin(longitudes)
        least = min(w[0], w[-1], 0.2)
        line[:, 1:3] *= ((1 - least) / np.maximum(1 - w, 1 - least))[:, None] if least < 1 else 1
        return line, np.maximum(w, least)

    def _natural_times(self, longitudes: np.ndarray) -> np.ndarray:
        line, w = self._line(longitudes)
        pace = line[:, 0] ** 1.5 / w**2
        return np.r_[0, np.cumsum((pace[1:] + pace[:-1]) / 2 * np.diff(longitudes))]

    def natural_revs(self) -> float:
        """The count, not a whole one, at which elements that change evenly take the time of flight."""
        two, three = (self._natural_times(self._longitudes(revs, 100))[-1] for revs in (2, 3))
        return 2 + (self.tof - two) / (three - two)

    def guess(self, revs: int, count: int) -> Path:
        """A little thrust along the track."""
        longitudes, (first, last) = self._longitudes(revs, count), self.elements[:, 0]
        times = self._natural_times(longitudes)
        along = np.column_stack([-np.sin(longitudes), np.cos(longitudes), 0 * times]) * (1 if last > first else -1)
        rest = times * self.tof / times[-1], 0 * times, along, min(0.1, 0.1 / (self.thrust * self.tof)) + 0 * times
        return Path(longitudes, np.column_stack([self._line(longitudes)[0], *rest])[:-1])

    def remeshed(self, path: Path, revs: int, count: int) -> Path:
        """The same flight in `count` segments, which are shorter where the engine is on."""
        old, rows = path
        fuel = np.r_[0, np.cumsum((rows[:, THROTTLE] + 1e-9) * abs(np.diff(rows[:, TIME], append=self.tof)))]
        new = self._longitudes(revs, count, (old, fuel / fuel[-1]))
        within = np.searchsorted(old[1:-1], new[:-1], side="right")
        parts = self.chain(path, 1).settings[within]
        parts[:, 1] = new[:-1] - parts[:, 0]
        states = values(_segment_of(1), rows[within], parts)
        controls = rows[np.searchsorted(old[1:-1], (new[1:] + new[:-1]) / 2), DIRECTION.start :]
        return Path(new, np.hstack([states, controls]))

    def chain(self, path: Path, steps: int) -> Chain:
        longitudes, variables = path
        settings = np.broadcast_arrays(longitudes[:-1], np.diff(longitudes), self.thrust, self.exhaust_speed)
        lower, upper = np.full((2, THROTTLE + 1), [[-np.inf], [np.inf]])
        lower[[0, THROTTLE]], upper[[SPENT, THROTTLE]] = (0.01 * self.elements[:, 0].min(), 0), (MOST_SPENT, 1)
        lower[DIRECTION], upper[DIRECTION] = -1.1, 1.1
        goal = np.r_[self.elements[1, :5], self.tof]
        return Chain(_segment_of(steps), variables, np.transpose(settings), lower, upper, goal)


def climb_of(ends: Ends, thrust: float, exhaust_speed: float) -> Climb:
    states = np.reshape([ends.start, ends.end], (2, 2, 3))
    poles = np.cross(states[:, 0], states[:, 1])
    if not np.all((sizes := np.linalg.norm(poles, axis=1, keepdims=True)) > 1e-6):
        raise ValueError("`start` and `end` must each go round the centre, and not along a line through it")
    poles /= sizes
    pole = poles.sum(axis=0) if poles[0] @ poles[1] > -0.999 else np.cross(poles[0], states[0, 0])
    across = np.cross(pole, states[0, 0])
    axes = np.array([x / np.linalg.norm(x) for x in (np.cross(across, pole), across, pole)])
    elements = np.transpose(to_equinoctial(*(states @ axes.T).swapaxes(0, 1), 1.0))
    elements[1, 5] = elements[0, 5] + (elements[1, 5] - elements[0, 5] + 1e-9) % (2 * pi) - 1e-9
    return Climb(axes, elements, ends.tof, thrust, exhaust_speed)
