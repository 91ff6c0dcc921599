"""Kepler's universal equation, in units where the first radius and `mu` are 1.

The unknown is `s = chi / 2`. With `u_n = U_n(s)` and `w = u0 + sigma u1`, the equation and the
radius reached are

    time / 2 = u1 w + u3 + u1 u2,        radius = w^2 + h^2 u1^2,

so the radius is a sum of squares, and cannot cancel however close the orbit comes to the centre.
"""

from functools import partial
from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import epsilon, polynomial, sign
from orbits_jax.core.fusion import junction, once
from orbits_jax.core.roots import Trial, find_root, householder, implicit_root
from orbits_jax.core.universal import SERIES_LIMIT, universals
from orbits_jax.twobody.kepler.starter import first_guess

# A move of fourth order that is this small, against the distance over which the radius changes,
# leaves an error of 1e-9 or less. `solve` removes that without another evaluation.
LAST_MOVE = 1 / 128


class Flight(NamedTuple):
    """A flight forward in time, for at most half a period."""

    alpha: Array  # 1 / a
    sigma: Array  # radial speed
    h2: Array  # angular momentum, squared
    time: Array
    direction: Array  # -1 where this is the real flight run backward
    turns: Array  # whole periods taken out
    root_alpha: Array  # sqrt(|alpha|), or 1 on a parabola
    per_k: Array  # 1 / k = 1 / sqrt(-alpha) on a hyperbola that comes in from afar, and otherwise 0
    lead: Array  # there e exp(H0) / k, and otherwise sigma


class Arc(NamedTuple):
    """The functions of `s` that describe a flight's end."""

    s: Array
    u0: Array
    u1: Array
    w: Array
    w_rate: Array  # dw / ds


def flight_of(alpha: Array, sigma: Array, h2: Array, time: Array) -> Flight:
    """Take whole periods out of `time`, and reverse what is left if it runs backward."""
    root_alpha = jnp.sqrt(jnp.where(alpha == 0, 1, abs(alpha)))
    periods = time * alpha * root_alpha * (0.5 / pi)
    turns = jnp.where(alpha > 0, jnp.round(periods), 0)
    # Through the period, derivatives get the secular term of the turns that are left out.
    period = 2 * pi / jnp.where(turns == 0, 1, alpha * root_alpha)
    time = once(jnp.where(turns == 0, time, (periods - turns) * period))
    direction = sign(time)
    sigma = sigma * direction

    # e exp(H0) = 1 - alpha + sigma k cancels on the way in. Get it from e^2 and e exp(-H0).
    inbound = (alpha < -1) & (sigma < 0)
    k = jnp.where(inbound, root_alpha, 0)
    per_k = jnp.where(inbound, 1 / jnp.where(inbound, k, 1), 0)
    lead = jnp.where(inbound, (per_k + k * h2) / jnp.where(inbound, 1 - alpha - sigma * k, 1), sigma)
    return Flight(alpha, sigma, h2, time * direction, direction, turns, root_alpha, per_k, lead)


def radius_at(flight: Flight, arc: Arc) -> Array:
    return arc.w**2 + flight.h2 * arc.u1**2


def anomaly_at(flight: Flight, arc: Arc) -> Array:
    """`chi` of the real flight, with its direction and its whole turns."""
    return 2 * arc.s * flight.direction + flight.turns * (2 * pi) / flight.root_alpha


def _evaluate(flight: Flight, s: Array) -> tuple[Arc, Array]:
    """The arc at `s`, and half the time by which it overshoots."""
    u0, u1, u2, u3 = universals(s, flight.alpha, 4, sines=False)
    u0, u1 = once((u0, u1))
    # On the way in from afar the growing parts of u0 and sigma u1 cancel, and so do those of the
    # time's terms. Written with u0 - k u1 = exp(-k s), the same sums have no such parts.
    inbound, k = flight.per_k > 0, flight.root_alpha
    decay = jnp.where(inbound, 1 / jnp.where(inbound, u0 + k * u1, 1), u0)
    slope = flight.lead - flight.per_k
    w_rate = slope * u0 - jnp.where(inbound, k * decay, flight.alpha * u1)
    rest = jnp.where(inbound, (u1 * decay - s) * flight.per_k**2, u3 + u1 * u2)
    overshoot = u1 * (decay + flight.lead * u1) + rest - flight.time / 2
    return Arc(s, u0, u1, decay + slope * u1, w_rate), once(overshoot)


class _Local(NamedTuple):
    """Kepler's equation about an arc: Newton's move, and the next two derivatives over the first."""

    arc: Arc
    newton: Array
    second: Array
    third: Array


def _trial(flight: Flight, s: Array) -> Trial[_Local]:
    arc, overshoot = _evaluate(flight, s)
    per_radius = 1 / radius_at(flight, arc)
    newton = -overshoot * per_radius
    second = 2 * (arc.w * arc.w_rate + flight.h2 * arc.u0 * arc.u1) * per_radius
    third = 4 * (per_radius - flight.alpha)
    near = (4 * newton**2 * (2 * per_radius + abs(flight.alpha)) < LAST_MOVE**2) & (abs(newton) <= s / 2)
    # At a collision the root is triple, and rounding stops the moves from ever being small.
    stuck = ~near & (abs(overshoot) <= 2 * epsilon(overshoot) * flight.time)
    local = _Local(arc, jnp.where(stuck, 0, newton), second, third)
    return Trial(s, householder(*local[1:]), (near | stuck) & (per_radius > 0), local)


def solve(flight: Flight, wanted: Array) -> Arc:
    """The arc that takes the flight's time. It is NaN where the iteration failed."""
    alpha = flight.alpha
    guess = first_guess(alpha, flight.sigma, flight.h2, flight.time) / 2
    high = jnp.where(alpha > 0, SERIES_LIMIT**0.5 / flight.root_alpha, jnp.inf)
    s, move, done, local = find_root(partial(_trial, flight), guess, jnp.zeros_like(guess), high, wanted)
    arc, newton, second, third = local

    # Each further derivative is -4 alpha times the one two before: take Newton's step on that series.
    z = alpha * move * move
    even, odd = second * move / 2, third * move * move / 6
    miss = move - newton + move * (even * (1 - z * (1 / 3 - z * (2 / 45))) + odd * (1 - z * (1 / 5)))
    move = once(jnp.where(done & wanted, move - miss / (1 + 2 * even + 3 * odd), jnp.nan))

    # The move goes into the functions by their addition formulas, not into their argument:
    # far along a hyperbola, one rounding of s is many roundings of its exponential.
    z = alpha * move * move
    cosine, sine = polynomial((1, -1 / 2, 1 / 24), z), move * polynomial((1, -1 / 6, 1 / 120), z)
    return Arc(
        s + move,
        arc.u0 * cosine - alpha * sine * arc.u1,
        arc.u1 * cosine + sine * arc.u0,
        arc.w * cosine + sine * arc.w_rate,
        arc.w_rate * cosine - alpha * sine * arc.w,
    )


def _equation(flight: Flight, s: Array) -> tuple[Array, Array]:
    arc, overshoot = _evaluate(flight, s)
    return overshoot, radius_at(flight, arc)


def arc_at_root(flight: Flight, s: Array) -> Arc:
    """The arc at a root that `solve` found, differentiable in the flight."""
    flight = junction(flight)
    return junction(_evaluate(flight, junction(implicit_root(_equation, flight, s)))[0])
