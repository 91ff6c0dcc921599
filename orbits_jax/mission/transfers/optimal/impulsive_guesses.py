"""Initial guesses of an impulsive transfer, improved as one batch by basin hopping.

The trajectory is propagated forward from the initial state through up to two free impulses, and backward from the final
state through up to two more. A Lambert arc joins the two parts. So every guess is a complete transfer, and the search
needs no constraints.
"""

from math import pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.mission.search.archive import Archive
from orbits_jax.mission.search.basin_hopping import BasinHopping
from orbits_jax.mission.search.objective import Objective
from orbits_jax.mission.tours.lambert_branches import argmin, nan_to_inf
from orbits_jax.mission.transfers.optimal.boundary_conditions import Boundary
from orbits_jax.mission.transfers.optimal.coast_radii import least_radius
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.lambert.transfers import lambert
from orbits_jax.twobody.state import State

# The numbers of free impulses before and after the Lambert arc, which has two impulses of its own.
_LAYOUTS = (0, 0), (1, 0), (0, 1), (1, 1), (2, 1), (1, 2), (2, 2)
_VARIABLES = 19
_WALKERS = 128
_GUESSES_PER_LAYOUT = 4
_COST_OF_DEPTH = 30.0  # the delta-v that is charged for each unit of radius below the floor


class Impulses(NamedTuple):
    """The times, `(k,)`, and the delta-v vectors, `(k, 3)`, of a transfer, in canonical units."""

    times: Any
    dv: Any

    @property
    def cost(self) -> float:
        return float(np.linalg.norm(self.dv, axis=1).sum())


class _Task(NamedTuple):
    ends: State  # the initial and the final state, stacked
    tof: Any
    scale: Any  # a typical total delta-v
    used: Any  # (2, 2): whether the outer and the inner free impulse are used, on each side of the Lambert arc
    floor: Any  # or None

    def penalty(self, first: State, last: State, duration: Array) -> Array:
        if self.floor is None:
            return jnp.zeros_like(first.v[..., 0])
        return _COST_OF_DEPTH * jnp.maximum(self.floor - least_radius(first, last, duration), 0)


def _joining_arc(task: _Task, r: Array, v: Array, tof: Array, blend: Array) -> tuple[Array, Array]:
    """The end velocities of the Lambert solution that joins two stacked states with the least delta-v.

    Six candidates make about as many revolutions as the two orbits would, and the seventh goes directly the other way
    round. As `blend` goes from 0 to 1, the reference plane and mean motion go from the first orbit's to the second's.
    """
    fixed_r, fixed_v, time, blend = lax.stop_gradient((r, v, tof, blend))
    weights = jnp.stack([1 - blend, blend])
    position, velocity = Vector.of(fixed_r), Vector.of(fixed_v)
    radius, h = position.norm(), position.cross(velocity)
    normal = weights @ (h / (h.norm() + 1e-300)).array() + jnp.array([1e-9, 2e-9, 3e-9])
    alpha = jnp.maximum(2 / radius - velocity.squared(), 0)  # 1 / a
    max_alpha = 4 / (radius.sum() + Vector.of(fixed_r[1] - fixed_r[0]).norm())  # that of the minimum-energy ellipse
    natural_revs = jnp.floor(
        time / (2 * pi) * jnp.minimum(weights @ (alpha * jnp.sqrt(alpha)), max_alpha * jnp.sqrt(max_alpha))
    )

    def options(k: Array) -> dict[str, Any]:
        revs = jnp.where(k < 6, jnp.maximum(natural_revs - 1 + (k >> 1), 0), 0)
        return {"revs": revs, "long_period": k & 1 == 1, "prograde": k < 6, "normal": normal}

    fixed_r1, fixed_r2 = fixed_r
    arcs = lambert(fixed_r1, fixed_r2, time, 1.0, **options(jnp.arange(7)))
    dv = Vector.of(arcs.v1 - fixed_v[0]).norm() + Vector.of(arcs.v2 - fixed_v[1]).norm()
    dv += lax.stop_gradient(task).penalty(State(fixed_r1, arcs.v1), State(fixed_r2, arcs.v2), time)
    r1, r2 = r
    return lambert(r1, r2, tof, 1.0, **options(argmin(nan_to_inf(dv))))


