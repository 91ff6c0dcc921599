"""The extremal of least time, by shooting from many starts in a batch.

The engine is always on, so the costates have no scale of their own. The unknowns are their direction and the transfer
angle. Every root is a transfer that can be flown, and there is about one for each final revolution, so the search
keeps the quickest that it finds, and starts again near it.
"""

from math import pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.matrices import least_squares
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.mission.transfers.gauss_equations import TIME
from orbits_jax.mission.transfers.indirect.extremals import Leg, control_of, end_of, start_of, step
from orbits_jax.twobody.equinoctial import equinoctial_axes
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

# Below the width, a length of the primer vector, the thrust fades instead of reversing at once. These are the widths of
# the search. Fading lengthens an arc, which makes a short one better conditioned.
WIDTH_IF_LONG, WIDTH_IF_SHORT = 0.15, 0.4
ALWAYS_ON = -1e3  # as the costate of the delta-v
SCALES = np.array([2, 1.6, 1.6, 0.35, 0.35])  # about how far a unit of delta-v moves each element
FINE = 4.0  # times the steps of the search
MOST_ITERATIONS, MOST_ROUNDS = 60, 8


class Task(NamedTuple):
    """In canonical units, and in the frame of the elements."""

    leg: Leg  # whose `goal` has no time, and whose `sweep` is an estimate
    target: State  # at the start
    is_rendezvous: Any
    costates: Any  # an estimate of those of the elements
    width: Any

    def scales(self) -> Array:
        return jnp.append(SCALES * jnp.append(self.leg.start[0], jnp.ones(4)), jnp.maximum(self.leg.sweep, 1))

    def extremal(self, z: Any) -> tuple[Leg, Array]:
        """The leg and the initial costates. `z` has those, scaled, and the logarithm of the transfer angle."""
        return self.leg._replace(sweep=jnp.exp(z[6])), jnp.append(z[:6] / self.scales(), ALWAYS_ON)


def _residuals(task: Task, z: Array, steps: Array) -> tuple[Array, Array]:
    """With the time of flight. On an orbit the final longitude is free, so its costate ends at zero."""
    leg, costates = task.extremal(z)
    y, turns = end_of(leg, costates, task.width, steps, end_step=1.0), jnp.maximum(task.leg.sweep, 1)
    target = Vector.of(propagate(*task.target, y[TIME], 1.0).r)
    along_f, along_g = (target.dot(axis) for axis in equinoctial_axes(leg.goal[3], leg.goal[4], jnp.float64(1)))
    cos, sin = jnp.cos(leg.longitude + leg.sweep), jnp.sin(leg.longitude + leg.sweep)
    lead = jnp.arctan2(along_f * sin - along_g * cos, along_f * cos + along_g * sin)
    dv = jnp.minimum(leg.acceleration * task.leg.sweep, 1)  # the size of the transfer
    last = jnp.where(task.is_rendezvous, lead / (turns * dv), 0.1 * y[12] * turns)
    misses = jnp.append(jnp.log(y[0] / leg.goal[0]), y[1:5] - leg.goal[1:5]) / SCALES
    return jnp.hstack([misses / dv, last, (z[:6] @ z[:6] - 1) / 2]), y[TIME]


class _Iterate(NamedTuple):
    z: Array
    size: Array  # of the residuals
    time: Array
    residuals: Array
    jacobian: Array


@jax.jit
@kernel(task=None, z=1, steps_per_radian=0, damping=0)
def _roots(task: Task, z: Array, steps_per_radian: Array, damping: Array) -> tuple[tuple[Array, Array], Array]:
    """The root near `z` and its time of flight, by the method of Levenberg and Marquardt."""
    steps, longest = (steps_per_radian * (jnp.exp(z[6]) + 8)).astype(jnp.int32), z[6] + 0.7

    def function(z: Array) -> tuple[Array, tuple[Array, Array]]:
        residuals, time = _residuals(task, z, steps)
        return residuals, (residuals, time)

    def iterate(now: tuple[_Iterate, Array, Array]) -> tuple[_Iterate, Array, Array]:
        best, damping, count = now
        matrix = jnp.vstack([best.jacobian, damping * jnp.eye(7)])
        z = best.z - least_squares(matrix, jnp.append(best.residuals, jnp.zeros(7)))
        jacobian, (residuals, time) = jax.jacfwd(function, has_aux=True)(z)
        trial = _Iterate(z, jnp.sqrt(residuals @ residuals), time, residuals, jacobian)
        is_better = (trial.size < best.size) & (z[6] < longest) & jnp.isfinite(jacobian.sum())
        return select(is_better, trial, best), damping * jnp.where(is_better, 0.45, 3), count + 1

    def goes_on(now: tuple[_Iterate, Array, Array]) -> Array:
        return (
            (now[0].size > 1e-9) & (now[1] < 300) & (now[2] < jnp.where(now[0].size < 0.03, 1, 0.4) * MOST_ITERATIONS)
        )

    first = _Iterate(z, jnp.float64(jnp.inf), jnp.float64(0), jnp.zeros(7), jnp.zeros((7, 7)))
    best = lax.while_loop(goes_on, iterate, (first, damping, jnp.int32(0)))[0]
    return (best.z, best.time), best.size < 1e-7


class Root(NamedTuple):
    z: np.ndarray
    time: float

    @property
    def sweep(self) -> float:
        return float(np.exp(self.z[6]))


