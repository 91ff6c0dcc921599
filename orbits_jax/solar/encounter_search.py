"""One row's search for its next close approach: steps that cannot pass over a minimum of the distance, and its root."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.core.roots import Trial, find_root
from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.tapes import entry_at
from orbits_jax.solar.collocation import step
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.forces import SUN_MU, Model
from orbits_jax.solar.perturbers import MOON, SUN
from orbits_jax.solar.trajectory import (
    Point,
    Relative,
    barycentric,
    integrate,
    is_inside,
    is_valid,
    model_of,
    relative_to_bodies,
    which_perturber,
)

# Near a stationary distance a step is this long, in days, unless the force needs a shorter one. Only a minimum that is
# followed by a maximum within that time can be passed over, and it is no more than a pause in the distance's fall.
FINEST_DAYS = 0.125
MOON_ACCELERATION = 1.6e-4  # au/day^2, the most that the Earth gives it
MARGIN = 2.0  # by which the accelerations may grow within a step
ROOT_DAYS = 2e-9


class Watch(NamedTuple):
    """What all the rows share."""

    ephemeris: Ephemeris
    bodies: Any  # their indices
    within: Any


class Bracket(NamedTuple):
    """The last step of a search."""

    start: Point
    end: Point
    has_minimum: Array  # for each watched body
    is_closing: Array  # the same, at the end
    clear_days: Array  # the same: how long after the end the row is sure to stay out of range


class Found(NamedTuple):
    bracket: Bracket
    status: Array
    hit: Array  # the index of the body, if the status is `IMPACT`


@jax.jit
@kernel(r=1, v=1, terms=0, dates=0, ephemeris=None)
def starting_point(
    r: Array, v: Array, terms: dict[str, Array], dates: tuple[Array, ...], ephemeris: Ephemeris
) -> tuple[tuple[Point, Array], Array]:
    """The barycentric point, NaN for a bad row, and which perturber the row is. The first date is its epoch."""
    point = barycentric(ephemeris, dates[0], r, v)
    itself = which_perturber(ephemeris, point)
    return (point, itself), is_valid(model_of(ephemeris, itself, terms), r, v, *dates)


def _safe_days(model: Model, watch: Watch, relative: Relative) -> tuple[Array, Array]:
    """For each watched body: how long the row must stay out of range, and how long its distance must keep its trend."""
    from_sun = Vector.of(relative.r[SUN])
    pulls = jax.lax.map(lambda x: x[1] / (Vector.of(x[0]).squared() + 1e-30), (relative.r, model.mu))
    own_acceleration = pulls.sum()

    def of_body(body: Array) -> tuple[Array, Array]:
        r, v = map(Vector.of, entry_at(relative, body))
        its_acceleration = jnp.where(body == SUN, 0, SUN_MU / (from_sun - r).squared())
        most = MARGIN * (own_acceleration + its_acceleration + jnp.where(body == MOON, MOON_ACCELERATION, 0))
        distance, speed = r.norm(), v.norm()
        gap = jnp.maximum(distance - watch.within, 0)
        clear = 2 * gap / (speed + jnp.sqrt(speed**2 + 2 * most * gap))
        # The rate of r.v is v.v + r.a.
        return clear, abs(r.dot(v)) / (MARGIN * speed**2 + distance * most)

    return jax.lax.map(of_body, watch.bodies)


@jax.jit
@kernel(mjd=0, r=1, v=1, itself=0, terms=0, first_mjd=0, last_mjd=0, watch=None)
def next_bracket(
    mjd: Array,
    r: Array,
    v: Array,
    itself: Array,
    terms: dict[str, Array],
    first_mjd: Array,
    last_mjd: Array,
    watch: Watch,
) -> tuple[Found, bool]:
    """Integrate toward `last_mjd`, until a step after `first_mjd` holds an impact, or a minimum within reach."""
    model, start = model_of(watch.ephemeris, itself, terms), Point(mjd, r, v)
    is_another = (watch.bodies != itself) | (itself == 0)
    direction = jnp.sign(last_mjd - first_mjd)

    def watcher(kept: Bracket, point: Point, relative: Relative, days: Array) -> tuple[Bracket, Array, Array]:
        clear, steady = _safe_days(model, watch, relative)
        clear = jnp.maximum(clear, direction * (first_mjd - point.mjd))
        rates = jax.lax.map(lambda body: Vector.dot(*map(Vector.of, entry_at(relative, body))), watch.bodies)
        is_closing = (rates <= 0) == (direction > 0)  # so a minimum at the very epoch is found once
        taken = abs(point.mjd - kept.end.mjd)
        has_minimum = kept.is_closing & ~is_closing & (taken > kept.clear_days) & is_another
        bracket = Bracket(select(taken > 0, kept.end, kept.start), point, has_minimum, is_closing, clear)
        longest = jnp.where(is_another, jnp.maximum(jnp.maximum(clear, steady), FINEST_DAYS), jnp.inf).min()
        return bracket, jnp.minimum(days, longest), has_minimum.any()

    nowhere = jnp.zeros(len(watch.bodies), bool)
    first = Bracket(start, start, nowhere, nowhere, jnp.zeros(len(watch.bodies)))
    end, status, bracket = integrate(model, start, last_mjd, ~jnp.isnan(mjd), watcher, first)
    hit = is_inside(model, relative_to_bodies(watch.ephemeris, end)).argmax().astype(jnp.int32)
    return Found(
        bracket._replace(has_minimum=bracket.has_minimum & (status != Status.NOT_CONVERGED)), status, hit
    ), True


@jax.jit
@kernel(mjd=0, r=1, v=1, itself=0, terms=0, days=0, body=0, is_impact=0, ephemeris=None)
def located(
    mjd: Array,
    r: Array,
    v: Array,
    itself: Array,
    terms: dict[str, Array],
    days: Array,
    body: Array,
    is_impact: Array,
    ephemeris: Ephemeris,
) -> tuple[tuple[Array, Array, Array], bool]:
    """The date of the minimum or the impact within a step, and the position and the velocity relative to the body."""
    model = model_of(ephemeris, itself, terms)
    mu, radius = entry_at((model.mu, ephemeris.radius), body)

    def evaluate(x: Array) -> Trial[tuple[Array, Array, Array]]:
        """From 1 to 2, where floats are evenly spaced, x spans the step."""
        date = mjd + (x - 1) * days
        *state, _ = step(model, mjd, r, v, date - mjd)
        relative_r, relative_v = entry_at(relative_to_bodies(ephemeris, Point(date, *state)), body)
        apart, velocity = Vector.of(relative_r), Vector.of(relative_v)
        distance, outward = apart.norm(), apart.dot(velocity)
        to_surface = (distance - radius) * distance / abs(outward) * jnp.sign(days)
        to_minimum = -outward / jnp.maximum(velocity.squared() - mu / distance, velocity.squared() / 10)
        move = jnp.where(is_impact, to_surface, to_minimum)
        # Between slow bodies the rate of r.v is mostly r.a, which the move above leaves out.
        is_stationary = abs(outward) < ROOT_DAYS * (velocity.squared() + distance * MOON_ACCELERATION)
        is_done = jnp.where(is_impact, abs(distance - radius) < ROOT_DAYS * velocity.norm(), is_stationary)
        return Trial(move / days, is_done | (days == 0), (date, relative_r, relative_v))

    one = jnp.float64(1)
    return find_root(evaluate, 1.5 * one, one, 2 * one, ~jnp.isnan(mjd)), True
