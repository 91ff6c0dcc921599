"""JPL's force model for a small body, term by term, in au and days about the solar system's barycentre."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.dates import J2000_MJD
from orbits_jax.astro.earth_orientation import mean_pole
from orbits_jax.core.arguments import ArrayField
from orbits_jax.core.vector import Vector
from orbits_jax.solar.ephemeris import INNER, OUTER, Ephemeris
from orbits_jax.solar.perturbers import EARTH, EARTH_J, JUPITER, LIGHT_SPEED, MAJOR_BODIES, SATURN, SUN, SUN_J2

SUN_MU = MAJOR_BODIES[SUN].mu
_SUN_RA, _SUN_DEC = np.radians([286.13, 63.87])  # the IAU's pole
_SUN_POLE = np.cos(_SUN_DEC) * np.cos(_SUN_RA), np.cos(_SUN_DEC) * np.sin(_SUN_RA), np.sin(_SUN_DEC)


class NonGravitational(NamedTuple):
    """The non-gravitational acceleration of Marsden, Sekanina and Yeomans (1973), in JPL's names and units.

    The acceleration is `g(r) (a1 R + a2 T + a3 N)`, where R, T and N are the radial, transverse and normal directions
    of the heliocentric orbit, and `g(r) = aln (r / r0)^-nm (1 + (r / r0)^nn)^-nk` at the distance r from the Sun.

    The defaults give `g = (1 au / r)^2`, which JPL uses for asteroids: `a2` is then the Yarkovsky effect, and `a1`
    solar radiation pressure. A comet that sublimates water ice has `aln=0.1112620426, r0=2.808, nm=2.15, nn=5.093,
    nk=4.6142`.

    Each field is a number, or an array that broadcasts with the rows.

    Attributes:
        a1: Radial coefficient, in au/day^2.
        a2: Transverse coefficient, in au/day^2.
        a3: Normal coefficient, in au/day^2.
        aln: The factor that normalises `g`.
        r0: The scale distance of `g`, in au.
        nm: The exponent of the distance well within `r0`.
        nn: The exponent of the distance in the cut-off.
        nk: The exponent of the cut-off.

    Example:
        >>> from orbits_jax import solar
        >>> solar.NonGravitational(a2=-2.9e-14).nm
        2
    """

    a1: ArrayField = 0
    a2: ArrayField = 0
    a3: ArrayField = 0
    aln: ArrayField = 1
    r0: ArrayField = 1
    nm: ArrayField = 2
    nn: ArrayField = 0
    nk: ArrayField = 0


class Surroundings(NamedTuple):
    """All that the forces need to know of one date, or of several along a first axis.

    The relativistic sources are the Sun, Jupiter, Saturn, and whichever of the inner planets and the Moon pulls
    hardest. The terms of the other planets move an orbit by a few metres in ten years.
    """

    inner_r: Array  # the Sun to Mars
    outer_r: Array  # Jupiter to Pluto, and the asteroids
    sources_r: Array
    sources_v: Array
    sources_mu: Array
    centuries: Array  # since J2000

    @property
    def sun_r(self) -> Array:
        return self.inner_r[..., SUN, :]


class Model(NamedTuple):
    """What acts on one row."""

    ephemeris: Ephemeris
    mu: Array  # of each perturber, and 0 for the one that the row itself is
    nongrav: NonGravitational | None


class Field(NamedTuple):
    """The Newtonian field of some bodies at one point."""

    acceleration: Vector
    potential: Array
    stiffness: Array  # the sum of mu / d^3, which is the scale of the acceleration's gradient


def _field(r: Vector, *groups: tuple[Array, Array]) -> Field:
    """Each group has the positions and the gravitational parameters of its bodies."""

    def add(total: Field, body: tuple[Array, Array]) -> tuple[Field, None]:
        toward = Vector.of(body[0]) - r
        squared = toward.squared()
        strength = body[1] / (squared * jnp.sqrt(squared))
        potential = total.potential + strength * squared
        return Field(total.acceleration + toward * strength, potential, total.stiffness + strength), None

    zero = jnp.float64(0)
    total = Field(Vector(zero, zero, zero), zero, zero)
    for group in groups:
        total, _ = lax.scan(add, total, group)
    return total


def surroundings(
    ephemeris: Ephemeris, mjd: Array, days: Array, r: Array, rates: Callable[[Array], Array]
) -> Surroundings:
    """At the dates of one step that starts at `r`. `rates` differentiates anything that is known at those dates."""
    inner_r, outer_r = lax.map(partial(ephemeris.inner_positions, mjd), days), ephemeris.outer_positions(mjd, days)
    inner_mu = ephemeris.mu[INNER.bodies][1:]
    pulls = lax.stop_gradient(inner_mu / Vector.of(inner_r[0, 1:] - r).squared())
    is_strongest = jnp.float64(np.arange(len(pulls)) == pulls.argmax())
    strongest_r = jnp.einsum("nbx,b->nx", inner_r[:, 1:], is_strongest)
    sources_r = [inner_r[:, SUN], outer_r[:, 0], outer_r[:, 1], strongest_r]
    sources_mu = jnp.stack([*ephemeris.mu[np.array([SUN, JUPITER, SATURN])], inner_mu @ is_strongest])
    return Surroundings(
        inner_r,
        outer_r,
        jnp.stack(sources_r, axis=1),
        jnp.stack([*map(rates, sources_r)], axis=1),
        jnp.broadcast_to(sources_mu, (len(days), 4)),
        (mjd + days - J2000_MJD) / 36_525,
    )


def solar_gravity(from_sun: Array) -> Array:
    """The Sun as a point mass, at heliocentric positions `(..., 3)`."""
    squared = Vector.of(from_sun).squared()
    return from_sun * (-SUN_MU / (squared * jnp.sqrt(squared)))[..., None]


def _relativistic_term(r: Vector, v: Vector, potential: Array, source: tuple[Array, ...], others: Field) -> Vector:
    """One body's term of the Einstein-Infeld-Hoffmann equations, less its Newtonian part, times c^2.

    `source` has its position, velocity and mu, and `others` is the field of the other bodies at its centre.
    """
    apart, its_v, its_a = r - Vector.of(source[0]), Vector.of(source[1]), others.acceleration
    inverse = 1 / apart.norm()
    factor = v.squared() + 2 * its_v.squared() - 4 * v.dot(its_v) - 4 * potential - others.potential
    factor -= 1.5 * (apart.dot(its_v) * inverse) ** 2 + 0.5 * apart.dot(its_a)
    along_velocity = (v - its_v) * apart.dot(v * 4 - its_v * 3)
    return ((along_velocity - apart * factor) * inverse**2 + its_a * 3.5) * (inverse * source[2])


def _relativity(r: Vector, v: Vector, potential: Array, around: Surroundings, of_planets: bool) -> Vector:
    """A source's own acceleration and potential are small corrections to a small term, so only what rules them counts.

    That is the Sun for a planet, and Jupiter and Saturn for the Sun.
    """
    positions, velocities, mu = around.sources_r, around.sources_v, around.sources_mu

    def add(total: Vector, planet: tuple[Array, ...]) -> tuple[Vector, None]:
        of_sun = _field(Vector.of(planet[0]), (positions[:1], mu[:1]))
        return total + _relativistic_term(r, v, potential, planet, of_sun), None

    of_giants = _field(Vector.of(positions[0]), (positions[1:3], mu[1:3]))
    total = _relativistic_term(r, v, potential, (positions[0], velocities[0], mu[0]), of_giants)
    if of_planets:
        total, _ = lax.scan(add, total, (positions[1:], velocities[1:], mu[1:]))
    return total * LIGHT_SPEED**-2


def _oblateness(apart: Vector, pole: Vector, body: int, harmonics: tuple[float, ...]) -> Vector:
    """Zonal harmonics from J2 on, by the recurrence for the derivatives of Legendre's polynomials."""
    inverse = 1 / apart.norm()
    sine, ratio = apart.dot(pole) * inverse, MAJOR_BODIES[body].radius * inverse
    before, slope, power = jnp.float64(1), 3 * sine, ratio
    outward = southward = jnp.float64(0)
    for n, j in enumerate(harmonics, 2):
        before, slope, power = slope, ((2 * n + 1) / n) * sine * slope - ((n + 1) / n) * before, power * ratio
        outward, southward = outward + j * power * slope, southward + j * power * before
    return (apart * (outward * inverse) - pole * southward) * (MAJOR_BODIES[body].mu * inverse**2)


