"""One segment of a low-thrust trajectory, in modified equinoctial elements, as a multiple-shooting stage.

The independent variable is the true longitude. A state is `p, f, g, h, k`, the time, and the delta-v for which
propellant has been spent. The controls are the thrust's direction, which is inertially fixed, and its magnitude.

The direction may lie anywhere in the unit ball, because on the unit sphere Newton's method stalls in every coast. At
the optimum it lies on the sphere wherever the engine is on.
"""

from functools import cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import reciprocal
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.mission.transfers.gauss_equations import element_rates
from orbits_jax.mission.transfers.optimal.multiple_shooting import Stage
from orbits_jax.perturbed.integrator.tableau import MATRIX, NODES, WEIGHTS
from orbits_jax.twobody.equinoctial import equinoctial_axes

# What each Runge-Kutta stage adds to the sums that are still open, the nearest first: the later stages', and then the
# step's. JAX can reverse this form cheaply.
_SHARES = np.array([[*MATRIX[stage + 1 :, stage], WEIGHTS[stage], *[0] * stage] for stage in range(len(NODES))])

# The columns of a segment's row of variables, after its state.
DIRECTION, MAGNITUDE = slice(7, 10), 10


def _rates(state: Array, longitude: Array, thrust: Vector, magnitude: Array, per_exhaust_speed: Array) -> Array:
    """The rates of the state, divided by the rate of the true longitude."""
    p, f, g, h, k, _, dv = state
    cos, sin = jnp.cos(longitude), jnp.sin(longitude)
    f_axis, g_axis = equinoctial_axes(h, k, jnp.ones_like(h))
    w = 1 + f * cos + g * sin
    root_p = jnp.sqrt(p)
    per_w = reciprocal(jnp.where(w > 0, w, jnp.nan))
    per_mass = jnp.exp(dv * per_exhaust_speed)  # the rocket equation

    # The components of the acceleration times sqrt(p). The transverse and the normal one are also divided by w.
    scale = root_p * per_mass
    along_f, along_g = thrust.dot(f_axis) * scale, thrust.dot(g_axis) * scale
    radial = along_f * cos + along_g * sin
    transverse = (along_g * cos - along_f * sin) * per_w
    normal = thrust.dot(f_axis.cross(g_axis)) * scale * per_w

    *rates, axes_rate = element_rates((p, f, g, h, k), cos, sin, radial, transverse, normal)
    rates += [jnp.ones_like(p), magnitude * per_mass]
    longitude_rate = w * w * reciprocal(p * root_p) + axes_rate
    return jnp.stack(rates) * reciprocal(jnp.where(longitude_rate > 0, longitude_rate, jnp.nan))


@kernel(variables=1, settings=1)
def _segment(variables: Array, settings: Array, steps: int, has_floor: bool) -> tuple[Array, bool]:
    """Integrate over one segment, in equal Runge-Kutta steps of eighth order."""
    longitude, span, thrust_unit, exhaust_speed, floor = settings
    direction = Vector.of(variables[DIRECTION])
    magnitude = variables[MAGNITUDE] * thrust_unit
    step_size = span / steps
    engine = direction * magnitude, magnitude, 1 / exhaust_speed

    def step(state: Array, start: Array) -> tuple[Array, None]:
        def stage(sums: Array, inputs: Any) -> tuple[Array, None]:
            node, weights = inputs
            increment = _rates(state + sums[0], start + node * step_size, *engine) * step_size
            later = jnp.concatenate([sums[1:], jnp.zeros_like(sums[:1])])
            return later + weights[:, None] * increment[None], None

        sums, _ = lax.scan(stage, jnp.zeros((len(NODES), len(state))), (NODES, _SHARES))
        return state + sums[0], None

    state = variables[: DIRECTION.start]
    if steps == 1:
        state, _ = step(state, longitude)
    else:
        state, _ = lax.scan(step, state, longitude + step_size * np.arange(steps))
    p, f, g = variables[:3]
    depth = [floor * (1 + f * jnp.cos(longitude) + g * jnp.sin(longitude)) / p - 1] if has_floor else []
    return jnp.hstack([state, (direction.squared() - 1) / 2, *depth]), True


@cache
def segment_stage(steps: int, has_floor: bool = False) -> Stage:
    """One function object for each number of steps, so that it is compiled once."""
    return partial(_segment, steps=steps, has_floor=has_floor)
