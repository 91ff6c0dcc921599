"""A conic as a curve in space, and the distance from a point of one conic to the nearest point of another.

With `t = tan(nu / 2)` and `beta = (1 - e) / (1 + e)`, every conic has the perifocal coordinates
`q (1 - t^2, 2 t) / (1 + beta t^2)`.
"""

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import reciprocal, two_thirds_power
from orbits_jax.core.minima import Sample
from orbits_jax.core.roots import Trial, find_root
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.orbit import Orbit

_CIRCLE_STEP = pi / 6  # the nominal step of the search in true anomaly, on a circle


class ConicCurve(NamedTuple):
    """The size, shape and orientation of a conic."""

    q: Array  # the periapsis radius
    beta: Array
    major: Vector  # the perifocal axis P, towards periapsis
    minor: Vector  # the perifocal axis Q, 90 degrees ahead

    @property
    def apoapsis(self) -> Array:
        return jnp.where(self.beta > 0, self.q / self.beta, jnp.inf)

    def relative_to(self, other: "ConicCurve") -> "ConicCurve":
        """This conic in the perifocal frame of `other`, and in units of that conic's periapsis radius."""
        axes = other.major, other.minor, other.major.cross(other.minor)
        major, minor = (Vector(*(x.dot(axis) for axis in axes)) for x in (self.major, self.minor))
        return ConicCurve(self.q / other.q, self.beta, major, minor)

    def anomaly_at(self, radius: Array) -> Array:
        """The outbound true anomaly at `radius`, or pi if that is beyond apoapsis."""
        return 2 * jnp.arctan2(jnp.sqrt(radius - self.q), jnp.sqrt(jnp.maximum(self.q - self.beta * radius, 0)))


def curve_of(orbit: Orbit) -> ConicCurve:
    """The conic that an orbit follows, in the caller's unit of length."""
    cos, sin = orbit.nu
    radial = orbit.scaled.r
    transverse = orbit.plane.pole.cross(radial)
    beta = orbit.q * orbit.scaled.alpha / (1 + orbit.e)
    return ConicCurve(
        q=orbit.q * orbit.scaled.length,
        beta=beta,
        major=radial * cos - transverse * sin,
        minor=radial * sin + transverse * cos,
    )