def _decoded(task: _Task, x: Array) -> tuple[Impulses, Array]:
    """The transfer at a point of the unit cube, and the penalty of each coast for going below the floor.

    `x` holds the Lambert arc's duration, its place in the time of flight and its `blend`, and then the four times and
    the four delta-v vectors of the free impulses.
    """
    arc_time = task.tof * (1e-4 + (1 - 1e-4) * x[0])
    sense = jnp.array([1.0, -1.0])  # forward from the start, and backward from the end
    spans = (task.tof - arc_time) * jnp.stack([x[1], 1 - x[1]])
    elapsed = jnp.stack([0 * spans, spans * x[3:5] * x[5:7], spans * x[3:5], spans])
    free_dv = (x[7:].reshape(2, 2, 3) - 0.5) * task.scale * task.used[..., None]

    def coast_and_impulse(state: State, step: Any) -> tuple[State, Array]:
        duration, dv = step
        r, v = propagate(state.r, state.v, sense * duration, 1.0)
        forward = State(state.r, sense[:, None] * state.v), State(r, sense[:, None] * v)
        return State(r, v + sense[:, None] * dv), task.penalty(*forward, duration)

    steps = jnp.diff(elapsed, axis=0), jnp.concatenate([free_dv, 0 * free_dv[:1]])
    (r, v), penalties = lax.scan(coast_and_impulse, task.ends, steps)
    v1, v2 = _joining_arc(task, r, v, arc_time, x[2])
    times = jnp.concatenate([elapsed[1:, 0], task.tof - elapsed[:0:-1, 1]])
    impulses = Impulses(times, jnp.vstack([free_dv[:, 0], v1 - v[0], v[1] - v2, free_dv[::-1, 1]]))
    return impulses, jnp.append(penalties.ravel(), task.penalty(State(r[0], v1), State(r[1], v2), arc_time))


@jax.jit
@kernel(task=None, x=1)
def _impulses(task: _Task, x: Array) -> tuple[Impulses, Array]:
    impulses, penalties = _decoded(task, x)
    return impulses, penalties.sum() < 1e-3 * _COST_OF_DEPTH


@kernel(task=None, x=1, smoothing=0)
def _cost(task: _Task, x: Array, smoothing: Array) -> tuple[Array, Array]:
    width = 0.03 * task.scale * smoothing  # over which the kink at zero delta-v is rounded off
    impulses, penalties = _decoded(task, x)
    squares = jnp.append(Vector.of(impulses.dv).squared(), jnp.zeros(0) if task.floor is None else penalties**2)
    cost = (safe_sqrt(squares + width**2) - width).sum()
    return cost, ~jnp.isnan(cost)


def _best_of_layout(task: _Task, rng: np.random.Generator, stages: int) -> list[Impulses]:
    """The best few local minima whose costs are distinct."""
    cost = jax.tree_util.Partial(_cost, jax.device_put(task))
    objective = Objective(cost, np.zeros(_VARIABLES), np.ones(_VARIABLES), _WALKERS)
    archive, hopping = Archive(np.ones(_VARIABLES)), BasinHopping(objective, rng)
    for _ in range(stages):
        list(hopping.stage(archive))
    hopping.finish(archive)
    if not len(archive.cost):
        return []
    _, distinct = np.unique(np.log(archive.cost + 1e-300).round(3), return_index=True)
    x = np.resize(archive.x[distinct], (_GUESSES_PER_LAYOUT, _VARIABLES))
    times, dv = jax.device_get(_impulses(task, x))
    return [guess for guess in list(map(Impulses, times, dv))[: len(distinct)] if not np.isnan(guess.cost)]


def guesses(boundary: Boundary, max_impulses: int) -> list[Impulses]:
    """The best transfers found with each number of impulses, in order of delta-v. Some impulses may be zero."""
    rng, found = np.random.default_rng(1), list[Impulses]()
    r, v = np.reshape([boundary.start, boundary.end], (2, 2, 3)).swapaxes(0, 1)
    revs = boundary.tof / (2 * pi) / np.linalg.norm(r, axis=1).min() ** 1.5
    for layout in _LAYOUTS:
        if sum(layout) + 2 > max_impulses:
            continue
        scale = min((guess.cost for guess in found), default=0.3 if boundary.floor else 1e-6)
        used = 1.0 * np.less([[1], [0]], layout)
        task = _Task(State(r, v), np.float64(boundary.tof), np.float64(scale), used, np.float64(boundary.floor) or None)
        stages = int((8 + 3 * min(sum(layout), 2)) * (1 + min(revs, 12) / 6))
        found += _best_of_layout(task, rng, stages)
    return sorted(found, key=lambda guess: guess.cost)