def _steps_per_radian(task: Task) -> float:
    e = max(np.hypot(*task.leg.start[1:3]), np.hypot(*task.leg.goal[1:3]))
    return 2.2 + 5 * min(e, 1) ** 2


def roots_near(task: Task, starts: Any, fineness: float = 1.0) -> list[Root]:
    """The distinct roots, quickest first. On a finer mesh the starts are taken to be good, and are damped little."""
    padded = np.resize(starts, (4 if len(starts) <= 4 else 32 * -(-len(starts) // 32), 7))
    padded[:, :6] /= np.linalg.norm(padded[:, :6], axis=1, keepdims=True)
    batches = np.split(padded, -(-len(padded) // 32))
    settings = np.array([fineness * _steps_per_radian(task), 1 if fineness == 1 else 0.03])
    found = [jax.device_get(_roots(task, z, *settings)) for z in batches]
    return _distinct([Root(z, time) for batch in found for z, time in zip(*batch, strict=True) if time > 0])


def _distinct(roots: list[Root]) -> list[Root]:
    roots = sorted(roots, key=lambda root: root.time)
    return [root for k, root in enumerate(roots) if k == 0 or abs(root.z - roots[k - 1].z).max() > 0.01]


def _scattered(roots: list[Root], count: int, rng: np.random.Generator) -> np.ndarray:
    """Starts near the first few roots, whose transfer angles differ by up to a few revolutions."""
    z = np.resize([root.z for root in roots[:3]], (count, 7))
    spread = np.minimum(0.02 + 2 * pi / np.exp(z[:, 6:]), 0.25)
    return z + rng.normal(size=(count, 7)) * np.hstack([np.tile(spread, 6), spread])


def searched(task: Task) -> list[Root]:
    """The roots, quickest first. It goes on until two rounds in a row have found none quicker."""
    rng, count = np.random.default_rng(0), 32 * int(np.clip(200 / task.leg.sweep, 1, 4))
    estimate = np.append(task.costates, 0) * np.asarray(task.scales())
    estimate /= np.linalg.norm(estimate) + 1e-300
    roots, times = list[Root](), [np.inf, np.inf]
    for _ in range(MOST_ROUNDS):
        noise = rng.normal(size=(count, 6)) * rng.uniform(0, 1, (count, 1)) ** 2
        widest = 0.25 + 0.6 * task.is_rendezvous + 0.5 * (task.leg.sweep < 20)
        sweeps = np.log(task.leg.sweep) + widest * rng.uniform(-1, 1, count)
        starts = np.column_stack([estimate + noise, sweeps])
        if roots:
            starts[count // 4 :] = _scattered(roots, count - count // 4, rng)
        roots = _distinct(roots + roots_near(task, starts))
        times.append(roots[0].time if roots else np.inf)
        if times[-3] < times[-1] * (1 + 2e-4) < np.inf:
            break
    return roots


def sharpened(task: Task, roots: list[Root]) -> tuple[Task, list[Root]]:
    """The quickest few on a fine mesh, with the thrust fading less and less for as long as that saves time."""
    roots = roots and roots_near(task, [root.z for root in roots[:4]], FINE)
    for _ in range(11 if roots else 0):
        sharper = task._replace(width=0.42 * task.width)
        found = roots_near(sharper, [root.z for root in roots], FINE)
        if not (found and found[0].time < roots[0].time * (1 - 1e-4)):
            break
        task, roots = sharper, found
    return task, roots


class Samples(NamedTuple):
    longitudes: np.ndarray  # (n,)
    states: np.ndarray  # (n, 7)
    throttles: np.ndarray  # (n, 3), in the frame of the elements


@jax.jit
def _sampled(leg: Leg, width: Array, y: Array, longitudes: Array) -> tuple[Array, Array]:
    """The state and the throttle vector at each longitude but the last."""

    def advance(y: Array, ends: Any) -> tuple[Array, Any]:
        cos, sin = jnp.cos(ends[0]), jnp.sin(ends[0])
        (radial, transverse, normal), size, throttle, _ = control_of(y, cos, sin, width)
        f, g = equinoctial_axes(y[3], y[4], jnp.float64(1))
        primer = f * (radial * cos - transverse * sin) + g * (radial * sin + transverse * cos) + f.cross(g) * normal
        return step(y, ends[0], ends[1] - ends[0], leg, width), (y, primer.array() * throttle / size)

    y, (states, throttles) = lax.scan(advance, y, (longitudes[:-1], longitudes[1:]))
    return jnp.vstack([states, y]), throttles


def samples_of(task: Task, root: Root) -> Samples:
    """At 1,024 equal steps of longitude for every four revolutions or part of them."""
    leg, costates = task.extremal(root.z)
    count = 1024 * int(np.ceil(root.sweep / (8 * pi)))
    longitudes = task.leg.longitude + root.sweep * np.arange(count + 1025) / count
    y, states, throttles = start_of(leg, costates), [], []
    for first in range(0, count + 1, 1024):
        some, their_throttles = jax.device_get(_sampled(leg, task.width, y, longitudes[first : first + 1025]))
        y = some[-1]
        states.append(some[:-1, :7])
        throttles.append(their_throttles)
    return Samples(*(x[: count + 1] for x in (longitudes, np.vstack(states), np.vstack(throttles))))
