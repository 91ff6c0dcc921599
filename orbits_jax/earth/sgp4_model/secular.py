"""Brouwer's mean elements at any time, under the zonal harmonics and Lane's power-law atmosphere."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.earth.sgp4_model.constants import DEEP_SPACE_MOTION, J2, J3, J4, KE, RADIUS_KM
from orbits_jax.earth.sgp4_model.phasors import Phasor

LEAST_ECCENTRIC = 1e-4  # below this, drag does not turn the perigee
SIMPLE_DRAG_KM = 220  # below this height of perigee, and in deep space, the higher terms of drag are dropped


class Angles(NamedTuple):
    """The angles that advance, or their rates."""

    mean_anomaly: Any
    argp: Any
    node: Any


class Drag(NamedTuple):
    """The coefficients of drag. Those of a power series in time begin with its first power that is not constant."""

    shrinking: tuple[Array, ...]  # of the square root of a: C1, D2, D3, D4
    along_track: tuple[Array, ...]  # t^2 to t^5, in the mean anomaly
    node: Array  # t^2
    e_rate: Array  # B* C4
    e_amplitude: Array  # B* C5
    argp_rate: Array
    argp_amplitude: Array
    eta: Array


class Secular(NamedTuple):
    """What one element set fixes for all times."""

    n: Array  # Brouwer's mean motion
    root_a: Array
    e: Array
    i: Array
    inclination: Phasor
    start: Angles
    start_anomaly: Phasor
    rates: Angles
    drag: Drag

    @property
    def is_deep(self) -> Array:
        return self.n <= DEEP_SPACE_MOTION


class Mean(NamedTuple):
    """The mean elements at one time."""

    root_a: Array
    e: Array
    inclination: Phasor
    angles: Angles


def _brouwer_motion(kozai: Array, e: Array, cos_i: Array) -> Array:
    """An element set has Kozai's mean motion, which includes the secular effect of J2."""
    a, factor = jnp.cbrt(KE / kozai) ** 2, 0.75 * J2 * (3 * cos_i**2 - 1) / (1 - e * e) ** 1.5
    delta = factor / a**2
    return kozai / (1 + factor / (a * (1 - delta * (1 / 3 + delta * (1 + 134 / 81 * delta)))) ** 2)


def _zonal_rates(n: Array, a: Array, e: Array, cos_i: Array) -> tuple[Angles, Array]:
    """To second order in J2 and first in J4; and the node's rate to first order."""
    beta, c2, per_p2 = jnp.sqrt(1 - e * e), cos_i**2, (a * (1 - e * e)) ** -2
    first = 1.5 * J2 * per_p2 * n
    second, of_j4 = 0.5 * J2 * per_p2 * first, -15 / 32 * J4 * per_p2**2 * n
    rates = Angles(
        mean_anomaly=n + beta * (first / 2 * (3 * c2 - 1) + second / 16 * (13 - 78 * c2 + 137 * c2**2)),
        argp=first / 2 * (5 * c2 - 1) + second / 16 * (7 - 114 * c2 + 395 * c2**2) + of_j4 * (3 - 36 * c2 + 49 * c2**2),
        node=cos_i * (-first + second / 2 * (4 - 19 * c2) + 2 * of_j4 * (3 - 7 * c2)),
    )
    return rates, -first * cos_i


