"""The global minimum of a distance along one variable, by a march that steps over no local minimum.

The squared distance and its first two derivatives, at both ends of a step, determine a quintic. By Descartes's rule
of signs, the quintic's derivative has no more zeros than its Bernstein coefficients have changes of sign. A step that
may contain a minimum is rejected and shortened, until it ends on the minimum.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.vector import select
from orbits_jax.kernels.floats import epsilon

_MAX_STEEPNESS = 3


class Sample(NamedTuple):
    """The squared distance at one point, with its derivatives and the bounds that choose the next step."""

    square: Array  # the squared distance
    slope: Array  # its first derivative
    second_derivative: Array  # its second derivative
    error: Array  # the rounding error of the distance
    slope_error: Array  # the rounding error of `slope`
    max_step: Array  # the longest step over which a quintic follows the squared distance
    speed: Array  # a bound on the rate of change of the distance within that step
    max_speed: Array  # a bound on that rate everywhere


class Minimum(NamedTuple):
    """The smallest squared distance found so far."""

    place: Array  # the value of the variable there
    square: Array
    upper_bound: Array  # `square` plus its rounding error

    @staticmethod
    def none(below: Array) -> "Minimum":
        """No minimum yet. Only a squared distance under `below` will count as one."""
        return Minimum(below + jnp.inf, below, below)


class _MarchState(NamedTuple):
    x: Array  # the last accepted point
    here: Sample  # the sample there
    step: Array  # the step to try next
    least: Minimum
    iterations_left: Array  # -1 after success, and 0 after failure


def _with_clean_slope(sample: Sample, x: Array) -> Sample:
    """Set a slope that is within its rounding error, that of `x` included, to exactly zero."""
    error = sample.slope_error + 4 * epsilon(x) * abs(x * sample.second_derivative)
    return sample._replace(slope=jnp.where(abs(sample.slope) <= error, 0, sample.slope), slope_error=error)


def _square_error(sample: Sample) -> Array:
    return sample.error * (2 * jnp.sqrt(sample.square) + sample.error)


def _may_hold_minimum(a: Sample, b: Sample, step: Array) -> tuple[Array, Array]:
    """Whether the slope may change from negative to positive within a step, and whether it never changes back."""
    bernstein = [
        step * x
        for x in (a.slope, a.slope + step / 4 * a.second_derivative, b.slope - step / 4 * b.second_derivative, b.slope)
    ]
    bernstein.insert(2, 5 * (b.square - a.square) - sum(bernstein))
    error = step * (a.slope_error + b.slope_error)
    errors = 0 * error, error, 5 * (_square_error(a) + _square_error(b)) + 2 * error, error, 0 * error

    def has_sign(sign: int) -> list[Array]:
        return [sign * x > limit for x, limit in zip(bernstein, errors, strict=True)]

    def occur_in_order(first: list[Array], then: list[Array]) -> Array:
        return reduce(jnp.logical_or, (first[i] & then[j] for j in range(5) for i in range(j)))

    negative, positive = has_sign(-1), has_sign(1)
    return occur_in_order(negative, positive), ~occur_in_order(positive, negative)


def _steepness(a: Sample, b: Sample, step: Array) -> Array:
    """The change over a step, relative to what its lower end predicts. A large value can hide two close minima."""
    low = select(a.square < b.square, a, b)
    predicted = step * (abs(low.slope) + abs(low.second_derivative) * step / 2) + _square_error(a) + _square_error(b)
    return abs(b.square - a.square) / predicted


def march(
    sample_at: Callable[[Array], Sample],
    start: Array,
    end: Array,
    least: Minimum,
    max_iterations: int,
    *,
    first: bool = False,
) -> Minimum:
    """The smaller of `least` and the minimum of the squared distance from `start` to `end`.

    The result is NaN if a sample is NaN, or if `max_iterations` are not enough. With `first`, the march stops at the
    first local minimum after `start` that is below `least`, and the end points do not count.
    """

    def advance(state: _MarchState) -> _MarchState:
        here = state.here
        x = jnp.minimum(state.x + state.step, end)
        there = _with_clean_slope(sample_at(x), x)
        step = x - state.x
        on_minimum = (there.slope == 0) & (there.second_derivative > 0)
        # Among samples that differ only by rounding error, the one with zero slope locates the minimum best.
        candidate = Minimum(x, there.square, there.square + jnp.where(on_minimum, 1, 3) * _square_error(there))
        least = (
            state.least if first else select(candidate.upper_bound < state.least.upper_bound, candidate, state.least)
        )

        # Reject a step that may contain a minimum, unless the distance cannot fall below `least` within it.
        margin_here, margin_there = (jnp.sqrt(sample.square) - jnp.sqrt(least.square) for sample in (here, there))
        speed = jnp.where(step <= here.max_step * 1.001, here.speed, here.max_speed)
        may_hold_minimum, only_one = _may_hold_minimum(here, there, step)
        shortest = 8 * epsilon(x) * abs(x)
        steepness = _steepness(here, there, step)
        suspect = may_hold_minimum | (steepness > _MAX_STEEPNESS)
        rejected = suspect & (margin_here + margin_there < speed * step) & (step > 2 * shortest)

        # The step to try after a rejection, and the step to take after an acceptance.
        newton = -there.slope / jnp.where(there.second_derivative > 0, there.second_derivative, jnp.nan)
        retry = jnp.where(only_one & (-0.9 * step < newton) & (newton < 0), step + newton, step / 2)
        less_steep = step * jnp.clip(jnp.sqrt(_MAX_STEEPNESS / 2 / steepness), 1e-3, 0.5)
        retry = jnp.where(may_hold_minimum, retry, less_steep)
        minimum_ahead = (newton > 0) & (newton < there.max_step) & (margin_there < there.speed * newton)
        onward = jnp.where(minimum_ahead, newton, there.max_step)
        onward = jnp.maximum(onward, margin_there / there.max_speed)

        bracketed = (here.slope < 0) & (there.slope > 0) & (step <= 2 * shortest)
        found = first & ~rejected & (step > 0) & (on_minimum | bracketed) & (margin_there < 0)
        least = select(found, candidate, least)
        finite = jnp.isfinite(there.square + there.slope)
        finished = found | (~rejected & (x >= end))
        iterations_left = jnp.where(finite, jnp.where(finished, -1, state.iterations_left - 1), 0)
        x, here, step = select(rejected, (state.x, here, retry), (x, there, onward))
        return _MarchState(x, here, jnp.maximum(step, shortest), least, iterations_left)

    # The first step has zero length, so that `sample_at` is compiled only once, inside the loop.
    zero = jnp.zeros_like(start)
    initial = _MarchState(
        start, Sample(*[zero] * 8), zero, least, jnp.where(start <= end, jnp.int32(max_iterations), -1)
    )
    last = lax.while_loop(lambda state: state.iterations_left > 0, advance, initial)
    return select(last.iterations_left < 0, last.least, Minimum.none(zero + jnp.nan))
