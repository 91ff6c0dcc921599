"""Orbit determination by batch weighted least squares."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, Kind, batch_function
from orbits_jax.core.failed_rows import nan_where_failed, stop_failed_gradients
from orbits_jax.core.floats import is_positive
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.observation.best_estimate import best_conic, best_under
from orbits_jax.observation.dynamics import Dynamics, dynamics_of
from orbits_jax.observation.goodness import is_too_large
from orbits_jax.observation.least_squares import Problem
from orbits_jax.observation.light_time import slowness_of
from orbits_jax.observation.measurements import MEASUREMENT_TYPES, Model, Tables, measurement_count, table_of
from orbits_jax.observation.normal_equations import solution_at_epoch, solution_of

_SCALAR_SERIES = Kind((None,))
_VECTOR_SERIES = Kind((None, 3))
_SIGMA_NAMES = {"directions": "direction_sigma", "ranges": "range_sigma", "positions": "position_sigma"}

_Measured = dict[str, tuple[Any, Any]]  # for each measurement type that was given, its values and its sigma


class Residuals(NamedTuple):
    """The residuals of `n` observations, as observed minus computed. They are NaN for what was not measured.

    Attributes:
        directions: Angular residuals to the east and to the north, shape `(..., n, 2)`, in radians. The first is the
            residual in right ascension times the cosine of the declination, and the second is that in declination.
        ranges: Range residuals, shape `(..., n)`, in units of length.
        positions: Position residuals, shape `(..., n, 3)`, in units of length.
    """

    directions: Array
    ranges: Array
    positions: Array


class Fit(NamedTuple):
    """The result of an orbit determination. Unless `status` is `OK`, the state and the covariance are NaN.

    Attributes:
        r: Position at the epoch, shape `(..., 3)`, in units of length.
        v: Velocity at the epoch, shape `(..., 3)`, in length/time.
        covariance: Covariance of the state `(r, v)`, shape `(..., 6, 6)`, in products of their units. It follows from
            the given sigmas, and is not scaled by the residuals.
        residuals: The post-fit `Residuals` of each observation.
        chi2: Sum of the squares of the residuals, each divided by its sigma, shape `(...)`.
        dof: Degrees of freedom, as integers of shape `(...)`: the number of scalar measurements minus six. A
            direction counts as two, a range as one and a position as three.
        status: Values of `Status`, as integers of shape `(...)`. `fit_orbit` says what each means.
    """

    r: Array
    v: Array
    covariance: Array
    residuals: Residuals
    chi2: Array
    dof: Array
    status: Array


def fit_orbit(
    times: ArrayLike,
    mu: ArrayLike,
    *,
    epoch: ArrayLike | None = None,
    observers: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    ranges: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    direction_sigma: ArrayLike | None = None,
    range_sigma: ArrayLike | None = None,
    position_sigma: ArrayLike | None = None,
    light_speed: ArrayLike = inf,
    guess_r: ArrayLike | None = None,
    guess_v: ArrayLike | None = None,
    propagator: Callable[[Array, Array, Array], Any] | None = None,
) -> Fit:
    """Determine an orbit from `n` observations by weighted least squares, for each of many bodies.

    Give any combination of `directions`, `ranges` and `positions`, each with its sigma. NaN marks a missing
    observation, so arcs of different lengths fit in one array. No outliers are rejected. All vectors are in one
    inertial frame, whose origin is the central body. The motion is two-body, unless you give a `propagator`.

    The function does its own initial orbit determination. It needs `guess_r` and `guess_v` only with ranges alone, or
    where no part of the arc that is shorter than a revolution determines the orbit roughly.

    Args:
        times: Times of the observations, in any order, shape `(..., n)`, in units of time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        epoch: Time at which the state is wanted, on the same scale as `times`, shape `(...)`. The default is 0.
            Choose one within or near the arc.
        observers: Position of the observer at each time, shape `(..., n, 3)` or one that broadcasts to it, in units
            of length. Directions and ranges need it.
        directions: Observed line-of-sight vectors of any length, as `observe` defines them, shape `(..., n, 3)`.
        ranges: Observed one-way ranges, as `observe` defines them, shape `(..., n)`, in units of length.
        positions: Observed positions relative to the central body, shape `(..., n, 3)`, in units of length. No
            light-time correction applies to these.
        direction_sigma: Standard deviation of a direction on each of its two axes, in radians. It broadcasts against
            `times`, as do the other sigmas.
        range_sigma: Standard deviation of a range, in units of length.
        position_sigma: Standard deviation of each component of a position, in units of length.
        light_speed: Speed of light, shape `(...)`, in length/time. The default, infinity, ignores light time.
        guess_r: Initial guess of the position at `epoch`, shape `(..., 3)`, in units of length.
        guess_v: Initial guess of the velocity at `epoch`, shape `(..., 3)`, in length/time.
        propagator: A differentiable JAX function `propagator(r, v, times)` of one body's state at `epoch`, each `(3,)`,
            and of times since `epoch` in any order, `(n,)`. Its result has `.r` and `.v`, each `(n, 3)`, as that of
            `perturbed.ephemeris` does. `mu` then serves for the initial orbit, and for the motion during light time.

    Returns:
        The `Fit`. Its state and covariance are NaN unless its status is `OK`. The status is `NO_SOLUTION` where the
        observations do not determine the state: its sigma is over 2% of the radius or the range, or over the
        speed itself, another orbit fits as well, or no initial orbit was found. It is `NOT_CONVERGED` where the
        iteration does not converge, or the root-mean-square residual is over 10 sigmas; the residuals and `chi2` are
        still given, to show why. It is `BAD_INPUT` where `mu`, `light_speed` or an observation that is not marked as
        missing is invalid. Outside `jit`, a `Note` warns of a row that is `OK` although its residuals are too large for
        its sigmas.

    Raises:
        TypeError: If no measurement type is given, one lacks its sigma or its observers, only one of
            `guess_r` and `guess_v` is given, or ranges alone come without them.
        ValueError: If an argument has the wrong shape, `n` is 0, or the arguments disagree about `n`.

    Example:
        >>> times = np.linspace(-1, 1, 9)
        >>> seen = oj.propagate([1, 0, 0], [0, 1.1, 0.2], times, 1.0).r
        >>> print(oj.fit_orbit(times, 1.0, positions=seen, position_sigma=1e-3).v.round(6) + 0)
        [0.  1.1 0.2]
    """
    rows = _rows_of(
        times,
        mu,
        epoch=epoch,
        observers=observers,
        directions=directions,
        ranges=ranges,
        positions=positions,
        direction_sigma=direction_sigma,
        range_sigma=range_sigma,
        position_sigma=position_sigma,
        guess_r=guess_r,
        guess_v=guess_v,
        **({} if light_speed is inf else {"light_speed": light_speed}),
    )
    table = next(iter(rows.tables.values()))
    fit = _fit(rows, None if propagator is None else dynamics_of(propagator, table.shape[-2], table.dtype))
    if not isinstance(fit.chi2, jax.core.Tracer) and fit.chi2.is_fully_addressable:
        _note_large_residuals(*map(np.asarray, (fit.chi2, fit.dof, fit.status)))
    return fit


def _note_large_residuals(chi2: np.ndarray, dof: np.ndarray, status: np.ndarray) -> None:
    if (is_poor := is_too_large(chi2, dof, sigmas=5) & (status == Status.OK)).any():
        worst = np.sqrt(chi2[is_poor] / dof[is_poor]).max()
        note(
            f"in {is_poor.sum():,} of {is_poor.size:,} fits the residuals are up to {worst:.2g} times their sigmas: "
            "the motion or the sigmas are wrong, or there are outliers, so do not trust the covariance"
        )


class _Rows(NamedTuple):
    """The arguments, all with the same batch axes."""

    tables: Tables
    valid: Array
    mu: Array
    slowness: Array | None
    guess: Array | None


@batch_function(
    times=_SCALAR_SERIES,
    mu=SCALAR,
    epoch=SCALAR,
    observers=VECTOR._replace(rows=False),
    directions=_VECTOR_SERIES,
    ranges=_SCALAR_SERIES,
    positions=_VECTOR_SERIES,
    **dict.fromkeys(_SIGMA_NAMES.values(), Kind(rows=False)),
    light_speed=SCALAR,
    guess_r=VECTOR,
    guess_v=VECTOR,
)
def _rows_of(
    times: Any,
    mu: Any,
    *,
    epoch: Any = None,
    observers: Any = None,
    directions: Any = None,
    ranges: Any = None,
    positions: Any = None,
    direction_sigma: Any = None,
    range_sigma: Any = None,
    position_sigma: Any = None,
    light_speed: Any = inf,
    guess_r: Any = None,
    guess_v: Any = None,
) -> _Rows:
    offered = {
        "directions": (directions, direction_sigma),
        "ranges": (ranges, range_sigma),
        "positions": (positions, position_sigma),
    }
    measured: _Measured = {kind: (values, sigma) for kind, (values, sigma) in offered.items() if values is not None}
    _check_arguments(measured, observers, guess_r, guess_v)
    if epoch is not None:
        times = times - epoch[..., None]
    slowness = slowness_of(light_speed)
    guess = None
    if guess_r is not None and guess_v is not None:
        guess = jnp.concatenate(jnp.broadcast_arrays(guess_r, guess_v), axis=-1)
    return _broadcast(times, measured, observers, mu, slowness, guess)


def _check_arguments(measured: _Measured, observers: Any, guess_r: Any, guess_v: Any) -> None:
    if not measured:
        raise TypeError("there are no observations: give `directions=`, `ranges=` or `positions=`")
    for kind, (values, sigma) in measured.items():
        if sigma is None:
            raise TypeError(f"`{kind}=` needs `{_SIGMA_NAMES[kind]}=`, the standard deviation of one observation")
        if kind != "positions" and observers is None:
            raise TypeError(f"`{kind}=` needs `observers=`, the position of the observer at each time")
        if kind != "positions" and observers.shape[-1:] != (3,):
            raise ValueError(f"`observers` must have shape (..., n, 3), not {observers.shape}")
        if not values.shape[-1 if kind == "ranges" else -2]:
            raise ValueError(f"`{kind}` holds no observations")
    if (guess_r is None) != (guess_v is None):
        raise TypeError("`guess_r=` and `guess_v=` must be given together")
    if guess_r is None and set(measured) == {"ranges"}:
        raise TypeError("ranges alone give no initial orbit, so they need `guess_r=` and `guess_v=`")


def _broadcast(
    times: Array, measured: _Measured, observers: Any, mu: Array, slowness: Array | None, guess: Array | None
) -> _Rows:
    # Every array is given the shape (..., n, components), so that they can be broadcast together.
    columns: dict[str, Any] = {}
    for kind, (values, sigma) in measured.items():
        origin = jnp.zeros(3, mu.dtype) if kind == "positions" else observers
        columns[kind] = times[..., None], origin, values[..., None] if kind == "ranges" else values, sigma[..., None]
    per_body = [x[..., None, None] for x in (mu, slowness) if x is not None]
    shapes = [x.shape for x in (*jax.tree.leaves(columns), *per_body)]
    if guess is not None:
        shapes.append((*guess.shape[:-1], 1, 1))
    try:
        *batch, n, _ = jnp.broadcast_shapes(*shapes)
    except ValueError:
        names = ", ".join(f"`{name}`" for name in ("times", *measured, *(_SIGMA_NAMES[kind] for kind in measured)))
        raise ValueError(f"{names} and any `observers` must broadcast to the same number of observations") from None

    def full(x: Any, *shape: int) -> Any:
        return None if x is None else jnp.broadcast_to(x, (*batch, *shape))

    valid = is_positive(full(mu)) & (True if slowness is None else full(slowness) >= 0)
    tables = {}
    for kind, (when, origin, values, sigma) in columns.items():
        tables[kind], table_valid = table_of(
            full(when[..., 0], n), full(origin, n, 3), full(values, n, 3), full(sigma[..., 0], n)
        )
        valid &= table_valid
    return _Rows(tables, valid, full(mu), full(slowness), full(guess, 6))


@jax.jit
def _fit(rows: _Rows, dynamics: Dynamics | None) -> Fit:
    batch = rows.mu.shape
    fit = _fit_rows(jax.tree.map(lambda x: x.reshape(prod(batch), *x.shape[len(batch) :]), rows), dynamics)
    return jax.tree.map(lambda x: x.reshape((*batch, *x.shape[1:])), fit)


def _fit_rows(given: _Rows, dynamics: Dynamics | None) -> Fit:
    """Determine an orbit for each row along the first axis."""
    # The search is not differentiated. The normal equations give its result derivatives.
    fixed = lax.stop_gradient(given)
    best = best_conic(*fixed) if dynamics is None else best_under(lax.stop_gradient(dynamics), *fixed)
    status, dof = jnp.where(given.valid, best.status, Status.BAD_INPUT.value), measurement_count(given.tables) - 6

    ok = status == Status.OK.value
    tables, mu, slowness = stop_failed_gradients(ok, (given.tables, given.mu, given.slowness))
    model = Model(best.epoch, mu, slowness)
    if dynamics is None:
        orbit, residuals, chi2 = solution_at_epoch(tables, best.x, best.basis, model)
    else:
        solve = jax.vmap(solution_of, (Problem(0, 0, None, None), 0, 0))  # type: ignore[arg-type]
        orbit, residuals, chi2 = solve(Problem(tables, model, dynamics), best.x, best.basis)
    rows, n = next(iter(tables.values())).shape[:2]
    directions, ranges, positions = (
        residuals.get(kind, jnp.full((rows, n, size), jnp.nan, mu.dtype))
        for kind, (_, size) in MEASUREMENT_TYPES.items()
    )
    r, v, covariance = nan_where_failed(ok, orbit)
    return Fit(r, v, covariance, Residuals(directions, ranges[..., 0], positions), chi2, dof.astype(jnp.int32), status)
