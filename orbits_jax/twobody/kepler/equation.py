"""Kepler's universal equation, in units where the first radius and `mu` are 1.

The unknown is `s = chi / 2`. With `u_n = U_n(s)` and `w = u0 + sigma u1`, the equation and the
radius reached are

    time / 2 = u1 w + u3 + u1 u2,        radius = w^2 + h^2 u1^2,

so the radius is a sum of squares, and cannot cancel however close the orbit comes to the centre.
"""

from functools import partial
from math import pi
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import is_positive, reciprocal, sign
from orbits_jax.core.roots import Trial, find_root
from orbits_jax.core.universal import SERIES_LIMIT, angle_rate, universals
from orbits_jax.kernels.floats import epsilon, polynomial
from orbits_jax.twobody.kepler.initial_guess import first_guess

# A move of fourth order that is this small, against the distance over which the radius changes,
# leaves an error of 1e-9 or less. `_trial` removes that without another evaluation.
LAST_MOVE = 1 / 128


class Flight(NamedTuple):
    """A flight forward in time, for at most half a period."""

    alpha: Array  # 1 / a
    sigma: Array  # radial speed
    h2: Array  # angular momentum, squared
    time: Array
    direction: Array  # -1 where this is the real flight run backward
    turns: Array  # whole periods taken out
    per_k: Array  # 1 / sqrt(|alpha|), or 1 on a parabola


class Arc(NamedTuple):
    """The functions of `s` that describe a flight's end."""

    s: Array
    u0: Array
    u1: Array
    w: Array


def flight_of(alpha: Array, sigma: Array, h2: Array, time: Array, root: Array | None = None) -> Flight:
    """Take whole periods out of `time`, and reverse what is left if it runs backward.

    At half a period a rounding decides that. Given the `root_of` an earlier search, it is decided as it was then.
    """
    k, per_k = angle_rate(alpha)
    periods = time * (alpha * (0.5 / pi)) * k
    turns = jnp.where(alpha > 0, jnp.round(periods if root is None else periods - sign(root) / 4), 0)
    # Through the period, derivatives get the secular term of the turns that are left out.
    time = jnp.where(turns == 0, time, (periods - turns) * (2 * pi * per_k * per_k * per_k))
    direction = sign(time if root is None else root)
    return Flight(alpha, sigma * direction, h2, time * direction, direction, turns, per_k)


def radius_at(flight: Flight, arc: Arc) -> Array:
    return arc.w**2 + flight.h2 * arc.u1**2


def root_of(flight: Flight, arc: Arc) -> Array:
    """`s`, with the sign of the flight's direction: all that the derivatives need of a search."""
    return arc.s * flight.direction


def anomaly_at(flight: Flight, arc: Arc) -> Array:
    """`chi` of the real flight, with its direction and its whole turns."""
    return 2 * root_of(flight, arc) + flight.turns * (2 * pi) * flight.per_k


@jax.jit  # so that it is traced once
def _evaluate(flight: Flight, s: Array) -> tuple[Arc, Array, Array]:
    """The arc at `s`, `dw/ds`, and half the time by which it overshoots."""
    (alpha, sigma, h2, time, *_), (u0, u1, u2, u3) = flight, universals(s, flight.alpha, 4, sines=False)

    def from_afar() -> tuple[Array, Array, Array]:
        # On the way in along a hyperbola, the growing parts of u0 and sigma u1 cancel, and so do those of the
        # time's terms. Written with u0 - k u1 = exp(-k s), the same sums have no such parts.
        k, per_k = angle_rate(alpha)
        decay = reciprocal(u0 + k * u1)
        # This is e exp(H0) / k. As 1/k + k + sigma it would cancel too, so it comes from e^2 and e exp(-H0).
        lead = (per_k + k * h2) * reciprocal(1 - alpha - sigma * k)
        half_time = u1 * (decay + lead * u1) + (u1 * decay - s) * per_k**2
        return decay + (lead - per_k) * u1, (lead - per_k) * u0 - k * decay, half_time

    w = u0 + sigma * u1
    usual = w, sigma * u0 - alpha * u1, u1 * (w + u2) + u3
    w, w_rate, half_time = lax.cond((alpha < -1) & (sigma < 0), from_afar, lambda: usual)
    return Arc(s, u0, u1, w), w_rate, half_time - time / 2


