"""The triangle of the centre and two positions, and the velocities along an arc across it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import epsilon, is_positive, sign
from orbits_jax.core.fusion import junction, once
from orbits_jax.core.units import Units, natural_units
from orbits_jax.core.vector import Vector, select
from orbits_jax.twobody.lambert.equation import Curve, plus, y_of

# Roundings within which a sine counts as zero.
FLAT = 4


class Triangle(NamedTuple):
    """Lengths are in `units`. `rho` and `sigma` are Izzo's (2015), and their squares add up to 1."""

    curve: Curve
    units: Units
    rate: Array  # T per unit of the caller's time
    momentum: Array  # sqrt(mu s / 2)
    ends: tuple[Vector, Vector]
    radii: tuple[Array, Array]
    rho: Array  # (|r1| - |r2|) / c
    sigma: Vector  # along the angular momentum
    valid: Array  # the arguments are in their domains
    solvable: Array  # the row is valid, and some arc joins the ends, given the time for it
    straight: Array  # the angle is 0 degrees


def triangle_of(r1: Array, r2: Array, mu: Array, revs: Array | None, prograde: Array, normal: Array) -> Triangle:
    first, second, pole = Vector.of(r1), Vector.of(r2), Vector(*normal.T)
    options_valid = is_positive(mu) & is_positive(pole.largest())
    if revs is not None:
        options_valid &= (revs >= 0) & (revs % 1 == 0)
    valid = is_positive(first.largest()) & is_positive(second.largest()) & options_valid
    units = natural_units(once(jnp.maximum(first.largest(), second.largest())), mu)
    per_length = once(units.per_length)
    first, second = junction((first * per_length, second * per_length))
    pole = pole / lax.stop_gradient(pole.largest())
    gap = junction(second - first)
    radius1, radius2, chord = junction((first.norm(), second.norm(), gap.norm()))
    semi = junction((radius1 + radius2 + chord) / 2)
    per_chord, per_semi = 1 / chord, 1 / semi

    # Of the half angle's sine and cosine, the larger comes from the dot product and the smaller
    # from the cross product. Then both are exact, and smooth, at 0 and at 180 degrees.
    inner = junction(select(radius1 < radius2, first, second))
    cross, dot = once((inner.cross(gap), first.dot(second)))  # r1 x r2 would cancel on a short arc
    larger = junction(jnp.sqrt(2 * (radius1 * radius2 + dot * sign(dot))))
    flat = FLAT * epsilon(mu)
    collinear, behind = cross.squared() <= (flat * radius1 * radius2) ** 2, dot < 0
    straight, opposite = collinear & ~behind, collinear & behind
    northward = (cross.dot(pole) >= -flat * _cross_terms(inner, gap, pole)) | collinear
    way = once(jnp.where((northward == prograde) | straight, jnp.ones_like(mu), -1))
    upright = pole - first * once(pole.dot(first) / radius1**2)
    axis = once(select(opposite, upright, cross))
    per_axis = jnp.sqrt(1 / jnp.where(behind, axis.squared(), 1))
    lam = way * jnp.where(behind, cross.dot(axis) * per_axis / larger, larger / 2) * per_semi
    sigma = axis * once(way * jnp.where(behind, larger * per_axis, 2 / larger) * per_chord)

    # Bad positions fail these tests too, which are cheaper than `valid`.
    solvable = is_positive(chord * radius1 * radius2) & ~(opposite & (per_axis * flat >= 1)) & options_valid
    if revs is not None:
        solvable &= ~straight | (revs == 0)
    momentum = jnp.sqrt(units.scaled_mu(mu) * semi / 2)
    return Triangle(
        Curve(*once((lam, chord * per_semi)), revs),
        units,
        once(2 * momentum * per_semi**2 * units.per_time),
        junction(momentum),
        (first, second),
        (radius1, radius2),
        once(-gap.dot(first + second) / (radius1 + radius2) * per_chord),
        junction(sigma),
        valid,
        solvable,
        straight,
    )


def _cross_terms(a: Vector, b: Vector, n: Vector) -> Array:
    """The size of the products in `(a x b) . n`, which sets its rounding error."""
    return abs(a.y * b.z * n.x) + abs(a.z * b.x * n.y) + abs(a.x * b.y * n.z)


def velocities(triangle: Triangle, x: Array) -> tuple[Array, Array]:
    """The velocities at the two ends of the arc `x`, in the caller's units."""
    curve, rho, sigma = triangle.curve, triangle.rho, triangle.sigma
    y = y_of(curve, x)
    # One of 1 + rho and 1 - rho cancels where the radii differ widely.
    larger = 1 + rho * sign(rho)
    smaller = sigma.squared() / larger
    above, below = select(rho < 0, (smaller, larger), (larger, smaller))
    radial = curve.lam * y * below - x * above, x * below - curve.lam * y * above
    across = plus(curve, y, curve.lam * x)

    def velocity(end: int) -> Array:
        r, scale = triangle.ends[end], triangle.momentum / triangle.radii[end] ** 2 * triangle.units.speed
        outward, forward = once((radial[end] * scale, across * scale))
        return (r * outward + sigma.cross(r) * forward).array()

    return velocity(0), velocity(1)
