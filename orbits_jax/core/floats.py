"""Floating-point helpers: domain checks, and elementary functions with cheap or finite derivatives."""

import operator
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.kernels.floats import bits_of, from_bits


def is_positive(x: Array) -> Array:
    """True where `x` is finite and above zero."""
    return (x > 0) & (x < jnp.inf)


def sign(x: Array) -> Array:
    """-1 below zero and otherwise +1, so that multiplying by it twice changes nothing."""
    return jnp.where(x < 0, -jnp.ones_like(x), jnp.ones_like(x))


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """`1 / x`, whose derivatives need no further division."""
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = reciprocal(*primals)
    return value, -value * (value * tangents[0])


def two_thirds_power(x: Array) -> Array:
    """`x^(2/3)` to five digits, for an initial guess."""
    bits, info = bits_of(x), jnp.finfo(x.dtype)
    # A float's bit pattern is nearly linear in its logarithm, so dividing that by -3 estimates x^(-1/3).
    bias = int(4 / 3 * (info.maxexp - 1.05) * 2**info.nmant)
    inverse = from_bits(bias - lax.div(bits, bits.dtype.type(3)))
    for _ in range(2):  # Newton's method for the inverse cube root needs no division
        inverse *= 4 / 3 - (x * (1 / 3) * inverse) * (inverse * inverse)
    return x * inverse


def safe_sqrt(x: Array) -> Array:
    """The square root, taken to be 0 with no derivative where `x` is not above zero."""
    return jnp.where(x <= 0, 0, jnp.sqrt(jnp.where(x <= 0, 1, x)))


def snap_to(where: Array, x: Array, value: float = 0) -> Array:
    """`x`, set to exactly `value` where it differs from that only by rounding error. Its derivatives are kept."""
    return jnp.where(where, x - lax.stop_gradient(x) + value, x)


def all_finite(*arrays: Array) -> Array:
    """True where every one of the arrays is finite."""
    return reduce(operator.and_, map(jnp.isfinite, arrays))
