"""Stumpff's functions c_n(z) and the universal functions U_n = chi^n c_n(alpha chi^2).

`chi` is the universal anomaly, and `alpha` is the reciprocal of the semi-major axis.
"""

from __future__ import annotations

from functools import partial
from math import factorial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from orbits_jax.core.arguments import SCALAR, ArrayLike, batch_function
from orbits_jax.core.floats import reciprocal
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import economised, epsilon, polynomial

# The power series is used for |z| up to this. That covers half of any arc of less than half a period, whose
# eccentric anomaly spans at most pi + 2, so the propagator never needs a sine.
SERIES_LIMIT = 7.0
# A step of the numerical integrator stays within this, even in a radial fall.
SHORT_ARC_LIMIT = 1.75


def angle_rate(alpha: Array) -> tuple[Array, Array]:
    """`k = sqrt(|alpha|)`, the eccentric or hyperbolic anomaly per unit of `chi`, and `1/k`. On a parabola, 1."""
    k = jnp.sqrt(jnp.where(alpha == 0, 1, abs(alpha)))
    return k, reciprocal(k)


def _series(order: int, z: Array, limit: float = SERIES_LIMIT) -> Array:
    """c_n(z) for `|z| <= limit`. Its first term is kept apart, so that it is exact at the parabola."""
    rest = [(-1) ** k / factorial(order + 2 * k) for k in range(1, 20)]
    tolerance = epsilon(z) / (8 * limit * factorial(order))
    return polynomial((1 / factorial(order), *economised(rest, -limit, limit, tolerance)), z)


def short_arc_universals(chi: Array, alpha: Array) -> tuple[Array, Array, Array]:
    """U_1 to U_3 for `|alpha chi^2| <= SHORT_ARC_LIMIT`, where a shorter series serves and no branch is needed."""
    square = chi * chi
    z = alpha * square
    u3 = square * chi * _series(3, z, SHORT_ARC_LIMIT)
    return chi - alpha * u3, square * _series(2, z, SHORT_ARC_LIMIT), u3


def _recur_upward(lowest: list[Array], chi: Array, per_alpha: Array, count: int) -> tuple[Array, ...]:
    """Away from the parabola, `U_n + alpha U_(n+2) = chi^n / n!` is stable from the lowest orders up."""
    for n in range(len(lowest) - 2, count - 2):
        lowest.append((chi**n * (1 / factorial(n)) - lowest[n]) * per_alpha)
    return tuple(lowest)


def _on_hyperbola(chi: Array, alpha: Array, count: int) -> tuple[Array, ...]:
    k, per_k = angle_rate(alpha)
    growth = jnp.exp(k * chi)
    decay = 1 / growth
    return _recur_upward([(growth + decay) / 2, (growth - decay) / 2 * per_k], chi, -per_k * per_k, count)


def _on_ellipse(chi: Array, alpha: Array, count: int) -> tuple[Array, ...]:
    k, per_k = angle_rate(alpha)
    # 1 - cos would lose every digit of U2 near whole revolutions.
    lowest = [jnp.cos(k * chi), jnp.sin(k * chi) * per_k, 2 * jnp.sin(k * chi / 2) ** 2 / alpha]
    return _recur_upward(lowest, chi, 1 / alpha, count)


@partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def universals(chi: Array, alpha: Array, count: int, sines: bool = True) -> tuple[Array, ...]:
    """The first `count` (4 or more) of U_n. If `sines` is false, `alpha chi^2` must not exceed `SERIES_LIMIT`."""
    z = alpha * chi * chi
    # Near the parabola, c_n = 1/n! - z c_(n+2) is stable downward from the two highest orders.
    c = [_series(count - 2, z), _series(count - 1, z)]
    for n in reversed(range(count - 2)):
        c.insert(0, 1 / factorial(n) - z * c[1])
    u = c[0], *(c[n] * chi**n for n in range(1, count))
    u = lax.cond(z < -SERIES_LIMIT, lambda: _on_hyperbola(chi, alpha, count), lambda: u)
    return lax.cond(z > SERIES_LIMIT, lambda: _on_ellipse(chi, alpha, count), lambda: u) if sines else u


