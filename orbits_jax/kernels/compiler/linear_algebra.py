"""The factorisations behind `solve`, `inv`, `det` and `cholesky`, for the small matrices of one row.

Each step works on the whole matrix under a mask. The steps of a small matrix are written out, and then the masks are
constants, so that only the textbook's operations remain.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.kernels.compiler.memory import is_large


def _for_each_matrix(function: Callable[..., Any], *arrays: Array) -> Any:
    for _ in range(arrays[0].ndim - 2):
        function = jax.vmap(function)
    return function(*arrays)


def _steps(step: Callable[[Any, Array], Any], first: Any, count: int, matrix: Array) -> Any:
    return lax.scan(step, first, jnp.arange(count, dtype=jnp.int32), unroll=not is_large(matrix.shape))


def _at(x: Array, k: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(x, k, axis, keepdims=False, allow_negative_indices=False)


def _lu(matrix: Array) -> tuple[Array, Array, Array]:
    """Gaussian elimination with partial pivoting, with the results of LAPACK's `getrf`."""
    row, column = (jnp.arange(size, dtype=jnp.int32) for size in matrix.shape)

    def eliminate(carry: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Array]:
        pivot = lax.argmax(jnp.where(row >= k, abs(_at(carry[0], k, 1)), -1), 0, jnp.int32)

        def swapped(x: Array) -> Array:
            rows = row.reshape(-1, *[1] * (x.ndim - 1))
            return jnp.where(rows == k, _at(x, pivot), jnp.where((rows > k) & (rows == pivot), _at(x, k), x))

        a, order = map(swapped, carry)
        pivot_row = _at(a, k)
        diagonal = _at(pivot_row, k)
        multipliers = (_at(a, k, 1) / jnp.where(diagonal == 0, 1, diagonal))[:, None]
        below = jnp.where(column == k, multipliers, a - multipliers * pivot_row)
        return (jnp.where((row[:, None] > k) & (column >= k), below, a), order), pivot

    (factors, order), pivots = _steps(eliminate, (matrix, row), min(matrix.shape), matrix)
    return factors, pivots, order


def _cholesky(matrix: Array) -> Array:
    """The lower factor. It is NaN unless the matrix is positive definite."""
    index = jnp.arange(len(matrix), dtype=jnp.int32)

    def eliminate(a: Array, k: Array) -> tuple[Array, tuple[Array, Array]]:
        column = _at(a, k, 1)
        diagonal = _at(column, k)
        factor = jnp.where(index >= k, column / jnp.sqrt(diagonal), 0)
        return a - jnp.outer(factor, factor), (factor, diagonal > 0)

    columns, is_positive = _steps(eliminate, matrix, len(matrix), matrix)[1]
    return jnp.where(is_positive.all(), columns.T, jnp.nan)


def _forward_substitution(a: Array, b: Array, unit_diagonal: bool) -> Array:
    row = jnp.arange(len(a), dtype=jnp.int32)[:, None]

    def substitute(rest: Array, k: Array) -> tuple[Array, Array]:
        column = _at(a, k, 1)
        x = _at(rest, k) if unit_diagonal else _at(rest, k) / _at(column, k)
        return jnp.where(row > k, rest - column[:, None] * x, rest), x

    return _steps(substitute, b, len(a), a)[1]


def triangular_solve(
    a: Array, b: Array, *, left_side: bool, lower: bool, transpose_a: bool, unit_diagonal: bool, **_: Any
) -> Array:
    """Transposes and reversals turn each kind of system into a lower one with the matrix on the left."""

    def solve(a: Array, b: Array) -> Array:
        is_transposed = transpose_a == left_side
        a, b = a.T if is_transposed else a, b if left_side else b.T
        if lower != is_transposed:
            x = _forward_substitution(a, b, unit_diagonal)
        else:
            x = _forward_substitution(a[::-1, ::-1], b[::-1], unit_diagonal)[::-1]
        return x if left_side else x.T

    if b.ndim < a.ndim:  # JAX keeps a single right-hand side as a vector
        axis = -1 if left_side else -2
        return _for_each_matrix(solve, a, jnp.expand_dims(b, axis)).squeeze(axis)
    return _for_each_matrix(solve, a, b)


lu = partial(_for_each_matrix, _lu)
cholesky = partial(_for_each_matrix, _cholesky)
