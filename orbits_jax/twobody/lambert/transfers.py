"""Transfers between two positions: their velocities, their statuses, and the revolutions that fit."""

from math import pi
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import OPTION, SCALAR, VECTOR, batch_function, ranks_of, require_count, row_function
from orbits_jax.core.floats import is_positive
from orbits_jax.core.status import status_of
from orbits_jax.kernels import Solution, solver
from orbits_jax.twobody.lambert import iteration
from orbits_jax.twobody.lambert.triangle import Triangle, triangle_of, velocities


class Transfer(NamedTuple):
    """The velocities at departure and at arrival, each of shape `(..., 3)`."""

    v1: Array
    v2: Array


_PLANE = {"r1": VECTOR, "r2": VECTOR, "mu": SCALAR, "prograde": OPTION, "normal": VECTOR}
_TRANSFER = {**_PLANE, "tof": SCALAR, "revs": OPTION, "long_period": OPTION}


def _count(revs: Array | int, like: Array) -> Array | None:
    """None where it is known at compile time to be 0, which spares the search for the least time."""
    return None if isinstance(revs, int) and revs == 0 else lax.stop_gradient(jnp.asarray(revs).astype(like.dtype))


def _side(triangle: Triangle, long_period: Array | bool) -> Array:
    one, revs = jnp.ones_like(triangle.rate), triangle.curve.revs
    return one if revs is None else jnp.where(jnp.asarray(long_period).astype(bool) & (revs > 0), -one, one)


def _root(triangle: Triangle, side: Array, tof: Array) -> tuple[Array, Array]:
    time = tof * triangle.rate
    return iteration.solve(triangle.curve, side, time, triangle.solvable & is_positive(time))


def _formula(root: Array, tof: Array, long_period: Array, **plane: Any) -> Transfer:
    triangle = triangle_of(**plane)
    x = iteration.x_at_root(triangle.curve, _side(triangle, long_period), tof * triangle.rate, root)
    return Transfer(*velocities(triangle, x))


@solver(_formula, **ranks_of(_TRANSFER))
def _transfer(
    r1: Array, r2: Array, tof: Array, mu: Array, revs: Array | None, prograde: Any, long_period: Any, normal: Any
) -> Solution[Transfer]:
    triangle = triangle_of(r1, r2, mu, revs, prograde, normal)
    side = _side(triangle, long_period)
    u, _ = _root(triangle, side, tof)
    return Solution(Transfer(*velocities(triangle, side * (u - 1))), u)


def _least_formula(bottom: Array, **plane: Any) -> Array:
    triangle = triangle_of(**plane)
    return jnp.where(triangle.curve.revs == 0, 0, iteration.least_time(triangle.curve, bottom) / triangle.rate)


@solver(_least_formula, **ranks_of(_TRANSFER))
def _least_time(r1: Array, r2: Array, mu: Array, revs: Array, prograde: Any, normal: Any) -> Solution[Array]:
    plane: dict[str, Any] = {"r1": r1, "r2": r2, "mu": mu, "revs": revs, "prograde": prograde, "normal": normal}
    triangle = triangle_of(**plane)
    bottom = jnp.where(revs == 0, 0, iteration.find_bottom(triangle.curve, triangle.solvable & (revs > 0)))
    return Solution(_least_formula(bottom, **plane), jnp.where(triangle.solvable, bottom, jnp.nan))


@batch_function(**_TRANSFER)
def lambert(
    r1: Array,
    r2: Array,
    tof: Array,
    mu: Array,
    *,
    revs: Array | int = 0,
    prograde: Array | bool = True,
    long_period: Array | bool = False,
    normal: Array | None = None,
) -> Transfer:
    """The velocities of the arc that leaves `r1` and reaches `r2` a time `tof` later.

    `r1`, `r2` and `normal` are `(..., 3)` and the rest `(...)`; all broadcast, the options too.
    The arc makes `revs` whole revolutions on its way. With one or more there are two such arcs,
    and `long_period` picks the larger. It is `prograde` if its angular momentum has no part
    against `normal`, which defaults to +z and also chooses the plane at 180 degrees.
    A row with no answer is NaN, and `lambert_status` says why.

    >>> v1, v2 = oj.lambert([5000, 10000, 2100], [-14600, 2500, 7000], 3600, 398600)
    >>> print(v1.round(4))
    [-5.9925  1.9254  3.2456]
    """
    return _transfer(r1, r2, tof, mu, _count(revs, mu), prograde, long_period, normal)