def _nearest_point(beta: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The point of a conic with `q = 1` that is nearest to `(x, y)`, for `y >= 0`, as two numbers in the ratio `1 : t`.

    That `t` is the only positive root of a quartic. A point beyond the centre of an ellipse is first reflected to
    the side of periapsis.
    """
    reflected = (beta > 0) & (2 * beta * x < beta - 1)
    x = jnp.where(reflected, 1 - 1 / beta - x, x)
    y = jnp.maximum(y, epsilon(y) / 8)  # so that even the centre of a circle has a nearest point
    quartic = y * beta * beta
    cubic = 1 - beta + beta * (1 + beta) * x
    linear = 1 - beta + (1 + beta) * x

    def halley(t: Array) -> Trial[Array]:
        value = ((quartic * t + cubic) * t * t + linear) * t - y
        slope = (4 * quartic * t + 3 * cubic) * t * t + linear
        half_second = (6 * quartic * t + 3 * cubic) * t
        step = -value * slope / jnp.maximum(slope * slope - value * half_second, slope * slope / 2)
        step = jnp.where(slope > 0, step, jnp.where(value > 0, -t, t + 1))
        near = abs(step) <= epsilon(t) ** (1 / 3) / 4 * (t + epsilon(t))
        return Trial(step, near | (abs(value) <= 8 * epsilon(t) * t), jnp.where(near, t + step, t))

    per_cubic = 1 / (abs(cubic) + quartic + epsilon(x))
    max_t = jnp.minimum(1 / jnp.sqrt(abs(beta)), 1 / epsilon(x))  # at the minor axis, or at the asymptote
    guess = jnp.sqrt(two_thirds_power(y * per_cubic + epsilon(x) ** 2) + jnp.maximum(-linear, 0) * per_cubic)
    guess = jnp.where(guess * linear > y, y / linear, guess)
    t = find_root(halley, jnp.minimum(guess, max_t), 0 * x, 1.001 * max_t, x == x)
    return jnp.where(reflected, beta * t, 1), jnp.where(reflected, 1, t)


def distance_to_conic(curve: ConicCurve, beta: Array, side: Array, nu: Array) -> tuple[Sample, tuple[Array, Array]]:
    """The squared distance from the point of `curve` at true anomaly `nu` to a reference conic, and the nearest point.

    `curve` is `relative_to` the reference conic, whose shape is `beta`. The nearest point is given as a multiple of
    the cosine and sine of half its true anomaly. It is on the same `side` (+1 or -1) of the major axis as the point
    of `curve`, and can jump where that side changes.
    """
    # The point of the curve, and its first two derivatives with respect to nu.
    cos, sin = jnp.cos(nu / 2), jnp.sin(nu / 2)
    q_over_r = cos * cos + curve.beta * sin * sin
    r_over_q = reciprocal(q_over_r)
    cos_nu, sin_nu = (cos - sin) * (cos + sin), 2 * sin * cos
    radius = curve.q * r_over_q
    tan_gamma = (1 - curve.beta) / 2 * sin_nu * r_over_q  # gamma is the flight-path angle
    point = (curve.major * cos_nu + curve.minor * sin_nu) * radius
    first = point * tan_gamma + (curve.minor * cos_nu - curve.major * sin_nu) * radius
    second = first * (2 * tan_gamma) - point * ((1 + curve.beta) / 2 * r_over_q)

    # The nearest point of the reference conic, with the outward normal and the curvature there.
    c, s = _nearest_point(beta, point.x, abs(point.y))
    normal_x = c * c - beta * s * s
    normal_y = (1 + beta) * c * s * side
    per_weight = reciprocal(c * c + beta * s * s)
    per_size = reciprocal(jnp.sqrt(normal_x * normal_x + normal_y * normal_y))
    normal = Vector(normal_x * per_size, normal_y * per_size, 0 * c)
    zero = 0 * c
    nearest = Vector((c - s) * (c + s), 2 * c * s * side, zero) * per_weight
    height = (point - nearest).dot(normal)
    curvature = (1 + beta) / 2 * ((c * c + beta * s * s) * per_size) ** 3

    # Only components perpendicular to the conic enter, so nearly identical orbits lose no digits to those along it.
    height_rate = first.dot(normal)
    tangential_rate = first.cross(normal).z
    curvature_term = curvature * tangential_rate * tangential_rate / jnp.maximum(1 + curvature * height, 1e-3)
    square = height * height + point.z * point.z
    rate_squared = height_rate * height_rate + first.z * first.z
    speed = radius * jnp.sqrt(1 + tan_gamma * tan_gamma)
    error = 4 * epsilon(nu) * (radius + 1)

    # A step stays clear of the curve's own singularities, and of the reference conic's apoapsis, which may be sharp.
    step = _CIRCLE_STEP * q_over_r / jnp.sqrt(q_over_r + 4 * jnp.maximum(-curve.beta, 0))
    to_apoapsis = jnp.where(beta > 0, abs(point.x + 1 / beta) + abs(point.y) + abs(point.z) + 1, jnp.inf)
    sample = Sample(
        square=square,
        slope=2 * (height * height_rate + point.z * first.z),
        second_derivative=2 * (rate_squared + height * (second.dot(normal) + curvature_term) + point.z * second.z),
        error=error,
        slope_error=2 * error * (jnp.sqrt(rate_squared) + (abs(height) + abs(point.z)) * (1 + abs(tan_gamma))),
        max_step=jnp.minimum(step, _CIRCLE_STEP * to_apoapsis / speed),
        speed=2 * speed + 2 * _CIRCLE_STEP * radius / jnp.sqrt(q_over_r),
        max_speed=zero + jnp.inf,
    )
    return sample, (c, s * side)
