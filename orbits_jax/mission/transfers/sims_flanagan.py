"""The transcription of Sims and Flanagan (1999), which models low thrust as a sequence of small impulses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, Kind, batch_function
from orbits_jax.core.failed_rows import nan_where_failed
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State

_VECTORS = dict.fromkeys(("start_r", "start_v", "end_r", "end_v"), VECTOR)
_SCALARS = dict.fromkeys(("start_mass", "end_mass", "tof", "max_thrust", "exhaust_speed", "mu"), SCALAR)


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
    """Coast for a fraction of a segment's duration, `span`, and apply an impulse. `sense` is -1 backward in time."""
    r, v = propagate(r, v, sense * coast * span, mu)
    full_dv = sense * max_thrust * span / mass
    mass_after = mass * jnp.exp(-full_dv * safe_sqrt(Vector.of(throttle).squared()) / exhaust_speed)
    valid = is_positive(mass) & is_positive(span) & (max_thrust >= 0) & (exhaust_speed > 0)
    return (r, v + full_dv * throttle, mass_after), valid & all_finite(r[0], mass_after)


@batch_function(**_VECTORS, throttles=Kind((None, 3)), **_SCALARS)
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
    # The loop is outside the kernel, so that one kernel serves any number of segments. The forward and backward halves
    # are propagated side by side along a last batch axis. A step that one half does not need has no coast, and takes
    # its throttle from an extra segment of zeros.
    steps = np.arange(count - count // 2 + 1)[:, None]
    halves = np.array([count // 2, count - count // 2])
    coasts = (steps < halves) * 0.5 + ((steps > 0) & (steps <= halves)) * 0.5
    segments = np.where(steps < halves, np.hstack([steps, count - 1 - steps]), count)
    padded = jnp.concatenate([throttles, jnp.zeros_like(throttles[..., :1, :])], axis=-2)
    senses = jnp.array([1, -1], tof.dtype)
    constants = [x[..., None] for x in (tof / count, max_thrust, exhaust_speed, mu)]

    def step(states: tuple[Array, ...], control: tuple[Array, Array]) -> tuple[tuple[Array, ...], None]:
        return _step(*states, *control, senses, *constants), None

    def paired(start: Array, end: Array, row: tuple[int, ...]) -> Array:
        return jnp.stack([jnp.broadcast_to(x, batch + row) for x in (start, end)], axis=len(batch))

    batch = jnp.broadcast_shapes(
        throttles.shape[:-2],
        *(x.shape[:-1] for x in (start_r, start_v, end_r, end_v)),
        *(x.shape for x in (start_mass, end_mass, tof, max_thrust, exhaust_speed, mu)),
    )
    ends: Any = paired(start_r, end_r, (3,)), paired(start_v, end_v, (3,)), paired(start_mass, end_mass, ())
    controls = jnp.asarray(coasts, tof.dtype), jnp.moveaxis(padded[..., segments, :], -3, 0)
    (r, v, mass), _ = lax.scan(step, ends, controls)
    both = jnp.concatenate([r, v, mass[..., None]], axis=-1)
    mismatch = both[..., 0, :] - both[..., 1, :]
    return nan_where_failed(jnp.isfinite(mismatch).all(axis=-1), mismatch)


def sims_flanagan(
    start: State | Sequence[ArrayLike],
    start_mass: ArrayLike,
    throttles: ArrayLike,
    end: State | Sequence[ArrayLike],
    end_mass: ArrayLike,
    tof: ArrayLike,
    max_thrust: ArrayLike,
    exhaust_speed: ArrayLike,
    mu: ArrayLike,
) -> Array:
    """Compute the mismatch at the match point of a Sims-Flanagan low-thrust leg, as a constraint for an optimiser.

    The leg has `n` segments of equal duration, and the thrust of each is applied as one impulse at its middle. The
    first `n // 2` segments are propagated forward from `start`, and the others backward from `end`. The leg is
    continuous when the mismatch is zero. Any consistent units will do: with km, s and kg, thrust is in kN.

    Args:
        start: Initial position and velocity, each of shape `(..., 3)`.
        start_mass: Initial mass, shape `(...)`.
        throttles: Thrust vector of each segment as a fraction of `max_thrust`, shape `(..., n, 3)`. The caller must
            constrain their magnitudes to at most 1.
        end: Final position and velocity, each of shape `(..., 3)`.
        end_mass: Final mass, shape `(...)`.
        tof: Time of flight, shape `(...)`.
        max_thrust: Maximum thrust, shape `(...)`.
        exhaust_speed: Effective exhaust velocity, the specific impulse times standard gravity, shape `(...)`.
        mu: Gravitational parameter of the central body, shape `(...)`.

    Returns:
        The forward minus the backward position, velocity and mass, shape `(..., 7)`. A row is NaN if a state is
        invalid, `max_thrust` is negative, or another scalar is not positive.

    Raises:
        ValueError: If `throttles` has no segments, or an argument has the wrong shape.

    Example:
        A quarter of a circular orbit needs no thrust.

        >>> from orbits_jax import mission
        >>> start, end = ([1, 0, 0], [0, 1, 0]), ([0, 1, 0], [-1, 0, 0])
        >>> mismatch = mission.sims_flanagan(start, 1, np.zeros((4, 3)), end, 1, np.pi / 2, 0.1, 2, mu=1)
        >>> print(mismatch.shape, abs(mismatch).max() < 1e-12)
        (7,) True
    """
    (start_r, start_v), (end_r, end_v) = start, end
    arguments: Any = start_r, start_v, start_mass, throttles, end_r, end_v, end_mass, tof, max_thrust, exhaust_speed, mu
    return _mismatch(*arguments)
