"""Kepler's equation on an arc of under half a radian, such as one step of Encke's method.

There the series of the anomaly in the time is a starter that one correction finishes, and no revolution needs to be
removed. That is a sixth of the work of the general solver, which would take an eighth of each of Encke's steps.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import reciprocal, sign
from orbits_jax.core.roots import Trial, find_root, householder, implicit_root
from orbits_jax.core.universal import short_arc_universals
from orbits_jax.kernels.floats import epsilon


class ShortArc(NamedTuple):
    """The first point of an arc."""

    radius: Array
    sigma: Array  # r . v / sqrt(mu)
    alpha: Array  # 1 / a

    def radius_at(self, u1: Array, u2: Array) -> Array:
        return self.radius + self.sigma * u1 + (1 - self.alpha * self.radius) * u2

    def anomaly_after(self, time: Array) -> Array:
        """The universal anomaly after a time that has been multiplied by `sqrt(mu)`."""
        fixed, direction = lax.stop_gradient((self, sign(time)))
        root = _solve(fixed._replace(sigma=fixed.sigma * direction), abs(lax.stop_gradient(time)))
        return implicit_root(_residual_and_slope, (self, time), root * direction)


def _residual_and_slope(problem: tuple[ShortArc, Array], chi: Array) -> tuple[Array, Array]:
    arc, time = problem
    u1, u2, u3 = short_arc_universals(chi, arc.alpha)
    return arc.radius * u1 + arc.sigma * u2 + u3 - time, arc.radius_at(u1, u2)


def _solve(arc: ShortArc, time: Array) -> Array:
    """For a time of zero or more."""
    per_radius, curvature = reciprocal(arc.radius), 1 - arc.alpha * arc.radius
    linear, quadratic, cubic = time * per_radius, arc.sigma * per_radius / 2, curvature * per_radius / 6
    guess = linear * (1 + linear * (linear * (2 * quadratic * quadratic - cubic) - quadratic))

    def evaluate(chi: Array) -> Trial[Array]:
        residual, radius = _residual_and_slope((arc, time), chi)
        u1, u2, _ = short_arc_universals(chi, arc.alpha)
        per_slope = reciprocal(radius)
        second = (arc.sigma * (1 - arc.alpha * u2) + curvature * u1) * per_slope
        step = householder(-residual * per_slope, second, per_slope - arc.alpha)
        # The method is of the fourth order, so after a step this small the error is below a rounding.
        return Trial(step, abs(step) <= epsilon(chi) ** 0.25 * chi, chi + step)

    return find_root(evaluate, guess, jnp.zeros_like(guess), 3 * linear, jnp.isfinite(guess))
