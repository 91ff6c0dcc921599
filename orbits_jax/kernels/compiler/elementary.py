"""The elementary functions in plain arithmetic, so that they vectorise. Each is within a few units in the last place.

Each reduces its argument to a short interval and sums a series there. Denormal numbers are handled, where the device
keeps them; XLA's CPU threads take them for zero. These forms are for the compiler, which keeps the order of each sum.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache, partial
from math import e, factorial, log2, pi, sqrt
from math import erfc as libm_erfc
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.kernels.compiler import remainders
from orbits_jax.kernels.floats import (
    bits_of,
    economised,
    epsilon,
    exponent,
    from_bits,
    polynomial,
    power_of_two,
    scaled,
)
from orbits_jax.kernels.jaxprs import plainly_traced

HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687552910487472296")
LN_2 = Fraction("0.693147180559945309417232121458176568075500134360255254120680009")


def _parts(constant: Fraction, like: Array, spare: int, count: int) -> list[float]:
    """Floats that add up to `constant`. All but the last can be multiplied by an integer of `spare` bits exactly."""
    parts = []
    for _ in range(count - 1):
        unit = Fraction(2) ** (int(np.floor(log2(abs(constant)))) - jnp.finfo(like.dtype).nmant + spare)
        parts.append(round(constant / unit) * unit)
        constant -= parts[-1]
    return [*map(float, parts), float(constant)]


def _series(term: Callable[[int], float], x: Array, low: float, high: float, weight: float) -> Array:
    """The sum of `term(k) x^k`, well within a last bit once it is multiplied by `weight`."""
    return polynomial(economised([*map(term, range(26))], low, high, epsilon(x) / (8 * weight)), x)


def _nearest(x: Array) -> tuple[Array, Array]:
    """The nearest whole number to a moderate `x`, as a float and as an integer."""
    lift = jnp.asarray(1.5 / epsilon(x), x.dtype)  # a sum this large has no fraction, and holds `x` in its last bits
    return (x + lift) - lift, bits_of(x + lift) - bits_of(lift)


def _with_sign_of(x: Array, size: Array) -> Array:
    return from_bits(bits_of(size) ^ bits_of(x) ^ bits_of(abs(x)))


def _grown(x: Array) -> Array:
    """`exp(x) - 1` for `|x| <= log(2) / 2`."""
    return x + x * x * _series(lambda k: 1 / factorial(k + 2), x, -0.35, 0.35, weight=0.35)


def _exponent_limit(x: Array) -> int:
    """Beyond 2 to this power, or its reciprocal, every number is infinite or zero."""
    return jnp.finfo(x.dtype).maxexp + jnp.finfo(x.dtype).nmant + 2


def _doublings(x: Array) -> tuple[Array, Array]:
    """`n` and `g` such that `exp(x) = 2^n (1 + g)`."""
    whole, n = _nearest(x * log2(e))
    high, low = _parts(LN_2, x, 11, 2)
    return n, _grown((x - whole * high) - whole * low)


def _in_range(x: Array) -> Array:
    """An argument of `exp`, clipped to where that is sure to be zero or infinite."""
    limit = _exponent_limit(x) / log2(e)
    return jnp.clip(x, -limit, limit)


def exp(x: Array) -> Array:
    n, growth = _doublings(_in_range(x))
    return scaled(1 + growth, n)


def exp2(x: Array) -> Array:
    x = jnp.clip(x, -_exponent_limit(x), _exponent_limit(x))
    whole, n = _nearest(x)
    return scaled(1 + _grown((x - whole) * float(LN_2)), n)


def expm1(x: Array) -> Array:
    n, growth = _doublings(_in_range(jnp.maximum(x, -44)))
    scale = power_of_two(jnp.minimum(n, 64))
    return _with_sign_of(x, abs(jnp.where(n > 64, scaled(1 + growth, n), (scale - 1) + scale * growth)))


def _log_parts(x: Array) -> tuple[Array, Array]:
    """`n` and `log(m)` such that `x = 2^n m`, with `m` between `sqrt(1/2)` and `sqrt(2)`."""
    one, root_half = (bits_of(jnp.asarray(k, x.dtype)) for k in (1, sqrt(0.5)))
    is_denormal = x < jnp.finfo(x.dtype).tiny
    x = jnp.where(is_denormal, x * 2.0**64, x)
    n = exponent(from_bits(bits_of(x) + (one - root_half)))
    f = from_bits(bits_of(x) - (n << jnp.finfo(x.dtype).nmant)) - 1
    # log(1 + f) = 2 atanh(s), where 2 s = f - s f.
    s = f / (2 + f)
    tail = s * s * _series(lambda k: 2 / (2 * k + 3), s * s, 0, 0.0295, weight=0.015)
    whole = n.astype(jnp.int32).astype(x.dtype)
    return jnp.where(is_denormal, whole - 64, whole), f - s * (f - tail)


def _in_domain(x: Array, logarithm: Array) -> Array:
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), logarithm, edge)


def log(x: Array) -> Array:
    (n, rest), (high, low) = _log_parts(x), _parts(LN_2, x, 11, 2)
    return _in_domain(x, n * high + (rest + n * low))


def _log2(x: Array) -> Array:
    n, rest = _log_parts(x)
    return _in_domain(x, n + rest * log2(e))


def log1p(x: Array) -> Array:
    whole = 1 + x
    lost = x - (whole - 1)
    return _with_sign_of(x, abs(_in_domain(whole, log(whole) + lost / whole)))


def _power(x: Array, y: Array, known: float | None) -> Array:
    """`x^y`. Its error grows as `|y|` last bits, which is what the last bit of `x` does to it."""
    y = y.astype(x.dtype)
    if known is not None and abs(known) <= 8 and known % 1 == 0:
        return lax.integer_pow(x, int(known))
    if known is not None and abs(known) <= 8 and known % 1 == 0.5:
        size = lax.integer_pow(abs(x), int(abs(known))) * jnp.sqrt(jnp.where(x == -jnp.inf, jnp.inf, x + 0))
        return size if known > 0 else 1 / size
    n, rest = _log_parts(abs(x))
    # The high part of y times n is exact, so a large x costs no digits.
    high = from_bits(bits_of(y) & -(2**12))
    rough = y * _in_domain(abs(x), n + rest * log2(e))
    moderate = abs(rough) < _exponent_limit(x)
    whole = jnp.round(rough)
    fraction = ((high * n - whole) + (y - high) * n) * float(LN_2) + y * rest
    size = scaled(1 + _grown(fraction), _nearest(whole)[1])
    size = jnp.where((y == 0) | (abs(x) == 1), 1, jnp.where(moderate, size, exp2(rough)))
    integer = jnp.floor(y) == y
    signed = jnp.where(integer & (jnp.floor(y / 2) != y / 2), _with_sign_of(x, size), size)
    return jnp.where((x < 0) & (x > -jnp.inf) & ~integer, jnp.nan, signed)


def cbrt(x: Array) -> Array:
    rough = exp(log(abs(x)) * (1 / 3))
    root = rough + (abs(x) / (rough * rough) - rough) * (1 / 3)
    return _with_sign_of(x, jnp.where((rough > 0) & (rough < jnp.inf), root, rough))


@jax.jit  # so that a sine and a cosine of one angle are one piece of code
def _cos_sin(x: Array) -> tuple[Array, Array]:
    spare = 26 if x.dtype == np.float64 else 13
    whole, quarter = _nearest(x * (2 / pi))
    rest = x
    for part in _parts(HALF_PI, x, spare, 5):
        rest -= whole * part
    is_huge = (abs(x) > 2.0**spare) & (abs(x) < jnp.inf)
    rest, quarter = lax.cond(is_huge, lambda: remainders.right_angles(x), lambda: (rest, quarter))
    z = rest * rest
    cos = 1 + z * (z * _series(lambda k: (-1) ** k / factorial(2 * k + 4), z, 0, 0.63, weight=0.5) - 0.5)
    sin = rest - rest * z * _series(lambda k: (-1) ** k / factorial(2 * k + 3), z, 0, 0.63, weight=0.7)
    sin = jnp.where(x == 0, x, sin)  # with its sign
    odd, shift = (quarter & 1) == 1, 8 * x.dtype.itemsize - 2
    cos, sin = jnp.where(odd, sin, cos), jnp.where(odd, cos, sin)
    return from_bits(bits_of(cos) ^ (((quarter + 1) & 2) << shift)), from_bits(bits_of(sin) ^ ((quarter & 2) << shift))


def tan(x: Array) -> Array:
    cos, sin = _cos_sin(x)
    return sin / cos


def atan2(y: Array, x: Array) -> Array:
    steep = abs(y) > abs(x)
    low, high = jnp.where(steep, abs(x), abs(y)), jnp.where(steep, abs(y), abs(x))
    # Beyond an eighth of a right angle each way, count from the diagonal. The scale keeps the sums in range.
    wide, scale = low > high * (sqrt(2) - 1), jnp.where(high > 1, 0.25, jnp.full_like(x, 2.0**60))
    a, b = low * scale, high * scale
    t = jnp.where(wide, a - b, low) / jnp.where(wide, a + b, high)
    t, wide = jnp.where(low == high, 0, t), wide | (low == jnp.inf)
    angle = t - t * (t * t) * _series(lambda k: (-1) ** k / (2 * k + 3), t * t, 0, 0.172, weight=0.172)
    eighths = wide.astype(x.dtype)
    eighths, angle = jnp.where(steep, 2 - eighths, eighths), jnp.where(steep, -angle, angle)
    behind = bits_of(x) < 0
    eighths, angle = jnp.where(behind, 4 - eighths, eighths), jnp.where(behind, -angle, angle)
    first, second = _parts(HALF_PI / 2, x, 3, 2)
    return _with_sign_of(y, eighths * first + (angle + eighths * second))


def _far_out(x: Array) -> Array:
    """`exp(|x|) / 2`, which is finite further than `exp` is."""
    half = exp(abs(x) / 2)
    return half * (half / 2)


def sinh(x: Array) -> Array:
    growth = expm1(abs(x))
    return _with_sign_of(x, jnp.where(abs(x) > 40, _far_out(x), (growth + growth / (1 + growth)) / 2))


def cosh(x: Array) -> Array:
    growth = exp(abs(x))
    return jnp.where(abs(x) > 40, _far_out(x), (growth + 1 / growth) / 2)


def tanh(x: Array) -> Array:
    n, growth = _doublings(-2 * jnp.minimum(abs(x), 20))  # beyond that it is 1
    decay = (power_of_two(n) - 1) + power_of_two(n) * growth
    return _with_sign_of(x, abs(decay) / (2 + decay))


def asinh(x: Array) -> Array:
    size, huge = abs(x), abs(x) > 2.0**30
    excess = jnp.where(huge, size - 1, size + size * size / (1 + jnp.sqrt(1 + size * size)))
    return _with_sign_of(x, log1p(excess) + jnp.where(huge, float(LN_2), jnp.zeros_like(x)))


def acosh(x: Array) -> Array:
    huge = x > 2.0**30
    excess = (x - 1) + jnp.where(huge, 0, jnp.sqrt((x - 1) * (x + 1)))
    return jnp.where(x < 1, jnp.nan, log1p(excess) + jnp.where(huge, float(LN_2), jnp.zeros_like(x)))


@cache
def _scaled_erfc_series(degree: int) -> tuple[float, ...]:
    """`(1 + 2 x) exp(x^2) erfc(x)` in powers of `(x - 4) / (x + 4)`, after Shepherd and Laframboise (1981)."""

    def function(t: float) -> float:
        x = 4 * (1 + t) / (1 - t)
        if x < 1:
            return (1 + 2 * x) * np.exp(x * x) * libm_erfc(x)
        denominator = x
        for k in range(600, 0, -1):  # Laplace's continued fraction
            denominator = x + k / 2 / denominator
        return (1 + 2 * x) / (sqrt(pi) * denominator)

    nodes = np.polynomial.chebyshev.chebpts1(16 * degree)  # more than are needed, which averages their rounding
    series, values = np.zeros(degree + 1), np.array([*map(function, nodes)])
    for _ in range(2):
        series += np.polynomial.chebyshev.chebfit(
            nodes, values - np.polynomial.chebyshev.chebval(nodes, series), degree
        )
    return tuple(map(float, np.polynomial.chebyshev.cheb2poly(series)))


def erfc(x: Array) -> Array:
    size = jnp.minimum(abs(x), 30)
    # The square of the high part is exact, so a large x costs no digits.
    high = from_bits(bits_of(size) & -(2 ** (jnp.finfo(x.dtype).nmant // 2 + 1)))
    series = polynomial(_scaled_erfc_series(23 if x.dtype == np.float64 else 10), (size - 4) / (size + 4))
    tail = series / (1 + 2 * size) * exp((high - size) * (high + size)) * exp(-high * high)
    return jnp.where(x < 0, 2 - tail, tail)


def erf(x: Array) -> Array:
    series = _series(lambda k: (-1) ** k * 2 / (sqrt(pi) * factorial(k) * (2 * k + 1)), x * x, 0, 1, weight=1)
    return jnp.where(abs(x) < 1, x * series, _with_sign_of(x, 1 - erfc(abs(x))))


FUNCTIONS: dict[str, Callable[..., Array]] = {
    **{function.__name__: function for function in (exp, exp2, expm1, log, log1p, cbrt, tan, atan2)},
    **{function.__name__: function for function in (sinh, cosh, tanh, asinh, acosh, erf, erfc)},
    "log2": _log2,
    "pow": _power,
    "cos": lambda x: _cos_sin(x)[0],
    "sin": lambda x: _cos_sin(x)[1],
    "atan": lambda x: atan2(x, jnp.ones_like(x)),
    "asin": lambda x: atan2(x, jnp.sqrt((1 - x) * (1 + x))),
    "acos": lambda x: atan2(jnp.sqrt((1 - x) * (1 + x)), x),
    "atanh": lambda x: _with_sign_of(x, log1p(2 * abs(x) / (1 - abs(x))) / 2),
    "logistic": lambda x: 1 / (1 + exp(-x)),
    "rem": remainders.fmod,
}


@lru_cache(256)
def traced(name: str, dtypes: tuple[np.dtype, ...], known: float | None) -> Any:
    """The jaxpr of a function. `known` is a power's exponent, if that is a constant."""
    function = partial(_power, known=known) if name == "pow" else FUNCTIONS[name]
    return plainly_traced(function, [jax.ShapeDtypeStruct((), dtype) for dtype in dtypes])
