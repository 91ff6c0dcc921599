"""Low thrust as a train of impulses, after Sims and Flanagan (1999). Any consistent units will do."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, Kind, batch_function
from orbits_jax.core.failed_rows import blank
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

_NUMBERS = dict.fromkeys(("start_mass", "end_mass", "tof", "max_thrust", "exhaust_speed", "mu"), SCALAR)


@kernel(r=1, v=1, mass=0, coast=0, throttle=1, sense=0, span=0, max_thrust=0, exhaust_speed=0, mu=0)
def _step(
    r: Array,
    v: Array,
    mass: Array,
    coast: Array,
    throttle: Array,
    sense: Array,
    span: Array,
    max_thrust: Array,
    exhaust_speed: Array,
    mu: Array,
) -> tuple[tuple[Array, Array, Array], Array]:
    """Coast for a share of a segment's `span`, and then give its impulse. `sense` is -1 backward in time."""
    r, v = propagate(r, v, sense * coast * span, mu)
    full = sense * max_thrust * span / mass
    left = mass * jnp.exp(-full * safe_sqrt(Vector.of(throttle).squared()) / exhaust_speed)
    valid = is_positive(mass) & is_positive(span) & (max_thrust >= 0) & (exhaust_speed > 0)
    return (r, v + full * throttle, left), valid & all_finite(r[0], left)


@batch_function(
    **dict.fromkeys(("start_r", "start_v", "end_r", "end_v"), VECTOR), throttles=Kind((None, 3)), **_NUMBERS
)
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
) -> Array:
    count = throttles.shape[-2]
    if count == 0:
        raise ValueError("`throttles` must have at least one segment")
    # The loop stands outside the kernel, so that one kernel serves any count of segments. The forward and the
    # backward half fly side by side along a last batch axis, and the steps that a half does not need do nothing.
    steps, halves = np.arange(count - count // 2 + 1)[:, None], np.array([count // 2, count - count // 2])
    coasts = (steps < halves) * 0.5 + ((steps > 0) & (steps <= halves)) * 0.5
    segments = np.where(steps < halves, np.hstack([steps, count - 1 - steps]), count)
    table = jnp.concatenate([throttles, jnp.zeros_like(throttles[..., :1, :])], axis=-2)
    numbers = jnp.array([1, -1], tof.dtype), *(x[..., None] for x in (tof / count, max_thrust, exhaust_speed, mu))

    def step(ends: tuple[Array, ...], plan: tuple[Array, Array]) -> tuple[tuple[Array, ...], None]:
        return _step(*ends, *plan, *numbers), None

    def paired(start: Array, end: Array, row: tuple[int, ...]) -> Array:
        return jnp.stack([jnp.broadcast_to(x, batch + row) for x in (start, end)], axis=len(batch))

    batch = jnp.broadcast_shapes(
        throttles.shape[:-2],
        *(x.shape[:-1] for x in (start_r, start_v, end_r, end_v)),
        *(x.shape for x in (start_mass, end_mass, tof, max_thrust, exhaust_speed, mu)),
    )
    ends: Any = paired(start_r, end_r, (3,)), paired(start_v, end_v, (3,)), paired(start_mass, end_mass, ())
    plans = jnp.asarray(coasts, tof.dtype), jnp.moveaxis(table[..., segments, :], -3, 0)
    (r, v, mass), _ = lax.scan(step, ends, plans)
    both = jnp.concatenate([r, v, mass[..., None]], axis=-1)
    mismatch = both[..., 0, :] - both[..., 1, :]
    return blank(jnp.isfinite(mismatch).all(axis=-1), mismatch)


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
