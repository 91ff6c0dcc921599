"""Lambert's problem: the conic that joins two positions in a given time."""

from functools import partial
from math import pi
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import OPTION, SCALAR, VECTOR, require_count, solver_function
from orbits_jax.core.chunks import flattened, map_rows
from orbits_jax.core.floats import is_positive
from orbits_jax.core.fusion import junction, once
from orbits_jax.core.masks import blank
from orbits_jax.core.solver import Solution, solver
from orbits_jax.core.status import status_of
from orbits_jax.twobody.lambert import search
from orbits_jax.twobody.lambert.triangle import Triangle, triangle_of, velocities


class Transfer(NamedTuple):
    """The velocities at departure and at arrival, each of shape `(..., 3)`."""

    v1: Array
    v2: Array


class _Options(NamedTuple):
    revs: Array | None  # None where it is known at compile time to be 0
    prograde: Array
    long_period: Array
    normal: Array


def _options(like: Array, revs: Any, prograde: Any, long_period: Any, normal: Array | None) -> _Options:
    """Arrays with the batch axes of `like`, for the options that were left at their defaults too."""

    def lift(value: Any, dtype: Any, row: int = 0) -> Array:
        array = jnp.asarray(value).astype(dtype)
        return jnp.expand_dims(array, range(like.ndim + row - array.ndim))

    return _Options(
        None if isinstance(revs, int) and revs == 0 else lax.stop_gradient(lift(revs, like.dtype)),
        lift(prograde, bool),
        lift(long_period, bool),
        lift([0, 0, 1] if normal is None else normal, like.dtype, row=1),
    )


def _triangle(r1: Array, r2: Array, mu: Array, options: _Options) -> Triangle:
    return triangle_of(r1, r2, mu, options.revs, options.prograde, options.normal)


def _side(like: Array, options: _Options) -> Array:
    one = jnp.ones_like(like)
    return one if options.revs is None else jnp.where(options.long_period & (options.revs > 0), -one, one)


def _search(r1: Array, r2: Array, tof: Array, mu: Array, options: _Options) -> Solution[Transfer]:
    triangle, side = _triangle(r1, r2, mu, options), _side(tof, options)
    valid, time = triangle.valid & is_positive(tof), once(tof * triangle.rate)
    wanted = triangle.solvable & is_positive(time)
    u, enough = search.solve(triangle.curve, side, time, wanted)
    u = once(u)
    status = status_of(valid=valid, solvable=triangle.solvable & enough, converged=~jnp.isnan(u))
    return Solution(Transfer(*velocities(triangle, side * (u - 1))), u, status)


def _formula(root: Array, r1: Array, r2: Array, tof: Array, mu: Array, options: _Options) -> Transfer:
    triangle = _triangle(r1, r2, mu, options)
    x = search.x_at_root(triangle.curve, _side(tof, options), once(tof * triangle.rate), root)
    return Transfer(*velocities(triangle, junction(x)))


def _search_least(r1: Array, r2: Array, mu: Array, options: _Options) -> Solution[Array]:
    triangle = _triangle(r1, r2, mu, options)
    wanted, direct = triangle.solvable, options.revs == 0
    bottom = blank(wanted, jnp.where(direct, 0, search.find_bottom(triangle.curve, wanted & ~direct)))
    status = status_of(valid=triangle.valid, solvable=triangle.solvable, converged=~jnp.isnan(bottom))
    return Solution(blank(wanted, _least_formula(bottom, r1, r2, mu, options)), bottom, status)


def _least_formula(bottom: Array, r1: Array, r2: Array, mu: Array, options: _Options) -> Array:
    triangle = _triangle(r1, r2, mu, options)
    return jnp.where(options.revs == 0, 0, search.least_time(triangle.curve, bottom) / triangle.rate)


_solve, _solve_least = solver(_search, _formula), solver(_search_least, _least_formula)
_PLANE = {"r1": VECTOR, "r2": VECTOR, "mu": SCALAR, "prograde": OPTION, "normal": VECTOR}
_takes_a_transfer = solver_function(**_PLANE, tof=SCALAR, revs=OPTION, long_period=OPTION)


@_takes_a_transfer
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
    return _solve(tof.ndim, r1, r2, tof, mu, _options(tof, revs, prograde, long_period, normal)).answer


@_takes_a_transfer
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
) -> Array:
    """The `Status` of each row of `lambert`, as integers of shape `(...)`.

    >>> print(oj.lambert_status([1, 0, 0], [0, 1, 0], [20.0, -1.0, 2.0], 1.0, revs=1))
    [0 1 2]
    """
    return _solve(tof.ndim, r1, r2, tof, mu, _options(tof, revs, prograde, long_period, normal)).status


@solver_function(**_PLANE, tof=SCALAR)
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
    options = _options(tof, 0, prograde, False, normal)
    r1, r2, tof, mu, prograde, normal = (
        jnp.expand_dims(x, tof.ndim) for x in (r1, r2, tof, mu, options.prograde, options.normal)
    )
    options = _options(tof, (index + 1) // 2, prograde, index % 2 == 0, normal)
    return _solve(tof.ndim, r1, r2, tof, mu, options).answer


@solver_function(**_PLANE, revs=OPTION)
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
    return _solve_least(mu.ndim, r1, r2, mu, _options(mu, jnp.asarray(revs), prograde, False, normal)).answer


@solver_function(**_PLANE, tof=SCALAR)
def max_revolutions(
    r1: Array, r2: Array, tof: Array, mu: Array, *, prograde: Array | bool = True, normal: Array | None = None
) -> Array:
    """The most revolutions that fit in `tof`, as integers of shape `(...)`; -1 where no arc exists at all.

    >>> print(oj.max_revolutions([1, 0, 0], [0, 1, 0], [2.0, 30.0, -1.0], 1.0))
    [ 0  5 -1]
    """

    def count(r1: Array, r2: Array, tof: Array, mu: Array, options: _Options) -> Array:
        triangle = _triangle(r1, r2, mu, options)
        wanted, time = triangle.solvable & is_positive(tof), tof * triangle.rate
        # The least time for M revolutions lies between M pi and (M + 1) pi.
        revs = jnp.where(triangle.straight, 0, jnp.floor(time / pi))
        curve = triangle.curve._replace(revs=revs)
        bottom = search.find_bottom(curve, wanted & (revs > 0))
        too_many = (revs > 0) & ~search.suffices(time, search.least_time(curve, bottom))
        return jnp.where(wanted, jnp.where(too_many, revs - 1, revs), -1).astype(jnp.int32)

    rows = lax.stop_gradient((r1, r2, tof, mu, _options(tof, 0, prograde, False, normal)))
    return flattened(partial(map_rows, count, differentiable=False), tof.ndim, *rows)
