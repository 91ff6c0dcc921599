"""Batches of trajectories: the broadcasting, scaling, legs and statuses around the integration of one row."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.failed_rows import nan_where_failed, stop_failed_gradients
from orbits_jax.core.floats import is_positive
from orbits_jax.core.scaling import natural_units
from orbits_jax.core.status import status_of
from orbits_jax.kernels import with_adjoint
from orbits_jax.kernels.bounded_jit import bounded_jit
from orbits_jax.perturbed.accelerations import Force
from orbits_jax.perturbed.integrator.adjoint import Cotangents, pull_back
from orbits_jax.perturbed.integrator.derivative_error import directions_of
from orbits_jax.perturbed.integrator.model import Leg, Model, model_of
from orbits_jax.perturbed.integrator.step_control import Outcome, integrate_leg
from orbits_jax.perturbed.user_functions import TracedFunction, in_precision


class Arrival(NamedTuple):
    """Where `until` stopped: at the event if there was one, and otherwise at `dt`.

    The units and the frame are those of the initial state. The time and the state are NaN where the status is not `OK`.

    Attributes:
        t: Time since the start, `(...)`.
        r: Position at that time, `(..., 3)`.
        v: Velocity at that time, `(..., 3)`.
        found: Whether the event occurred, `(...)`. It is false for a row that failed.
        status: The `Status` of each row, as integers of shape `(...)`. Reaching `dt` with no event is `OK`.

    Example:
        >>> from orbits_jax import perturbed
        >>> end = perturbed.until([1, 0, 0], [0, 0.6, 0.8], 2.0, 1.0, lambda t, r, v: 0 * r, lambda t, r, v: r[2])
        >>> print(end.t, end.found, oj.Status(end.status).name)  # the next node is at t = pi
        2.0 False OK
    """

    t: Array
    r: Array
    v: Array
    found: Array
    status: Array


class Rows(NamedTuple):
    """The arguments that broadcast, in one precision."""

    r: Array
    v: Array
    times: Array  # (..., n)
    mu: Array
    rtol: Array
    max_step: Array


def _forward(watched: Any, arguments: tuple[Model, Leg, Array]) -> list[Array]:
    model, leg, y = arguments
    directions = directions_of(watched[0].forces, model.forces) if any(jax.tree.leaves(watched)) else None
    return integrate_leg(model, directions, leg, y)


def _backward(watched: Any, arguments: tuple[Model, Leg, Array], cotangents: list[Any]) -> tuple[Model, Leg, Array]:
    model, leg, y = arguments
    zero = jnp.zeros_like(leg.mu)
    of_t = zero if cotangents[0] is None else cotangents[0]
    of_y = jnp.zeros_like(y) if cotangents[1] is None else cotangents[1]
    model, found = pull_back(model, watched[0], leg, y, Cotangents(of_t, of_y, zero, zero))
    return model, leg._replace(start=found.t, end=found.end, mu=found.mu), found.y


def _through_times(model: Model, sound: Array, rows: Rows) -> Arrival:
    """Integrate from each time to the next: outward from 0 through the negative ones, then through the others."""
    r, v, times, mu, rtol, max_step = lax.stop_gradient(rows)
    valid = is_positive(abs(r).sum(1)) & jnp.isfinite(v).all(1) & is_positive(mu) & is_positive(rtol) & (max_step > 0)
    valid &= sound
    usable = valid[:, None] & jnp.isfinite(times)
    units = natural_units(jnp.where(valid, abs(r).sum(1), 1), jnp.where(valid, mu, 1))
    order = jnp.lexsort((abs(jnp.where(usable, times, 0)), ~usable | (times >= 0))) if times.shape[1] > 1 else None
    impact_radius = (
        jnp.array([force.impact_radius() for force in lax.stop_gradient(model.forces)], r.dtype).max(initial=0)
        * units.per_length
    )
    r, v, mu = stop_failed_gradients(valid, (rows.r, rows.v, rows.mu))
    first = nan_where_failed(valid, jnp.hstack([r * units.per_length[:, None], v * units.per_speed[:, None]]))

    def onward(carry: tuple[Array, Array], end: Array) -> tuple[tuple[Array, Array], list[Array]]:
        again = (carry[0] < 0) & (end >= 0)
        start, y = jnp.where(again, 0, carry[0]), jnp.where(again[:, None], first, carry[1])
        # A stop at the very start is still to be passed.
        before, after = (
            jnp.searchsorted(*lax.stop_gradient((model.stops[1:-1], start)), side) for side in ("left", "right")
        )
        interval = jnp.where(end >= start, before, after).astype(np.int32)
        leg = Leg(start, end, units.scaled_mu(mu), units, rtol, max_step, impact_radius, interval)
        results = with_adjoint(_forward, _backward, (model, leg, y))
        return (end, results[1]), results

    ends = jnp.where(usable, rows.times, 0)
    if order is None:
        results = [x[:, None] for x in onward((jnp.zeros_like(mu), first), ends[:, 0])[1]]
    else:
        legs = lax.scan(onward, (jnp.zeros_like(mu), first), jnp.take_along_axis(ends, order, 1).T)[1]
        results = [x[jnp.argsort(order), jnp.arange(len(order))[:, None]] for x in legs]
    t, y, outcome = results
    ok = usable & (outcome != Outcome.FAILED)
    y = jnp.where(ok[..., None], y, 0)
    t, r, v = nan_where_failed(
        ok, (t, y[..., :3] * units.length[:, None, None], y[..., 3:] * units.speed[:, None, None])
    )
    return Arrival(t, r, v, ok & (outcome == Outcome.FOUND), status_of(valid=usable, converged=ok))


@bounded_jit(static_count=2)
def integrate(
    method: str,
    max_steps: int,
    forces: tuple[Force, ...],
    event: TracedFunction | None,
    breakpoints: Array | None,
    rows: Rows,
) -> Arrival:
    """The arrival of each row at each of its times."""
    dtype, shapes = rows.mu.dtype, ((3,), (3,), rows.times.shape[-1:], (), (), ())
    batch = jnp.broadcast_shapes(*(x.shape[: x.ndim - len(row)] for x, row in zip(rows, shapes, strict=True)))
    if 0 in (shape := (*batch, rows.times.shape[-1])):
        none = jnp.zeros((*shape, 3), dtype)
        return Arrival(none[..., 0], none, none, jnp.zeros(shape, bool), jnp.zeros(shape, np.int32))
    flat = Rows(*(jnp.broadcast_to(x, batch + row).reshape(-1, *row) for x, row in zip(rows, shapes, strict=True)))
    forces = jax.tree.map(partial(in_precision, dtype=dtype), forces)
    arrival = _through_times(*model_of(forces, event, breakpoints, method, max_steps, dtype), flat)
    return jax.tree.map(lambda x: x.reshape(batch + x.shape[1:]), arrival)
