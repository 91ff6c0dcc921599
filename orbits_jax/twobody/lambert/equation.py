"""Lambert's theorem in the variables of Lancaster and Blanchard (1969).

With `s` the semi-perimeter of the triangle and `c` its chord, the time `T = tof sqrt(2 mu / s^3)`
depends only on `lam = +-sqrt(1 - c/s)` and on `x`, where `alpha = 1 - x^2 = s / 2a`. Ellipses have
`|x| < 1`, the transfer of least energy `x = 0`, and the parabola `x = 1`.
"""

from math import ceil, comb, log, perm, pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.derivative_rules import with_rule
from orbits_jax.core.universal_arctangent import anomaly_of
from orbits_jax.kernels.floats import epsilon

# Where |alpha| is below this, the time's derivatives come from its series about the parabola.
NEAR_PARABOLA = 1 / 64


class Curve(NamedTuple):
    """What fixes the time as a function of `x`."""

    lam: Array  # negative on the long way round
    chord: Array  # c / s, which is 1 - lam^2 with all its digits
    revs: Array | None  # None where no row has any


def y_of(curve: Curve, x: Array) -> Array:
    """`sqrt(1 - lam^2 alpha)`, as a sum that cannot cancel."""
    return jnp.sqrt(curve.chord + (curve.lam * x) ** 2)


def plus(curve: Curve, a: Array | float, b: Array) -> Array:
    """`a + b` for a pair with `a^2 - b^2 = c/s` and `a > 0`, however nearly they cancel."""
    return jnp.where(b < 0, curve.chord / (a + abs(b)), a + b)


def _time_at(curve: Curve, x: Array, alpha: Array) -> Array:
    """`T`, as a sum of terms that are never negative. The caller's `alpha` has all its digits."""
    lam, y = curve.lam, y_of(curve, x)
    eta = plus(curve, y, -lam * x)
    _, u3 = anomaly_of(lam + x * eta, eta, alpha)  # of half the change in anomaly
    slow = x < 0
    time = u3 + plus(curve, 1.0, lam) * jnp.where(slow, y - x, curve.chord) / jnp.where(slow, alpha, y + x)
    if curve.revs is not None:
        time += jnp.where(curve.revs > 0, curve.revs * pi / (alpha * jnp.sqrt(alpha)), 0)
    return time


def _time_at_jvp(primals: tuple[Curve, Array, Array], tangents: tuple[Curve, Array, Array]) -> tuple[Array, Array]:
    # `lam` follows from the chord, and `alpha` from `x`, so their tangents say nothing new.
    (curve, x, alpha), (curve_change, x_change, _) = primals, tangents
    time = time_at(curve, x, alpha)
    slope = slopes_at(curve, x, alpha, time)[0]
    return time, slope * x_change + chord_slope(curve, x) * curve_change.chord


time_at = with_rule(_time_at, _time_at_jvp)


def chord_slope(curve: Curve, x: Array) -> Array:
    """The derivative of `T` by `c/s`."""
    return curve.lam / y_of(curve, x)


def slopes_at(curve: Curve, x: Array, alpha: Array, time: Array) -> tuple[Array, Array, Array]:
    """The first three derivatives of `T` by `x`."""
    lam, chord, revs = curve
    near = (abs(alpha) < NEAR_PARABOLA) & (x > 0)
    if revs is not None:
        near &= revs == 0

    # Izzo (2015), equation 22. Each line divides by alpha, so they fail at the parabola.
    y = y_of(curve, x)
    per_alpha, per_y = 1 / jnp.where(near, 1, alpha), 1 / y
    bend = chord * (lam * per_y) ** 3
    first = (3 * time * x - 2 * (plus(curve, y, -lam * x) + lam * chord * x) * per_y) * per_alpha
    second = (3 * time + 5 * x * first + 2 * bend) * per_alpha
    third = (7 * x * second + 8 * first - 6 * bend * x * (lam * per_y) ** 2) * per_alpha

    def by_series() -> tuple[Array, Array, Array]:
        a, b, c = _series_slopes(curve, alpha)
        return -2 * x * a, 4 * x * x * b - 2 * a, 12 * x * b - 8 * x**3 * c

    return lax.cond(near, by_series, lambda: (first, second, third))


def _series_slopes(curve: Curve, alpha: Array) -> list[Array]:
    """Three derivatives by `alpha` of Lagrange's `T = F(alpha) - lam^3 F(lam^2 alpha)`.

    `F` is the sum of `2 C(2k, k) (alpha/4)^k / (2k + 3)`. On a short arc the two parts cancel, so
    Horner's rule carries their divided difference along.
    """
    lam, chord, _ = curve
    count, inner = ceil(log(epsilon(alpha)) / log(NEAR_PARABOLA)), lam * lam * alpha
    gap, slopes = chord + lam * lam * plus(curve, 1.0, -lam), []  # 1 - lam^3
    for order in (1, 2, 3):
        gap, value, difference = chord + lam * lam * gap, 0.0 * alpha, 0.0 * alpha
        # A step of the iteration needs fewer digits of each further derivative.
        for k in reversed(range(order, order + ceil(count / 2 ** (order - 1)))):
            difference = difference * alpha + value
            value = value * inner + perm(k, order) * 2 * comb(2 * k, k) / (4**k * (2 * k + 3))
        slopes.append(gap * value + chord * alpha * difference)
    return slopes
