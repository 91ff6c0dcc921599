"""Low thrust as a train of impulses, after Sims and Flanagan (1999). Any consistent units will do."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, Kind, batch_function
from orbits_jax.core.floats import is_positive, safe_sqrt
from orbits_jax.core.masks import closed_form
from orbits_jax.core.vector import Vector
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

_NUMBERS = dict.fromkeys(("start_mass", "end_mass", "tof", "max_thrust", "exhaust_speed", "mu"), SCALAR)


@batch_function(
    **dict.fromkeys(("start_r", "start_v", "end_r", "end_v"), VECTOR), throttles=Kind((None, 3)), **_NUMBERS
)
@closed_form
def _mismatch(
    start_r: Array,
    start_v: Array,
    start_mass: Array,
    throttles: Array,
    end_r: Array,
    end_v: Array,
    end_mass: Array,
    tof: Array,
    max_thrust: Array,
    exhaust_speed: Array,
    mu: Array,
) -> tuple[Array, Array]:
    count = throttles.shape[-2]
    if count == 0:
        raise ValueError("`throttles` must have at least one segment")
    # The forward and the backward half fly side by side. Each step is a coast and then an impulse,
    # and the steps that a half does not need have neither.
    steps, halves = np.arange(count - count // 2 + 1)[:, None], np.array([count // 2, count - count // 2])
    coasts = ((steps < halves) * 0.5 + ((steps > 0) & (steps <= halves)) * 0.5) * [1, -1]
    segments = np.where(steps < halves, np.hstack([steps, count - 1 - steps]), count)
    table = jnp.concatenate([jnp.moveaxis(throttles, -2, 0), jnp.zeros_like(start_r)[None]])
    span, sense = (tof / count)[None], jnp.array([1, -1], tof.dtype).reshape(2, *[1] * tof.ndim)

    def step(carry: tuple[Array, Array, Array], plan: tuple[Array, Array]) -> tuple[tuple[Array, Array, Array], None]:
        (r, v, mass), (coast, throttle) = carry, plan
        r, v = propagate(r, v, coast.reshape(sense.shape) * span, mu[None])
        full = sense * max_thrust[None] * span / mass
        used = full * safe_sqrt(Vector.of(throttle).squared())
        return (r, v + full[..., None] * throttle, mass * jnp.exp(-used / exhaust_speed[None])), None

    ends = jnp.stack([start_r, end_r]), jnp.stack([start_v, end_v]), jnp.stack([start_mass, end_mass])
    (r, v, mass), _ = lax.scan(step, ends, (jnp.asarray(coasts, tof.dtype), table[segments]))
    mismatch = jnp.concatenate([r[0] - r[1], v[0] - v[1], (mass[0] - mass[1])[..., None]], axis=-1)
    valid = is_positive(start_mass) & is_positive(end_mass) & is_positive(tof) & (max_thrust >= 0) & (exhaust_speed > 0)
    return mismatch, valid & jnp.isfinite(mismatch).all(axis=-1)


def sims_flanagan(
    start: State,
    start_mass: Any,
    throttles: Any,
    end: State,
    end_mass: Any,
    tof: Any,
    max_thrust: Any,
    exhaust_speed: Any,
    mu: Any,
) -> Array:
    """The mismatch in position, velocity and mass, `(..., 7)`, where a leg's two halves should meet.

    `throttles` is `(..., n, 3)`: the thrust in each of `n` equal segments, as a share of `max_thrust`,
    given as an impulse at its middle. The first `n // 2` fly forward from `start`, the others backward
    from `end`, and the result is forward minus backward. Keeping throttles within 1 is the caller's part.
    """
    (start_r, start_v), (end_r, end_v) = start, end
    return _mismatch(
        start_r, start_v, start_mass, throttles, end_r, end_v, end_mass, tof, max_thrust, exhaust_speed, mu
    )
