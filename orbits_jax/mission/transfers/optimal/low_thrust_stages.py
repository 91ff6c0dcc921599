"""A low-thrust path as stages of true longitude, in equinoctial elements, and a first guess of it.

Those elements change only under thrust, so a straight line between the two ends is a fair guess for any count of
revolutions. A state is `p, f, g, h, k`, the time, and the change of speed that the fuel has paid for. The controls
are the force's direction, which is fixed in space, and its size. The direction may lie anywhere in the unit ball,
since on the sphere Newton's method stalls in every coast. At the optimum it is on the sphere wherever it counts.
"""

from functools import cache, partial
from math import log, pi
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import reciprocal
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.mission.transfers.optimal.boundary_conditions import Ends
from orbits_jax.mission.transfers.optimal.multiple_shooting import Chain, Stage, nudged, values
from orbits_jax.perturbed.integrator.methods import after_stage
from orbits_jax.perturbed.integrator.tableau import NODES, SHARES
from orbits_jax.twobody.equinoctial import equinoctial_axes, to_equinoctial

TIME, DV, DIRECTION, SIZE = 5, 6, slice(7, 10), 10
MOST_SPENT = 0.99


def _rates(state: Array, longitude: Array, force: Vector, paid: Array, per_exhaust: Array) -> Array:
    """Gauss's equations (Walker, Ireland and Owens, 1985), divided by the rate of the longitude."""
    (p, f, g, h, k, _, dv), cos, sin = state, jnp.cos(longitude), jnp.sin(longitude)
    (first, second), w, root = equinoctial_axes(h, k, jnp.ones_like(h)), 1 + f * cos + g * sin, jnp.sqrt(p)
    per_w, per_mass = reciprocal(jnp.where(w > 0, w, jnp.nan)), jnp.exp(dv * per_exhaust)
    push = root * per_mass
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
        paid * per_mass,
    ]
    pace = w * w * reciprocal(p * root) + twist
    return jnp.stack(rates) * reciprocal(jnp.where(pace > 0, pace, jnp.nan))


@kernel(variables=1, settings=1)
def _segment(variables: Array, settings: Array, steps: int) -> tuple[Array, bool]:
    """Equal steps of eighth order."""
    longitude, turn, unit, exhaust_speed = settings
    direction, size, turn = Vector.of(variables[DIRECTION]), variables[SIZE] * unit, turn / steps
    engine = direction * size, size, 1 / exhaust_speed

    def step(state: Array, first: Array) -> tuple[Array, None]:
        def stage(sums: Array, inputs: Any) -> tuple[Array, None]:
            node, shares = inputs
            return after_stage(sums, shares, _rates(state + sums[0], first + node * turn, *engine) * turn), None

        sums, _ = lax.scan(stage, jnp.zeros((SHARES.shape[1], len(state))), (NODES, SHARES))
        return state + sums[0], None

    state = variables[: DIRECTION.start]
    state, _ = step(state, longitude) if steps == 1 else lax.scan(step, state, longitude + turn * np.arange(steps))
    return jnp.append(state, (direction.squared() - 1) / 2), True


@cache
def _segment_of(steps: int) -> Stage:
    return partial(_segment, steps=steps)


class Path(NamedTuple):
    longitudes: np.ndarray  # (n + 1,)
    variables: np.ndarray  # (n, 11), at the start of each segment
    multipliers: np.ndarray  # (n, 8)
    unit: float  # of the controls: about their mean size


