"""The universal Kepler equation, in canonical units: the initial radius and `mu` are both 1.

The unknown is half the universal anomaly, `s = chi / 2`. With the universal functions `u_n = U_n(s)` and with
`w = u0 + sigma u1`, the equation and the final radius are

    time / 2 = u1 w + u3 + u1 u2,        radius = w^2 + h^2 u1^2.

In this form the radius is a sum of squares, so it suffers no cancellation however low the periapsis is.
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
from orbits_jax.twobody.kepler.initial_guess import initial_guess

# A fourth-order step that is this small, relative to the change in anomaly over which the radius varies,
# leaves an error of 1e-9 or less. `_iterate` removes that error without evaluating the equation again.
LAST_STEP = 1 / 128


class ReducedProblem(NamedTuple):
    """Kepler's problem, reduced to a time of flight that is not negative and is at most half a period."""

    alpha: Array  # 1 / a
    sigma: Array  # the initial radial velocity
    h2: Array  # the square of the angular momentum
    time: Array  # the reduced time of flight
    direction: Array  # -1 where the motion has been reversed to make the time positive, and otherwise 1
    revolutions: Array  # the complete revolutions that have been removed
    per_k: Array  # 1 / sqrt(|alpha|), or 1 on a parabola


class Arc(NamedTuple):
    """The half anomaly `s`, and the functions of it from which the final state follows."""

    s: Array
    u0: Array
    u1: Array
    w: Array


def reduce_problem(alpha: Array, sigma: Array, h2: Array, time: Array, root: Array | None = None) -> ReducedProblem:
    """Remove complete revolutions from `time`, and reverse the motion if the remainder is negative.

    At half a period, rounding error decides the direction. Pass the `root_of` an earlier solution to have the same
    decision made again.
    """
    k, per_k = angle_rate(alpha)
    periods = time * (alpha * (0.5 / pi)) * k
    revolutions = jnp.where(alpha > 0, jnp.round(periods if root is None else periods - sign(root) / 4), 0)
    # The remainder is written with the period, so that derivatives keep the secular term of the removed revolutions.
    time = jnp.where(revolutions == 0, time, (periods - revolutions) * (2 * pi * per_k * per_k * per_k))
    direction = sign(time if root is None else root)
    return ReducedProblem(alpha, sigma * direction, h2, time * direction, direction, revolutions, per_k)


def radius_at(reduced: ReducedProblem, arc: Arc) -> Array:
    """The radius at the end of the arc."""
    return arc.w**2 + reduced.h2 * arc.u1**2


def root_of(reduced: ReducedProblem, arc: Arc) -> Array:
    """`s` with the sign of the direction of motion, which is all that the derivatives need from the iteration."""
    return arc.s * reduced.direction


def anomaly_at(reduced: ReducedProblem, arc: Arc) -> Array:
    """The universal anomaly `chi` of the original problem, with its sign and its complete revolutions."""
    return 2 * root_of(reduced, arc) + reduced.revolutions * (2 * pi) * reduced.per_k


@jax.jit  # so that it is traced once
def _evaluate(reduced: ReducedProblem, s: Array) -> tuple[Arc, Array, Array]:
    """The arc at `s`, the derivative `dw/ds`, and the equation's residual, which is half the excess of time."""
    alpha, sigma, h2, time, *_ = reduced
    u0, u1, u2, u3 = universals(s, alpha, 4, sines=False)

    def inbound_hyperbola() -> tuple[Array, Array, Array]:
        # Inbound on a hyperbola, the growing exponentials in u0 and sigma u1 cancel, and so do those in the terms
        # of the time. Written with u0 - k u1 = exp(-k s), the same sums have no such parts.
        k, per_k = angle_rate(alpha)
        decay = reciprocal(u0 + k * u1)
        # This is e exp(H0) / k, where H0 is the initial hyperbolic anomaly. The sum 1/k + k + sigma would cancel
        # too, so it is found from e^2 and e exp(-H0).
        growth = (per_k + k * h2) * reciprocal(1 - alpha - sigma * k)
        half_time = u1 * (decay + growth * u1) + (u1 * decay - s) * per_k**2
        w = decay + (growth - per_k) * u1
        w_rate = (growth - per_k) * u0 - k * decay
        return w, w_rate, half_time

    w = u0 + sigma * u1
    w_rate = sigma * u0 - alpha * u1
    half_time = u1 * (w + u2) + u3
    general = w, w_rate, half_time
    w, w_rate, half_time = lax.cond((alpha < -1) & (sigma < 0), inbound_hyperbola, lambda: general)
    return Arc(s, u0, u1, w), w_rate, half_time - time / 2


