"""Initial orbits for the least-squares solution, each from a few observations that are close enough in time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.core.vector import Vector
from orbits_jax.observation.angles_only import orbits_from_angles
from orbits_jax.observation.light_time import scaled_norm
from orbits_jax.observation.measurements import Observations, Tables
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.lambert.transfers import lambert

# Ranges to assume if angles-only initial orbit determination fails, in units of the observer's orbital radius.
ASSUMED_RANGES = 0.1, 0.5, 1.2, 2.0, 4.0


class Guesses(NamedTuple):
    """`k` initial orbits for one body."""

    x: Array  # (k, 6): the states, NaN where there is no guess
    epoch: Array  # (k,)
    span: Array  # (k,): the time on either side of the epoch over which each can be trusted


def _sorted_by_time(used: Array, times: Array, *others: Array) -> list[Array]:
    """Sort observations by time. Those that are not used get an infinite time, and come last."""
    times = jnp.where(used, times, jnp.inf)
    order = jnp.argsort(times)
    return [x[order] for x in (times, *others)]


def _last_within(times: Array, span: Array) -> Array:
    """For each time, the index of the last that is at most `span` later, or failing that of the next later one."""
    last, after = (jnp.searchsorted(times, x, side="right") for x in (times + span, times))
    return jnp.minimum(jnp.maximum(last - 1, after), jnp.isfinite(times).sum() - 1)


def _time_unit(r: Array, mu: Array) -> Array:
    """The time in which a circular orbit through `r` sweeps one radian."""
    radius = scaled_norm(Vector.of(r))
    return radius * jnp.sqrt(radius / mu)


def _from_positions(used: Array, times: Array, r: Array, mu: Array) -> Guesses:
    """Lambert solutions, in both directions of motion, between one pair of positions.

    The pair is about a radian apart if there is such a pair, and otherwise as few revolutions apart as possible.
    """
    times, r = _sorted_by_time(used, times, r)
    unit = _time_unit(r, mu)
    later = _last_within(times, unit)
    angle = (times[later] - times) / unit
    merit = jnp.where(angle > 0, jnp.minimum(angle, 1 / jnp.where(angle < 2.5, angle, 100 * angle)), 0)
    i = jnp.argmax(merit)
    tof = times[later[i]] - times[i]
    normal = jnp.cross(r[i] / abs(r[i]).max(), r[later[i]])
    # Each direction has a solution with no revolutions, and both branches for the three likeliest numbers of them.
    k = jnp.arange(14)
    revs = jnp.where(k < 2, 0, jnp.maximum(jnp.floor(angle[i] / (2 * jnp.pi)), 2).astype(k.dtype) + (k - 2) // 4 - 1)
    v = lambert(r[i], r[later[i]], tof, mu, revs=revs, prograde=k % 2 == 0, long_period=k % 4 > 1, normal=normal).v1
    states = jnp.hstack([jnp.broadcast_to(r[i], v.shape), v])
    return Guesses(states, jnp.full(len(k), times[i]), jnp.full(len(k), tof))


def _from_directions(observed: Observations, mu: Array, slowness: Array | None) -> Guesses:
    """Angles-only solutions from the widest triple in each of three time windows, then orbits at `ASSUMED_RANGES`."""
    used = observed.weights > 0
    times, directions, observers = _sorted_by_time(used, observed.times, observed.values, observed.observers)
    directions = directions / scaled_norm(Vector.of(directions))[:, None]
    unit = _time_unit(observers[0], mu)

    def best_triple(window: Array) -> Array:
        """The indices of the three observations within `window` whose two intervals have the largest product."""
        last = _last_within(times, window)
        middle = jnp.minimum(jnp.searchsorted(times, (times + times[last]) / 2), last)
        middle = jnp.stack([middle, jnp.maximum(middle - 1, 0)])
        merit = (times[middle] - times[None]) * (times[last][None] - times[middle])
        side, i = jnp.unravel_index(jnp.argmax(jnp.nan_to_num(merit, posinf=0)), merit.shape)
        return jnp.stack([i, middle[side, i], last[i]])

    triples = jax.vmap(best_triple)(unit * jnp.array([0.6, 3, jnp.inf], unit.dtype))
    is_new = jnp.append(True, (triples[1:] != triples[:-1]).any(axis=1))
    triple_times = jnp.where(is_new[:, None], times[triples], jnp.nan)
    options = {} if slowness is None else {"light_speed": 1 / slowness}
    solutions = orbits_from_angles(triple_times, directions[triples], observers[triples], mu, **options)
    exact = jnp.concatenate(solutions, axis=-1)

    # At an assumed range, the shortest triple with distinct times gives a position and, by a difference, a velocity.
    shortest = triples[jnp.argmax(jnp.diff(times[triples]).min(axis=1) > 0)]
    ranges = scaled_norm(Vector.of(observers[0])) * jnp.array(ASSUMED_RANGES, unit.dtype)
    r = observers[shortest][None] + ranges[:, None, None] * directions[shortest][None]
    assumed = jnp.hstack([r[:, 1], (r[:, 2] - r[:, 0]) / (times[shortest[2]] - times[shortest[0]])])

    guess_times = jnp.vstack([jnp.repeat(triple_times, 3, axis=0), *[times[shortest]] * len(ASSUMED_RANGES)])
    states = jnp.vstack([exact.reshape(-1, 6), assumed])
    return Guesses(states, epoch=guess_times[:, 1], span=jnp.diff(guess_times).max(axis=1))


def _from_caller(guess: Array, observed: Observations, mu: Array) -> Guesses:
    """The caller's state at time 0, propagated to an epoch among the observations."""
    used = observed.weights > 0
    nearest = observed.times[jnp.argmin(jnp.where(used, abs(observed.times), jnp.inf))]
    times = jnp.where(used, observed.times, jnp.nan)
    unit = _time_unit(guess[:3], mu)
    epoch = jnp.clip(jnp.nanmean(times), nearest - unit, nearest + unit)
    state = jnp.hstack(propagate(guess[:3], guess[3:], epoch, mu))
    return Guesses(state[None], epoch[None], 10 * unit[None])


def initial_guesses(tables: Tables, mu: Array, slowness: Array | None, guess: Array | None) -> Guesses:
    """The caller's `guess` if there is one, and otherwise initial orbits from each measurement type that gives any."""
    all_observations = Observations.of(jnp.vstack(list(tables.values())))
    if guess is not None:
        return _from_caller(guess, all_observations, mu)
    observed = {kind: Observations.of(table) for kind, table in tables.items()}
    found = []
    if positions := observed.get("positions"):
        found.append(_from_positions(positions.weights > 0, positions.times, positions.values, mu))
    if angles := observed.get("directions"):
        if ranges := observed.get("ranges"):
            scale = ranges.values[:, 0] / scaled_norm(Vector.of(angles.values))
            r = angles.observers + angles.values * scale[:, None]
            found.append(_from_positions((angles.weights > 0) & (ranges.weights > 0), angles.times, r, mu))
        found.append(_from_directions(angles, mu, slowness))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *found)
