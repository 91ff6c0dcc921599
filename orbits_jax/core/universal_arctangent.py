"""The universal arctangent: the universal anomaly at which U0 and U1 have given values, on any conic."""

from fractions import Fraction
from functools import cache
from itertools import zip_longest
from math import ceil, comb, log, pi, sqrt

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import sign
from orbits_jax.kernels.floats import epsilon, exponent, polynomial, power_of_two

# Beyond this hyperbolic cosine, tanh(H/2)^2 passes 1/2 and a logarithm takes over.
_FAR_COSH = 3


@cache
def _convergent(depth: int) -> tuple[tuple[float, ...], ...]:
    """Numerator and denominator of Gauss's continued fraction 3/(5 + 4z/(7 + 25z/(9 + 16z/(11 + ...)))).

    They are polynomials in `z + 1/2`, so that their terms are all positive.
    """
    numerator, denominator = [Fraction(0)], [Fraction(1)]
    for level in range(depth, 1, -1):
        weight = 3 if level == 2 else (level + 1 if level % 2 == 0 else level - 1) ** 2
        pairs = zip_longest(denominator, [Fraction(0), *numerator] if level < depth else [], fillvalue=Fraction(0))
        numerator, denominator = [weight * b for b in denominator], [(2 * level + 1) * b + t for b, t in pairs]
    # The tail is 1 / (3 + 3 z numerator/denominator), which falls short of 1/3 by z times this fraction.
    denominator = [3 * (b + t) for b, t in zip_longest(denominator, [Fraction(0), *numerator], fillvalue=Fraction(0))]
    shifted = (
        [
            sum(c * comb(n, k) * Fraction(-1, 2) ** (n - k) for n, c in enumerate(part) if n >= k)
            for k in range(len(part))
        ]
        for part in (numerator, denominator)
    )
    return tuple(tuple(float(c / denominator[0]) for c in part) for part in shifted)


def _arctangent_tail(z: Array, tolerance: float) -> Array:
    """(t - atan t) / t^3 where z = t^2, for z from -1/2 to 1."""
    gain = (sqrt(2) - 1) / (sqrt(2) + 1)  # each level shrinks the error by this, at both ends of the range
    numerator, denominator = _convergent(ceil(log(tolerance) / log(gain)))
    return 1 / 3 - z * polynomial(numerator, z + 0.5) / polynomial(denominator, z + 0.5)


def universal_arctangent(u0: Array, u1: Array, alpha: Array, tolerance: float | None = None) -> tuple[Array, Array]:
    """`chi` and `U3(chi)`, given `U0(chi)` and `U1(chi)`. On an ellipse, within half a revolution of zero.

    `U3 = (chi - U1) / alpha` stays accurate through the parabola, and no branch calls a
    transcendental function. A loose `tolerance` makes an initial guess cheaper.
    """
    far, obtuse = u0 > _FAR_COSH, u0 < 0
    k = jnp.sqrt(jnp.where(far | obtuse, abs(alpha), 1))
    per_k = sign(u1) / k

    # Reduce the argument to t = tan(E/2) / k. Where cos(E) < 0, E is measured from a right angle instead.
    # Far out on a hyperbola, exp(H) = 2^n m with m near 1, and t = tanh(log(m) / 2) / k.
    sine = k * abs(u1)
    n = exponent((u0 + sine) * sqrt(2))
    two_to_n = power_of_two(n)
    numerator = jnp.where(far | obtuse, jnp.where(far, u0 + sine - two_to_n, -u0) * per_k, u1)
    t = numerator / (jnp.where(far, two_to_n + u0, 1) + jnp.where(far | obtuse, sine, u0))
    z = alpha * t * t
    tail = _arctangent_tail(z, tolerance or epsilon(z))
    offset = jnp.where(far, n.astype(jnp.int32).astype(z.dtype) * log(2), obtuse.astype(z.dtype) * (pi / 2))
    chi = offset * per_k + 2 * t * (1 - z * tail)
    u3_if_reduced = (chi - u1) * per_k * jnp.where(far, -per_k, per_k)
    return chi, jnp.where(far | obtuse, u3_if_reduced, t**3 * (1 + u0 - 2 * tail))
