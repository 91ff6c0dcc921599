"""Solve Lambert's time equation for `x`, and find the least time for a count of revolutions.

The unknown is `u = 1 + side x`, with `side = -1` on the long-period branch and otherwise +1. On
every branch the time then falls from infinity at `u = 0`, and `alpha = u (2 - u)` keeps its digits.
"""

from functools import partial
from math import pi
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.core.derivative_rules import with_rule
from orbits_jax.core.floats import two_thirds_power
from orbits_jax.core.roots import Trial, find_root, householder, implicit_root
from orbits_jax.kernels.floats import epsilon, polynomial
from orbits_jax.twobody.lambert.equation import Curve, chord_slope, plus, slopes_at, time_at, y_of

# acos(x) / sqrt(1 - x) within 5e-5 on [0, 1]: Abramowitz and Stegun, 4.4.45.
ARCCOSINE = (1.5707288, -0.2121144, 0.0742610, -0.0187293)


def _evaluate(curve: Curve, side: Array, u: Array) -> tuple[Array, Array, Array, Array]:
    """`T` and its first three derivatives by `u`."""
    x, alpha = side * (u - 1), u * (2 - u)
    time = time_at(curve, x, alpha)
    first, second, third = slopes_at(curve, x, alpha, time)
    return time, side * first, second, side * third


def _is_last(curve: Curve, u: Array, newton: Array, second: Array, order: int) -> Array:
    """Whether a move of this order leaves less than a rounding, given how fast the curve changes."""
    size, y = abs(newton), y_of(curve, u - 1)
    small = size * (u + y + u * y * abs(second)) < epsilon(u) ** (1 / order) * u * y
    return small | (size <= epsilon(u) * u)


def _trial(curve: Curve, side: Array, target: Array, u: Array) -> Trial[Array]:
    time, first, second, third = _evaluate(curve, side, u)
    per_slope = 1 / abs(first)
    newton, second, third = (time - target) * per_slope, -second * per_slope, -third * per_slope
    near = _is_last(curve, u, newton, second, order=4)
    # At the least time the root is double, and rounding stops the moves from ever being small.
    stuck = ~near & (abs(time - target) <= 4 * epsilon(u) * target)
    move = jnp.where(stuck, 0, householder(newton, second, third))
    overflowed = ~(per_slope > 0)  # which happens at both ends of the range
    return Trial(jnp.where(overflowed, 1 - u, move), (near | stuck) & ~overflowed, u + move)


def _direct_guess(curve: Curve, time: Array) -> Array:
    """`u` with no revolution, to a few parts in a hundred unless the chord is short."""
    lam, chord, _ = curve
    # T at x = 0 is acos(lam) + lam sqrt(c/s), and T at x = 1 is 2/3 (1 - lam^3).
    root = jnp.sqrt(chord)
    angle = jnp.sqrt(chord / (1 + abs(lam))) * polynomial(ARCCOSINE, abs(lam))
    least_energy = jnp.where(lam < 0, pi - angle, angle) + lam * root
    parabolic = 2 / 3 * (chord + lam * lam * plus(curve, 1.0, -lam))

    # A fast transfer has x = reach / T - T / h, where h changes slowly: take it as linear through those two.
    reach = jnp.where(lam < 0, 2 - chord, chord)
    h0, h1 = least_energy**2 / reach, parabolic**2 / (reach - parabolic)
    fast = 1 + reach / time - time / (h1 + (h0 - h1) * (time - parabolic) / (least_energy - parabolic))
    # A slow one takes nearly a period, pi / alpha^1.5. The divisor gives the slope dT/dx = -2 at x = 0.
    alpha = two_thirds_power(pi / (time - least_energy + pi))
    return jnp.where(time < least_energy, fast, alpha / (2 - alpha + (0.75 * pi - 2) * alpha * (1 - alpha)))


def _revolving_guess(bottom: Array, least: Array, time: Array) -> Array:
    """`u` with revolutions: the curve is about `1 / alpha^1.5`, moved to have its bottom in place."""
    alpha = two_thirds_power(least / time)
    x = jnp.sqrt(jnp.maximum(1 - alpha, 0))
    return bottom * alpha / ((1 + x) * (1 - (bottom - 1) * x))


def solve(curve: Curve, side: Array, time: Array, wanted: Array) -> tuple[Array, Array]:
    """The `u` that takes `time`, NaN where none was found; and whether the time is long enough."""
    high, enough = jnp.full_like(time, jnp.inf), jnp.ones_like(wanted)
    rough = partial(jax.tree.map, lambda x: x.astype(jnp.float32))
    guess = _direct_guess(*rough((curve, time)))
    if curve.revs is not None:
        revolving = curve.revs > 0
        bottom = find_bottom(curve, wanted & revolving)
        least = least_time(curve, bottom)
        enough = ~revolving | suffices(time, least)
        time = jnp.where(revolving, jnp.maximum(time, least), time)
        high = jnp.where(revolving, 1 + side * bottom, high)
        guess = jnp.where(revolving, rough(_revolving_guess(high, least, time)), guess)

    # A step in float32, which costs half as much, leaves most rows one step from the root.
    moved = guess + _trial(rough(curve), rough(side), rough(time), guess).move
    guess = jnp.where((moved > 0) & (moved < rough(high)), moved, guess).astype(time.dtype)
    return find_root(partial(_trial, curve, side, time), guess, jnp.zeros_like(time), high, wanted & enough), enough


def _root_jvp(primals: tuple[Curve, Array, Array, Array], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    # The implicit function theorem. At a root the time is the one asked for, so it is not found again.
    (curve, side, time, _), (curve_change, _, time_change, _) = primals, tangents
    u = _root(*primals)  # through the rule again, for the higher orders
    x = side * (u - 1)
    slope = side * slopes_at(curve, x, u * (2 - u), time)[0]
    return u, (time_change - chord_slope(curve, x) * curve_change.chord) * (1 / slope)


_root = with_rule(lambda curve, side, time, u: u, _root_jvp)


def x_at_root(curve: Curve, side: Array, time: Array, u: Array) -> Array:
    """`x` at a root that `solve` found, differentiable in the curve and the time."""
    return side * (_root(curve, side, time, u) - 1)


def _slopes(curve: Curve, x: Array) -> tuple[Array, Array, Array]:
    return slopes_at(curve, x, 1 - x * x, time_at(curve, x, 1 - x * x))


def find_bottom(curve: Curve, wanted: Array) -> Array:
    """The `x` of the least time with revolutions, which lies between 0 and 1; NaN where none was found."""

    def trial(x: Array) -> Trial[Array]:
        first, second, third = _slopes(curve, x)
        newton, bend = -first / abs(second), third / second
        done = _is_last(curve, 1 + x, newton, bend, order=3) & (second > 0)
        move = householder(newton, bend, jnp.zeros_like(x))
        return Trial(move, done, x + move)

    assert curve.revs is not None
    zero = jnp.zeros_like(curve.lam)
    return find_root(trial, 2 / (3 * pi * (curve.revs + 0.5)), zero, zero + 1, wanted)


def least_time(curve: Curve, bottom: Array) -> Array:
    """`T` at a bottom that `find_bottom` found, differentiable in the curve."""
    x = implicit_root(lambda curve, x: _slopes(curve, x)[:2], curve, bottom)
    return time_at(curve, x, 1 - x * x)


def suffices(time: Array, least: Array) -> Array:
    """Whether `time` reaches the least time, which has itself been rounded on its way to the caller."""
    return time >= least * (1 - 8 * epsilon(time))
