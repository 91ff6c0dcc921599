"""The Sun's and the Moon's perturbations of an orbit in deep space (Hujsak, 1979).

Averaged over the satellite's orbit, the rate of each element is a quadratic form in the direction to the third body.
That direction is `p cos f + q sin f` at the body's true anomaly f, so each rate has a constant part, which is secular,
and parts in `cos 2f` and `sin 2f`, whose integrals are the periodic terms.
"""

from math import pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.vector import Vector
from orbits_jax.earth.sgp4_model.phasors import Phasor, orbit_axes
from orbits_jax.earth.sgp4_model.secular import Angles, Mean, Secular

MJD_1900 = 15_019.5
LYDDANE_INCLINATION = 0.2  # below it, the periodic terms are applied in a form that is regular at the equator
EQUATORIAL = 5.2359877e-2  # within these 3 degrees of the equator, the node has no secular term
_ECLIPTIC, _SOLAR_PERIGEE = Phasor(0.91744867, 0.39785416), Phasor(0.1945905, -0.98088458)


class _Body(NamedTuple):
    strength: float  # its tidal coefficient over its mean motion
    n: float
    e: float


_SUN, _MOON = _Body(2.9864797e-6, 1.19459e-5, 0.01675), _Body(4.7968065e-7, 1.5835218e-4, 0.05490)


class Changes(NamedTuple):
    """Of the five elements that the Sun and the Moon perturb."""

    e: Any
    i: Any
    mean_anomaly: Any
    in_plane: Any  # of the argument of perigee, plus cos i times the node's
    across: Any  # of the node, times sin i


class _Periodic(NamedTuple):
    """One body's periodic terms."""

    anomaly: Array  # its mean anomaly at the epoch
    of_cos_2f: Changes
    of_sin_2f: Changes
    of_sin_f: Changes


class Lunisolar(NamedTuple):
    e_rate: Array
    i_rate: Array
    rates: Angles
    periodics: tuple[_Periodic, _Periodic]


def _moon_at(day: Array) -> tuple[tuple[Vector, Vector], Array]:
    """The axes of its orbit, and its mean anomaly, so many days after 1900 January 0.5."""
    ecliptic_node, perigee = 4.5236020 - 9.2422029e-4 * day, 5.8351514 + 0.0019443680 * day
    on_ecliptic = Phasor.of(ecliptic_node)
    cos_i = 0.91375164 - 0.03568096 * on_ecliptic.cos
    sin_i = jnp.sqrt(1 - cos_i**2)
    sin_node = 0.089683511 * on_ecliptic.sin / sin_i
    node = Phasor(jnp.sqrt(1 - sin_node**2), sin_node)
    between_nodes = jnp.arctan2(
        _ECLIPTIC.sin * on_ecliptic.sin / sin_i, node.cos * on_ecliptic.cos + _ECLIPTIC.cos * node.sin * on_ecliptic.sin
    )
    axes = orbit_axes(node, Phasor(cos_i, sin_i), Phasor.of(perigee + between_nodes - ecliptic_node))
    return axes, 4.7199672 + 0.22997150 * day - perigee


