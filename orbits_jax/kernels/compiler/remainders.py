"""Exact remainders, of one float by another and of a huge angle by a right angle, with no help from a C library."""

from fractions import Fraction
from functools import cache
from math import pi

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.kernels.floats import bits_of, exponent, power_of_two, scaled

# Products of two digits of this many bits, and sums of a few of those, are exact in float64.
_DIGIT_BITS = 24
# A float64 spans four digits. It can lie within 2^-62 of a multiple of pi/2, so 53 good bits take seven more.
_ANGLE_DIGITS, _FRACTION_DIGITS = 4, 7


def fmod(x: Array, y: Array) -> Array:
    """C's `fmod`, by long division of the significands, ten bits at a time."""
    info = jnp.finfo(x.dtype)

    def split(number: Array) -> tuple[Array, Array]:
        bits = bits_of(abs(number)).astype(jnp.int64)
        biased_exponent = jnp.maximum(bits >> info.nmant, 1)
        return bits - ((biased_exponent - 1) << info.nmant), biased_exponent

    (dividend, high), (divisor, low) = split(x), split(y)

    def divide(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, bits_left = carry
        return lax.rem(rest << jnp.minimum(bits_left, 10), divisor), bits_left - 10

    rest = lax.while_loop(lambda carry: carry[1] >= 0, divide, (dividend, high - low))[0]
    power = (low - (info.maxexp - 1) - info.nmant).astype(bits_of(x).dtype)
    remainder = jnp.copysign(scaled(rest.astype(x.dtype), power), x)
    is_defined = jnp.isfinite(x) & (abs(y) > 0)
    return jnp.where(is_defined, jnp.where(abs(x) < abs(y), x, remainder), jnp.nan)


@cache
def pi_to_many_digits() -> Fraction:
    """Good to 1,400 bits, by Machin's formula."""
    one = 1 << 1440

    def arccotangent(x: int) -> int:
        return sum((-1) ** k * (one // (x ** (2 * k + 1) * (2 * k + 1))) for k in range(320))

    return Fraction(16 * arccotangent(5) - 4 * arccotangent(239), one)


def _digits_of_two_over_pi() -> np.ndarray:
    """From the digit that is worth 2^96, so that the first few are zero."""
    places = range(-_ANGLE_DIGITS, 1024 // _DIGIT_BITS + _FRACTION_DIGITS + 1)
    base = Fraction(2**_DIGIT_BITS)
    return np.array([int(2 / pi_to_many_digits() * base**k) % 2**_DIGIT_BITS for k in places], float)


def _right_angles(angle: Array) -> tuple[Array, Array]:
    """The rest, within pi/4, and the count modulo 4 of the right angles in an angle above 1.

    This is the method of Payne and Hanek (1983): it multiplies by only those digits of 2/pi that reach the fraction.
    """
    size, base = abs(angle).astype(jnp.float64), float(2**_DIGIT_BITS)
    top = lax.div(jnp.clip(exponent(size), 0, 1023), np.int64(_DIGIT_BITS))
    rest, digits = size * power_of_two(-top * _DIGIT_BITS), []
    for _ in range(_ANGLE_DIGITS):
        digits.append(jnp.floor(rest))
        rest = (rest - digits[-1]) * base
    two_over_pi = _digits_of_two_over_pi()

    def add_place(carry: tuple[Array, Array, Array], place: Array) -> tuple[tuple[Array, Array, Array], None]:
        """Long multiplication, from the last place to the units. Digits of either sign keep a small fraction small."""
        overflow, fraction, previous = carry
        factors = lax.dynamic_slice(two_over_pi, [top + place + 1], [_ANGLE_DIGITS], allow_negative_indices=False)
        total = overflow + jnp.stack(digits[::-1]) @ factors
        overflow = jnp.floor(total / base + 0.5)
        return (overflow, (fraction + previous) / base, total - overflow * base), None

    zero = jnp.zeros_like(size)
    (_, fraction, units), _ = lax.scan(add_place, (zero, zero, zero), jnp.arange(_FRACTION_DIGITS, -1, -1))
    count = units.astype(jnp.int32).astype(bits_of(angle).dtype)
    rest = (fraction * (pi / 2)).astype(angle.dtype)
    return jnp.where(angle < 0, -rest, rest), jnp.where(angle < 0, -count, count)


right_angles = jax.jit(_right_angles)  # the compiler knows it by its name, and keeps it out of line
