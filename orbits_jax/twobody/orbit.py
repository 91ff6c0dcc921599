"""The shape of the conic through a state, and the state's place on it."""

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.universal_arctangent import anomaly_of
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.state import Canonical, canonical

# Roundings within which an orbit counts as circular, equatorial or straight.
FLAT = 8


class Plane(NamedTuple):
    """An orbit's plane. Where it is equatorial the node is +x, and `sin_i` and the node have no derivative."""

    pole: Vector
    node: Vector
    sin_i: Array


def plane_of(momentum: Vector) -> Plane:
    """The plane across `momentum`, whose size is near 1. Zero counts as +z."""
    none = momentum.squared() == 0
    pole = Vector(momentum.x, momentum.y, jnp.where(none, 1, momentum.z))
    pole = pole / pole.norm()
    tilt = pole.x**2 + pole.y**2
    equatorial = tilt <= (FLAT * epsilon(tilt)) ** 2
    sin_i = jnp.sqrt(jnp.where(equatorial, 1, tilt))
    x, y = jnp.where(equatorial, 1, -pole.y / sin_i), jnp.where(equatorial, 0, pole.x / sin_i)
    return Plane(pole, Vector(x, y, jnp.zeros_like(x)), jnp.where(equatorial, 0, sin_i))


class Orbit(NamedTuple):
    """In the units of `scaled`. A circle has its periapsis at the node, and its `e` has no derivative."""

    scaled: Canonical
    plane: Plane
    straight: Array
    h: Array
    e: Array
    q: Array
    latitude: tuple[Array, Array]  # cosine and sine of the angle from the node
    nu: tuple[Array, Array]  # cosine and sine of the true anomaly

    @property
    def period(self) -> Array:
        return period_of(self.scaled.alpha)

    @property
    def eccentricity_vector(self) -> Vector:
        r, v, *_ = self.scaled
        return v.cross(r.cross(v)) - r

    def time_at(self, u0: Array, u1: Array) -> Array:
        return time_from_periapsis(self.q, self.e, self.scaled.alpha, u0, u1)

    @property
    def time(self) -> Array:
        """Since the nearest periapsis."""
        alpha, sigma = self.scaled.alpha, self.scaled.sigma
        # Near a circle, where periapsis is lost in rounding, this has to share the error of nu.
        round_ = self.e < 0.5
        e, h = jnp.where(round_, 1, self.e), jnp.where(round_, self.h, 1)
        u0 = jnp.where(round_, (self.e + self.nu[0]) / (h * h), (1 - alpha) / e)
        return self.time_at(u0, jnp.where(round_, self.nu[1] / h, sigma / e))


def orbit_of(r: Array, v: Array, mu: Array) -> Orbit:
    scaled = canonical(r, v, mu)
    _, _, alpha, sigma, h2, *_ = scaled
    flat = FLAT * epsilon(alpha)
    plane, h = plane_of(scaled.r.cross(scaled.v)), safe_sqrt(h2)
    latitude = plane.node.dot(scaled.r), plane.pole.cross(plane.node).dot(scaled.r)
    e2 = (h2 - 1) ** 2 + sigma * sigma * h2
    circular = e2 <= flat**2
    e = jnp.sqrt(jnp.where(circular, 1, e2))
    nu = jnp.where(circular, latitude[0], (h2 - 1) / e), jnp.where(circular, latitude[1], sigma * h / e)
    q = h2 / jnp.where(circular, 1, 1 + e)
    # Near the parabola this form gives e to its last digit, on the side of 1 that the energy says.
    e = jnp.where(circular, 0, jnp.where(abs(e - 1) < 0.5, 1 - q * alpha, e))
    return Orbit(scaled, plane, h2 <= (flat * sigma) ** 2, h, e, q, latitude, nu)


def period_of(alpha: Array) -> Array:
    """The period with `mu = 1`; on an open orbit, a finite stand-in."""
    alpha = jnp.where(alpha > 0, alpha, 1)
    return 2 * pi / (alpha * jnp.sqrt(alpha))


def time_from_periapsis(q: Array, e: Array, alpha: Array, u0: Array, u1: Array) -> Array:
    """The time with `mu = 1` to where the anomaly from periapsis has these `U0` and `U1`. It cannot cancel."""
    chi, u3 = anomaly_of(u0, u1, alpha)
    return q * chi + e * u3


def crossing(scaled: Canonical, radius: Array) -> tuple[Array, Array]:
    """`r . v` on the way out through `radius`, and whether the orbit reaches it, if only to touch it."""
    _, _, alpha, sigma, *_ = scaled
    squared = sigma * sigma + (radius - 1) * (2 - alpha * (radius + 1))
    by_energy, by_radius = abs(radius * radius - 1) * (3 - alpha), abs(1 - alpha * radius) * radius
    rounding = FLAT * epsilon(radius) * (sigma * sigma + by_energy + by_radius)
    return safe_sqrt(squared), squared >= -rounding


def polar(nu: Array, e: Array) -> tuple[Array, Array, Array]:
    """`1 + e cos(nu)`, `e + cos(nu)` and `sin(nu)`, in forms that keep their digits near the parabola."""
    versed = 2 * jnp.cos(nu / 2) ** 2
    return 1 - e + e * versed, e - 1 + versed, jnp.sin(nu)
