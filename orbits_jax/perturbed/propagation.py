"""Batches of perturbed orbits: rows, units, statuses and derivatives around one state's integration."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, Kind, batch_function, require_count
from orbits_jax.core.extras import optional
from orbits_jax.core.floats import is_positive
from orbits_jax.core.masks import blank, shield
from orbits_jax.core.status import status_of
from orbits_jax.core.vector import Vector, select
from orbits_jax.parallel import padded
from orbits_jax.perturbed.accelerations import Acceleration, Function
from orbits_jax.perturbed.jacobians import through_jacobian
from orbits_jax.perturbed.methods import METHODS, fly
from orbits_jax.twobody.state import canonical

equinox = optional("equinox", "perturbed")

# Rows that step together on a CPU. They wait for the slowest, so rows of like effort are put together.
GROUP = 256
MAX_STEPS = 16**4


class Trajectory(NamedTuple):
    """Positions and velocities of shape `(..., 3)`, and the `Status` of each."""

    r: Array
    v: Array
    status: Array


class _Settings(NamedTuple):
    method: str
    max_steps: int
    fixed: Any  # the parts of the acceleration that are not arrays


def _leg(settings: _Settings, parameters: Any, *leg: Array) -> Array:
    """The state at the end of a leg, in the units that are given with it."""
    leaves, tree = jax.tree.flatten(parameters)

    def integrate(y: Array, now: Array, span: Array, length: Array, rate: Array, rtol: Array, *leaves: Array) -> Array:
        acceleration, speed = equinox.combine(jax.tree.unflatten(tree, leaves), settings.fixed), length * rate

        def pull(t: Array, r: Vector, v: Vector) -> Vector:
            pulled = acceleration(now + t / rate, (r * length).array(), (v * speed).array())
            return Vector.of(pulled.astype(t.dtype)) / (speed * rate)

        return fly(pull, y, span, settings.method, rtol, settings.max_steps)

    return through_jacobian(integrate)(*leg, *leaves)


def _one_body(
    settings: _Settings, parameters: Any, r: Array, v: Array, times: Array, mu: Array, rtol: Array
) -> Trajectory:
    """Fly from each time to the next: outward from 0 through the negative ones, then through the others."""
    scaled = canonical(*lax.stop_gradient((r, v, mu)))
    valid, length = scaled.valid & is_positive(rtol), scaled.length
    usable = valid & jnp.isfinite(times)
    r, v, mu = shield(valid, (r, v, mu))
    rate = jnp.sqrt(mu / length) / length
    first = blank(valid, jnp.concatenate([r / length, v / (length * rate)]))
    times = jnp.where(usable, times, 0)
    order = jnp.lexsort((abs(lax.stop_gradient(times)), times >= 0))

    def onward(carry: tuple[Array, Array], stop: Array) -> tuple[tuple[Array, Array], Array]:
        now, y = select((carry[0] < 0) & (stop >= 0), (0.0, first), carry)
        y = _leg(settings, parameters, y, now, (stop - now) * rate, length, rate, lax.stop_gradient(rtol))
        return (stop, y), y

    y = lax.scan(onward, (jnp.zeros_like(mu), first), times[order])[1][jnp.argsort(order)]
    ok = usable & ~jnp.isnan(y[:, 0])
    y = jnp.where(ok[:, None], y, 0)
    return Trajectory(
        *blank(ok, (y[:, :3] * length, y[:, 3:] * (length * rate))), status_of(valid=usable, converged=ok)
    )


def _in_groups(function: Any, r: Array, v: Array, times: Array, mu: Array, *others: Array) -> Trajectory:
    rows = r, v, times, mu, *others
    count = -(-len(r) // GROUP)
    if count <= 1:
        return jax.vmap(function)(*rows)

    def grouped(*rows: Array) -> Trajectory:
        r, v, times, mu = lax.stop_gradient(rows[:4])
        scaled = canonical(r, v, mu)
        order = jnp.argsort(abs(times).max(axis=1) * scaled.rate * jnp.maximum(scaled.alpha, 0) ** 1.5)
        groups = [padded(x[order], count, -(-len(r) // count)) for x in rows]
        results = lax.map(lambda group: jax.vmap(function)(*group), groups)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[jnp.argsort(order)], results)

    return lax.platform_dependent(*rows, cpu=grouped, default=jax.vmap(function))


@batch_function(r=VECTOR, v=VECTOR, dt=SCALAR, mu=SCALAR, rtol=SCALAR)
def _to_one_time(r: Array, v: Array, dt: Array, mu: Array, rtol: Array | None = None) -> tuple[Any, ...]:
    return r, v, dt[..., None], mu, rtol


@batch_function(r=VECTOR, v=VECTOR, times=Kind((None,)), mu=SCALAR, rtol=SCALAR)
def _to_many_times(r: Array, v: Array, times: Array, mu: Array, rtol: Array | None = None) -> tuple[Any, ...]:
    return r, v, times, mu, rtol


@partial(jax.jit, static_argnums=(0, 1, 2))
def _batch(
    method: str, max_steps: int, rest: Any, arrays: Any, r: Array, v: Array, times: Array, mu: Array, rtol: Array | None
) -> Trajectory:
    rtol = jnp.asarray(1e-13 if mu.dtype == np.float64 else 1e-7, mu.dtype) if rtol is None else rtol
    batch = jnp.broadcast_shapes(r.shape[:-1], v.shape[:-1], times.shape[:-1], mu.shape, rtol.shape)
    if 0 in (shape := (*batch, times.shape[-1])):
        none = jnp.zeros((*shape, 3), r.dtype)
        return Trajectory(none, none, jnp.zeros(shape, jnp.int32))
    # Whatever the function closes over becomes a parameter, so that derivatives reach it too.
    one = jnp.zeros((), r.dtype), jnp.zeros(3, r.dtype), jnp.zeros(3, r.dtype)
    acceleration = equinox.filter_closure_convert(equinox.combine(arrays, jax.tree.unflatten(*rest)), *one)
    if (shape := jax.eval_shape(acceleration, *one).shape) != (3,):
        raise ValueError(f"`acceleration` must return shape (3,) for one state, not {shape}")
    parameters, fixed = equinox.partition(acceleration, equinox.is_array)
    one_body = partial(_one_body, _Settings(method, max_steps, fixed), parameters)
    rows = zip((r, v, times, mu, rtol), ((3,), (3,), times.shape[-1:], (), ()), strict=True)
    flown = _in_groups(one_body, *(jnp.broadcast_to(x, batch + row).reshape(-1, *row) for x, row in rows))
    return jax.tree.map(lambda x: x.reshape(batch + x.shape[1:]), flown)


def _solve(acceleration: Function, method: str, max_steps: int, *rows: Any) -> Trajectory:
    if method not in METHODS:
        raise ValueError(f"`method` must be one of {', '.join(METHODS)}, not {method!r}")
    require_count("max_steps", max_steps, least=1)
    arrays, fixed = equinox.partition(
        Acceleration.of(acceleration), lambda x: equinox.is_array(x) or isinstance(x, float)
    )
    leaves, tree = jax.tree.flatten(fixed)  # which compare by value, so that `jit` knows them again
    return _batch(method, max_steps, (tree, tuple(leaves)), arrays, *rows)


def ephemeris(
    r: Any,
    v: Any,
    times: Any,
    mu: Any,
    acceleration: Function,
    *,
    method: str = "encke",
    rtol: Any = None,
    max_steps: int = MAX_STEPS,
) -> Trajectory:
    """`propagate` to each of `times`, `(..., n)`, in one pass. The states are `(..., n, 3)`.

    Times count from the start, and may be negative. `max_steps` holds between one time and the next.
    A body that fails keeps the states that it had reached.
    """
    return _solve(acceleration, method, max_steps, *_to_many_times(r, v, times, mu, rtol))


def propagate(
    r: Any,
    v: Any,
    dt: Any,
    mu: Any,
    acceleration: Function,
    *,
    method: str = "encke",
    rtol: Any = None,
    max_steps: int = MAX_STEPS,
) -> Trajectory:
    """The state after `dt` under a point mass `mu` and `acceleration(t, r, v)`, where `t` counts from the start.

    Shapes are as for `orbits_jax.propagate`. "encke" integrates the departure from the conic, and
    "cowell" the whole motion. `rtol` bounds each step's error, against the first radius and the
    circular speed there; it defaults to 1e-13, or 1e-7 in float32. A row that needs more than
    `max_steps`, or whose acceleration is not finite, is NaN and `NOT_CONVERGED`.
    """
    r, v, status = _solve(acceleration, method, max_steps, *_to_one_time(r, v, dt, mu, rtol))
    return Trajectory(r[..., 0, :], v[..., 0, :], status[..., 0])
