"""Numerical propagation to one time, to a list of times, or to an event."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, Kind, batch_function, real_array, require_count
from orbits_jax.perturbed.accelerations import STATE_SHAPES, StateFunction, concrete_value, forces_in
from orbits_jax.perturbed.integrator.arcs import Arrival, Rows, integrate
from orbits_jax.perturbed.integrator.methods import METHODS
from orbits_jax.perturbed.integrator.model import MAX_STEPS
from orbits_jax.perturbed.user_functions import as_pytree, traced


class Trajectory(NamedTuple):
    """The states that `propagate` or `ephemeris` found, in the units and the frame of the initial state.

    From `ephemeris`, the last of the leading axes runs over the times.

    Attributes:
        r: Position, `(..., 3)`. It is NaN where the status is not `OK`.
        v: Velocity, `(..., 3)`. It is NaN where the status is not `OK`.
        status: The `Status` of each state, as integers of shape `(...)`.

    Example:
        >>> from orbits_jax import perturbed
        >>> mu, oblateness = perturbed.EARTH.mu, perturbed.zonal(*perturbed.EARTH)
        >>> r, v, status = perturbed.propagate([7000, 0, 0], [0, 5.3, 5.4], 600.0, mu, oblateness)
        >>> print(r.shape, oj.Status(status).name)
        (3,) OK
    """

    r: Array
    v: Array
    status: Array


def _with_defaults(r: Array, v: Array, times: Array, mu: Array, rtol: Array | None, max_step: Array | None) -> Rows:
    if rtol is None:
        rtol = jnp.asarray(1e-13 if mu.dtype == np.float64 else 1e-7, mu.dtype)
    if max_step is None:
        max_step = jnp.asarray(jnp.inf, mu.dtype)
    return Rows(r, v, times, mu, rtol, max_step)


@batch_function(r=VECTOR, v=VECTOR, dt=SCALAR, mu=SCALAR, rtol=SCALAR, max_step=SCALAR)
def _rows_with_one_time(r: Any, v: Any, dt: Any, mu: Any, rtol: Any = None, max_step: Any = None) -> Rows:
    """The user's arguments as checked arrays in one precision, with `dt` as a list of one time."""
    return _with_defaults(r, v, dt[..., None], mu, rtol, max_step)


@batch_function(r=VECTOR, v=VECTOR, times=Kind((None,)), mu=SCALAR, rtol=SCALAR, max_step=SCALAR)
def _rows_with_many_times(r: Any, v: Any, times: Any, mu: Any, rtol: Any = None, max_step: Any = None) -> Rows:
    """The user's arguments as checked arrays in one precision."""
    return _with_defaults(r, v, times, mu, rtol, max_step)


def _check_max_step(max_step: ArrayLike | None) -> None:
    if max_step is None:
        return
    concrete = concrete_value(real_array("max_step", max_step))
    if concrete is not None and not np.all(concrete > 0):
        raise ValueError(f"`max_step` must be above zero, even for backward propagation, not {max_step}")


def _checked_breakpoints(breakpoints: ArrayLike | None) -> Array | None:
    """The breakpoints as an array `(n,)`, or None if there are none."""
    if breakpoints is None:
        return None
    times = real_array("breakpoints", breakpoints)
    if np.ndim(times) > 1:
        raise ValueError(f"`breakpoints` must have shape (n,), the same for all rows, not {times.shape}")
    concrete = concrete_value(times)
    if concrete is not None and np.isnan(concrete).any():
        raise ValueError("`breakpoints` must hold no NaN")
    return jnp.atleast_1d(times) if np.size(times) else None


