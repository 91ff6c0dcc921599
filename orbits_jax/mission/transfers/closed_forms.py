"""Orbit transfers that have closed forms. They take any consistent units, and are batched and differentiable."""

from __future__ import annotations

from itertools import pairwise
from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel


class Burns(NamedTuple):
    """The impulses of a Hohmann or bi-elliptic transfer, in the units of the arguments.

    Attributes:
        dv: Delta-v magnitude of each impulse, shape `(..., 2)` from `hohmann` and `(..., 3)` from `bi_elliptic`.
        cost: Total delta-v, shape `(...)`.
        tof: Time of flight from the first impulse to the last, shape `(...)`.
    """

    dv: Array
    cost: Array
    tof: Array


class Spiral(NamedTuple):
    """A low-thrust spiral between two circular orbits, as `edelbaum` gives it, in the units of its arguments.

    Attributes:
        dv: Total delta-v, shape `(...)`.
        tof: Time of flight, shape `(...)`.
    """

    dv: Array
    tof: Array


class HeaviestCraft(NamedTuple):
    """The heaviest spacecraft that can complete a low-thrust leg, as `mima` estimates it, in its arguments' units.

    Attributes:
        mass: Maximum mass at the start of the leg, shape `(...)`.
        acceleration: Magnitude of the constant acceleration that the leg needs, shape `(...)`.
    """

    mass: Array
    acceleration: Array


def _law_of_cosines(difference: Array, product: Array, angle: Array) -> Array:
    """The delta-v between two velocities, from the difference and the product of the speeds, without cancellation."""
    return safe_sqrt(difference * difference + 4 * product * jnp.sin(angle / 2) ** 2)


def _dv_at_apsis(radius: Array, before: Array, after: Array, mu: Array) -> Array:
    """The delta-v at an apsis that moves the opposite apsis from the radius `before` to the radius `after`."""
    speeds = [jnp.sqrt(other / (radius + other)) for other in (before, after)]  # as fractions of the escape speed
    difference = abs(after - before) / (radius + before) * radius / (radius + after)  # of their squares
    return jnp.sqrt(2 * mu / radius) * difference / (speeds[0] + speeds[1])


def _through_apsides(radii: list[Array], mu: Array) -> tuple[Burns, Array]:
    """The transfer between two circular orbits by half an ellipse from each radius to the next."""
    apsides = [radii[0], *radii, radii[-1]]
    dv = [_dv_at_apsis(apsides[k + 1], apsides[k], apsides[k + 2], mu) for k in range(len(radii))]
    tof = sum((pi * (a + b) / 2 * jnp.sqrt((a + b) / 2 / mu) for a, b in pairwise(radii)), 0 * mu)
    return Burns(jnp.stack(dv), sum(dv, 0 * mu), tof), is_positive(jnp.stack([*radii, mu])).all()


@batch_function(r1=SCALAR, r2=SCALAR, mu=SCALAR)
def hohmann(r1: ArrayLike, r2: ArrayLike, mu: ArrayLike) -> Burns:
    """Compute the Hohmann transfer between two coplanar circular orbits, in any consistent units.

    Args:
        r1: Radius of the initial orbit, shape `(...)`.
        r2: Radius of the final orbit, shape `(...)`.
        mu: Gravitational parameter of the central body, shape `(...)`.

    Returns:
        `Burns`, with the delta-v of the two impulses, their total and the time of flight. A row is NaN unless every
        argument is positive and finite.

    Example:
        >>> from orbits_jax import mission
        >>> print(mission.hohmann(6678, 42164, 398600.4418).dv.round(4))
        [2.4258 1.4668]
    """
    return _hohmann(r1, r2, mu)


@kernel(r1=0, r2=0, mu=0)
def _hohmann(r1: Array, r2: Array, mu: Array) -> tuple[Burns, Array]:
    return _through_apsides([r1, r2], mu)


@batch_function(r1=SCALAR, r2=SCALAR, apoapsis=SCALAR, mu=SCALAR)
def bi_elliptic(r1: ArrayLike, r2: ArrayLike, apoapsis: ArrayLike, mu: ArrayLike) -> Burns:
    """Compute the bi-elliptic transfer between two coplanar circular orbits, in any consistent units.

    Args:
        r1: Radius of the initial orbit, shape `(...)`.
        r2: Radius of the final orbit, shape `(...)`.
        apoapsis: Apoapsis radius that the two transfer ellipses share, shape `(...)`.
        mu: Gravitational parameter of the central body, shape `(...)`.

    Returns:
        `Burns`, with the delta-v of the three impulses, their total and the time of flight. A row is NaN unless every
        argument is positive and finite.

    Example:
        >>> from orbits_jax import mission
        >>> print(f"{mission.bi_elliptic(6700, 93800, 268000, 398600.4418).cost:.4f}")
        4.1175
    """
    return _bi_elliptic(r1, r2, apoapsis, mu)


@kernel(r1=0, r2=0, apoapsis=0, mu=0)
def _bi_elliptic(r1: Array, r2: Array, apoapsis: Array, mu: Array) -> tuple[Burns, Array]:
    return _through_apsides([r1, apoapsis, r2], mu)


