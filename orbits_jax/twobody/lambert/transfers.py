"""The public Lambert solver: terminal velocities, statuses, and the limits on multi-revolution transfers."""

from __future__ import annotations

from math import pi
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import (
    OPTION,
    SCALAR,
    VECTOR,
    ArrayLike,
    batch_function,
    ranks_of,
    require_count,
    without_defaults,
)
from orbits_jax.core.floats import is_positive
from orbits_jax.core.status import status_of
from orbits_jax.kernels import Solution, kernel, solver
from orbits_jax.twobody.lambert import iteration
from orbits_jax.twobody.lambert.triangle import Triangle, triangle_of, velocities

_GEOMETRY = {"r1": VECTOR, "r2": VECTOR, "mu": SCALAR, "prograde": OPTION, "normal": VECTOR}
_TRANSFER = {**_GEOMETRY, "tof": SCALAR, "revs": OPTION, "long_period": OPTION}


class Transfer(NamedTuple):
    """A solution of Lambert's problem.

    Attributes:
        v1: Velocity on the transfer orbit at departure, shape `(..., 3)`, in length/time.
        v2: Velocity on the transfer orbit at arrival, shape `(..., 3)`, in length/time.
    """

    v1: Array
    v2: Array


def _revolutions(revs: ArrayLike, like: ArrayLike) -> Array | None:
    """`revs` in the precision of `like`. A compile-time 0 gives None, which omits the search for the minimum time."""
    if isinstance(revs, int) and revs == 0:
        return None
    return lax.stop_gradient(jnp.asarray(revs).astype(jnp.asarray(like).dtype))


def _branch(triangle: Triangle, long_period: Array | bool) -> Array:
    """-1 on the long-period branch of a multi-revolution transfer, and otherwise 1."""
    one = jnp.ones_like(triangle.rate)
    revs = triangle.curve.revs
    return one if revs is None else jnp.where(jnp.asarray(long_period).astype(bool) & (revs > 0), -one, one)


def _solve_time_equation(triangle: Triangle, branch: Array, tof: Array) -> tuple[Array, Array]:
    time = tof * triangle.rate
    return iteration.solve(triangle.curve, branch, time, triangle.solvable & is_positive(time))


def _transfer_from_root(root: Array, tof: Array, long_period: Array, **geometry: Any) -> Transfer:
    triangle = triangle_of(**geometry)
    x = iteration.x_at_root(triangle.curve, _branch(triangle, long_period), tof * triangle.rate, root)
    return Transfer(*velocities(triangle, x))


@solver(_transfer_from_root, **ranks_of(_TRANSFER))
def _transfer(
    r1: Array,
    r2: Array,
    tof: Array,
    mu: Array,
    revs: Array | None,
    prograde: Array,
    long_period: Array,
    normal: Array | None,
) -> Solution[Transfer]:
    triangle = triangle_of(r1, r2, mu, revs, prograde, normal)
    branch = _branch(triangle, long_period)
    u, _ = _solve_time_equation(triangle, branch, tof)
    return Solution(Transfer(*velocities(triangle, branch * (u - 1))), u)


@batch_function(**_TRANSFER)
def lambert(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    mu: ArrayLike,
    *,
    revs: ArrayLike = 0,
    prograde: ArrayLike = True,
    long_period: ArrayLike = False,
    normal: ArrayLike | None = None,
) -> Transfer:
    """Solve Lambert's problem: find the orbit that goes from `r1` to `r2` in a given time of flight.

    Any consistent units will do. The leading axes of all arguments broadcast, including those of the options.

    Args:
        r1: Position at departure, shape `(..., 3)`, in units of length.
        r2: Position at arrival, shape `(..., 3)`, in units of length.
        tof: Time of flight, which must be positive, shape `(...)`, in units of time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        revs: Number of complete revolutions, shape `(...)`.
        prograde: Whether the motion is prograde, shape `(...)`, which means that the angular momentum has no
            component opposite to `normal`. If the transfer plane contains `normal`, prograde is the short way.
        long_period: Which of the two solutions with one revolution or more is meant, shape `(...)`. If true, it is
            the one with the larger semi-major axis. It has no effect where `revs` is 0.
        normal: Reference direction for `prograde`, of any length, shape `(..., 3)`. The default is +z. At a transfer
            angle of 180 degrees it also selects the plane: the one whose pole is nearest to it.

    Returns:
        The `Transfer`, whose departure and arrival velocities have shape `(..., 3)`. A row with no solution is NaN,
        and `lambert_status` gives the reason.

    Example:
        >>> v1, v2 = oj.lambert([5000, 10000, 2100], [-14600, 2500, 7000], 3600, 398600)
        >>> print(v1.round(4))
        [-5.9925  1.9254  3.2456]
    """
    return _transfer(r1, r2, tof, mu, _revolutions(revs, mu), prograde, long_period, normal)