def with_alpha_derivatives(chi: Array, alpha: Array, count: int, sines: bool = True) -> tuple[tuple[Array, ...], ...]:
    """The first `count` of U_n, and of dU_n/dalpha."""
    u = universals(chi, alpha, count + 2, sines)
    slopes = [-chi / 2 * u[1], *((n * u[n + 2] - chi * u[n + 1]) / 2 for n in range(1, count))]
    if sines:  # the form above cancels after many revolutions, and the form below cancels near the parabola
        near = abs(alpha * chi * chi) < 20
        per_alpha = 0.5 / jnp.where(near, 1, alpha)
        slopes[1:] = (jnp.where(near, slopes[n], (chi * u[n - 1] - n * u[n]) * per_alpha) for n in range(1, count))
    return u[:count], tuple(slopes)


@partial(universals.defjvp, symbolic_zeros=True)
def _universals_jvp(count: int, sines: bool, primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> Any:
    chi, alpha = primals
    u, by_alpha = with_alpha_derivatives(chi, alpha, count, sines)
    by_chi = -alpha * u[1], *u[:-1]
    parts = [
        [s * t for s in slopes]
        for slopes, t in zip((by_chi, by_alpha), tangents, strict=True)
        if type(t) is not SymbolicZero
    ]
    return u, tuple(sum(others, first) for first, *others in zip(*parts, strict=True))


@batch_function(z=SCALAR)
def stumpff(z: ArrayLike) -> tuple[Array, ...]:
    """The Stumpff functions `c_n(z) = sum over k of (-z)^k / (n + 2k)!`, of orders 0 to 5.

    The functions `C(z)` and `S(z)` of the textbooks are `c_2` and `c_3`.

    Args:
        z: The dimensionless argument `alpha chi^2`, shape `(...)`. It is positive on an ellipse, zero on a parabola
            and negative on a hyperbola.

    Returns:
        The tuple `(c_0, ..., c_5)`, each of shape `(...)`. They are NaN where `z` is not finite.

    Example:
        >>> [round(float(c), 6) for c in oj.stumpff(0.0)]
        [1.0, 1.0, 0.5, 0.166667, 0.041667, 0.008333]
    """
    return _stumpff(z)


@kernel(z=0)
def _stumpff(z: Array) -> tuple[tuple[Array, ...], Array]:
    return universals(jnp.ones_like(z), z, 6), jnp.isfinite(z)


@batch_function(chi=SCALAR, alpha=SCALAR)
def universal_functions(chi: ArrayLike, alpha: ArrayLike) -> tuple[Array, ...]:
    """The universal functions `U_n = chi^n c_n(alpha chi^2)`, of orders 0 to 5, where `c_n` are Stumpff's.

    Args:
        chi: Universal anomaly, shape `(...)`, in length^(1/2).
        alpha: Reciprocal of the semi-major axis, shape `(...)`, in 1/length. It is zero on a parabola and negative on
            a hyperbola.

    Returns:
        The tuple `(U_0, ..., U_5)`, each of shape `(...)`, with `U_n` in length^(n/2). They are NaN where an
        argument is not finite.

    Example:
        >>> u0, u1, *_ = oj.universal_functions(0.5, 1.0)  # with alpha = 1, the cosine and the sine
        >>> print(f"{u0:.6f} {u1:.6f}")
        0.877583 0.479426
    """
    return _universal_functions(chi, alpha)


@kernel(chi=0, alpha=0)
def _universal_functions(chi: Array, alpha: Array) -> tuple[tuple[Array, ...], Array]:
    return universals(chi, alpha, 6), jnp.isfinite(chi) & jnp.isfinite(alpha)