def _terms(orbit: Secular, body: _Body, axes: tuple[Vector, Vector], anomaly: Array) -> tuple[Changes, _Periodic]:
    """One body's secular rates and periodic terms. `axes` point to its perigee, and 90 degrees ahead."""
    argp, e2, scale = Phasor.of(orbit.start.argp), orbit.e**2, body.strength / orbit.n
    to_perigee, ahead = orbit_axes(Phasor.of(orbit.start.node), orbit.inclination, argp)
    beta = jnp.sqrt(1 - e2)

    def form(direction: Vector) -> Changes:
        x, y, z = (direction.dot(axis) for axis in (to_perigee, ahead, to_perigee.cross(ahead)))
        apsidal, tilt = 12 * x * x - 3 * y * y, 3 * scale / beta * z
        torque = Phasor((1 + 4 * e2) * x, (1 - e2) * y) * argp
        return Changes(
            e=-15 * scale * orbit.e * beta * x * y,
            i=tilt * torque.cos,
            mean_anomaly=-scale * (6 * (x * x + y * y) + (1 + e2) * apsidal),
            in_plane=scale * beta * apsidal,
            across=tilt * torque.sin,
        )

    at_p, at_q, at_sum = form(axes[0]), form(axes[1]), form(axes[0] + axes[1])
    constant = Changes(0, 0, scale * (14 + 6 * e2), -6 * scale * beta, 0)
    periodic = _Periodic(
        anomaly,
        of_cos_2f=jax.tree.map(lambda p, q, both: (p + q - both) / 2, at_p, at_q, at_sum),
        of_sin_2f=jax.tree.map(lambda p, q: (p - q) / 2, at_p, at_q),
        of_sin_f=jax.tree.map(lambda x: 3 * body.e * x * jnp.ones_like(e2), constant),
    )
    return jax.tree.map(lambda p, q, x: body.n * (p + q + x), at_p, at_q, constant), periodic


def lunisolar_of(orbit: Secular, epoch_mjd: Array) -> Lunisolar:
    day = epoch_mjd - MJD_1900
    solar_axes = orbit_axes(Phasor(1.0, 0.0), _ECLIPTIC, _SOLAR_PERIGEE)
    solar_rates, solar = _terms(orbit, _SUN, solar_axes, 6.2565837 + 0.017201977 * day)
    lunar_rates, lunar = _terms(orbit, _MOON, *_moon_at(day))
    total = jax.tree.map(jnp.add, solar_rates, lunar_rates)
    node = jnp.where((orbit.i < EQUATORIAL) | (orbit.i > pi - EQUATORIAL), 0, total.across / orbit.inclination.sin)
    rates = Angles(total.mean_anomaly, total.in_plane - orbit.inclination.cos * node, node)
    return Lunisolar(total.e, total.i, rates, (solar, lunar))


def with_secular_terms(terms: Lunisolar, mean: Mean, t: Array) -> Mean:
    """The inclination is left to `with_periodic_terms`."""
    angles = Angles._make(angle + rate * t for angle, rate in zip(mean.angles, terms.rates, strict=True))
    return mean._replace(e=mean.e + terms.e_rate * t, angles=angles)


def _changes(body: _Body, terms: _Periodic, t: Array) -> Changes:
    anomaly = Phasor.of(terms.anomaly + body.n * t)
    f = anomaly * Phasor.of_small(2 * body.e * anomaly.sin, 4)
    twice = f * f
    return jax.tree.map(lambda a, b, c: a * twice.cos + b * twice.sin + c * f.sin, *terms[1:])


def with_periodic_terms(orbit: Secular, terms: Lunisolar, mean: Mean, t: Array) -> Mean:
    change = jax.tree.map(jnp.add, _changes(_SUN, terms.periodics[0], t), _changes(_MOON, terms.periodics[1], t))
    i = orbit.i + terms.i_rate * t + change.i
    inclination, (anomaly, argp, node) = Phasor.of(i), mean.angles

    def directly() -> tuple[Array, Array]:
        return change.across / inclination.sin, change.in_plane

    def after_lyddane() -> tuple[Array, Array]:
        """The reference applies its last term to the node less whole revolutions, and so element sets expect that."""
        turn = jnp.arctan2(change.across, inclination.sin + change.i * inclination.cos)
        return turn, change.in_plane - change.i * inclination.sin * (node - 2 * pi * jnp.trunc(node * (0.5 / pi)))

    turn, in_plane = lax.cond(i >= LYDDANE_INCLINATION, directly, after_lyddane)
    angles = Angles(anomaly + change.mean_anomaly, argp + in_plane - inclination.cos * turn, node + turn)
    return Mean(mean.root_a, mean.e + change.e, inclination, angles)