@batch_function(**_TRANSFER)
def lambert_status(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    mu: ArrayLike,
    *,
    revs: ArrayLike = 0,
    prograde: ArrayLike = True,
    long_period: ArrayLike = False,
    normal: ArrayLike | None = None,
) -> Array:
    """Tell whether `lambert` finds a solution for each row, and if not, why.

    Args:
        r1: Position at departure, shape `(..., 3)`, in units of length.
        r2: Position at arrival, shape `(..., 3)`, in units of length.
        tof: Time of flight, which must be positive, shape `(...)`, in units of time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        revs: Number of complete revolutions, shape `(...)`.
        prograde: Whether the motion is prograde about `normal`, as `lambert` defines it, shape `(...)`.
        long_period: Whether the multi-revolution solution with the larger semi-major axis is meant, shape `(...)`.
        normal: Reference direction for `prograde`, of any length, shape `(..., 3)`. The default is +z.

    Returns:
        Values of `Status`, as integers of shape `(...)`. The status is `BAD_INPUT` where an argument is not finite,
        a vector is zero, `tof` or `mu` is not positive, or `revs` is negative or fractional. It is `NO_SOLUTION`
        where `tof` is too short for the revolutions, the positions coincide, a transfer angle of 0 degrees comes with
        revolutions, or one of 180 degrees comes with a `normal` along the positions. It is `NOT_CONVERGED` where the
        iteration fails.

    Example:
        >>> print(oj.lambert_status([1, 0, 0], [0, 1, 0], [20.0, -1.0, 2.0], 1.0, revs=1))
        [0 1 2]
    """
    options = without_defaults(revs=revs, prograde=prograde, long_period=long_period, normal=normal)
    return _lambert_status(r1, r2, tof, mu, **options)


@kernel(**ranks_of(_TRANSFER))
def _lambert_status(
    r1: Array,
    r2: Array,
    tof: Array,
    mu: Array,
    revs: Array | int = 0,
    prograde: Array | bool = True,
    long_period: Array | bool = False,
    normal: Array | None = None,
) -> tuple[Array, bool]:
    triangle = triangle_of(r1, r2, mu, _revolutions(revs, mu), prograde, normal)
    u, long_enough = _solve_time_equation(triangle, _branch(triangle, long_period), tof)
    valid = triangle.valid & is_positive(tof)
    return status_of(valid=valid, solvable=triangle.solvable & long_enough, converged=~jnp.isnan(u)), True


