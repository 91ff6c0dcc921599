"""The universal arctangent: the anomaly at which U0 and U1 have given values, on any conic."""

from fractions import Fraction
from functools import cache
from itertools import zip_longest
from math import ceil, comb, log, pi, sqrt

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import sign
from orbits_jax.kernels.floats import epsilon, exponent, polynomial, power_of_two

# Beyond this hyperbolic cosine, tanh(H/2)^2 passes 1/2 and a logarithm takes over.
FAR = 3


@cache
def _convergent(depth: int) -> tuple[tuple[float, ...], ...]:
    """Numerator and denominator of Gauss's 3/(5 + 4z/(7 + 25z/(9 + 16z/(11 + ...)))).

    They are in powers of `z + 1/2`, so that their terms are all positive.
    """
    top, bottom = [Fraction(0)], [Fraction(1)]
    for level in range(depth, 1, -1):
        weight = 3 if level == 2 else (level + 1 if level % 2 == 0 else level - 1) ** 2
        pairs = zip_longest(bottom, [Fraction(0), *top] if level < depth else [], fillvalue=Fraction(0))
        top, bottom = [weight * b for b in bottom], [(2 * level + 1) * b + t for b, t in pairs]
    # The tail is 1 / (3 + 3 z top/bottom), which falls short of 1/3 by z times this fraction.
    bottom = [3 * (b + t) for b, t in zip_longest(bottom, [Fraction(0), *top], fillvalue=Fraction(0))]
    shifted = (
        [
            sum(c * comb(n, k) * Fraction(-1, 2) ** (n - k) for n, c in enumerate(part) if n >= k)
            for k in range(len(part))
        ]
        for part in (top, bottom)
    )
    return tuple(tuple(float(c / bottom[0]) for c in part) for part in shifted)


def _arctangent_tail(z: Array, tolerance: float) -> Array:
    """(t - atan t) / t^3 where z = t^2, for z from -1/2 to 1."""
    gain = (sqrt(2) - 1) / (sqrt(2) + 1)  # of each level, at both ends
    top, bottom = _convergent(ceil(log(tolerance) / log(gain)))
    return 1 / 3 - z * polynomial(top, z + 0.5) / polynomial(bottom, z + 0.5)


def anomaly_of(u0: Array, u1: Array, alpha: Array, tolerance: float | None = None) -> tuple[Array, Array]:
    """`chi` and `U3(chi)`, given `U0(chi)` and `U1(chi)`. On an ellipse, within half a turn of zero.

    `U3 = (chi - U1) / alpha` keeps its digits through the parabola, and no branch calls a
    transcendental function. A loose `tolerance` makes a starter cheaper.
    """
    far, behind = u0 > FAR, u0 < 0
    k = jnp.sqrt(jnp.where(far | behind, abs(alpha), 1))
    per_k = sign(u1) / k

    # t is tan(E/2) / k. Behind the centre, E counts from a right angle. Far out on a hyperbola,
    # exp(H) = 2^n m with m near 1, and t is tanh(log(m) / 2) / k.
    across = k * abs(u1)
    n = exponent((u0 + across) * sqrt(2))
    whole = power_of_two(n)
    rise = jnp.where(far | behind, jnp.where(far, u0 + across - whole, -u0) * per_k, u1)
    t = rise / (jnp.where(far, whole + u0, 1) + jnp.where(far | behind, across, u0))
    z = alpha * t * t
    tail = _arctangent_tail(z, tolerance or epsilon(z))
    offset = jnp.where(far, n.astype(jnp.int32).astype(z.dtype) * log(2), behind.astype(z.dtype) * (pi / 2))
    chi = offset * per_k + 2 * t * (1 - z * tail)
    away = (chi - u1) * per_k * jnp.where(far, -per_k, per_k)
    return chi, jnp.where(far | behind, away, t**3 * (1 + u0 - 2 * tail))
