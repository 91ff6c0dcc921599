"""First guesses for a fit, each from a few measurements that lie close enough in time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.core.vector import Vector
from orbits_jax.observation.angles_only import orbits_from_angles
from orbits_jax.observation.line_of_sight import length_of
from orbits_jax.observation.measurements import Series, Tables
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.lambert.transfers import lambert

ASSUMED = 0.1, 0.5, 1.2, 2.0, 4.0  # ranges, over the observer's radius


class Start(NamedTuple):
    x: Array  # (k, 6); NaN for no guess
    epoch: Array  # (k,)
    reach: Array  # (k,): the time to either side over which it may be trusted


def _sorted(used: Array, times: Array, *others: Array) -> list[Array]:
    """By time, with an infinite one for what is not used."""
    times = jnp.where(used, times, jnp.inf)
    order = jnp.argsort(times)
    return [x[order] for x in (times, *others)]


def _last_within(times: Array, span: Array) -> Array:
    """For each time, the index of the last that is at most `span` later, or else of the next that is later at all."""
    last, after = (jnp.searchsorted(times, x, side="right") for x in (times + span, times))
    return jnp.minimum(jnp.maximum(last - 1, after), jnp.isfinite(times).sum() - 1)


def _time_unit(r: Array, mu: Array) -> Array:
    radius = length_of(Vector.of(r))
    return radius * jnp.sqrt(radius / mu)


def from_positions(used: Array, times: Array, r: Array, mu: Array) -> Start:
    """Lambert's arcs, both ways round, between two that are about a radian apart, or else as few turns as may be."""
    times, r = _sorted(used, times, r)
    unit = _time_unit(r, mu)
    later = _last_within(times, unit)
    ratio = (times[later] - times) / unit
    i = jnp.argmax(jnp.where(ratio > 0, jnp.minimum(ratio, 1 / jnp.where(ratio < 2.5, ratio, 100 * ratio)), 0))
    span, normal = times[later[i]] - times[i], jnp.cross(r[i] / abs(r[i]).max(), r[later[i]])
    k = jnp.arange(14)  # the direct arc, and both arcs of three counts of turns
    revs = jnp.where(k < 2, 0, jnp.maximum(jnp.floor(ratio[i] / (2 * jnp.pi)), 2).astype(k.dtype) + (k - 2) // 4 - 1)
    v = lambert(r[i], r[later[i]], span, mu, revs=revs, prograde=k % 2 == 0, long_period=k % 4 > 1, normal=normal).v1
    return Start(jnp.hstack([jnp.broadcast_to(r[i], v.shape), v]), *(jnp.full(len(k), x) for x in (times[i], span)))


def from_directions(series: Series, mu: Array, slowness: Array | None) -> Start:
    """The exact orbits through the widest triples that fit in three windows, and last the `ASSUMED`."""
    times, directions, observers = _sorted(series.weights > 0, series.times, series.values, series.observers)
    directions, unit = directions / length_of(Vector.of(directions))[:, None], _time_unit(observers[0], mu)

    def triple(window: Array) -> Array:
        last = _last_within(times, window)
        middle = jnp.minimum(jnp.searchsorted(times, (times + times[last]) / 2), last)
        middle = jnp.stack([middle, jnp.maximum(middle - 1, 0)])
        balance = (times[middle] - times[None]) * (times[last][None] - times[middle])
        side, i = jnp.unravel_index(jnp.argmax(jnp.nan_to_num(balance, posinf=0)), balance.shape)
        return jnp.stack([i, middle[side, i], last[i]])

    chosen = jax.vmap(triple)(unit * jnp.array([0.6, 3, jnp.inf], unit.dtype))
    is_new = jnp.append(True, (chosen[1:] != chosen[:-1]).any(axis=1))
    when = jnp.where(is_new[:, None], times[chosen], jnp.nan)
    light_speed = {} if slowness is None else {"light_speed": 1 / slowness}
    exact = jnp.concatenate(orbits_from_angles(when, directions[chosen], observers[chosen], mu, **light_speed), axis=-1)

    near = chosen[jnp.argmax(jnp.diff(times[chosen]).min(axis=1) > 0)]
    ranges = length_of(Vector.of(observers[0])) * jnp.array(ASSUMED, unit.dtype)
    r = observers[near][None] + ranges[:, None, None] * directions[near][None]
    assumed = jnp.hstack([r[:, 1], (r[:, 2] - r[:, 0]) / (times[near[2]] - times[near[0]])])
    when = jnp.vstack([jnp.repeat(when, 3, axis=0), *[times[near]] * len(ASSUMED)])
    return Start(jnp.vstack([exact.reshape(-1, 6), assumed]), when[:, 1], jnp.diff(when).max(axis=1))


def starts_of(tables: Tables, mu: Array, slowness: Array | None, guess: Array | None) -> Start:
    """From the caller's `guess` at time 0, or else from every kind of measurement that can give one."""
    every = Series.of(jnp.vstack(list(tables.values())))
    if guess is not None:
        used = every.weights > 0
        nearest = every.times[jnp.argmin(jnp.where(used, abs(every.times), jnp.inf))]
        times, unit = jnp.where(used, every.times, jnp.nan), _time_unit(guess[:3], mu)
        epoch = jnp.clip(jnp.nanmean(times), nearest - unit, nearest + unit)
        return Start(jnp.hstack(propagate(guess[:3], guess[3:], epoch, mu))[None], epoch[None], 10 * unit[None])
    series, found = {kind: Series.of(table) for kind, table in tables.items()}, []
    if positions := series.get("positions"):
        found.append(from_positions(positions.weights > 0, positions.times, positions.values, mu))
    if seen := series.get("directions"):
        if ranges := series.get("ranges"):
            r = seen.observers + seen.values * (ranges.values[:, 0] / length_of(Vector.of(seen.values)))[:, None]
            found.append(from_positions((seen.weights > 0) & (ranges.weights > 0), seen.times, r, mu))
        found.append(from_directions(seen, mu, slowness))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *found)