def _trial(flight: Flight, s: Array) -> Trial[Arc]:
    """Where it is done, it has found the arc at the root."""
    alpha, (arc, w_rate, overshoot) = flight.alpha, _evaluate(flight, s)
    per_radius = 1 / radius_at(flight, arc)
    # Newton's move, and the next two derivatives of the time over its first.
    newton = -overshoot * per_radius
    second, third = 2 * (arc.w * w_rate + flight.h2 * arc.u0 * arc.u1) * per_radius, 4 * (per_radius - alpha)
    near = (newton**2 * (2 * per_radius + abs(alpha)) < (LAST_MOVE / 2) ** 2) & (abs(newton) <= s / 2)
    # At a collision the root is triple, and rounding stops the moves from ever being small.
    stuck = ~near & (abs(overshoot) <= 2 * epsilon(overshoot) * flight.time)
    newton = jnp.where(stuck, 0, newton)
    # Householder's move by its series, which spares a division. Far from the root only Newton's means anything.
    even, odd = second / 2 * newton, third * (1 / 6) * newton * newton
    move = newton * jnp.where(abs(even) + abs(odd) < 0.25, 1 - odd + even * (2 * even - 1), 1)

    # Each further derivative is -4 alpha times the one two before: take Newton's step on that series.
    z = alpha * move * move
    even, odd = second / 2 * move, third * (1 / 6) * move * move
    miss = move - newton + move * (even * (1 - z * (1 / 3 - z * (2 / 45))) + odd * (1 - z * (1 / 5)))
    bend = 2 * even + 3 * odd  # of the slope, and small enough to divide by through a series
    found = _moved(alpha, arc, w_rate, move - miss * (1 - bend) * (1 + bend * bend))
    return Trial(move, (near | stuck) & is_positive(radius_at(flight, found)), found)


def _moved(alpha: Array, arc: Arc, w_rate: Array, move: Array) -> Arc:
    """The arc a short move further, by the addition formulas.

    Far along a hyperbola, one rounding of `s` is many roundings of its exponential, so the move cannot go into `s`.
    """
    z = alpha * move * move
    cosine, sine = polynomial((1, -1 / 2, 1 / 24), z), move * polynomial((1, -1 / 6, 1 / 120), z)
    u0, u1 = arc.u0 * cosine - alpha * sine * arc.u1, arc.u1 * cosine + sine * arc.u0
    return Arc(arc.s + move, u0, u1, arc.w * cosine + sine * w_rate)


def solve(flight: Flight, wanted: Array) -> Arc:
    """The arc that takes the flight's time. It is NaN where the iteration failed."""
    guess = first_guess(flight.alpha, flight.sigma, flight.h2, flight.time, flight.per_k) / 2
    high = jnp.where(flight.alpha > 0, SERIES_LIMIT**0.5 * flight.per_k, jnp.inf)
    return find_root(partial(_trial, flight), guess, jnp.zeros_like(guess), high, wanted)


@jax.custom_jvp
def arc_at_root(flight: Flight, root: Array) -> Arc:
    """The arc at a root that `solve` found, differentiable in the flight."""
    return _evaluate(flight, abs(root))[0]


@arc_at_root.defjvp
def _arc_jvp(primals: tuple[Flight, Array], tangents: tuple[Flight, Array]) -> tuple[Arc, Arc]:
    # The arc changes at a fixed s, and by the implicit function theorem s makes up for the time that this adds.
    flight, s = primals[0], arc_at_root(*primals).s  # through the rule again, for the higher orders
    (arc, w_rate, _), (change, _, late) = jax.jvp(lambda flight: _evaluate(flight, s), primals[:1], tangents[:1])
    move = late * -reciprocal(radius_at(flight, arc))
    u0, u1 = change.u0 - flight.alpha * arc.u1 * move, change.u1 + arc.u0 * move
    return arc, Arc(move, u0, u1, change.w + w_rate * move)