@batch_function(**_GEOMETRY, tof=SCALAR)
def lambert_all(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    mu: ArrayLike,
    max_revs: int,
    *,
    prograde: ArrayLike = True,
    normal: ArrayLike | None = None,
) -> Transfer:
    """Find every solution of Lambert's problem with up to `max_revs` complete revolutions.

    Args:
        r1: Position at departure, shape `(..., 3)`, in units of length.
        r2: Position at arrival, shape `(..., 3)`, in units of length.
        tof: Time of flight, which must be positive, shape `(...)`, in units of time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        max_revs: Largest number of complete revolutions. It sets the shape of the result, so it is one integer for
            all rows, and must be a static argument under `jax.jit`.
        prograde: Whether the motion is prograde about `normal`, as `lambert` defines it, shape `(...)`.
        normal: Reference direction for `prograde`, of any length, shape `(..., 3)`. The default is +z.

    Returns:
        A `Transfer` whose velocities have shape `(..., 2 * max_revs + 1, 3)`. The solution with no complete
        revolution comes first, then the short-period and long-period solutions with one revolution, then those with
        two, and so on. A solution that does not exist is NaN.

    Raises:
        ValueError: If `max_revs` is not a single integer of 0 or more, or is traced.

    Example:
        >>> print(oj.lambert_all([1, 0, 0], [0, 1, 0], 10.0, 1.0, 2).v1[:, 0].round(3))
        [ 0.967  0.659 -0.155    nan    nan]
    """
    require_count("max_revs", max_revs, least=0)
    # Each argument gains an axis, along which the solutions lie.
    r1, r2 = (jnp.asarray(x)[..., None, :] for x in (r1, r2))
    normal = None if normal is None else jnp.asarray(normal)[..., None, :]
    tof, mu, prograde = (jnp.asarray(x)[..., None] for x in (tof, mu, prograde))
    index = np.arange(2 * max_revs + 1)
    revs = _revolutions(jnp.asarray((index + 1) // 2), mu)
    long_period = index % 2 == 0
    return _transfer(r1, r2, tof, mu, revs, prograde, long_period, normal)


@batch_function(**_GEOMETRY, revs=OPTION)
def least_transfer_time(
    r1: ArrayLike,
    r2: ArrayLike,
    mu: ArrayLike,
    *,
    revs: ArrayLike = 1,
    prograde: ArrayLike = True,
    normal: ArrayLike | None = None,
) -> Array:
    """Find the minimum time of flight for which Lambert's problem has a solution with `revs` revolutions.

    Args:
        r1: Position at departure, shape `(..., 3)`, in units of length.
        r2: Position at arrival, shape `(..., 3)`, in units of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        revs: Number of complete revolutions, shape `(...)`.
        prograde: Whether the motion is prograde about `normal`, as `lambert` defines it, shape `(...)`.
        normal: Reference direction for `prograde`, of any length, shape `(..., 3)`. The default is +z.

    Returns:
        The minimum time of flight, shape `(...)`, in units of time. It is 0 where `revs` is 0. It is NaN where an
        argument is invalid, or where `lambert` has no solution for any time of flight.

    Example:
        >>> print(f"{oj.least_transfer_time([1, 0, 0], [0, 1, 0], 1.0, revs=1):.4f}")
        7.1235
    """
    return _minimum_time(r1, r2, mu, _revolutions(jnp.asarray(revs), mu), prograde, normal)


def _minimum_time_from_root(x_minimum: Array, **geometry: Any) -> Array:
    triangle = triangle_of(**geometry)
    return jnp.where(triangle.curve.revs == 0, 0, iteration.time_at_minimum(triangle.curve, x_minimum) / triangle.rate)


@solver(_minimum_time_from_root, **ranks_of(_TRANSFER))
def _minimum_time(
    r1: Array, r2: Array, mu: Array, revs: Array, prograde: Array, normal: Array | None
) -> Solution[Array]:
    geometry: dict[str, Any] = {"r1": r1, "r2": r2, "mu": mu, "revs": revs, "prograde": prograde, "normal": normal}
    triangle = triangle_of(**geometry)
    x_minimum = jnp.where(revs == 0, 0, iteration.find_minimum(triangle.curve, triangle.solvable & (revs > 0)))
    time = _minimum_time_from_root(x_minimum, **geometry)
    return Solution(time, jnp.where(triangle.solvable, x_minimum, jnp.nan))


@batch_function(**_GEOMETRY, tof=SCALAR)
def max_revolutions(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    mu: ArrayLike,
    *,
    prograde: ArrayLike = True,
    normal: ArrayLike | None = None,
) -> Array:
    """Find the largest number of complete revolutions for which Lambert's problem has a solution.

    Args:
        r1: Position at departure, shape `(..., 3)`, in units of length.
        r2: Position at arrival, shape `(..., 3)`, in units of length.
        tof: Time of flight, which must be positive, shape `(...)`, in units of time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        prograde: Whether the motion is prograde about `normal`, as `lambert` defines it, shape `(...)`.
        normal: Reference direction for `prograde`, of any length, shape `(..., 3)`. The default is +z.

    Returns:
        The number of revolutions, as integers of shape `(...)`. It is -1 where an argument is invalid, or where there
        is no solution even with no revolutions.

    Example:
        >>> print(oj.max_revolutions([1, 0, 0], [0, 1, 0], [2.0, 30.0, -1.0], 1.0))
        [ 0  5 -1]
    """
    return _max_revolutions(r1, r2, tof, mu, **without_defaults(prograde=prograde, normal=normal))


@kernel(**ranks_of(_TRANSFER))
def _max_revolutions(
    r1: Array, r2: Array, tof: Array, mu: Array, prograde: Array | bool = True, normal: Array | None = None
) -> tuple[Array, bool]:
    triangle = triangle_of(r1, r2, mu, None, prograde, normal)
    solvable = triangle.solvable & is_positive(tof)
    time = tof * triangle.rate
    # The minimum T for M revolutions lies between M pi and (M + 1) pi, so this is right or is one too many.
    revs = jnp.where(triangle.rectilinear, 0, jnp.floor(time / pi))
    curve = triangle.curve._replace(revs=revs)
    x_minimum = iteration.find_minimum(curve, solvable & (revs > 0))
    too_many = (revs > 0) & ~iteration.is_long_enough(time, iteration.time_at_minimum(curve, x_minimum))
    return jnp.where(solvable, jnp.where(too_many, revs - 1, revs), -1).astype(jnp.int32), True
