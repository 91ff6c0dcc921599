"""Solve Lambert's time equation for `x`, and find the least time for a count of revolutions.

The unknown is `u = 1 + side x`, with `side = -1` on the long-period branch and otherwise +1. On
every branch the time then falls from infinity at `u = 0`, and `alpha = u (2 - u)` keeps its digits.
"""

from functools import partial
from math import log, pi
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import epsilon
from orbits_jax.core.fusion import once, threaded
from orbits_jax.core.roots import Trial, find_root, householder, implicit_root
from orbits_jax.core.rules import with_rule
from orbits_jax.twobody.lambert.equation import Curve, chord_slope, plus, slopes_at, time_at, y_of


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


def _trial(curve: Curve, side: Array, target: Array, u: Array) -> Trial[None]:
    time, first, second, third = _evaluate(curve, side, u)
    per_slope = 1 / abs(first)
    newton, second, third = (time - target) * per_slope, -second * per_slope, -third * per_slope
    near = _is_last(curve, u, newton, second, order=4)
    # At the least time the root is double, and rounding stops the moves from ever being small.
    stuck = ~near & (abs(time - target) <= 4 * epsilon(u) * target)
    move = jnp.where(stuck, 0, householder(newton, second, third))
    overflowed = ~(per_slope > 0)  # which happens at both ends of the range
    return Trial(u, jnp.where(overflowed, 1 - u, move), (near | stuck) & ~overflowed, None)


def _direct_guess(curve: Curve, time: Array) -> Array:
    """`u` with no revolution, from the times of least energy and of the parabola, after Izzo (2015)."""
    lam, chord, _ = curve
    least_energy = time_at(curve._replace(revs=None), jnp.zeros_like(lam), jnp.ones_like(lam))
    cubed = chord + lam * lam * plus(curve, 1.0, -lam)  # 1 - lam^3
    parabolic = 2 / 3 * cubed
    fast = 2 + 2.5 * parabolic * (parabolic - time) / (time * (chord + lam * lam * cubed))
    slow = time > least_energy
    # Slow transfers take nearly a period, pi / alpha^1.5, however short the time of least energy is.
    ratio = jnp.where(slow, pi / (time - least_energy + pi), least_energy / time)
    power = jnp.exp(jnp.log(ratio) * jnp.where(slow, 2 / 3, log(2) / jnp.log(least_energy / parabolic)))
    return jnp.where(time < parabolic, fast, jnp.where(slow, power / (2 - power), power))


def _revolving_guess(bottom: Array, least: Array, time: Array) -> Array:
    """`u` with revolutions: the curve is about `1 / alpha^1.5`, moved to have its bottom in place."""
    alpha = jnp.exp(jnp.log(least / time) * (2 / 3))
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

    # Two steps in float32, which costs half as much, leave most rows one step from the root.
    def improve(_: Array, u: Array) -> Array:
        moved = u + _trial(rough(curve), rough(side), rough(time), threaded(u)).move
        return jnp.where((moved > 0) & (moved < rough(high)), moved, u)

    guess = lax.fori_loop(0, 2, improve, once(guess)).astype(time.dtype)
    wanted &= enough
    u, move, done, _ = find_root(partial(_trial, curve, side, time), guess, jnp.zeros_like(time), high, wanted)
    return jnp.where(done & wanted, u + move, jnp.nan), enough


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

    def trial(x: Array) -> Trial[None]:
        first, second, third = _slopes(curve, x)
        newton, bend = -first / abs(second), third / second
        done = _is_last(curve, 1 + x, newton, bend, order=3) & (second > 0)
        return Trial(x, householder(newton, bend, jnp.zeros_like(x)), done, None)

    assert curve.revs is not None
    zero = jnp.zeros_like(curve.lam)
    x, move, done, _ = find_root(trial, 2 / (3 * pi * (curve.revs + 0.5)), zero, zero + 1, wanted)
    return jnp.where(done & wanted, x + move, jnp.nan)


def least_time(curve: Curve, bottom: Array) -> Array:
    """`T` at a bottom that `find_bottom` found, differentiable in the curve."""
    x = implicit_root(lambda curve, x: _slopes(curve, x)[:2], curve, bottom)
    return time_at(curve, x, 1 - x * x)


def suffices(time: Array, least: Array) -> Array:
    """Whether `time` reaches the least time, which has itself been rounded on its way to the caller."""
    return time >= least * (1 - 8 * epsilon(time))
