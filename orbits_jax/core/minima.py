"""The least of a distance along one variable, by a march that skips no dip.

The square of the distance and two of its derivatives, at both ends of a step, fix a quintic. By Descartes's rule
its slope has no more zeros than that slope's Bernstein coefficients have changes of sign. A step that may hold a
minimum is cut short, until it ends on one.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.vector import select
from orbits_jax.kernels.floats import epsilon

_STEEP = 3


class Sample(NamedTuple):
    """The square of a distance at one place, and what is known of the way ahead."""

    square: Array
    slope: Array
    bend: Array
    error: Array  # of the distance, from rounding
    slope_error: Array
    stride: Array  # over which a quintic follows the square
    speed: Array  # the distance changes no faster within that stride
    top_speed: Array  # nor faster than this anywhere


class Least(NamedTuple):
    place: Array
    square: Array
    ceiling: Array  # the most that the square can be, given its rounding

    @staticmethod
    def none(below: Array) -> "Least":
        return Least(below + jnp.inf, below, below)


class _March(NamedTuple):
    place: Array
    here: Sample
    step: Array
    least: Least
    trips: Array  # that are left; below zero once it has ended


def _settled(sample: Sample, place: Array) -> Sample:
    error = sample.slope_error + 4 * epsilon(place) * abs(place * sample.bend)
    return sample._replace(slope=jnp.where(abs(sample.slope) <= error, 0, sample.slope), slope_error=error)


def _noise(sample: Sample) -> Array:
    return sample.error * (2 * jnp.sqrt(sample.square) + sample.error)


def _dips(a: Sample, b: Sample, step: Array) -> tuple[Array, Array]:
    """Whether the slope may go from below zero to above it, and whether it does nothing else."""
    rises = [step * x for x in (a.slope, a.slope + step / 4 * a.bend, b.slope - step / 4 * b.bend, b.slope)]
    rises.insert(2, 5 * (b.square - a.square) - sum(rises))
    slack = step * (a.slope_error + b.slope_error)
    slacks = 0 * slack, slack, 5 * (_noise(a) + _noise(b)) + 2 * slack, slack, 0 * slack
    down, up = ([way * x > limit for x, limit in zip(rises, slacks, strict=True)] for way in (-1, 1))

    def follows(first: list[Array], then: list[Array]) -> Array:
        return reduce(jnp.logical_or, (first[i] & then[j] for j in range(5) for i in range(j)))

    return follows(down, up), ~follows(up, down)


def _steepness(a: Sample, b: Sample, step: Array) -> Array:
    """The rise over a step, in units of what its lower end foretells. Where that is large, twin minima can hide."""
    low = select(a.square < b.square, a, b)
    foretold = step * (abs(low.slope) + abs(low.bend) * step / 2) + _noise(a) + _noise(b)
    return abs(b.square - a.square) / foretold


def march(
    sample_at: Callable[[Array], Sample], start: Array, end: Array, least: Least, trips: int, *, first: bool = False
) -> Least:
    """The lesser of `least` and the least square from `start` to `end`. NaN if a sample is, or the `trips` run out.

    With `first`, it stops at the first minimum after `start` that is below `least`, and the ends do not count.
    """

    def advance(state: _March) -> _March:
        here, place = state.here, jnp.minimum(state.place + state.step, end)
        there, step = _settled(sample_at(place), place), place - state.place
        level = (there.slope == 0) & (there.bend > 0)
        # Of samples that differ by rounding, the one with no slope is the best placed.
        new = Least(place, there.square, there.square + jnp.where(level, 1, 3) * _noise(there))
        least = state.least if first else select(new.ceiling < state.least.ceiling, new, state.least)

        spare = [jnp.sqrt(x.square) - jnp.sqrt(least.square) for x in (here, there)]
        speed = jnp.where(step <= here.stride * 1.001, here.speed, here.top_speed)
        dips, once = _dips(here, there, step)
        shortest = 8 * epsilon(place) * abs(place)
        steepness = _steepness(here, there, step)
        back = (dips | (steepness > _STEEP)) & (spare[0] + spare[1] < speed * step) & (step > 2 * shortest)

        newton = -there.slope / jnp.where(there.bend > 0, there.bend, jnp.nan)
        shorter = jnp.where(once & (-0.9 * step < newton) & (newton < 0), step + newton, step / 2)
        shorter = jnp.where(dips, shorter, step * jnp.clip(jnp.sqrt(_STEEP / 2 / steepness), 1e-3, 0.5))
        onward = jnp.where(
            (newton > 0) & (newton < there.stride) & (spare[1] < there.speed * newton), newton, there.stride
        )
        onward = jnp.maximum(onward, spare[1] / there.top_speed)
        crossed = (here.slope < 0) & (there.slope > 0) & (step <= 2 * shortest)
        found = first & ~back & (step > 0) & (level | crossed) & (spare[1] < 0)
        least = select(found, new, least)
        sound = jnp.isfinite(there.square + there.slope)
        trips = jnp.where(sound, jnp.where(found | (~back & (place >= end)), -1, state.trips - 1), 0)
        place, here, step = select(back, (state.place, here, shorter), (place, there, onward))
        return _March(place, here, jnp.maximum(step, shortest), least, trips)

    zero = jnp.zeros_like(start)  # the first step has no length, so the loop holds the only copy of `sample_at`
    begun = _March(start, Sample(*[zero] * 8), zero, least, jnp.where(start <= end, jnp.int32(trips), -1))
    last = lax.while_loop(lambda state: state.trips > 0, advance, begun)
    return select(last.trips < 0, last.least, Least.none(zero + jnp.nan))
