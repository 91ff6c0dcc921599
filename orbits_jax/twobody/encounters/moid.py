"""The minimum orbit intersection distance (MOID) of two conics."""

from __future__ import annotations

from math import pi
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.angles import split_revolutions, wrap_to_pi
from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function, ranks_of
from orbits_jax.core.floats import safe_sqrt, sign
from orbits_jax.core.minima import Minimum, march
from orbits_jax.core.roots import at_minimum, implicit_roots
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.encounters.conic_curves import ConicCurve, curve_of, distance_to_conic
from orbits_jax.twobody.events import propagate_by_angle
from orbits_jax.twobody.orbit import orbit_of

TWO_STATES = {"r1": VECTOR, "v1": VECTOR, "r2": VECTOR, "v2": VECTOR}
_MAX_STEPS = 2000

_Pair = tuple[Array, Array, Array, Array]  # the two positions stacked, the two velocities, mu, and a unit of length


class Moid(NamedTuple):
    """The minimum orbit intersection distance (MOID), and where on each orbit it occurs.

    Attributes:
        distance: Minimum distance between the two orbits, shape `(...)`, in units of length.
        nu1: True anomaly of the closest point on the first orbit, shape `(...)`, in radians from -pi to pi.
        nu2: True anomaly of the closest point on the second orbit, shape `(...)`, in radians from -pi to pi.
    """

    distance: Array
    nu1: Array
    nu2: Array


def _search(eccentric: ConicCurve, reference: ConicCurve, wanted: Array) -> Moid:
    """Search along the more eccentric conic, in up to three segments, each on one side of the other's major axis."""
    curve = eccentric.relative_to(reference)
    # Beyond this radius the distance is more than that from periapsis, or is lost in rounding error.
    max_radius = jnp.minimum(reference.apoapsis / reference.q + curve.q + 1, (curve.q + 1) * epsilon(curve.q) ** -0.5)
    max_nu = curve.anomaly_at(max_radius)
    crossing = jnp.arctan2(-curve.major.y, curve.minor.y)  # the true anomaly at which y rises through 0
    whole_orbit = max_radius >= curve.apoapsis
    crossing_sign = sign(crossing)
    first = jnp.where(whole_orbit, crossing, crossing - pi * (crossing_sign + 3) / 2)
    first_side = jnp.where(whole_orbit, 1, crossing_sign)
    low = jnp.where(whole_orbit, first, -max_nu)
    high = jnp.where(whole_orbit, first + 2 * pi, max_nu)

    def search_segment(known: tuple[Minimum, Array], k: Array) -> tuple[tuple[Minimum, Array], None]:
        best, best_side = known
        start, end = first + k * pi, first + (k + 1) * pi
        side = first_side * jnp.where(k == 1, -1, 1)
        start, end = jnp.maximum(start, low), jnp.minimum(end, high)
        end = jnp.where(wanted & (start < end), end, -jnp.inf)
        least = march(lambda nu: distance_to_conic(curve, reference.beta, side, nu)[0], start, end, best, _MAX_STEPS)
        return (least, jnp.where(least.upper_bound == best.upper_bound, best_side, side)), None

    zero = jnp.zeros_like(first)
    nothing_yet = Minimum.none(zero + jnp.inf), zero
    ((nu, square, _), side), _ = lax.scan(search_segment, nothing_yet, jnp.arange(3, dtype=zero.dtype))
    cos, sin = distance_to_conic(curve, reference.beta, side, nu)[1]
    # A minimum at the limit of the search means that two open orbits converge without end.
    distance = jnp.where(whole_orbit | (abs(nu) < max_nu), jnp.sqrt(square) * reference.q, jnp.nan)
    return Moid(distance, nu, 2 * jnp.arctan2(sin, cos))


def _separation(pair: _Pair, angles: Array) -> Vector:
    """The vector between the points that are `angles` ahead of the two states.

    Unlike true anomalies, these angles are differentiable even on a circular orbit.
    """
    r, v, mu, unit = pair
    points = propagate_by_angle(r, v, angles, mu).r
    return Vector.of(points[0] - points[1]) / unit


