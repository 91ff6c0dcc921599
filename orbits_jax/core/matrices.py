"""Linear algebra for small matrices, written in the operations that the kernel compiler supports."""

import jax.numpy as jnp
from jax import Array, lax


def givens_update(triangle: Array, row: Array) -> Array:
    """Update a QR factorisation with one more equation, `row`, by Givens rotations.

    `triangle` is `(n, n + 1)`: the upper triangular factor, with no zero on its diagonal, and the right-hand side.
    """
    rows = []
    for k, kept in enumerate(triangle):
        per_norm = 1 / jnp.sqrt(kept[k] * kept[k] + row[0] * row[0])
        cos, sin = kept[k] * per_norm, row[0] * per_norm
        rows.append(jnp.pad(cos * kept[k:] + sin * row, (k, 0)))
        row = (cos * row - sin * kept[k:])[1:]
    return jnp.stack(rows)


def back_substitute(triangle: Array, sides: Array) -> Array:
    """Solve `triangle[:, :n] @ x = sides` by back substitution. `sides` is `(n,)` or `(n, m)`."""
    x: list[Array] = []
    for k in range(len(triangle))[::-1]:
        known = sum((weight * later for weight, later in zip(triangle[k, k + 1 :], x, strict=False)), 0 * sides[k])
        x.insert(0, (sides[k] - known) * (1 / triangle[k, k]))
    return jnp.stack(x)


def least_squares(matrix: Array, sides: Array) -> Array:
    """The `x` that brings `matrix @ x` nearest to `sides`, `(m,)`, in float64. A square system is simply solved."""
    rows, size = jnp.column_stack([matrix, sides]), matrix.shape[1]
    triangle, _ = lax.scan(lambda known, row: (givens_update(known, row), None), 1e-100 * jnp.eye(size, size + 1), rows)
    return back_substitute(triangle, triangle[:, size])


def product(a: Array, b: Array) -> Array:
    """`a @ b` for small matrices, in full precision on every device."""
    return (a[:, :, None] * b[None]).sum(axis=1)


def inverse_near_identity(matrix: Array) -> Array:
    """The inverse by Gauss-Jordan elimination without pivoting, which is safe for a matrix near the identity."""
    eye = jnp.eye(len(matrix), dtype=matrix.dtype)
    rows = list(jnp.hstack([matrix, eye]))
    for k in range(len(rows)):
        pivot = rows[k] * (1 / rows[k][k])
        rows = [pivot if j == k else row - row[k] * pivot for j, row in enumerate(rows)]
    return jnp.stack(rows)[:, len(rows) :]
