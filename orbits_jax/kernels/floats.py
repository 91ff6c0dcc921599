"""Arithmetic that vectorises on every device: polynomials, and exact powers of two."""

from collections.abc import Sequence
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def epsilon(x: Array) -> float:
    """The spacing of numbers just above 1, in the precision of `x`."""
    return float(jnp.finfo(x.dtype).eps)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """The sum of `coefficients[k] x^k`, by Horner's rule."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


@polynomial.defjvp
def _polynomial_jvp(
    coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    # Reverse mode through Horner's rule would keep every partial sum.
    slopes = tuple(k * coefficient for k, coefficient in enumerate(coefficients))[1:] or (0.0,)
    return polynomial(coefficients, *primals), polynomial(slopes, *primals) * tangents[0]


def economised(series: Sequence[float], low: float, high: float, tolerance: float) -> tuple[float, ...]:
    """The fewest terms that stay within `tolerance` of a power series from `low` to `high`, by Lanczos's method.

    Each last term gives way to the lower terms of the Chebyshev polynomial that it leads.
    """
    terms = np.array(series, float)
    while len(terms) > 1:
        degree = len(terms) - 1
        tolerance -= abs(terms[-1]) * 2 * ((high - low) / 4) ** degree
        if tolerance < 0:
            break
        terms = (terms - terms[-1] * _monic_chebyshev(degree, low, high))[:-1]
    return tuple(map(float, terms))


@cache
def _monic_chebyshev(degree: int, low: float, high: float) -> np.ndarray:
    if degree < 2:
        return np.array([-(low + high) / 2, 1.0][1 - degree :])
    last, before = (_monic_chebyshev(degree - k, low, high) for k in (1, 2))
    weight = ((high - low) / 4) ** 2 * (2 if degree == 2 else 1)
    return np.convolve(last, [-(low + high) / 2, 1]) - weight * np.append(before, [0, 0])


def bits_of(x: Array) -> Array:
    """The integer that has the bits of the float `x`."""
    return lax.bitcast_convert_type(lax.stop_gradient(x), jnp.dtype(f"int{8 * x.dtype.itemsize}"))


def from_bits(n: Array) -> Array:
    return lax.bitcast_convert_type(n, jnp.dtype(f"float{8 * n.dtype.itemsize}"))


def exponent(x: Array) -> Array:
    """The integer `floor(log2(x))` of a positive `x`, read from its bits."""
    info, bits = jnp.finfo(x.dtype), bits_of(x)
    return lax.shift_right_logical(bits, bits.dtype.type(info.nmant)) - (info.maxexp - 1)


def power_of_two(n: Array) -> Array:
    """`2^n`, as a float as wide as the integer `n`. It has to lie in that float's normal range."""
    info = jnp.finfo(jnp.dtype(f"float{8 * n.dtype.itemsize}"))
    return from_bits((n + (info.maxexp - 1)) << info.nmant)


def scaled(x: Array, n: Array) -> Array:
    """`x 2^n`, where `n` may lie twice as far out as `power_of_two` allows. The result can be denormal or infinite."""
    bias = 2 * jnp.finfo(x.dtype).maxexp
    half = lax.shift_right_logical(n + bias, n.dtype.type(1)) - bias // 2  # AVX2 lacks the signed shift
    return x * power_of_two(half) * power_of_two(n - half)
