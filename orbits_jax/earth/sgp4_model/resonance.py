"""The resonance of a 24-hour orbit, or of an eccentric 12-hour one, with the Earth's tesseral harmonics.

The resonant longitude and the mean motion are integrated from the epoch in steps of 12 hours, by Taylor series of the
second order. Element sets are fitted with those very steps, so a better integrator would give a worse answer.
"""

from math import cos, sin
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.astro.dates import J2000_MJD
from orbits_jax.astro.earth_orientation import sidereal_angle
from orbits_jax.earth.sgp4_model.constants import MOST_MINUTES
from orbits_jax.earth.sgp4_model.lunisolar import Lunisolar
from orbits_jax.earth.sgp4_model.phasors import Phasor
from orbits_jax.earth.sgp4_model.secular import Angles, Mean, Secular
from orbits_jax.kernels.floats import polynomial

STEP_MINUTES = 720.0
EARTH_RATE = 4.37526908801129966e-3  # radians per minute


class _Term(NamedTuple):
    """A term `amplitude sin(argp_multiple argp + multiple longitude - phase)` in the rate of the mean motion."""

    argp_multiple: int
    multiple: int
    phase: float
    amplitude: Any


class Resonance(NamedTuple):
    """The longitude is `M + 2 (node - sidereal angle)` for 12 hours, and `M + argp + node - that angle` for 24."""

    is_half_day: Array
    sidereal_angle: Array  # at the epoch
    drift: Array  # of the longitude, beyond the mean motion
    amplitudes: dict[tuple[int, int], Phasor]  # for each pair of multiples, with the phases taken in


class Node(NamedTuple):
    """A point of the integration."""

    t: Array
    longitude: Array
    n: Array
    n_rate: Array
    n_acceleration: Array


def _is_half_day(orbit: Secular) -> Array:
    return (orbit.n >= 8.26e-3) & (orbit.n <= 9.24e-3) & (orbit.e >= 0.5)


def is_resonant(orbit: Secular) -> Array:
    return _is_half_day(orbit) | ((orbit.n > 0.0034906585) & (orbit.n < 0.0052359877))


def _daily_terms(e: Array, c: Array, s: Array, per_a: Array) -> list[_Term]:
    """Each is a harmonic's size, Kaula's functions F of the inclination and G of the eccentricity, and a power of a."""
    f220, f311, f330 = 0.75 * (1 + c) ** 2, 0.9375 * s * s * (1 + 3 * c) - 0.75 * (1 + c), 1.875 * (1 + c) ** 3
    g200, g310, g300 = (polynomial(g, e * e) for g in ((1, -2.5, 0.8125), (1, 2), (1, -6, 6.60937)))
    return [
        _Term(0, 1, 0.13130908, 2.1460748e-6 * f311 * g310 * per_a),
        _Term(0, 2, 2 * 2.8843198, 2 * 1.7891679e-6 * f220 * g200),
        _Term(0, 3, 3 * 0.37448087, 3 * 2.2123015e-7 * f330 * g300 * per_a),
    ]


def _half_day_terms(e: Array, c: Array, s: Array, per_a: Array) -> list[_Term]:
    """Here the functions G are polynomial fits, in two or three ranges of the eccentricity."""

    def fit(is_low: Array, low: tuple[float, ...], high: tuple[float, ...]) -> Array:
        return jnp.where(is_low, polynomial(low, e), polynomial(high, e))

    g201 = -0.306 - 0.440 * (e - 0.64)
    g211 = fit(e <= 0.65, (3.616, -13.247, 16.29), (-72.099, 331.819, -508.738, 266.724))
    g310 = fit(e <= 0.65, (-19.302, 117.39, -228.419, 156.591), (-346.844, 1582.851, -2415.925, 1246.113))
    g322 = fit(e <= 0.65, (-18.9068, 109.7927, -214.6334, 146.5816), (-342.585, 1554.908, -2366.899, 1215.972))
    g410 = fit(e <= 0.65, (-41.122, 242.694, -471.094, 313.953), (-1052.797, 4758.686, -7193.992, 3651.957))
    g422 = fit(e <= 0.65, (-146.407, 841.88, -1629.014, 1083.435), (-3581.69, 16178.11, -24462.77, 12422.52))
    g520 = fit(e <= 0.715, (1464.74, -4664.75, 3763.64), (-5149.66, 29936.92, -54087.36, 31324.56))
    g520 = jnp.where(e <= 0.65, polynomial((-532.114, 3017.977, -5740.032, 3708.276), e), g520)
    g521 = fit(e < 0.7, (-822.71072, 4568.6173, -8491.4146, 5337.524), (-51752.104, 218913.95, -309468.16, 146349.42))
    g532 = fit(e < 0.7, (-853.666, 4690.25, -8624.77, 5341.4), (-40023.88, 170470.89, -242699.48, 115605.82))
    g533 = fit(e < 0.7, (-919.2277, 4988.61, -9064.77, 5542.21), (-37995.78, 161616.52, -229838.2, 109377.94))

    f220, f221 = 0.75 * (1 + c) ** 2, 1.5 * s * s
    f321, f322 = 1.875 * s * (1 - 2 * c - 3 * c * c), -1.875 * s * (1 + 2 * c - 3 * c * c)
    f441, f442 = 35 * s * s * f220, 39.375 * s**4
    f522 = 9.84375 * s * (s * s * (1 - 2 * c - 5 * c * c) + 0.33333333 * (-2 + 4 * c + 6 * c * c))
    f523 = s * (4.92187512 * s * s * (-2 - 4 * c + 10 * c * c) + 6.56250012 * (1 + 2 * c - 3 * c * c))
    f542, f543 = (29.53125 * s * polynomial(f, c) for f in ((2, -8, -12, 8, 10), (-2, -8, 12, 8, -10)))

    j22, j32, j44 = 1.7891679e-6, 3.7393792e-7 * per_a, 2 * 7.3636953e-9 * per_a**2
    j52, j54 = 1.1428639e-7 * per_a**3, 2 * 2.1765803e-9 * per_a**3
    return [
        _Term(2, 1, 5.7686396, j22 * f220 * g201),
        _Term(0, 1, 5.7686396, j22 * f221 * g211),
        _Term(1, 1, 0.95240898, j32 * f321 * g310),
        _Term(-1, 1, 0.95240898, j32 * f322 * g322),
        _Term(2, 2, 1.8014998, j44 * f441 * g410),
        _Term(0, 2, 1.8014998, j44 * f442 * g422),
        _Term(1, 1, 1.0508330, j52 * f522 * g520),
        _Term(-1, 1, 1.0508330, j52 * f523 * g532),
        _Term(1, 2, 4.4108898, j54 * f542 * g521),
        _Term(-1, 2, 4.4108898, j54 * f543 * g533),
    ]


