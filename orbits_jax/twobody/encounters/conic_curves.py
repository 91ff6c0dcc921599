"""A conic as a curve in space, and its nearest point to a point of another.

With `t = tan(nu / 2)` and `beta = (1 - e) / (1 + e)`, every conic is `q (1 - t^2, 2 t) / (1 + beta t^2)`.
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

_STRIDE = pi / 6  # on a circle


class Curve(NamedTuple):
    q: Array
    beta: Array
    major: Vector  # towards periapsis
    minor: Vector

    @property
    def apoapsis(self) -> Array:
        return jnp.where(self.beta > 0, self.q / self.beta, jnp.inf)

    def seen_from(self, other: "Curve") -> "Curve":
        """In the axes of the other, and in units of its `q`."""
        axes = other.major, other.minor, other.major.cross(other.minor)
        major, minor = (Vector(*(x.dot(axis) for axis in axes)) for x in (self.major, self.minor))
        return Curve(self.q / other.q, self.beta, major, minor)

    def anomaly_at(self, radius: Array) -> Array:
        """Or that of apoapsis, if it is nearer."""
        return 2 * jnp.arctan2(jnp.sqrt(radius - self.q), jnp.sqrt(jnp.maximum(self.q - self.beta * radius, 0)))


def curve_of(orbit: Orbit) -> Curve:
    (cos, sin), outward = orbit.nu, orbit.scaled.r
    along, beta = orbit.plane.pole.cross(outward), orbit.q * orbit.scaled.alpha / (1 + orbit.e)
    return Curve(orbit.q * orbit.scaled.length, beta, outward * cos - along * sin, outward * sin + along * cos)


def _foot(beta: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The nearest point of a conic with `q = 1` to one with `y >= 0`, as two numbers in the ratio `1 : t`.

    It is the one positive root of a quartic. Beyond an ellipse's centre, the point is mirrored to this side.
    """
    far = (beta > 0) & (2 * beta * x < beta - 1)
    x, y = jnp.where(far, 1 - 1 / beta - x, x), jnp.maximum(y, epsilon(y) / 8)  # a circle's centre has a foot too
    quartic, cubic, linear = y * beta * beta, 1 - beta + beta * (1 + beta) * x, 1 - beta + (1 + beta) * x

    def evaluate(t: Array) -> Trial[Array]:
        value = ((quartic * t + cubic) * t * t + linear) * t - y
        slope, half_bend = (4 * quartic * t + 3 * cubic) * t * t + linear, (6 * quartic * t + 3 * cubic) * t
        move = -value * slope / jnp.maximum(slope * slope - value * half_bend, slope * slope / 2)
        move = jnp.where(slope > 0, move, jnp.where(value > 0, -t, t + 1))
        near = abs(move) <= epsilon(t) ** (1 / 3) / 4 * (t + epsilon(t))
        return Trial(move, near | (abs(value) <= 8 * epsilon(t) * t), jnp.where(near, t + move, t))

    per_cubic, widest = 1 / (abs(cubic) + quartic + epsilon(x)), jnp.minimum(1 / jnp.sqrt(abs(beta)), 1 / epsilon(x))
    guess = jnp.sqrt(two_thirds_power(y * per_cubic + epsilon(x) ** 2) + jnp.maximum(-linear, 0) * per_cubic)
    guess = jnp.where(guess * linear > y, y / linear, guess)
    t = find_root(evaluate, jnp.minimum(guess, widest), 0 * x, 1.001 * widest, x == x)
    return jnp.where(far, beta * t, 1), jnp.where(far, 1, t)


def gap(curve: Curve, beta: Array, side: Array, nu: Array) -> tuple[Sample, tuple[Array, Array]]:
    """From the point of `curve` at `nu` to the conic `beta` in whose axes it is, and the foot on that conic.

    The foot is on the `side` of the major axis that the point is, and jumps where that changes.
    """
    cos, sin, shape = jnp.cos(nu / 2), jnp.sin(nu / 2), curve.beta
    closeness = cos * cos + shape * sin * sin
    per_closeness, cos_nu, sin_nu = reciprocal(closeness), (cos - sin) * (cos + sin), 2 * sin * cos
    radius, rise = curve.q * per_closeness, (1 - shape) / 2 * sin_nu * per_closeness
    point = (curve.major * cos_nu + curve.minor * sin_nu) * radius
    rate = point * rise + (curve.minor * cos_nu - curve.major * sin_nu) * radius
    bend = rate * (2 * rise) - point * ((1 + shape) / 2 * per_closeness)

    c, s = _foot(beta, point.x, abs(point.y))
    across, up = c * c - beta * s * s, (1 + beta) * c * s * side
    per_weight, per_size = reciprocal(c * c + beta * s * s), reciprocal(jnp.sqrt(across * across + up * up))
    normal, zero = Vector(across * per_size, up * per_size, 0 * c), 0 * c
    out = (point - Vector((c - s) * (c + s), 2 * c * s * side, zero) * per_weight).dot(normal)
    curvature = (1 + beta) / 2 * ((c * c + beta * s * s) * per_size) ** 3

    # Only parts across the conic count, so two orbits that are nearly one lose no digits to those along it.
    out_rate, sliding = rate.dot(normal), rate.cross(normal).z
    turning = curvature * sliding * sliding / jnp.maximum(1 + curvature * out, 1e-3)
    square, rates = out * out + point.z * point.z, out_rate * out_rate + rate.z * rate.z
    speed, error = radius * jnp.sqrt(1 + rise * rise), 4 * epsilon(nu) * (radius + 1)

    # A stride keeps clear of the curve's own poles, and of the conic's far tip, which may be sharp.
    stride = _STRIDE * closeness / jnp.sqrt(closeness + 4 * jnp.maximum(-shape, 0))
    to_tip = jnp.where(beta > 0, abs(point.x + 1 / beta) + abs(point.y) + abs(point.z) + 1, jnp.inf)
    sample = Sample(
        square=square,
        slope=2 * (out * out_rate + point.z * rate.z),
        bend=2 * (rates + out * (bend.dot(normal) + turning) + point.z * bend.z),
        error=error,
        slope_error=2 * error * (jnp.sqrt(rates) + (abs(out) + abs(point.z)) * (1 + abs(rise))),
        stride=jnp.minimum(stride, _STRIDE * to_tip / speed),
        speed=2 * speed + 2 * _STRIDE * radius / jnp.sqrt(closeness),
        top_speed=zero + jnp.inf,
    )
    return sample, (c, s * side)