@row_function(**_TRANSFER)
def lambert_status(
    r1: Array,
    r2: Array,
    tof: Array,
    mu: Array,
    *,
    revs: Array | int = 0,
    prograde: Array | bool = True,
    long_period: Array | bool = False,
    normal: Array | None = None,
) -> tuple[Array, bool]:
    """The `Status` of each row of `lambert`, as integers of shape `(...)`.

    >>> print(oj.lambert_status([1, 0, 0], [0, 1, 0], [20.0, -1.0, 2.0], 1.0, revs=1))
    [0 1 2]
    """
    triangle = triangle_of(r1, r2, mu, _count(revs, mu), prograde, normal)
    u, enough = _root(triangle, _side(triangle, long_period), tof)
    valid = triangle.valid & is_positive(tof)
    return status_of(valid=valid, solvable=triangle.solvable & enough, converged=~jnp.isnan(u)), True


@batch_function(**_PLANE, tof=SCALAR)
def lambert_all(
    r1: Array,
    r2: Array,
    tof: Array,
    mu: Array,
    max_revs: int,
    *,
    prograde: Array | bool = True,
    normal: Array | None = None,
) -> Transfer:
    """Every arc of up to `max_revs` revolutions, as velocities of shape `(..., 2 max_revs + 1, 3)`.

    The direct arc comes first, then the short and the long period of one revolution, of two, and
    so on. An arc that does not exist is NaN. `max_revs` sets a shape, so it cannot be traced.

    >>> print(oj.lambert_all([1, 0, 0], [0, 1, 0], 10.0, 1.0, 2).v1[:, 0].round(3))
    [ 0.967  0.659 -0.155    nan    nan]
    """
    require_count("max_revs", max_revs, least=0)
    index = np.arange(2 * max_revs + 1)
    r1, r2, pole = r1[..., None, :], r2[..., None, :], None if normal is None else normal[..., None, :]
    tof, mu, prograde = (jnp.asarray(x)[..., None] for x in (tof, mu, prograde))
    return _transfer(r1, r2, tof, mu, _count(jnp.asarray((index + 1) // 2), mu), prograde, index % 2 == 0, pole)


@batch_function(**_PLANE, revs=OPTION)
def least_transfer_time(
    r1: Array,
    r2: Array,
    mu: Array,
    *,
    revs: Array | int = 1,
    prograde: Array | bool = True,
    normal: Array | None = None,
) -> Array:
    """The least `tof` for which `lambert` has an arc of `revs` revolutions; 0 for none. Shape `(...)`.

    >>> print(f"{oj.least_transfer_time([1, 0, 0], [0, 1, 0], 1.0, revs=1):.4f}")
    7.1235
    """
    return _least_time(r1, r2, mu, _count(jnp.asarray(revs), mu), prograde, normal)


@row_function(**_PLANE, tof=SCALAR)
def max_revolutions(
    r1: Array, r2: Array, tof: Array, mu: Array, *, prograde: Array | bool = True, normal: Array | None = None
) -> tuple[Array, bool]:
    """The most revolutions that fit in `tof`, as integers of shape `(...)`; -1 where no arc exists at all.

    >>> print(oj.max_revolutions([1, 0, 0], [0, 1, 0], [2.0, 30.0, -1.0], 1.0))
    [ 0  5 -1]
    """
    triangle = triangle_of(r1, r2, mu, None, prograde, normal)
    wanted, time = triangle.solvable & is_positive(tof), tof * triangle.rate
    # The least time for M revolutions lies between M pi and (M + 1) pi.
    revs = jnp.where(triangle.straight, 0, jnp.floor(time / pi))
    curve = triangle.curve._replace(revs=revs)
    bottom = iteration.find_bottom(curve, wanted & (revs > 0))
    too_many = (revs > 0) & ~iteration.suffices(time, iteration.least_time(curve, bottom))
    return jnp.where(wanted, jnp.where(too_many, revs - 1, revs), -1).astype(jnp.int32), True
