"""Solve Lambert's time-of-flight equation for `x`, and find the minimum time of a multi-revolution transfer.

The unknown is `u = 1 + branch x`, where `branch` is -1 on the long-period branch and +1 otherwise. On every branch
the time of flight then decreases from infinity at `u = 0`, and `alpha = u (2 - u)` suffers no cancellation.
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
from orbits_jax.twobody.lambert.equation import TimeCurve, chord_derivative, stable_sum, time_at, time_derivatives, y_of

# acos(x) / sqrt(1 - x) within 5e-5 on [0, 1]: Abramowitz and Stegun, 4.4.45.
ARCCOSINE = (1.5707288, -0.2121144, 0.0742610, -0.0187293)


def _evaluate(curve: TimeCurve, branch: Array, u: Array) -> tuple[Array, Array, Array, Array]:
    """`T` and its first three derivatives with respect to `u`."""
    x = branch * (u - 1)
    alpha = u * (2 - u)
    time = time_at(curve, x, alpha)
    first, second, third = time_derivatives(curve, x, alpha, time)
    return time, branch * first, second, branch * third


def _is_last_step(curve: TimeCurve, u: Array, newton: Array, second: Array, order: int) -> Array:
    """Whether a step of this order leaves an error below machine precision, given how fast the curve varies."""
    size = abs(newton)
    y = y_of(curve, u - 1)
    small = size * (u + y + u * y * abs(second)) < epsilon(u) ** (1 / order) * u * y
    return small | (size <= epsilon(u) * u)


def _iterate(curve: TimeCurve, branch: Array, target: Array, u: Array) -> Trial[Array]:
    """One Householder iteration from `u` towards the time of flight `target`."""
    time, first, second, third = _evaluate(curve, branch, u)
    per_slope = 1 / abs(first)
    newton = (time - target) * per_slope
    second, third = -second * per_slope, -third * per_slope
    near = _is_last_step(curve, u, newton, second, order=4)
    # At the minimum time of flight the root is double, and rounding error keeps the steps from becoming small.
    stalled = ~near & (abs(time - target) <= 4 * epsilon(u) * target)
    step = jnp.where(stalled, 0, householder(newton, second, third))
    overflowed = ~(per_slope > 0)  # which happens at both ends of the range of u
    return Trial(jnp.where(overflowed, 1 - u, step), (near | stalled) & ~overflowed, u + step)


def _direct_guess(curve: TimeCurve, time: Array) -> Array:
    """An initial `u` for less than one revolution. It is within a few per cent unless the chord is short."""
    lam, chord, _ = curve
    # T at x = 0 is acos(lam) + lam sqrt(c/s), and T at x = 1 is 2/3 (1 - lam^3).
    sqrt_chord = jnp.sqrt(chord)
    angle = jnp.sqrt(chord / (1 + abs(lam))) * polynomial(ARCCOSINE, abs(lam))
    minimum_energy = jnp.where(lam < 0, pi - angle, angle) + lam * sqrt_chord
    parabolic = 2 / 3 * (chord + lam * lam * stable_sum(curve, 1.0, -lam))

    # A fast transfer has x = limit / T - T / h, where limit is that of x T as x grows. The function h varies slowly,
    # so it is interpolated linearly between the minimum-energy transfer and the parabola.
    limit = jnp.where(lam < 0, 2 - chord, chord)
    h0 = minimum_energy**2 / limit
    h1 = parabolic**2 / (limit - parabolic)
    fast = 1 + limit / time - time / (h1 + (h0 - h1) * (time - parabolic) / (minimum_energy - parabolic))
    # A slow transfer takes nearly a period, pi / alpha^1.5. The divisor gives the right slope, dT/dx = -2, at x = 0.
    alpha = two_thirds_power(pi / (time - minimum_energy + pi))
    return jnp.where(time < minimum_energy, fast, alpha / (2 - alpha + (0.75 * pi - 2) * alpha * (1 - alpha)))


def _multi_revolution_guess(u_minimum: Array, minimum_time: Array, time: Array) -> Array:
    """An initial `u` for one revolution or more, from the curve `1 / alpha^1.5` shifted to the true minimum."""
    alpha = two_thirds_power(minimum_time / time)
    x = jnp.sqrt(jnp.maximum(1 - alpha, 0))
    return u_minimum * alpha / ((1 + x) * (1 - (u_minimum - 1) * x))


def _in_float32(tree: Any) -> Any:
    return jax.tree.map(lambda x: x.astype(jnp.float32), tree)


def solve(curve: TimeCurve, branch: Array, time: Array, wanted: Array) -> tuple[Array, Array]:
    """The `u` at which `T` equals `time`, or NaN, and whether that time is long enough for the revolutions."""
    high = jnp.full_like(time, jnp.inf)
    long_enough = jnp.ones_like(wanted)
    guess = _direct_guess(*_in_float32((curve, time)))
    if curve.revs is not None:
        multi_revolution = curve.revs > 0
        x_minimum = find_minimum(curve, wanted & multi_revolution)
        minimum_time = time_at_minimum(curve, x_minimum)
        long_enough = ~multi_revolution | is_long_enough(time, minimum_time)
        time = jnp.where(multi_revolution, jnp.maximum(time, minimum_time), time)
        high = jnp.where(multi_revolution, 1 + branch * x_minimum, high)
        guess = jnp.where(multi_revolution, _in_float32(_multi_revolution_guess(high, minimum_time, time)), guess)

    # One iteration in float32, which costs half as much, leaves most rows one iteration from the root.
    improved = guess + _iterate(_in_float32(curve), _in_float32(branch), _in_float32(time), guess).move
    guess = jnp.where((improved > 0) & (improved < _in_float32(high)), improved, guess).astype(time.dtype)
    u = find_root(partial(_iterate, curve, branch, time), guess, jnp.zeros_like(time), high, wanted & long_enough)
    return u, long_enough


def _root_jvp(primals: tuple[TimeCurve, Array, Array, Array], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    # This is the implicit function theorem. At a root T equals the given time, so it is not evaluated again.
    curve, branch, time, _ = primals
    curve_change, _, time_change, _ = tangents
    u = _root(*primals)  # through this rule again, so that higher derivatives are right
    x = branch * (u - 1)
    slope = branch * time_derivatives(curve, x, u * (2 - u), time)[0]
    return u, (time_change - chord_derivative(curve, x) * curve_change.chord) * (1 / slope)


_root = with_rule(lambda curve, branch, time, u: u, _root_jvp)


def x_at_root(curve: TimeCurve, branch: Array, time: Array, u: Array) -> Array:
    """`x` at a root that `solve` found, differentiable with respect to the curve and the time."""
    return branch * (_root(curve, branch, time, u) - 1)


def _derivatives_at(curve: TimeCurve, x: Array) -> tuple[Array, Array, Array]:
    return time_derivatives(curve, x, 1 - x * x, time_at(curve, x, 1 - x * x))


def find_minimum(curve: TimeCurve, wanted: Array) -> Array:
    """The `x`, between 0 and 1, at which a multi-revolution curve has its minimum, or NaN if it is not found."""

    def iterate(x: Array) -> Trial[Array]:
        first, second, third = _derivatives_at(curve, x)
        newton = -first / abs(second)
        ratio = third / second
        done = _is_last_step(curve, 1 + x, newton, ratio, order=3) & (second > 0)
        step = householder(newton, ratio, jnp.zeros_like(x))
        return Trial(step, done, x + step)

    assert curve.revs is not None
    zero = jnp.zeros_like(curve.lam)
    guess = 2 / (3 * pi * (curve.revs + 0.5))
    return find_root(iterate, guess, zero, zero + 1, wanted)


def time_at_minimum(curve: TimeCurve, x_minimum: Array) -> Array:
    """`T` at the minimum that `find_minimum` found, differentiable with respect to the curve."""
    x = implicit_root(lambda curve, x: _derivatives_at(curve, x)[:2], curve, x_minimum)
    return time_at(curve, x, 1 - x * x)


def is_long_enough(time: Array, minimum_time: Array) -> Array:
    """Whether `time` reaches the minimum. The margin admits a minimum that was rounded on its way to the caller."""
    return time >= minimum_time * (1 - 8 * epsilon(time))