def _gradient(pair: _Pair, angles: Array) -> Array:
    """The gradient of the squared separation with respect to the two angles."""
    return jax.jacfwd(lambda angles: _separation(pair, angles).squared())(angles)


def _inverse_hessian(pair: _Pair, angles: Array) -> Array:
    """The inverse Hessian of the squared separation, or zero where the minimum is not isolated."""
    (a, b), (_, d) = jax.jacfwd(_gradient, 1)(pair, angles)
    isolated = a * d - b * b > 64 * epsilon(a) * a * d
    return jnp.array([[d, -b], [-b, a]]) * jnp.where(isolated, 1 / jnp.where(isolated, a * d - b * b, 1), 0)


def _distance(pair: _Pair, angles: Array) -> Array:
    """The length of the separation. Where the orbits intersect it has a kink, and its derivative is given as zero."""
    square = _separation(pair, angles).squared()
    unit = pair[-1]
    return safe_sqrt(jnp.where(square > (64 * epsilon(square)) ** 2, square, 0)) * unit


@batch_function(**TWO_STATES, mu=SCALAR)
def moid(r1: ArrayLike, v1: ArrayLike, r2: ArrayLike, v2: ArrayLike, mu: ArrayLike) -> Moid:
    """Find the minimum orbit intersection distance (MOID) of two orbits about the same central body.

    This is the global minimum of the distance between the two conics, of any kind, regardless of where the bodies
    are on them. Where the orbits intersect the distance has a kink, and its derivative is given as zero.

    Args:
        r1: Position of the first body relative to the central body, shape `(..., 3)`, in units of length.
        v1: Velocity of the first body, shape `(..., 3)`, in length/time.
        r2: Position of the second body, shape `(..., 3)`, in units of length.
        v2: Velocity of the second body, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `Moid`, whose fields have shape `(...)`. The true anomalies follow the conventions of `to_elements`.
        Where a whole range of points is equally close, they give one point of it. A row is NaN where a state or `mu`
        is invalid, an orbit is rectilinear, or two open orbits keep converging out to infinity.

    Example:
        >>> print(f"{oj.moid([1, 0, 0], [0, 1, 0], [1.5, 0, 0], [0, 0, 0.9], 1.0).distance:.4f}")
        0.5000
    """
    return _moid(r1, v1, r2, v2, mu)


@kernel(**ranks_of(TWO_STATES), mu=0)
def _moid(r1: Array, v1: Array, r2: Array, v2: Array, mu: Array) -> tuple[Moid, Array]:
    orbits = [orbit_of(r, v, mu) for r, v in ((r1, v1), (r2, v2))]
    ok = orbits[0].scaled.valid & orbits[1].scaled.valid & ~orbits[0].rectilinear & ~orbits[1].rectilinear
    first, second = lax.stop_gradient([curve_of(orbit) for orbit in orbits])
    swap = first.beta > second.beta  # the second orbit is the more eccentric
    found = _search(select(swap, second, first), select(swap, first, second), ok)

    # The angles get their derivatives from the implicit function theorem, and the distance from the envelope theorem.
    initial_nu = jnp.stack([jnp.arctan2(orbit.nu[1], orbit.nu[0]) for orbit in orbits])
    nu = jnp.stack(select(swap, (found.nu2, found.nu1), (found.nu1, found.nu2)))
    angles = split_revolutions(nu)[0] - lax.stop_gradient(initial_nu)
    pair = jnp.stack([r1, r2]), jnp.stack([v1, v2]), mu, first.q + second.q
    angles = implicit_roots(_gradient, _inverse_hessian, pair, angles)
    distance = at_minimum(_distance, pair, angles, found.distance)
    nu1, nu2 = wrap_to_pi(split_revolutions(angles + initial_nu)[0])
    return Moid(distance, nu1, nu2), ok & jnp.isfinite(found.distance)
