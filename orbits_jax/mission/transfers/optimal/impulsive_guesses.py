"""Many guesses of an impulsive transfer, improved as one batch by the walkers of the search.

Up to two free impulses fly forward from the start and up to two backward from the end, and a Lambert arc joins the
two parts. So every guess is a whole transfer, and none needs a constraint.
"""

from collections import deque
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
from orbits_jax.mission.search.basin_hopping import Hopping
from orbits_jax.mission.search.objective import Cube
from orbits_jax.mission.tours.lambert_branches import known, least
from orbits_jax.mission.transfers.optimal.boundary_conditions import Ends
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.lambert.transfers import lambert
from orbits_jax.twobody.state import State

# The free impulses before and after the arc, which has two of its own.
_SHAPES = (0, 0), (1, 0), (0, 1), (1, 1), (2, 1), (1, 2), (2, 2)
_VARIABLES, _WALKERS, _KEPT = 19, 128, 4


class Plan(NamedTuple):
    times: Any
    dv: Any

    @property
    def cost(self) -> float:
        return float(np.linalg.norm(self.dv, axis=1).sum())


class _Task(NamedTuple):
    ends: State  # (2, 3) each
    tof: Any
    scale: Any  # of the cost
    used: Any  # (2, 2): of the outer and the inner impulse, on each side


def _joining_arc(r: Array, v: Array, tof: Array, lean: Array) -> tuple[Array, Array]:
    """The cheapest of the arcs that turn about as often as the two orbits do, and the direct one the other way."""
    fixed_r, fixed_v, time, lean = lax.stop_gradient((r, v, tof, lean))
    weights, position, velocity = jnp.stack([1 - lean, lean]), Vector.of(fixed_r), Vector.of(fixed_v)
    radius, pole = position.norm(), position.cross(velocity)
    normal = weights @ (pole / (pole.norm() + 1e-300)).array() + jnp.array([1e-9, 2e-9, 3e-9])
    alpha = jnp.maximum(2 / radius - velocity.squared(), 0)
    most = 4 / (radius.sum() + Vector.of(fixed_r[1] - fixed_r[0]).norm())  # of any ellipse through both ends
    turns = jnp.floor(time / (2 * pi) * jnp.minimum(weights @ (alpha * jnp.sqrt(alpha)), most * jnp.sqrt(most)))

    def options(k: Array) -> dict[str, Any]:
        revs = jnp.where(k < 6, jnp.maximum(turns - 1 + (k >> 1), 0), 0)
        return {"revs": revs, "long_period": k & 1 == 1, "prograde": k < 6, "normal": normal}

    arcs = lambert(*fixed_r, time, 1.0, **options(jnp.arange(7)))
    costs = Vector.of(arcs.v1 - fixed_v[0]).norm() + Vector.of(arcs.v2 - fixed_v[1]).norm()
    return lambert(*r, tof, 1.0, **options(least(known(costs))))


def _plan(task: _Task, x: Array) -> Plan:
    """`x` is in the unit cube: the arc's length and place, which orbit it leans to, four times, and four impulses."""
    arc, sense = task.tof * (1e-4 + (1 - 1e-4) * x[0]), jnp.array([1.0, -1.0])
    spans = (task.tof - arc) * jnp.stack([x[1], 1 - x[1]])
    reached = jnp.stack([0 * spans, spans * x[3:5] * x[5:7], spans * x[3:5], spans])
    free = (x[7:].reshape(2, 2, 3) - 0.5) * task.scale * task.used[..., None]

    def coast(state: State, step: Any) -> tuple[State, None]:
        r, v = propagate(*state, sense * step[0], 1.0)
        return State(r, v + sense[:, None] * step[1]), None

    (r, v), _ = lax.scan(coast, task.ends, (jnp.diff(reached, axis=0), jnp.concatenate([free, 0 * free[:1]])))
    v1, v2 = _joining_arc(r, v, arc, x[2])
    times = jnp.concatenate([reached[1:, 0], task.tof - reached[:0:-1, 1]])
    return Plan(times, jnp.vstack([free[:, 0], v1 - v[0], v[1] - v2, free[::-1, 1]]))


@jax.jit
@kernel(task=None, x=1)
def _plans(task: _Task, x: Array) -> tuple[Plan, bool]:
    return _plan(task, x), True


@kernel(task=None, x=1, softness=0)
def _cost(task: _Task, x: Array, softness: Array) -> tuple[Array, Array]:
    rounding = 0.03 * task.scale * softness
    cost = (safe_sqrt(Vector.of(_plan(task, x).dv).squared() + rounding**2) - rounding).sum()
    return cost, ~jnp.isnan(cost)


def guesses(ends: Ends, most: int) -> list[Plan]:
    """The best that were found with each count of impulses up to `most`, cheapest first. Some impulses may be 0."""
    rng, plans, states = np.random.default_rng(1), list[Plan](), np.reshape([ends.start, ends.end], (2, 2, 3))
    revs = ends.tof / (2 * pi) / np.linalg.norm(states[:, 0], axis=1).min() ** 1.5
    for shape in (shape for shape in _SHAPES if sum(shape) + 2 <= most):
        scale = min((plan.cost for plan in plans), default=1e-6)
        task = _Task(
            State(*states.swapaxes(0, 1)), np.float64(ends.tof), np.float64(scale), 1.0 * np.less([[1], [0]], shape)
        )
        guide = jax.tree_util.Partial(_cost, jax.device_put(task))
        cube, archive = Cube(guide, np.zeros(_VARIABLES), np.ones(_VARIABLES), _WALKERS), Archive(np.ones(_VARIABLES))
        hopping = Hopping(cube, rng)
        for _ in range(int((8 + 3 * min(sum(shape), 2)) * (1 + min(revs, 12) / 6))):
            deque(hopping.stage(archive), maxlen=0)
        hopping.give_up(archive)
        if len(archive.cost):
            _, distinct = np.unique(np.log(archive.cost + 1e-300).round(3), return_index=True)
            found = jax.device_get(_plans(task, np.resize(archive.x[distinct], (_KEPT, _VARIABLES))))
            plans += list(map(Plan, *found))[: len(distinct)]
    return sorted(plans, key=lambda plan: plan.cost)
