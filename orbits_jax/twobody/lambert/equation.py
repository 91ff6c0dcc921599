"""Lambert's time-of-flight equation, in the variables of Lancaster and Blanchard (1969).

Let `c` be the chord, and `s` the semi-perimeter of the triangle that the two positions make with the centre. The
dimensionless time of flight `T = tof sqrt(2 mu / s^3)` depends only on `lam = +-sqrt(1 - c/s)` and on `x`, where
`alpha = 1 - x^2 = s / 2a`. Ellipses have `|x| < 1`, the minimum-energy transfer has `x = 0`, and the parabola `x = 1`.
"""

from math import ceil, comb, log, perm, pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.derivative_rules import with_rule
from orbits_jax.core.universal_arctangent import universal_arctangent
from orbits_jax.kernels.floats import epsilon

# Where |alpha| is below this, the derivatives of T come from its series about the parabola.
NEAR_PARABOLA = 1 / 64


class TimeCurve(NamedTuple):
    """The parameters of the curve `T(x)`."""

    lam: Array  # negative for a transfer angle above 180 degrees
    chord: Array  # c / s, which is 1 - lam^2 without the cancellation
    revs: Array | None  # complete revolutions; None if it is known at compile time that there are none


def y_of(curve: TimeCurve, x: Array) -> Array:
    """`y = sqrt(1 - lam^2 alpha)`, from a sum that cannot cancel."""
    return jnp.sqrt(curve.chord + (curve.lam * x) ** 2)


def stable_sum(curve: TimeCurve, a: Array | float, b: Array) -> Array:
    """`a + b` without cancellation, for a pair with `a^2 - b^2 = c/s` and `a > 0`."""
    return jnp.where(b < 0, curve.chord / (a + abs(b)), a + b)


def _time_at(curve: TimeCurve, x: Array, alpha: Array) -> Array:
    """`T`, as a sum of terms that are never negative. The caller supplies `alpha = 1 - x^2` to full precision."""
    lam = curve.lam
    y = y_of(curve, x)
    eta = stable_sum(curve, y, -lam * x)
    _, u3 = universal_arctangent(lam + x * eta, eta, alpha)  # U3 of half the change in anomaly
    slow = x < 0
    time = u3 + stable_sum(curve, 1.0, lam) * jnp.where(slow, y - x, curve.chord) / jnp.where(slow, alpha, y + x)
    if curve.revs is not None:
        time += jnp.where(curve.revs > 0, curve.revs * pi / (alpha * jnp.sqrt(alpha)), 0)
    return time


def _time_at_jvp(
    primals: tuple[TimeCurve, Array, Array], tangents: tuple[TimeCurve, Array, Array]
) -> tuple[Array, Array]:
    # `lam` is a function of the chord, and `alpha` of `x`, so their tangents are redundant.
    curve, x, alpha = primals
    curve_change, x_change, _ = tangents
    time = time_at(curve, x, alpha)
    slope = time_derivatives(curve, x, alpha, time)[0]
    return time, slope * x_change + chord_derivative(curve, x) * curve_change.chord


time_at = with_rule(_time_at, _time_at_jvp)


def chord_derivative(curve: TimeCurve, x: Array) -> Array:
    """The derivative of `T` with respect to `c/s`."""
    return curve.lam / y_of(curve, x)


def time_derivatives(curve: TimeCurve, x: Array, alpha: Array, time: Array) -> tuple[Array, Array, Array]:
    """The first three derivatives of `T` with respect to `x`."""
    lam, chord, revs = curve
    near_parabola = (abs(alpha) < NEAR_PARABOLA) & (x > 0)
    if revs is not None:
        near_parabola &= revs == 0

    # Izzo (2015), equation 22. Each derivative divides by alpha, so these forms fail at the parabola.
    y = y_of(curve, x)
    per_alpha = 1 / jnp.where(near_parabola, 1, alpha)
    per_y = 1 / y
    cubed = chord * (lam * per_y) ** 3
    first = (3 * time * x - 2 * (stable_sum(curve, y, -lam * x) + lam * chord * x) * per_y) * per_alpha
    second = (3 * time + 5 * x * first + 2 * cubed) * per_alpha
    third = (7 * x * second + 8 * first - 6 * cubed * x * (lam * per_y) ** 2) * per_alpha

    def by_series() -> tuple[Array, Array, Array]:
        d1, d2, d3 = _series_derivatives(curve, alpha)
        return -2 * x * d1, 4 * x * x * d2 - 2 * d1, 12 * x * d2 - 8 * x**3 * d3

    return lax.cond(near_parabola, by_series, lambda: (first, second, third))


def _series_derivatives(curve: TimeCurve, alpha: Array) -> list[Array]:
    """The first three derivatives, with respect to `alpha`, of Lagrange's `T = F(alpha) - lam^3 F(lam^2 alpha)`.

    `F` is the sum over `k` of `2 C(2k, k) (alpha/4)^k / (2k + 3)`. On a short arc the two terms cancel, so Horner's
    rule computes their divided difference as well.
    """
    lam, chord, _ = curve
    terms = ceil(log(epsilon(alpha)) / log(NEAR_PARABOLA))
    inner = lam * lam * alpha
    complement = chord + lam * lam * stable_sum(curve, 1.0, -lam)  # 1 - lam^3
    derivatives = []
    for order in (1, 2, 3):
        complement = chord + lam * lam * complement  # 1 - lam^(3 + 2 order)
        value, difference = 0.0 * alpha, 0.0 * alpha
        # The iteration needs fewer digits of each higher derivative.
        for k in reversed(range(order, order + ceil(terms / 2 ** (order - 1)))):
            difference = difference * alpha + value
            value = value * inner + perm(k, order) * 2 * comb(2 * k, k) / (4**k * (2 * k + 3))
        derivatives.append(complement * value + chord * alpha * difference)
    return derivatives