@batch_function(speed1=SCALAR, speed2=SCALAR, angle=SCALAR)
def plane_change(speed1: ArrayLike, speed2: ArrayLike, angle: ArrayLike) -> Array:
    """Compute the delta-v of one impulse that changes both the speed and the direction of motion.

    At an apsis that lies on the line of nodes, `angle` is the change of inclination.

    Args:
        speed1: Speed before the impulse, in any unit, shape `(...)`.
        speed2: Speed after the impulse, in the same unit, shape `(...)`.
        angle: Angle between the two velocities, in radians, shape `(...)`.

    Returns:
        The delta-v, shape `(...)`. A row is NaN if an argument is not finite or a speed is negative.

    Example:
        >>> from orbits_jax import mission
        >>> print(f"{mission.plane_change(1.608, 3.075, np.radians(28.5)):.3f}")
        1.830
    """
    return _plane_change(speed1, speed2, angle)


@kernel(speed1=0, speed2=0, angle=0)
def _plane_change(speed1: Array, speed2: Array, angle: Array) -> tuple[Array, Array]:
    ok = all_finite(speed1, speed2, angle) & (speed1 >= 0) & (speed2 >= 0)
    return _law_of_cosines(speed2 - speed1, speed1 * speed2, angle), ok


@batch_function(r1=SCALAR, r2=SCALAR, angle=SCALAR, acceleration=SCALAR, mu=SCALAR)
def edelbaum(r1: ArrayLike, r2: ArrayLike, angle: ArrayLike, acceleration: ArrayLike, mu: ArrayLike) -> Spiral:
    """Compute Edelbaum's (1961) low-thrust transfer between two inclined circular orbits, in any consistent units.

    Above a plane change of 2 radians the delta-v stops growing, since it is then best to spiral out very far and change
    the plane there.

    Args:
        r1: Radius of the initial orbit, shape `(...)`.
        r2: Radius of the final orbit, shape `(...)`.
        angle: Angle between the two orbital planes, in radians, shape `(...)`.
        acceleration: Magnitude of the thrust acceleration, which is constant, shape `(...)`.
        mu: Gravitational parameter of the central body, shape `(...)`.

    Returns:
        A `Spiral`, with the delta-v and the time of flight. A row is NaN if `abs(angle)` exceeds pi, or if another
        argument is not positive and finite.

    Example:
        >>> from orbits_jax import mission
        >>> print(f"{mission.edelbaum(7000, 42166, np.radians(28.5), 3.5e-7, 398600.4418).dv:.3f}")
        5.784
    """
    return _edelbaum(r1, r2, angle, acceleration, mu)


@kernel(r1=0, r2=0, angle=0, acceleration=0, mu=0)
def _edelbaum(r1: Array, r2: Array, angle: Array, acceleration: Array, mu: Array) -> tuple[Spiral, Array]:
    v1, v2 = jnp.sqrt(mu / r1), jnp.sqrt(mu / r2)
    difference = v1 * v1 * ((r2 - r1) / r2) / (v1 + v2)  # v1 - v2, without cancellation
    dv = _law_of_cosines(difference, v1 * v2, pi / 2 * jnp.minimum(abs(angle), 2))
    spiral = Spiral(dv, dv / acceleration)
    return spiral, is_positive(jnp.stack([r1, r2, acceleration, mu])).all() & (abs(angle) <= pi)


@batch_function(dv1=VECTOR, dv2=VECTOR, tof=SCALAR, max_thrust=SCALAR, exhaust_speed=SCALAR)
def mima(
    dv1: ArrayLike, dv2: ArrayLike, tof: ArrayLike, max_thrust: ArrayLike, exhaust_speed: ArrayLike
) -> HeaviestCraft:
    """Estimate the greatest initial mass with which low thrust can replace the two impulses of a Lambert transfer.

    This is the maximum initial mass approximation (MIMA) of Hennes, Izzo and Landau (2016). It suits legs that cover a
    small part of a revolution. Any consistent units will do, such as m, s, kg and N.

    Args:
        dv1: Delta-v vector of the Lambert transfer at departure, shape `(..., 3)`.
        dv2: Delta-v vector at arrival, which is the target's velocity minus the transfer's, shape `(..., 3)`.
        tof: Time of flight, shape `(...)`.
        max_thrust: Maximum thrust, shape `(...)`.
        exhaust_speed: Effective exhaust velocity, the specific impulse times standard gravity, shape `(...)`.

    Returns:
        A `HeaviestCraft`, with the mass and the acceleration. The mass is infinite if both delta-v vectors are zero. A
        row is NaN if a delta-v is not finite, or if another argument is not positive.

    Example:
        >>> from orbits_jax import mission
        >>> print(f"{mission.mima([320, -345, 43], [-510, 175, 87], 150 * 86400, 0.6, 29420).mass:.0f} kg")
        4053 kg
    """
    return _mima(dv1, dv2, tof, max_thrust, exhaust_speed)


@kernel(dv1=1, dv2=1, tof=0, max_thrust=0, exhaust_speed=0)
def _mima(dv1: Array, dv2: Array, tof: Array, max_thrust: Array, exhaust_speed: Array) -> tuple[HeaviestCraft, Array]:
    total, change = Vector.of(dv2 + dv1), Vector.of(dv2 - dv1)
    squares = total.squared() + 2 * change.squared()
    dv = safe_sqrt(squares + 2 * safe_sqrt(total.dot(change) ** 2 + change.squared() ** 2))
    mass = 2 * max_thrust * tof / (jnp.where(dv == 0, 1, dv) * (1 + jnp.exp(-dv / exhaust_speed)))
    ok = jnp.isfinite(dv) & is_positive(tof) & is_positive(max_thrust) & (exhaust_speed > 0)
    return HeaviestCraft(jnp.where(dv == 0, jnp.inf, mass), dv / tof), ok