class Climb(NamedTuple):
    """In `axes` that lie between the two orbits' planes, so that no inclination is near the elements' pole."""

    axes: np.ndarray
    elements: np.ndarray  # (2, 6), at the two ends, with the longitudes less than a turn apart
    tof: float
    thrust: float  # over the first mass
    exhaust_speed: float

    @property
    def most_dv(self) -> float:
        return -self.exhaust_speed * log(1 - MOST_SPENT)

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

    def _line(self, longitudes: np.ndarray, bend: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Elements that change evenly, or early for a `bend` above 1, but stay on their conics; and their `p / r`."""
        share = (longitudes - longitudes[0]) / (longitudes[-1] - longitudes[0])
        share = bend * share / (1 + (bend - 1) * share)
        line = self.elements[0, :5] + share[:, None] * (self.elements[1, :5] - self.elements[0, :5])
        w = 1 + line[:, 1] * np.cos(longitudes) + line[:, 2] * np.sin(longitudes)
        least = min(w[0], w[-1], 0.2)
        line[:, 1:3] *= ((1 - least) / np.maximum(1 - w, 1 - least))[:, None] if least < 1 else 1
        return line, np.maximum(w, least)

    def _natural_times(self, longitudes: np.ndarray, bend: float = 1.0) -> np.ndarray:
        line, w = self._line(longitudes, bend)
        pace = line[:, 0] ** 1.5 / w**2
        return np.r_[0, np.cumsum((pace[1:] + pace[:-1]) / 2 * np.diff(longitudes))]

    def natural_revs(self) -> float:
        """The count, not a whole one, at which elements that change evenly take the time of flight."""
        two, three = (self._natural_times(self._longitudes(revs, 100))[-1] for revs in (2, 3))
        return 2 + (self.tof - two) / (three - two)

    def guess(self, revs: int, count: int, bend: float) -> Path:
        """A coast through elements that change evenly, with a unit from a rough estimate of the cost."""
        longitudes = self._longitudes(revs, count)
        times, line = self._natural_times(longitudes, bend), self._line(longitudes, bend)[0]
        changes = np.r_[np.diff(self.elements[:, :5], axis=0)[0], np.log(times[-1] / self.tof)]
        dv = np.linalg.norm(changes * [0.5 / line[:, 0].max(), 0.5, 0.5, 2, 2, 0.5]) / line[:, 0].mean() ** 0.5
        rows = np.column_stack([line, times * self.tof / times[-1], np.zeros((count + 1, 4)), 0.5 + 0 * times])
        unit = min(self.thrust, min(dv + 1e-5, self.exhaust_speed) / self.tof)
        return Path(longitudes, rows[:-1], np.zeros((count, DV + 2)), unit)

    def remeshed(self, path: Path, revs: int, count: int) -> Path:
        """The same flight in `count` segments, which are shorter where the engine is on."""
        old, rows, multipliers, unit = path
        fuel = np.r_[0, np.cumsum((rows[:, SIZE] + 1e-3) * abs(np.diff(rows[:, TIME], append=self.tof)))]
        new = self._longitudes(revs, count, (old, fuel / fuel[-1]))
        first, middle = (np.searchsorted(old[1:-1], x, side="right") for x in (new[:-1], (new[1:] + new[:-1]) / 2))
        parts = self.chain(path, 1).settings[first]
        parts[:, 1] = new[:-1] - parts[:, 0]
        states = values(_segment_of(1), rows[first], parts)[:, :-1]
        costates = [np.interp(new[1:], old[1:], column) for column in multipliers.T[:-1]]
        rules = (multipliers[:, -1] / np.diff(old))[middle] * np.diff(new)
        return Path(new, np.hstack([states, rows[middle, DIRECTION.start :]]), np.transpose([*costates, rules]), unit)

    def chain(self, path: Path, steps: int) -> Chain:
        longitudes, variables, _, unit = path
        settings = np.transpose(np.broadcast_arrays(longitudes[:-1], np.diff(longitudes), unit, self.exhaust_speed))
        lower, upper = np.full((2, SIZE + 1), [[-np.inf], [np.inf]])
        lower[[0, DV, SIZE]] = 0.01 * self.elements[:, 0].min(), -0.1 * self.exhaust_speed, 0
        upper[[DV, SIZE]] = self.most_dv, self.thrust / unit
        lower[DIRECTION], upper[DIRECTION] = -1.5, 1.5
        goal = np.r_[self.elements[1, :5], self.tof]
        return Chain(_segment_of(steps), variables, settings, lower, upper, goal, np.inf)

    def trimmed(self, path: Path, steps: int) -> Path:
        """With directions on the sphere, and the engine truly off in the coasts. Newton's method keeps the goal."""
        chain, full, rows = self.chain(path, steps), self.thrust / path.unit, path.variables.copy()
        rows[rows[:, SIZE] < 0.01, SIZE] = 0
        for _ in range(6):
            lengths = np.linalg.norm(rows[:, DIRECTION], axis=1) + 1e-300
            rows[:, DIRECTION] /= lengths[:, None]
            rows[:, SIZE] = np.clip(rows[:, SIZE] * lengths, 0, full)
            # A force may turn freely, and grow only as far as it has room to.
            moves = np.zeros((len(rows), 4, 4))
            moves[:, :3, :3] = np.eye(3) - rows[:, DIRECTION, None] * rows[:, None, DIRECTION]
            moves[:, 3, 3] = rows[:, SIZE] * (1 - rows[:, SIZE] / full)
            last, rows = rows, nudged(chain._replace(variables=rows), moves)
        return path._replace(variables=last)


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