def _iterate(reduced: ReducedProblem, s: Array) -> Trial[Arc]:
    """One iteration from `s`: the step, whether it converges, and if so the arc at the root."""
    alpha = reduced.alpha
    arc, w_rate, residual = _evaluate(reduced, s)
    per_radius = 1 / radius_at(reduced, arc)
    newton = -residual * per_radius
    # The second and third derivatives of the time, each divided by the first.
    second = 2 * (arc.w * w_rate + reduced.h2 * arc.u0 * arc.u1) * per_radius
    third = 4 * (per_radius - alpha)
    near = (newton**2 * (2 * per_radius + abs(alpha)) < (LAST_STEP / 2) ** 2) & (abs(newton) <= s / 2)
    # At a collision with the centre the root is triple, and rounding error keeps the steps from becoming small.
    stalled = ~near & (abs(residual) <= 2 * epsilon(residual) * reduced.time)
    newton = jnp.where(stalled, 0, newton)
    # Householder's step is expanded as a series, which saves a division. Far from the root only Newton's is valid.
    even = second / 2 * newton
    odd = third * (1 / 6) * newton * newton
    step = newton * jnp.where(abs(even) + abs(odd) < 0.25, 1 - odd + even * (2 * even - 1), 1)

    # Each higher derivative is -4 alpha times the one two orders below. That gives the Taylor series of the
    # residual, and one Newton step on the series refines the step.
    z = alpha * step * step
    even = second / 2 * step
    odd = third * (1 / 6) * step * step
    remainder = step - newton + step * (even * (1 - z * (1 / 3 - z * (2 / 45))) + odd * (1 - z * (1 / 5)))
    slope_change = 2 * even + 3 * odd  # so small that a series can replace the division by 1 + slope_change
    refined = step - remainder * (1 - slope_change) * (1 + slope_change * slope_change)
    at_root = _advance(alpha, arc, w_rate, refined)
    return Trial(step, (near | stalled) & is_positive(radius_at(reduced, at_root)), at_root)


def _advance(alpha: Array, arc: Arc, w_rate: Array, step: Array) -> Arc:
    """The arc a short step further, by the addition formulas of the universal functions.

    Evaluating them at `s + step` would lose digits far out on a hyperbola, where they magnify the rounding of `s`.
    """
    z = alpha * step * step
    cosine = polynomial((1, -1 / 2, 1 / 24), z)
    sine = step * polynomial((1, -1 / 6, 1 / 120), z)
    u0 = arc.u0 * cosine - alpha * sine * arc.u1
    u1 = arc.u1 * cosine + sine * arc.u0
    return Arc(arc.s + step, u0, u1, arc.w * cosine + sine * w_rate)


def solve(reduced: ReducedProblem, wanted: Array) -> Arc:
    """Solve Kepler's equation. The arc is NaN where the iteration fails, or the row is not `wanted`."""
    guess = initial_guess(reduced.alpha, reduced.sigma, reduced.h2, reduced.time, reduced.per_k) / 2
    high = jnp.where(reduced.alpha > 0, SERIES_LIMIT**0.5 * reduced.per_k, jnp.inf)
    return find_root(partial(_iterate, reduced), guess, jnp.zeros_like(guess), high, wanted)


@jax.custom_jvp
def arc_at_root(reduced: ReducedProblem, root: Array) -> Arc:
    """The arc at a root that `solve` found, differentiable with respect to `reduced`."""
    return _evaluate(reduced, abs(root))[0]


@arc_at_root.defjvp
def _arc_jvp(primals: tuple[ReducedProblem, Array], tangents: tuple[ReducedProblem, Array]) -> tuple[Arc, Arc]:
    # The arc and the residual change at a fixed s. By the implicit function theorem, s then changes so as to
    # return the residual to zero.
    reduced = primals[0]
    s = arc_at_root(*primals).s  # through this rule again, so that higher derivatives are right
    values, changes = jax.jvp(lambda reduced: _evaluate(reduced, s), primals[:1], tangents[:1])
    arc, w_rate, _ = values
    arc_change, _, residual_change = changes
    s_change = residual_change * -reciprocal(radius_at(reduced, arc))
    u0_change = arc_change.u0 - reduced.alpha * arc.u1 * s_change
    u1_change = arc_change.u1 + arc.u0 * s_change
    return arc, Arc(s_change, u0_change, u1_change, arc_change.w + w_rate * s_change)
