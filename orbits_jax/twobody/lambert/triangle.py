"""The geometry of Lambert's problem: the triangle of the centre and two positions, and the terminal velocities."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import is_positive
from orbits_jax.core.scaling import Units, natural_units
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.lambert.equation import TimeCurve, stable_sum, y_of

# The sine of an angle counts as zero if it is within this many machine epsilons of it.
_ZERO_SINE = 4


class Triangle(NamedTuple):
    """The geometry of a transfer, in `units`. `rho` and `sigma` are Izzo's (2015), and their squares add up to 1."""

    curve: TimeCurve
    units: Units
    rate: Array  # T per unit of the caller's time
    gamma: Array  # sqrt(mu s / 2)
    positions: tuple[Vector, Vector]
    rho: Array  # (|r1| - |r2|) / c
    sigma: Vector  # directed along the angular momentum
    valid: Array  # whether the arguments are in their domains
    solvable: Array  # whether the row is valid and, given enough time, has a transfer
    rectilinear: Array  # whether the transfer angle is 0 degrees


def triangle_of(
    r1: Array, r2: Array, mu: Array, revs: Array | None, prograde: Array | bool, normal: Array | None
) -> Triangle:
    """Choose the transfer plane and the direction of motion, and reduce the geometry to Izzo's parameters."""
    first, second = Vector.of(r1), Vector.of(r2)
    prograde = jnp.asarray(prograde).astype(bool)
    pole = Vector.of(jnp.array([0, 0, 1], mu.dtype) if normal is None else normal)
    options_valid = is_positive(mu) & is_positive(pole.size())
    if revs is not None:
        options_valid &= (revs >= 0) & (revs == jnp.floor(revs)) & jnp.isfinite(revs)
    valid = is_positive(first.size()) & is_positive(second.size()) & options_valid

    units = natural_units(first.size() + second.size(), mu)
    first, second = first * units.per_length, second * units.per_length
    pole = pole / lax.stop_gradient(pole.size())
    chord_vector = second - first
    radius1, radius2, chord = first.norm(), second.norm(), chord_vector.norm()
    s = (radius1 + radius2 + chord) / 2
    per_chord, per_s = 1 / chord, 1 / s

    # Of the sine and the cosine of half the transfer angle, the larger comes from the dot product and the smaller
    # from the cross product. Then both are accurate, and smooth, at 0 and at 180 degrees.
    inner = select(radius1 < radius2, first, second)
    cross = inner.cross(chord_vector)  # this equals r1 x r2, which would cancel on a short arc
    dot = first.dot(second)
    larger = jnp.sqrt(2 * (radius1 * radius2 + abs(dot)))
    tolerance = _ZERO_SINE * epsilon(mu)
    collinear = cross.squared() <= (tolerance * radius1 * radius2) ** 2
    obtuse = dot < 0
    rectilinear, opposite = collinear & ~obtuse, collinear & obtuse

    short_way_is_prograde = (
        cross.dot(pole) >= -tolerance * _triple_product_scale(inner, chord_vector, pole)
    ) | collinear
    way = jnp.where((short_way_is_prograde == prograde) | rectilinear, jnp.ones_like(mu), -1)  # -1 is the long way
    # At 180 degrees the positions do not define a plane, so the part of the pole perpendicular to them does.
    perpendicular = pole - first * (pole.dot(first) * (1 / first.squared()))
    axis = select(opposite, perpendicular, cross)
    per_axis = 1 / jnp.sqrt(jnp.where(obtuse, axis.squared(), 1))
    per_larger = 1 / larger
    lam = way * jnp.where(obtuse, cross.dot(axis) * per_axis * per_larger, larger / 2) * per_s
    sigma = axis * (way * jnp.where(obtuse, larger * per_axis, 2 * per_larger) * per_chord)

    # Invalid positions fail these tests too, and they are cheaper than `valid`.
    solvable = is_positive(chord * radius1 * radius2) & ~(opposite & (per_axis * tolerance >= 1)) & options_valid
    if revs is not None:
        solvable &= ~rectilinear | (revs == 0)
    gamma = jnp.sqrt(units.scaled_mu(mu) * s / 2)
    return Triangle(
        curve=TimeCurve(lam, chord * per_s, revs),
        units=units,
        rate=2 * gamma * per_s**2 * units.per_time,
        gamma=gamma,
        positions=(first, second),
        rho=-chord_vector.dot(first + second) / (radius1 + radius2) * per_chord,
        sigma=sigma,
        valid=valid,
        solvable=solvable,
        rectilinear=rectilinear,
    )


def _triple_product_scale(a: Vector, b: Vector, n: Vector) -> Array:
    """The magnitude of the terms in `(a x b) . n`, which sets its rounding error."""
    return abs(a.y * b.z * n.x) + abs(a.z * b.x * n.y) + abs(a.x * b.y * n.z)


def velocities(triangle: Triangle, x: Array) -> tuple[Array, Array]:
    """The departure and arrival velocities of the transfer with this `x`, in the caller's units."""
    curve, rho, sigma = triangle.curve, triangle.rho, triangle.sigma
    y = y_of(curve, x)
    # Either 1 + rho or 1 - rho cancels where the radii differ widely, so it comes from their product, sigma^2.
    larger = 1 + abs(rho)
    smaller = sigma.squared() / larger
    one_plus_rho, one_minus_rho = select(rho < 0, (smaller, larger), (larger, smaller))
    radial1 = curve.lam * y * one_minus_rho - x * one_plus_rho
    radial2 = x * one_minus_rho - curve.lam * y * one_plus_rho
    transverse = stable_sum(curve, y, curve.lam * x)

    def velocity(r: Vector, radial: Array) -> Array:
        scale = triangle.gamma * triangle.units.speed * (1 / r.squared())
        return (r * (radial * scale) + sigma.cross(r) * (transverse * scale)).array()

    r1, r2 = triangle.positions
    return velocity(r1, radial1), velocity(r2, radial2)
