"""The orbit through a state, in canonical units: its plane, its shape and the state's anomaly."""

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.universal_arctangent import universal_arctangent
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.state import Canonical, canonical

# Within this many machine epsilons of the exact case, an orbit counts as circular, equatorial or rectilinear.
DEGENERACY_TOLERANCE = 8


class Plane(NamedTuple):
    """The orbital plane. If it is equatorial, the node is +x, and `node` and `sin_i` have zero derivatives."""

    pole: Vector  # the unit vector along the angular momentum
    node: Vector  # the unit vector towards the ascending node
    sin_i: Array  # the sine of the inclination


def plane_of(momentum: Vector) -> Plane:
    """The plane normal to an angular momentum of order 1. A zero vector is taken to point along +z."""
    is_zero = momentum.squared() == 0
    pole = Vector(momentum.x, momentum.y, jnp.where(is_zero, 1, momentum.z))
    pole = pole / pole.norm()
    sin2_i = pole.x**2 + pole.y**2
    equatorial = sin2_i <= (DEGENERACY_TOLERANCE * epsilon(sin2_i)) ** 2
    sin_i = jnp.sqrt(jnp.where(equatorial, 1, sin2_i))
    x, y = jnp.where(equatorial, 1, -pole.y / sin_i), jnp.where(equatorial, 0, pole.x / sin_i)
    return Plane(pole, Vector(x, y, jnp.zeros_like(x)), jnp.where(equatorial, 0, sin_i))


class Orbit(NamedTuple):
    """An orbit in the units of `scaled`. A circular one has its periapsis at the node, and zero derivatives of `e`."""

    scaled: Canonical
    plane: Plane
    rectilinear: Array
    h: Array  # the specific angular momentum
    e: Array
    q: Array  # the periapsis distance
    latitude: tuple[Array, Array]  # cosine and sine of the argument of latitude
    nu: tuple[Array, Array]  # cosine and sine of the true anomaly

    @property
    def period(self) -> Array:
        return period_of(self.scaled.alpha)

    @property
    def eccentricity_vector(self) -> Vector:
        r, v, *_ = self.scaled
        return v.cross(r.cross(v)) - r

    def time_at(self, u0: Array, u1: Array) -> Array:
        """The time from periapsis to the point whose universal anomaly has these `U0` and `U1`."""
        return time_from_periapsis(self.q, self.e, self.scaled.alpha, u0, u1)

    @property
    def time(self) -> Array:
        """The time since the nearest periapsis passage."""
        alpha, sigma = self.scaled.alpha, self.scaled.sigma
        # On a nearly circular orbit rounding error moves the periapsis, so the time has to come from the same `nu`.
        low_e = self.e < 0.5
        e, h = jnp.where(low_e, 1, self.e), jnp.where(low_e, self.h, 1)
        u0 = jnp.where(low_e, (self.e + self.nu[0]) / (h * h), (1 - alpha) / e)
        return self.time_at(u0, jnp.where(low_e, self.nu[1] / h, sigma / e))


def orbit_of(r: Array, v: Array, mu: Array) -> Orbit:
    """The orbit through one state."""
    scaled = canonical(r, v, mu)
    _, _, alpha, sigma, h2, *_ = scaled
    tolerance = DEGENERACY_TOLERANCE * epsilon(alpha)
    plane, h = plane_of(scaled.r.cross(scaled.v)), safe_sqrt(h2)
    latitude = plane.node.dot(scaled.r), plane.pole.cross(plane.node).dot(scaled.r)
    e2 = (h2 - 1) ** 2 + sigma * sigma * h2
    circular = e2 <= tolerance**2
    e = jnp.sqrt(jnp.where(circular, 1, e2))
    nu = jnp.where(circular, latitude[0], (h2 - 1) / e), jnp.where(circular, latitude[1], sigma * h / e)
    q = h2 / jnp.where(circular, 1, 1 + e)
    # Near the parabola this form gives e to its last digit, and on the side of 1 that agrees with the energy.
    e = jnp.where(circular, 0, jnp.where(abs(e - 1) < 0.5, 1 - q * alpha, e))
    rectilinear = h2 <= (tolerance * sigma) ** 2
    return Orbit(scaled, plane, rectilinear, h, e, q, latitude, nu)


def period_of(alpha: Array) -> Array:
    """The period with `mu = 1`; on an open orbit, a finite placeholder."""
    alpha = jnp.where(alpha > 0, alpha, 1)
    return 2 * pi / (alpha * jnp.sqrt(alpha))


def time_from_periapsis(q: Array, e: Array, alpha: Array, u0: Array, u1: Array) -> Array:
    """Kepler's equation with `mu = 1`, from `U0` and `U1` of the anomaly since periapsis. Its terms cannot cancel."""
    chi, u3 = universal_arctangent(u0, u1, alpha)
    return q * chi + e * u3


def radius_crossing(scaled: Canonical, radius: Array) -> tuple[Array, Array]:
    """`r . v` at the outbound crossing of `radius`, and whether the orbit reaches that radius, if only at an apsis."""
    _, _, alpha, sigma, *_ = scaled
    squared = sigma * sigma + (radius - 1) * (2 - alpha * (radius + 1))
    by_energy, by_radius = abs(radius * radius - 1) * (3 - alpha), abs(1 - alpha * radius) * radius
    rounding = DEGENERACY_TOLERANCE * epsilon(radius) * (sigma * sigma + by_energy + by_radius)
    return safe_sqrt(squared), squared >= -rounding


def polar_terms(nu: Array, e: Array) -> tuple[Array, Array, Array]:
    """`1 + e cos(nu)`, `e + cos(nu)` and `sin(nu)`, in forms that stay accurate near the parabola."""
    one_plus_cos = 2 * jnp.cos(nu / 2) ** 2
    return 1 - e + e * one_plus_cos, e - 1 + one_plus_cos, jnp.sin(nu)
