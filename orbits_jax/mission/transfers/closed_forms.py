"""Transfers in closed form. They take any consistent units, and are batched and differentiable."""

from itertools import pairwise
from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.vector import Vector


class Burns(NamedTuple):
    """The sizes of a transfer's burns, `(..., k)`, their sum, and the time from the first to the last."""

    dv: Array
    cost: Array
    tof: Array


class Spiral(NamedTuple):
    """The change of speed that an engine must give, and the time that it takes."""

    dv: Array
    tof: Array


class HeaviestCraft(NamedTuple):
    """The most mass at the start of a leg, and the steady acceleration that flies it."""

    mass: Array
    acceleration: Array


def _turning(change: Array, product: Array, angle: Array) -> Array:
    """The law of cosines, from the difference and the product of two speeds, in a form that does not cancel."""
    return safe_sqrt(change * change + 4 * product * jnp.sin(angle / 2) ** 2)


def _at_apsis(radius: Array, before: Array, after: Array, mu: Array) -> Array:
    """The burn that moves the opposite apsis from `before` to `after`."""
    shares = [jnp.sqrt(other / (radius + other)) for other in (before, after)]
    difference = abs(after - before) / (radius + before) * radius / (radius + after)  # of their squares
    return jnp.sqrt(2 * mu / radius) * difference / (shares[0] + shares[1])


def _by_apsides(radii: list[Array], mu: Array) -> tuple[Burns, Array]:
    """From a circle to a circle, by half an ellipse from each radius to the next."""
    path = [radii[0], *radii, radii[-1]]
    dv = [_at_apsis(path[k + 1], path[k], path[k + 2], mu) for k in range(len(radii))]
    tof = sum((pi * (a + b) / 2 * jnp.sqrt((a + b) / 2 / mu) for a, b in pairwise(radii)), 0 * mu)
    return Burns(jnp.stack(dv), sum(dv, 0 * mu), tof), is_positive(jnp.stack([*radii, mu])).all()


@row_function(r1=SCALAR, r2=SCALAR, mu=SCALAR)
def hohmann(r1: Array, r2: Array, mu: Array) -> tuple[Burns, Array]:
    """Two burns, between circles of radii `r1` and `r2` in one plane.

    >>> from orbits_jax import mission
    >>> print(mission.hohmann(6678, 42164, 398600.4418).dv.round(4))
    [2.4258 1.4668]
    """
    return _by_apsides([r1, r2], mu)


@row_function(r1=SCALAR, r2=SCALAR, apoapsis=SCALAR, mu=SCALAR)
def bi_elliptic(r1: Array, r2: Array, apoapsis: Array, mu: Array) -> tuple[Burns, Array]:
    """Three burns, between circles of radii `r1` and `r2` in one plane, by way of a far `apoapsis`.

    >>> from orbits_jax import mission
    >>> print(f"{mission.bi_elliptic(6700, 93800, 268000, 398600.4418).cost:.4f}")
    4.1175
    """
    return _by_apsides([r1, apoapsis, r2], mu)


@row_function(speed1=SCALAR, speed2=SCALAR, angle=SCALAR)
def plane_change(speed1: Array, speed2: Array, angle: Array) -> tuple[Array, Array]:
    """The one burn that changes a speed and turns it through `angle`, as at an apsis that lies on a node.

    >>> from orbits_jax import mission
    >>> print(f"{mission.plane_change(1.608, 3.075, np.radians(28.5)):.3f}")
    1.830
    """
    ok = all_finite(speed1, speed2, angle) & (speed1 >= 0) & (speed2 >= 0)
    return _turning(speed2 - speed1, speed1 * speed2, angle), ok


@row_function(r1=SCALAR, r2=SCALAR, angle=SCALAR, acceleration=SCALAR, mu=SCALAR)
def edelbaum(r1: Array, r2: Array, angle: Array, acceleration: Array, mu: Array) -> tuple[Spiral, Array]:
    """Edelbaum's (1961) slow spiral between two circles whose planes differ by `angle`, at a steady `acceleration`.

    Beyond 2 radians it is cheapest to turn far away, so the cost rises no more.

    >>> from orbits_jax import mission
    >>> print(f"{mission.edelbaum(7000, 42166, np.radians(28.5), 3.5e-7, 398600.4418).dv:.3f}")
    5.784
    """
    first, last = jnp.sqrt(mu / r1), jnp.sqrt(mu / r2)
    dv = _turning(first * first * ((r2 - r1) / r2) / (first + last), first * last, pi / 2 * jnp.minimum(abs(angle), 2))
    return Spiral(dv, dv / acceleration), is_positive(jnp.stack([r1, r2, acceleration, mu])).all() & (abs(angle) <= pi)


@row_function(dv1=VECTOR, dv2=VECTOR, tof=SCALAR, max_thrust=SCALAR, exhaust_speed=SCALAR)
def mima(dv1: Array, dv2: Array, tof: Array, max_thrust: Array, exhaust_speed: Array) -> tuple[HeaviestCraft, Array]:
    """An estimate of the heaviest craft that can fly, by low thrust, a leg whose Lambert arc has these two burns.

    It is the maximum initial mass approximation of Hennes, Izzo and Landau (2016), which suits legs of a small part
    of a revolution. A leg that needs no burn has an infinite mass.

    >>> from orbits_jax import mission
    >>> print(f"{mission.mima([320, -345, 43], [-510, 175, 87], 150 * 86400, 0.6, 29420).mass:.0f} kg")
    4053 kg
    """
    total, change = Vector.of(dv2 + dv1), Vector.of(dv2 - dv1)
    dv = safe_sqrt(
        total.squared() + 2 * change.squared() + 2 * safe_sqrt(total.dot(change) ** 2 + change.squared() ** 2)
    )
    mass = 2 * max_thrust * tof / (jnp.where(dv == 0, 1, dv) * (1 + jnp.exp(-dv / exhaust_speed)))
    ok = jnp.isfinite(dv) & is_positive(tof) & is_positive(max_thrust) & (exhaust_speed > 0)
    return HeaviestCraft(jnp.where(dv == 0, jnp.inf, mass), dv / tof), ok
