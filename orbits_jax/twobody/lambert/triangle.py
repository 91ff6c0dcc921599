"""The triangle of the centre and two positions, and the velocities along an arc across it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import is_positive
from orbits_jax.core.scaling import Units, natural_units
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels.floats import epsilon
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
    rho: Array  # (|r1| - |r2|) / c
    sigma: Vector  # along the angular momentum
    valid: Array  # the arguments are in their domains
    solvable: Array  # the row is valid, and some arc joins the ends, given the time for it
    straight: Array  # the angle is 0 degrees


def triangle_of(
    r1: Array, r2: Array, mu: Array, revs: Array | None, prograde: Array | bool, normal: Array | None
) -> Triangle:
    first, second, prograde = Vector.of(r1), Vector.of(r2), jnp.asarray(prograde).astype(bool)
    pole = Vector.of(jnp.array([0, 0, 1], mu.dtype) if normal is None else normal)
    options_valid = is_positive(mu) & is_positive(pole.size())
    if revs is not None:
        options_valid &= (revs >= 0) & (revs == jnp.floor(revs)) & jnp.isfinite(revs)
    valid = is_positive(first.size()) & is_positive(second.size()) & options_valid
    units = natural_units(first.size() + second.size(), mu)
    first, second, pole = first * units.per_length, second * units.per_length, pole / lax.stop_gradient(pole.size())
    gap = second - first
    radius1, radius2, chord = first.norm(), second.norm(), gap.norm()
    semi = (radius1 + radius2 + chord) / 2
    per_chord, per_semi = 1 / chord, 1 / semi

    # Of the half angle's sine and cosine, the larger comes from the dot product and the smaller
    # from the cross product. Then both are exact, and smooth, at 0 and at 180 degrees.
    inner = select(radius1 < radius2, first, second)
    cross, dot = inner.cross(gap), first.dot(second)  # r1 x r2 would cancel on a short arc
    larger = jnp.sqrt(2 * (radius1 * radius2 + abs(dot)))
    flat = FLAT * epsilon(mu)
    collinear, behind = cross.squared() <= (flat * radius1 * radius2) ** 2, dot < 0
    straight, opposite = collinear & ~behind, collinear & behind
    northward = (cross.dot(pole) >= -flat * _cross_terms(inner, gap, pole)) | collinear
    way = jnp.where((northward == prograde) | straight, jnp.ones_like(mu), -1)
    upright = pole - first * (pole.dot(first) * (1 / first.squared()))
    axis = select(opposite, upright, cross)
    per_axis, per_larger = 1 / jnp.sqrt(jnp.where(behind, axis.squared(), 1)), 1 / larger
    lam = way * jnp.where(behind, cross.dot(axis) * per_axis * per_larger, larger / 2) * per_semi
    sigma = axis * (way * jnp.where(behind, larger * per_axis, 2 * per_larger) * per_chord)

    # Bad positions fail these tests too, which are cheaper than `valid`.
    solvable = is_positive(chord * radius1 * radius2) & ~(opposite & (per_axis * flat >= 1)) & options_valid
    if revs is not None:
        solvable &= ~straight | (revs == 0)
    momentum = jnp.sqrt(units.scaled_mu(mu) * semi / 2)
    return Triangle(
        Curve(lam, chord * per_semi, revs),
        units,
        2 * momentum * per_semi**2 * units.per_time,
        momentum,
        (first, second),
        -gap.dot(first + second) / (radius1 + radius2) * per_chord,
        sigma,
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
    larger = 1 + abs(rho)
    smaller = sigma.squared() / larger
    above, below = select(rho < 0, (smaller, larger), (larger, smaller))
    radial = curve.lam * y * below - x * above, x * below - curve.lam * y * above
    across = plus(curve, y, curve.lam * x)

    def velocity(end: int) -> Array:
        r = triangle.ends[end]
        scale = triangle.momentum * triangle.units.speed * (1 / r.squared())
        return (r * (radial[end] * scale) + sigma.cross(r) * (across * scale)).array()

    return velocity(0), velocity(1)