def _drag(n: Array, a: Array, e: Array, inclination: Phasor, argp: Array, bstar: Array, node_rate: Array) -> Drag:
    """The density goes as `((q0 - s) / (r - s))^4`, where q0 is 120 km up, and s is 78 km up or lower."""
    perigee_km = (a * (1 - e) - 1) * RADIUS_KM
    s_km = jnp.clip(perigee_km - 78, 20, 78)
    s = 1 + s_km / RADIUS_KM
    xi = 1 / (a - s)
    eta, beta2, legendre = a * e * xi, 1 - e * e, 3 * inclination.cos**2 - 1
    eta2, e_eta, psi2 = eta**2, e * eta, abs(1 - eta**2)
    density = bstar * ((120 - s_km) / RADIUS_KM * xi) ** 4
    peak, oblate, cos_argp = density / psi2**3.5, J2 * xi / psi2, jnp.cos(argp)

    c1 = a * (1 + 1.5 * eta2 + e_eta * (4 + eta2)) + 3 / 8 * oblate * legendre * (8 + 3 * eta2 * (8 + eta2))
    c1 *= peak * n
    of_j2 = -3 * legendre * (1 - 2 * e_eta + eta2 * (1.5 - 0.5 * e_eta))
    of_j2 += 0.75 * inclination.sin**2 * (2 * eta2 - e_eta * (1 + eta2)) * (2 * cos_argp**2 - 1)
    c4 = 2 * n * peak * beta2 * (a * (eta * (2 + 0.5 * eta2) + e * (0.5 + 2 * eta2)) - oblate * of_j2)
    c5 = 2 * peak * a * beta2 * (1 + 2.75 * (eta2 + e_eta) + e_eta * eta2)

    is_full = (perigee_km >= SIMPLE_DRAG_KM) & (n > DEEP_SPACE_MOTION)
    per_e = jnp.where(is_full & (e > LEAST_ECCENTRIC), 1 / e, 0)
    full_c1 = jnp.where(is_full, c1, 0)
    d2 = 4 * a * xi * full_c1**2
    d3 = d2 * xi * c1 * (17 * a + s) / 3
    d4 = d2 * a * (xi * c1) ** 2 * (221 * a + 31 * s) / 6
    along_track = (
        1.5 * c1,
        d2 + 2 * full_c1**2,
        (3 * d3 + full_c1 * (12 * d2 + 10 * c1**2)) / 4,
        (3 * d4 + 12 * c1 * d3 + 6 * d2**2 + 15 * full_c1**2 * (2 * d2 + c1**2)) / 5,
    )
    return Drag(
        shrinking=(c1, d2, d3, d4),
        along_track=tuple(n * x for x in along_track),
        node=3.5 * beta2 * node_rate * c1,
        e_rate=c4,
        e_amplitude=jnp.where(is_full, c5, 0),
        argp_rate=-2 * (J3 / J2) * density * xi * n * inclination.sin * per_e * cos_argp,
        argp_amplitude=-2 / 3 * density * per_e**2 * (a - s) / a,
        eta=eta,
    )


def secular_of(kozai: Array, e: Array, i: Array, start: Angles, bstar: Array) -> Secular:
    inclination = Phasor.of(i)
    n = _brouwer_motion(kozai, e, inclination.cos)
    root_a = jnp.cbrt(KE / n)
    rates, node_rate = _zonal_rates(n, root_a**2, e, inclination.cos)
    drag = _drag(n, root_a**2, e, inclination, start.argp, bstar, node_rate)
    return Secular(n, root_a, e, i, inclination, start, Phasor.of(start.mean_anomaly), rates, drag)


def _power_series(coefficients: tuple[Array, ...], t: Array) -> Array:
    return coefficients[0] + t * _power_series(coefficients[1:], t) if coefficients[1:] else coefficients[0]


def drifted(orbit: Secular, t: Array) -> Mean:
    """The mean elements after `t` minutes, but for the gain along the track and the terms of `with_perigee_drag`."""
    anomaly, argp, node = (start + rate * t for start, rate in zip(orbit.start, orbit.rates, strict=True))
    root_a = orbit.root_a * (1 - t * _power_series(orbit.drag.shrinking, t))
    angles = Angles(anomaly, argp, node + orbit.drag.node * t * t)
    return Mean(root_a, orbit.e - orbit.drag.e_rate * t, orbit.inclination, angles)


def gain_along_track(orbit: Secular, t: Array) -> Array:
    """In the mean anomaly, as the orbit shrinks."""
    return t * t * _power_series(orbit.drag.along_track, t)


def with_perigee_drag(orbit: Secular, mean: Mean, t: Array) -> Mean:
    """Drag is strongest at perigee, so within each revolution it changes the eccentricity and turns the perigee."""
    drag, (anomaly, argp, node) = orbit.drag, mean.angles
    cubes = (1 + drag.eta * Phasor.of(anomaly).cos) ** 3 - (1 + drag.eta * orbit.start_anomaly.cos) ** 3
    turn = drag.argp_rate * t + drag.argp_amplitude * cubes
    e = mean.e - drag.e_amplitude * (Phasor.of(anomaly + turn).sin - orbit.start_anomaly.sin)
    return mean._replace(e=e, angles=Angles(anomaly + turn, argp - turn, node))