def _beyond_anomaly(is_half_day: Array, angles: Angles, greenwich: Any) -> Array:
    """The resonant longitude less the mean anomaly, or the same of their rates."""
    return angles.node - greenwich + jnp.where(is_half_day, angles.node - greenwich, angles.argp)


def resonance_of(orbit: Secular, lunisolar: Lunisolar, epoch_mjd: Array) -> tuple[Resonance, Node]:
    """With the first point of its integration."""
    is_half_day, per_a = _is_half_day(orbit), orbit.root_a**-2
    amplitudes: dict[tuple[int, int], Phasor] = {}
    for applies, terms in (~is_half_day, _daily_terms), (is_half_day, _half_day_terms):
        for j, k, phase, amplitude in terms(orbit.e, orbit.inclination.cos, orbit.inclination.sin, per_a):
            size, known = (
                jnp.where(applies, 3 * (orbit.n * per_a) ** 2 * amplitude, 0),
                amplitudes.get((j, k), Phasor(0, 0)),
            )
            amplitudes[j, k] = Phasor(known.cos + size * cos(phase), known.sin - size * sin(phase))
    rates = Angles._make(map(jnp.add, orbit.rates, lunisolar.rates))
    drift = rates.mean_anomaly - orbit.n + _beyond_anomaly(is_half_day, rates, EARTH_RATE)
    resonance = Resonance(is_half_day, sidereal_angle(epoch_mjd - J2000_MJD, 0), drift, amplitudes)
    longitude = orbit.start.mean_anomaly + _beyond_anomaly(is_half_day, orbit.start, resonance.sidereal_angle)
    return resonance, _node(orbit, resonance, jnp.zeros_like(drift), longitude, orbit.n)


def _node(orbit: Secular, resonance: Resonance, t: Array, longitude: Array, n: Array) -> Node:
    argp, angle = Phasor.of(orbit.start.argp + orbit.rates.argp * t), Phasor.of(longitude)
    of_argp = {-1: argp.conjugate, 0: Phasor(1.0, 0.0), 1: argp, 2: argp * argp}
    of_longitude = {1: angle, 2: angle * angle, 3: angle * angle * angle}
    rate = slope = jnp.zeros_like(n)
    for (j, k), amplitude in sorted(resonance.amplitudes.items()):
        term = amplitude * of_argp[j] * of_longitude[k]
        rate, slope = rate + term.sin, slope + k * term.cos
    return Node(t, longitude, n, rate, slope * (n + resonance.drift))


def _extrapolated(resonance: Resonance, node: Node, dt: Array) -> tuple[Array, Array]:
    longitude = node.longitude + dt * (node.n + resonance.drift + dt / 2 * node.n_rate)
    return longitude, node.n + dt * (node.n_rate + dt / 2 * node.n_acceleration)


def last_node_before(orbit: Secular, resonance: Resonance, node: Node, t: Array) -> Node:
    """Go on from `node`, which lies between the epoch and `t`."""
    step = jnp.where(t > 0, STEP_MINUTES, -STEP_MINUTES)

    def advance(node: Node) -> Node:
        return _node(orbit, resonance, node.t + step, *_extrapolated(resonance, node, step))

    return lax.while_loop(lambda node: (abs(t - node.t) >= STEP_MINUTES) & (abs(t) <= MOST_MINUTES), advance, node)


def with_resonance(orbit: Secular, resonance: Resonance, node: Node, mean: Mean, t: Array) -> Mean:
    """The resonance sets the mean anomaly and the semi-major axis."""
    node = last_node_before(orbit, resonance, node, t)
    longitude, n = _extrapolated(resonance, node, t - node.t)
    anomaly = longitude - _beyond_anomaly(resonance.is_half_day, mean.angles, resonance.sidereal_angle + EARTH_RATE * t)
    # The mean motion stays within a percent, so a series and one step of Newton's method give the cube root exactly.
    ratio = n / orbit.n
    root = polynomial((1, -1 / 3, 2 / 9, -14 / 81), ratio - 1)
    root *= 4 / 3 - ratio * root**3 * (1 / 3)
    return mean._replace(root_a=mean.root_a * root, angles=mean.angles._replace(mean_anomaly=anomaly))
