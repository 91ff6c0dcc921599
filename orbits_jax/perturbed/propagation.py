"""The public flights, and the checks of their arguments."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.arguments import SCALAR, VECTOR, Kind, batch_function, real_array, require_count
from orbits_jax.perturbed.accelerations import STATE_SHAPES, Function, forces_in, known
from orbits_jax.perturbed.integrator.arcs import Arrival, Rows, flown
from orbits_jax.perturbed.integrator.methods import METHODS
from orbits_jax.perturbed.integrator.model import MAX_STEPS
from orbits_jax.perturbed.user_functions import held, traced


class Trajectory(NamedTuple):
    """Positions and velocities of shape `(..., 3)`, and the `Status` of each."""

    r: Array
    v: Array
    status: Array


def _with_defaults(r: Array, v: Array, times: Array, mu: Array, rtol: Array | None, max_step: Array | None) -> Rows:
    rtol = jnp.asarray(1e-13 if mu.dtype == np.float64 else 1e-7, mu.dtype) if rtol is None else rtol
    return Rows(r, v, times, mu, rtol, jnp.asarray(jnp.inf, mu.dtype) if max_step is None else max_step)


@batch_function(r=VECTOR, v=VECTOR, dt=SCALAR, mu=SCALAR, rtol=SCALAR, max_step=SCALAR)
def _to_one_time(r: Array, v: Array, dt: Array, mu: Array, rtol: Any = None, max_step: Any = None) -> Rows:
    return _with_defaults(r, v, dt[..., None], mu, rtol, max_step)


@batch_function(r=VECTOR, v=VECTOR, times=Kind((None,)), mu=SCALAR, rtol=SCALAR, max_step=SCALAR)
def _to_many_times(r: Array, v: Array, times: Array, mu: Array, rtol: Any = None, max_step: Any = None) -> Rows:
    return _with_defaults(r, v, times, mu, rtol, max_step)


def _solve(
    rows: Rows, acceleration: Function, event: Any, method: str, max_steps: int, breakpoints: Any, max_step: Any
) -> Arrival:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"`method` must be one of {', '.join(METHODS)}, not {method!r}")
    require_count("max_steps", max_steps, least=1)
    if (
        max_step is not None
        and (plain := known(real_array("max_step", max_step))) is not None
        and not np.all(plain > 0)
    ):
        raise ValueError(f"`max_step` must be above zero, also for a flight backward, not {max_step}")
    if breakpoints is not None:
        if np.ndim(breakpoints := real_array("breakpoints", breakpoints)) > 1:
            raise ValueError(f"`breakpoints` must have shape (n,), the same for all rows, not {breakpoints.shape}")
        if (plain := known(breakpoints)) is not None and np.isnan(plain).any():
            raise ValueError("`breakpoints` must hold no NaN")
        breakpoints = jnp.atleast_1d(breakpoints) if np.size(breakpoints) else None
    forces = tuple(force.fixed(rows.mu.dtype) for force in forces_in(acceleration))
    event = event and traced("event", event, rows.mu.dtype, STATE_SHAPES, ())
    return flown(method, int(max_steps), forces, event, breakpoints, rows)


def _at_its_one_time(arrival: Arrival) -> Arrival:
    return jax.tree.map(lambda x: x.squeeze(arrival.t.ndim - 1), arrival)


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
    breakpoints: Any = None,
    max_step: Any = None,
) -> Trajectory:
    """The state after `dt` under a point mass `mu` and `acceleration(t, r, v)`, where `t` counts from the start.

    Shapes are as for `orbits_jax.propagate`. "encke" integrates the departure from the conic, and "cowell" the
    whole motion. `rtol` bounds each step's error against the radius and the speed; it defaults to 1e-13, or 1e-7 in
    float32. No step is longer than `max_step`, and none crosses a time in `breakpoints`, `(n,)`: name there each
    time at which a function of yours jumps. A row that needs more than `max_steps`, hits the planet, or has an
    acceleration that is not finite is NaN and `NOT_CONVERGED`.
    """
    rows = _to_one_time(r, v, dt, mu, rtol, max_step)
    end = _at_its_one_time(_solve(rows, acceleration, None, method, max_steps, breakpoints, max_step))
    return Trajectory(end.r, end.v, end.status)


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
    breakpoints: Any = None,
    max_step: Any = None,
) -> Trajectory:
    """`propagate` to each of `times`, `(..., n)`, in one pass. The states are `(..., n, 3)`.

    Times count from the start, in any order, and may be negative. `max_steps` holds between one time and the next.
    A body that fails keeps the states that it had reached.
    """
    rows = _to_many_times(r, v, times, mu, rtol, max_step)
    end = _solve(rows, acceleration, None, method, max_steps, breakpoints, max_step)
    return Trajectory(end.r, end.v, end.status)


def until(
    r: Any,
    v: Any,
    dt: Any,
    mu: Any,
    acceleration: Function,
    event: Function,
    *,
    method: str = "encke",
    rtol: Any = None,
    max_steps: int = MAX_STEPS,
    breakpoints: Any = None,
    max_step: Any = None,
) -> Arrival:
    """`propagate` to the first change of sign of the number `event(t, r, v)`, or to `dt` if there is none.

    The time and the state have the derivatives of the event, by whatever moves it. A flight that starts on the
    event, to within rounding, goes on to its next change of sign.

    >>> from orbits_jax import perturbed
    >>> node = perturbed.until([1, 0, 0], [0, 0.6, 0.8], 10.0, 1.0, lambda t, r, v: 0 * r, lambda t, r, v: r[2])
    >>> print(f"{node.t:.9f} {node.found}")
    3.141592654 True
    """
    rows = _to_one_time(r, v, dt, mu, rtol, max_step)
    return _at_its_one_time(_solve(rows, acceleration, held("event", event), method, max_steps, breakpoints, max_step))