def _earth_pole(centuries: Array) -> Vector:
    x, y = mean_pole(centuries)
    return Vector(x, y, 1 - (x * x + y * y) / 2)


def _non_gravitational(r: Vector, v: Vector, terms: NonGravitational) -> Vector:
    """At a heliocentric position and velocity."""
    distance, normal = r.norm(), r.cross(v)
    logarithm = jnp.log(distance / terms.r0)
    g = terms.aln * jnp.exp(-terms.nm * logarithm - terms.nk * jnp.log1p(jnp.exp(terms.nn * logarithm)))
    radial, normal = r / distance, normal / jnp.sqrt(normal.squared() + 1e-100)
    return (radial * terms.a1 + normal.cross(radial) * terms.a2 + normal * terms.a3) * g


def perturbation(
    model: Model, around: Surroundings, position: Array, velocity: Array, *, is_rough: bool = False
) -> tuple[Array, Array]:
    """Every acceleration but `solar_gravity`, at a barycentric position and velocity, and the scale of its gradient.

    If it `is_rough`, it has only the planets, the Sun's relativity and the non-gravitational terms.
    """
    r, v, outer = Vector.of(position), Vector.of(velocity), slice(4 if is_rough else None)
    inner_bodies = around.inner_r[1:], model.mu[INNER.bodies][1:]
    total, potential, stiffness = _field(r, inner_bodies, (around.outer_r[outer], model.mu[OUTER.bodies][outer]))
    from_sun, from_earth = r - Vector.of(around.sun_r), r - Vector.of(around.inner_r[EARTH])
    if model.nongrav is not None:
        outgassing = _non_gravitational(from_sun, v - Vector.of(around.sources_v[0]), model.nongrav)
        total, stiffness = total + outgassing, stiffness + 4 * outgassing.size() / from_sun.norm()
    total += _relativity(r, v, potential + SUN_MU / from_sun.norm(), around, of_planets=not is_rough)
    if not is_rough:
        total += _oblateness(from_sun, Vector(*_SUN_POLE), SUN, (SUN_J2,))
        total += _oblateness(from_earth, _earth_pole(around.centuries), EARTH, EARTH_J)
    return total.array(), stiffness
