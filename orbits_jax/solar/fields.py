"""A screen for the bodies that may lie in a field of the sky: two-body motion, and a bound on how far it can be off.

The departure d from the conic obeys |d''| <= k^2 |d| + a, where k^2 is the greatest gradient of the Sun's gravity and a
the greatest perturbation. Both follow from the range of the body's distance from the Sun, beside that of each planet.
A body for which the bound fails, such as one that crosses a planet's orbit, always passes the screen.
Those that pass are screened again, after an integration with long steps.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.forces import SUN_MU
from orbits_jax.solar.perturbers import LIGHT_SPEED, MAJOR_BODIES, SUN
from orbits_jax.twobody.kepler.propagation import propagate

# The least and the greatest distance from the Sun, in au and rounded outward, from Mercury to Pluto.
_ANNULI = [(0.3, 0.47), (0.71, 0.73), (0.97, 1.03), (0.97, 1.03), (1.37, 1.68), (4.9, 5.5), (8.9, 10.2), (18.2, 20.2)]
_ANNULI += [(29.7, 30.5), (29.5, 49.5)]
# The farthest that a large asteroid goes from the Sun, and by how much two angular momenta may drift in a few years.
_ASTEROIDS_AU, _MOMENTUM_DRIFT = 3.9, 3e-4
_MARGIN = 1.25  # for relativity, oblateness and the asteroids from afar
# In au. A year at that tolerance errs by some km, so this allows for a flyby that magnifies the error 100,000 times.
ROUGH_TOLERANCE, _ROUGH_ERROR = 1e-8, 0.02
ROUGH_DAYS = 1500  # beyond which one flyby may magnify the effect of another


class Field(NamedTuple):
    """A circle on the sky, in radians."""

    ra: float
    dec: float
    radius: float

    def separation(self, ra: np.ndarray | Array, dec: np.ndarray | Array) -> np.ndarray:
        """From the centre, by the haversine formula."""
        half = np.sin((dec - self.dec) / 2) ** 2 + np.cos(dec) * np.cos(self.dec) * np.sin((ra - self.ra) / 2) ** 2
        return 2 * np.arcsin(np.sqrt(np.minimum(half, 1)))


class Asteroids(NamedTuple):
    """The large ones."""

    momentum: np.ndarray  # heliocentric and specific
    mu: np.ndarray
    radius: np.ndarray


def asteroids_of(ephemeris: Ephemeris, mjd: float) -> Asteroids:
    r, v = (np.asarray(x - x[SUN]) for x in jax.jit(Ephemeris.states)(ephemeris, np.float64(mjd)))
    return Asteroids._make(np.asarray(x)[len(MAJOR_BODIES) :] for x in (np.cross(r, v), ephemeris.mu, ephemeris.radius))


def _distances_covered(r: Vector, v: Vector, later_r: Vector, later_v: Vector, days: Array) -> tuple[Array, Array]:
    """The least and the greatest distance from the Sun on an arc of a conic."""
    alpha, p = 2 / r.norm() - v.squared() / SUN_MU, r.cross(v).squared() / SUN_MU
    e = jnp.sqrt(jnp.maximum(1 - alpha * p, 0))
    is_long = SUN_MU * alpha**3 * days**2 >= np.pi**2
    rose, rises = days * r.dot(v) > 0, days * later_r.dot(later_v) > 0
    least = jnp.where(is_long | (~rose & rises), p / (1 + e), jnp.minimum(r.norm(), later_r.norm()))
    return least, jnp.where(is_long | (rose & ~rises), (1 + e) / alpha, jnp.maximum(r.norm(), later_r.norm()))


def _greatest_kick(momentum: Vector, asteroids: Asteroids) -> Array:
    """The most that a grazing flyby of a large asteroid can change the velocity.

    Where two bodies meet, their angular momenta differ by the cross product of that position with their relative
    velocity. So the flyby has a least speed, and only a slow one is strong.
    """

    def kick(asteroid: tuple[Array, ...]) -> Array:
        its_momentum, mu, radius = asteroid
        least_speed = ((momentum - Vector.of(its_momentum)).norm() - _MOMENTUM_DRIFT) / _ASTEROIDS_AU
        speed = jnp.maximum(least_speed, jnp.sqrt(mu / radius))
        return 2 * speed / (1 + radius * speed**2 / mu)

    return jax.lax.map(kick, asteroids).max()


def greatest_departure(least: Array, greatest: Array, kick: Array, days: Array) -> Array:
    """A bound on the distance from the conic, in au, or infinity. It holds if it is within the room that it assumes."""
    gaps = [jnp.maximum(inner - greatest, least - outer) for inner, outer in _ANNULI]
    room = jnp.minimum(0.75 * jnp.array(gaps).min(), 0.15 * least)
    pulls = zip(MAJOR_BODIES[1:], gaps, _ANNULI, strict=True)
    acceleration = _MARGIN * sum(body.mu * ((gap - room) ** -2 + inner**-2) for body, gap, (inner, _) in pulls)
    k = jnp.sqrt(2 * SUN_MU * (least - room) ** -3)
    angle = jnp.minimum(k * abs(days), 50)
    departure = acceleration * (jnp.cosh(angle) - 1) / k**2 + kick * jnp.sinh(angle) / k
    return jnp.where(departure < room, departure, jnp.inf)


def _reaches(field: Field, slant: Vector, velocity: Vector, departure: Array) -> Array:
    """Whether some point within `departure` of the slant range vector is seen in the field. That is so for NaN."""
    sine = departure / slant.norm() + 2 * velocity.norm() / LIGHT_SPEED
    across = jnp.cos(field.dec)
    centre = Vector(across * jnp.cos(field.ra), across * jnp.sin(field.ra), jnp.sin(field.dec))
    separation = jnp.arctan2(slant.cross(centre).norm(), slant.dot(centre))
    return ~((sine < 1) & (separation > field.radius + jnp.arcsin(jnp.minimum(sine, 1))))


@jax.jit
@kernel(r=1, v=1, days=0, observer=None, field=None, asteroids=None)
def may_lie_in(
    r: Array, v: Array, days: Array, observer: Array, field: Field, asteroids: Asteroids
) -> tuple[Array, bool]:
    """Whether a body with no non-gravitational terms can be in the field, `days` after its heliocentric state."""
    later_r, later_v = map(Vector.of, propagate(r, v, days, SUN_MU))
    kick = _greatest_kick(Vector.of(r).cross(Vector.of(v)), asteroids) if len(asteroids.mu) else jnp.float64(0)
    departure = greatest_departure(*_distances_covered(Vector.of(r), Vector.of(v), later_r, later_v, days), kick, days)
    return _reaches(field, later_r - Vector.of(observer), later_v, departure), True


@jax.jit
@kernel(r=1, v=1, observer=None, field=None)
def lies_near(r: Array, v: Array, observer: Array, field: Field) -> tuple[Array, bool]:
    """The same for a state at the date that was integrated with the `ROUGH_TOLERANCE`."""
    return _reaches(field, Vector.of(r - observer), Vector.of(v), jnp.float64(_ROUGH_ERROR)), True