def _integrate(
    rows: Rows,
    acceleration: StateFunction,
    event: Any,
    method: str,
    max_steps: int,
    breakpoints: ArrayLike | None,
    max_step: ArrayLike | None,
) -> Arrival:
    """Check the options, trace the user's functions, and integrate each row to each of its times."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"`method` must be one of {', '.join(METHODS)}, not {method!r}")
    require_count("max_steps", max_steps, least=1)
    _check_max_step(max_step)
    discontinuities = _checked_breakpoints(breakpoints)
    dtype = rows.mu.dtype
    forces = tuple(force.with_traced_functions(dtype) for force in forces_in(acceleration))
    traced_event = event and traced("event", event, dtype, STATE_SHAPES, ())
    return integrate(method, int(max_steps), forces, traced_event, discontinuities, rows)


def _without_time_axis(arrival: Arrival) -> Arrival:
    return jax.tree.map(lambda x: x.squeeze(arrival.t.ndim - 1), arrival)


def propagate(
    r: ArrayLike,
    v: ArrayLike,
    dt: ArrayLike,
    mu: ArrayLike,
    acceleration: StateFunction,
    *,
    method: str = "encke",
    rtol: ArrayLike | None = None,
    max_steps: int = MAX_STEPS,
    breakpoints: ArrayLike | None = None,
    max_step: ArrayLike | None = None,
) -> Trajectory:
    """Propagate a state numerically, under point-mass gravity and a perturbing acceleration.

    The integrator is an adaptive Runge-Kutta method of eighth order. Any consistent units will do, and the leading
    axes of the arguments broadcast, as in `orbits_jax.propagate`. The result can be differentiated with respect to
    the state, the time, `mu` and the parameters of the acceleration.

    A force that starts and stops between two of the integrator's samples goes unnoticed. For a short burn, use
    `thrust`, give its times as `breakpoints`, or set `max_step`.

    Args:
        r: Initial position, `(..., 3)`.
        v: Initial velocity, `(..., 3)`.
        dt: Time of flight, `(...)`. A negative one propagates backward.
        mu: Gravitational parameter of the central body, `(...)`, in length^3 / time^2.
        acceleration: The perturbing acceleration, which is added to the point-mass gravity of `mu` and shared by all
            rows. It is an `Acceleration`, or a JAX function `acceleration(t, r, v)` of one state that returns
            `(3,)` in length / time^2. The time `t` counts from the start.
        method: `"encke"` integrates the deviation from the conic that osculates at the start of each step.
            `"cowell"` integrates the whole motion.
        rtol: Tolerance on the local error of each step, relative to the radius and the speed, `(...)`. It does not
            bound the error of the whole trajectory. The default is 1e-13 in float64 and 1e-7 in float32.
        max_steps: The most integration steps that a row may take.
        breakpoints: Times at which one of your own functions is discontinuous, `(n,)`, counted from the start and
            shared by all rows. No step crosses one of them.
        max_step: The longest step allowed, `(...)`, in the unit of time. It is positive for backward propagation
            too. By default only the orbit and `rtol` limit the step.

    Returns:
        A `Trajectory` with the final position and velocity, `(..., 3)`, and the status, `(...)`. A row is NaN with
        the status `NOT_CONVERGED` if it needs more than `max_steps`, meets an acceleration that is not finite, or
        hits the central body, whose size is known from `zonal` or `exponential_atmosphere`. It is NaN with
        `BAD_INPUT` if its state, time, `mu` or `rtol` is not finite, its position is zero, or its `mu` or `rtol` is
        not positive.

    Raises:
        ValueError: If an argument has the wrong shape, an option is out of range, or a function of yours returns
            the wrong shape.
        TypeError: If an array does not hold real numbers, or a function of yours cannot be called as described.

    Example:
        The Earth's oblateness makes the ascending node of a low prograde orbit regress by about 5 degrees a day.

        >>> from orbits_jax import perturbed
        >>> mu, oblateness = perturbed.EARTH.mu, perturbed.zonal(*perturbed.EARTH)
        >>> end = perturbed.propagate([7000, 0, 0], [0, 5.3, 5.4], 86_400.0, mu, oblateness)
        >>> print(f"{np.degrees(oj.to_elements(end.r, end.v, mu).raan):.0f} degrees")
        355 degrees
    """
    rows = _rows_with_one_time(r, v, dt, mu, rtol, max_step)
    end = _without_time_axis(_integrate(rows, acceleration, None, method, max_steps, breakpoints, max_step))
    return Trajectory(end.r, end.v, end.status)


def ephemeris(
    r: ArrayLike,
    v: ArrayLike,
    times: ArrayLike,
    mu: ArrayLike,
    acceleration: StateFunction,
    *,
    method: str = "encke",
    rtol: ArrayLike | None = None,
    max_steps: int = MAX_STEPS,
    breakpoints: ArrayLike | None = None,
    max_step: ArrayLike | None = None,
) -> Trajectory:
    """Propagate a state numerically to each of a list of times, in one pass of the integrator.

    The integrator, the units and the derivatives are those of `propagate`.

    Args:
        r: Initial position, `(..., 3)`.
        v: Initial velocity, `(..., 3)`.
        times: Times at which the state is wanted, `(..., n)`. They count from the start, may come in any order, and
            may be negative.
        mu: Gravitational parameter of the central body, `(...)`, in length^3 / time^2.
        acceleration: The perturbing acceleration, which is added to the point-mass gravity of `mu` and shared by all
            rows. It is an `Acceleration`, or a JAX function `acceleration(t, r, v)` of one state that returns
            `(3,)` in length / time^2. The time `t` counts from the start.
        method: `"encke"` integrates the deviation from the conic that osculates at the start of each step.
            `"cowell"` integrates the whole motion.
        rtol: Tolerance on the local error of each step, relative to the radius and the speed, `(...)`. It does not
            bound the error of the whole trajectory. The default is 1e-13 in float64 and 1e-7 in float32.
        max_steps: The most integration steps that a row may take between one time and the next.
        breakpoints: Times at which one of your own functions is discontinuous, `(m,)`, counted from the start and
            shared by all rows. No step crosses one of them.
        max_step: The longest step allowed, `(...)`, in the unit of time. It is positive for backward propagation
            too. By default only the orbit and `rtol` limit the step.

    Returns:
        A `Trajectory` with positions and velocities `(..., n, 3)` and statuses `(..., n)`, in the order of `times`.
        A state is NaN for the same reasons as in `propagate`. If the integration fails, the states that it had
        already reached are kept.

    Raises:
        ValueError: If an argument has the wrong shape, an option is out of range, or a function of yours returns
            the wrong shape.
        TypeError: If an array does not hold real numbers, or a function of yours cannot be called as described.

    Example:
        >>> from orbits_jax import perturbed
        >>> mu, oblateness = perturbed.EARTH.mu, perturbed.zonal(*perturbed.EARTH)
        >>> states = perturbed.ephemeris([7000, 0, 0], [0, 5.3, 5.4], [-600, 0, 600, 1200], mu, oblateness)
        >>> print(states.r.shape, states.status)
        (4, 3) [0 0 0 0]
    """
    rows = _rows_with_many_times(r, v, times, mu, rtol, max_step)
    end = _integrate(rows, acceleration, None, method, max_steps, breakpoints, max_step)
    return Trajectory(end.r, end.v, end.status)


def until(
    r: ArrayLike,
    v: ArrayLike,
    dt: ArrayLike,
    mu: ArrayLike,
    acceleration: StateFunction,
    event: StateFunction,
    *,
    method: str = "encke",
    rtol: ArrayLike | None = None,
    max_steps: int = MAX_STEPS,
    breakpoints: ArrayLike | None = None,
    max_step: ArrayLike | None = None,
) -> Arrival:
    """Propagate a state numerically until an event, such as a node crossing, an apsis or atmospheric entry.

    The event is the first change of sign of `event(t, r, v)`. A trajectory that starts on the event, to within
    rounding error, goes on to the next change of sign. The derivatives of the final time and state include the
    shift of the event, whatever causes it. The integrator and the units are those of `propagate`.

    Args:
        r: Initial position, `(..., 3)`.
        v: Initial velocity, `(..., 3)`.
        dt: The longest time to propagate for, `(...)`. A negative one searches backward.
        mu: Gravitational parameter of the central body, `(...)`, in length^3 / time^2.
        acceleration: The perturbing acceleration, which is added to the point-mass gravity of `mu` and shared by all
            rows. It is an `Acceleration`, or a JAX function `acceleration(t, r, v)` of one state that returns
            `(3,)` in length / time^2. The time `t` counts from the start.
        event: A JAX function `event(t, r, v)` of one state that returns one number, in any unit.
        method: `"encke"` integrates the deviation from the conic that osculates at the start of each step.
            `"cowell"` integrates the whole motion.
        rtol: Tolerance on the local error of each step, relative to the radius and the speed, `(...)`. It does not
            bound the error of the whole trajectory. The default is 1e-13 in float64 and 1e-7 in float32.
        max_steps: The most integration steps that a row may take.
        breakpoints: Times at which one of your own functions is discontinuous, `(n,)`, counted from the start and
            shared by all rows. No step crosses one of them.
        max_step: The longest step allowed, `(...)`, in the unit of time. It is positive for backward propagation
            too. By default only the orbit and `rtol` limit the step.

    Returns:
        An `Arrival` with the time and the state at the event, or at `dt` if no event comes first. A row is NaN for
        the same reasons as in `propagate`, and also if `event` returns NaN.

    Raises:
        ValueError: If an argument has the wrong shape, an option is out of range, or a function of yours returns
            the wrong shape.
        TypeError: If an array does not hold real numbers, or a function of yours cannot be called as described.

    Example:
        A circular orbit that starts at its ascending node reaches the descending node after half a period.

        >>> from orbits_jax import perturbed
        >>> node = perturbed.until([1, 0, 0], [0, 0.6, 0.8], 10.0, 1.0, lambda t, r, v: 0 * r, lambda t, r, v: r[2])
        >>> print(f"{node.t:.9f} {node.found}")
        3.141592654 True
    """
    rows = _rows_with_one_time(r, v, dt, mu, rtol, max_step)
    end = _integrate(rows, acceleration, as_pytree("event", event), method, max_steps, breakpoints, max_step)
    return _without_time_axis(end)
