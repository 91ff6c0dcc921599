"""The least distance between two conics."""

from math import pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.angles import centred, split_turns
from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import safe_sqrt, sign
from orbits_jax.core.minima import Least, march
from orbits_jax.core.roots import at_minimum, implicit_roots
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.encounters.conic_curves import Curve, curve_of, gap
from orbits_jax.twobody.events import propagate_by_angle
from orbits_jax.twobody.orbit import orbit_of

PAIR = {"r1": VECTOR, "v1": VECTOR, "r2": VECTOR, "v2": VECTOR}
_TRIPS = 2000


class Moid(NamedTuple):
    """The minimum orbit intersection distance, and the true anomaly of its end on each orbit."""

    distance: Array
    nu1: Array
    nu2: Array


def _search(sharp: Curve, round_: Curve, wanted: Array) -> Moid:
    """March along the more eccentric curve, in up to three parts that each keep to one side of the other's axis."""
    curve, eps = sharp.seen_from(round_), epsilon(sharp.q)
    reach = jnp.minimum(round_.apoapsis / round_.q + curve.q + 1, (curve.q + 1) * eps**-0.5)
    widest, crossing = curve.anomaly_at(reach), jnp.arctan2(-curve.major.y, curve.minor.y)  # where y rises through 0
    whole, turned = reach >= curve.apoapsis, sign(crossing)
    first = jnp.where(whole, crossing, crossing - pi * (turned + 3) / 2)
    first_side = jnp.where(whole, 1, turned)
    low, high = jnp.where(whole, first, -widest), jnp.where(whole, first + 2 * pi, widest)

    def part(known: tuple[Least, Array], k: Array) -> tuple[tuple[Least, Array], None]:
        start, end, side = first + k * pi, first + (k + 1) * pi, first_side * jnp.where(k == 1, -1, 1)
        start, end = jnp.maximum(start, low), jnp.minimum(end, high)
        end = jnp.where(wanted & (start < end), end, -jnp.inf)
        least = march(lambda nu: gap(curve, round_.beta, side, nu)[0], start, end, known[0], _TRIPS)
        return (least, jnp.where(least.ceiling == known[0].ceiling, known[1], side)), None

    zero = jnp.zeros_like(first)
    ((nu, square, _), side), _ = lax.scan(part, (Least.none(zero + jnp.inf), zero), jnp.arange(3, dtype=zero.dtype))
    cos, sin = gap(curve, round_.beta, side, nu)[1]
    distance = jnp.where(whole | (abs(nu) < widest), jnp.sqrt(square) * round_.q, jnp.nan)
    return Moid(distance, nu, 2 * jnp.arctan2(sin, cos))


def _offset(pair: Any, angles: Array) -> Vector:
    """Between the points at these angles from the two positions. That has derivatives even on a circle."""
    r, v, mu, unit = pair
    points = propagate_by_angle(r, v, angles, mu).r
    return Vector.of(points[0] - points[1]) / unit


def _slopes(pair: Any, angles: Array) -> Array:
    return jax.jacfwd(lambda angles: _offset(pair, angles).squared())(angles)


def _inverse(pair: Any, angles: Array) -> Array:
    """Zero where the minimum is not one point."""
    (a, b), (_, d) = jax.jacfwd(_slopes, 1)(pair, angles)
    single = a * d - b * b > 64 * epsilon(a) * a * d
    return jnp.array([[d, -b], [-b, a]]) * jnp.where(single, 1 / jnp.where(single, a * d - b * b, 1), 0)


def _distance(pair: Any, angles: Array) -> Array:
    """Where two orbits meet it has a kink, and no derivative."""
    square = _offset(pair, angles).squared()
    return safe_sqrt(jnp.where(square > (64 * epsilon(square)) ** 2, square, 0)) * pair[-1]


@row_function(**PAIR, mu=SCALAR)
def moid(r1: Array, v1: Array, r2: Array, v2: Array, mu: Array) -> tuple[Moid, Array]:
    """The least distance between the conics through two states, wherever on them the bodies are. Shapes `(...)`.

    It is the global minimum, for any two conics. The anomalies are those of `to_elements`; where a whole range
    is equally near, they are one point of it. A fall along a straight line is NaN, and so are two open orbits that
    draw nearer without end.

    >>> print(f"{oj.moid([1, 0, 0], [0, 1, 0], [1.5, 0, 0], [0, 0, 0.9], 1.0).distance:.4f}")
    0.5000
    """
    orbits = [orbit_of(r, v, mu) for r, v in ((r1, v1), (r2, v2))]
    ok = orbits[0].scaled.valid & orbits[1].scaled.valid & ~orbits[0].straight & ~orbits[1].straight
    first, second = lax.stop_gradient([curve_of(orbit) for orbit in orbits])
    swap = first.beta > second.beta
    found = _search(select(swap, second, first), select(swap, first, second), ok)

    now = jnp.stack([jnp.arctan2(orbit.nu[1], orbit.nu[0]) for orbit in orbits])
    nu = jnp.stack(select(swap, (found.nu2, found.nu1), (found.nu1, found.nu2)))
    angles = split_turns(nu)[0] - lax.stop_gradient(now)
    pair = jnp.stack([r1, r2]), jnp.stack([v1, v2]), mu, first.q + second.q
    angles = implicit_roots(_slopes, _inverse, pair, angles)
    distance = at_minimum(_distance, pair, angles, found.distance)
    return Moid(distance, *centred(split_turns(angles + now)[0])), ok & jnp.isfinite(found.distance)
