"""Conversions between Cartesian states and the classical, Keplerian and cometary elements.

The three sets share the inclination, the longitude of the ascending node and the argument of periapsis.
`to_elements` states the ranges of those angles, and the conventions for circular and equatorial orbits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.angles import wrap_to_pi, wrap_to_two_pi
from orbits_jax.core.arguments import (
    SCALAR,
    VECTOR,
    ArrayField,
    ArrayLike,
    SupportsArray,
    batch_function,
    row_function,
    unpack,
)
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.kepler.periapsis import mean_motion, perifocal_state_at
from orbits_jax.twobody.orbit import DEGENERACY_TOLERANCE, Orbit, orbit_of, plane_of, polar_terms
from orbits_jax.twobody.state import State


class Elements(NamedTuple):
    """Classical elements with the semi-latus rectum and the true anomaly, which describe every conic.

    `to_elements` returns them, each of shape `(...)`, and `from_elements` takes them.

    Attributes:
        p: Semi-latus rectum, in units of length.
        e: Eccentricity.
        i: Inclination, in radians.
        raan: Longitude (right ascension) of the ascending node, in radians.
        argp: Argument of periapsis, in radians.
        nu: True anomaly, in radians.

    Example:
        >>> elements = oj.Elements(p=1.5, e=0.5, i=0, raan=0, argp=0, nu=0)
        >>> print(oj.from_elements(elements, 1.0).r)
        [1. 0. 0.]
    """

    p: ArrayField
    e: ArrayField
    i: ArrayField
    raan: ArrayField
    argp: ArrayField
    nu: ArrayField


class Keplerian(NamedTuple):
    """Keplerian elements of an ellipse or a hyperbola. For a parabola, use `Cometary` or `Elements`.

    `to_keplerian` returns them, each of shape `(...)`, and `from_keplerian` takes them.

    Attributes:
        a: Semi-major axis, in units of length. It is negative on a hyperbola.
        e: Eccentricity, which must not be 1.
        i: Inclination, in radians.
        raan: Longitude (right ascension) of the ascending node, in radians.
        argp: Argument of periapsis, in radians.
        mean_anomaly: Mean anomaly, in radians. On a hyperbola it is `e sinh H - H`.

    Example:
        >>> elements = oj.Keplerian(a=7000.0, e=0.1, i=0, raan=0, argp=0, mean_anomaly=0)
        >>> print(oj.from_keplerian(elements, 398600.4418).r.round(3))
        [6300.    0.    0.]
    """

    a: ArrayField
    e: ArrayField
    i: ArrayField
    raan: ArrayField
    argp: ArrayField
    mean_anomaly: ArrayField


class Cometary(NamedTuple):
    """Cometary elements, which describe every conic and are continuous through the parabola.

    `to_cometary` returns them, each of shape `(...)`, and `from_cometary` takes them.

    Attributes:
        q: Periapsis distance, in units of length.
        e: Eccentricity.
        i: Inclination, in radians.
        raan: Longitude (right ascension) of the ascending node, in radians.
        argp: Argument of periapsis, in radians.
        time_since_periapsis: Time since periapsis passage, negative before it, in the unit of time of `mu`.

    Example:
        >>> elements = oj.Cometary(q=0.5, e=1, i=0, raan=0, argp=0, time_since_periapsis=0)
        >>> print(oj.from_cometary(elements, 1.0).v.round(6) + 0)
        [0. 2. 0.]
    """

    q: ArrayField
    e: ArrayField
    i: ArrayField
    raan: ArrayField
    argp: ArrayField
    time_since_periapsis: ArrayField


def _orientation(orbit: Orbit) -> tuple[Array, Array, Array]:
    """The inclination, the longitude of the ascending node and the argument of periapsis."""
    pole, node, sin_i = orbit.plane
    cos_u, sin_u = orbit.latitude
    cos_nu, sin_nu = orbit.nu
    argp = jnp.arctan2(sin_u * cos_nu - cos_u * sin_nu, cos_u * cos_nu + sin_u * sin_nu)
    i = jnp.arctan2(sin_i, pole.z)
    raan = wrap_to_two_pi(jnp.arctan2(node.y, node.x))
    return i, raan, jnp.where(orbit.e == 0, 0, wrap_to_two_pi(argp))


def _has_elements(orbit: Orbit) -> Array:
    return orbit.scaled.valid & ~orbit.rectilinear


@batch_function(r=VECTOR, v=VECTOR, mu=SCALAR)
def to_elements(r: ArrayLike, v: ArrayLike, mu: ArrayLike) -> Elements:
    """Convert a Cartesian state to classical elements, on any conic.

    `i` lies in [0, pi], `raan` and `argp` in [0, 2 pi), and `nu` in (-pi, pi]. `argp` and `nu` are measured in the
    direction of motion. An equatorial orbit has `raan = 0`, and a circular orbit has `argp = 0`. The derivatives of
    `i` and `raan` do not exist in the first case, nor those of `e` and `argp` in the second, and are returned as
    zero. `to_equinoctial` has neither singularity.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `Elements`, each of shape `(...)`. They are NaN for a rectilinear orbit, and where
        an argument is not finite, `r` is zero or `mu` is not positive.

    Example:
        >>> print(np.round(oj.to_elements([2, 0, 0], [0, 0, 1], 1.0), 4))  # a polar parabola
        [4.     1.     1.5708 0.     0.     0.    ]
    """
    return _to_elements(r, v, mu)


@kernel(r=1, v=1, mu=0)
def _to_elements(r: Array, v: Array, mu: Array) -> tuple[Elements, Array]:
    orbit = orbit_of(r, v, mu)
    nu = wrap_to_pi(jnp.arctan2(orbit.nu[1], orbit.nu[0]))
    p = orbit.scaled.h2 * orbit.scaled.length
    return Elements(p, orbit.e, *_orientation(orbit), nu), _has_elements(orbit)


@batch_function(r=VECTOR, v=VECTOR, mu=SCALAR)
def to_cometary(r: ArrayLike, v: ArrayLike, mu: ArrayLike) -> Cometary:
    """Convert a Cartesian state to cometary elements, on any conic.

    On an ellipse, the time is measured from the nearest periapsis passage. The angles follow the conventions of
    `to_elements`.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `Cometary` elements, each of shape `(...)`. They are NaN for a rectilinear orbit, and where
        an argument is not finite, `r` is zero or `mu` is not positive.

    Example:
        >>> print(f"{oj.to_cometary([0, 2, 0], [-1, 1, 0], 2.0).time_since_periapsis:.6f}")
        1.333333
    """
    return _to_cometary(r, v, mu)


@kernel(r=1, v=1, mu=0)
def _to_cometary(r: Array, v: Array, mu: Array) -> tuple[Cometary, Array]:
    orbit = orbit_of(r, v, mu)
    q = orbit.q * orbit.scaled.length
    return Cometary(q, orbit.e, *_orientation(orbit), orbit.time / orbit.scaled.rate), _has_elements(orbit)


@batch_function(r=VECTOR, v=VECTOR, mu=SCALAR)
def to_keplerian(r: ArrayLike, v: ArrayLike, mu: ArrayLike) -> Keplerian:
    """Convert a Cartesian state to the Keplerian elements of an ellipse or a hyperbola.

    On an ellipse, the mean anomaly lies in (-pi, pi]. The other angles follow the conventions of `to_elements`.

    Args:
        r: Position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Velocity, shape `(..., 3)`, in length/time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `Keplerian` elements, each of shape `(...)`. They are NaN for a parabolic or rectilinear orbit, and where
        an argument is not finite, `r` is zero or `mu` is not positive.

    Example:
        >>> print(f"{oj.to_keplerian([1, 0, 0], [0, 1.2, 0], 1.0).a:.6f}")
        1.785714
    """
    return _to_keplerian(r, v, mu)


@kernel(r=1, v=1, mu=0)
def _to_keplerian(r: Array, v: Array, mu: Array) -> tuple[Keplerian, Array]:
    orbit = orbit_of(r, v, mu)
    # Near the parabola, `a` has to come from the rounded `e`, so that a (1 - e) gives the periapsis distance back.
    near_parabola = abs(orbit.e - 1) < 0.5
    alpha = jnp.where(near_parabola, (1 - orbit.e) / orbit.q, orbit.scaled.alpha)
    mean = orbit.time * abs(alpha) * jnp.sqrt(abs(alpha))
    mean = jnp.where(orbit.e < 1, wrap_to_pi(mean), mean)
    elements = Keplerian(orbit.scaled.length / alpha, orbit.e, *_orientation(orbit), mean)
    return elements, _has_elements(orbit) & (orbit.e != 1)


def _perifocal_axes(i: Array, raan: Array, argp: Array) -> tuple[Vector, Vector]:
    """The unit vectors P, towards periapsis, and Q, 90 degrees further in the direction of motion."""
    cos_i, sin_i = jnp.cos(i), jnp.sin(i)
    cos_raan, sin_raan = jnp.cos(raan), jnp.sin(raan)
    cos_argp, sin_argp = jnp.cos(argp), jnp.sin(argp)
    node = Vector(cos_raan, sin_raan, jnp.zeros_like(i))
    ahead = Vector(-sin_raan * cos_i, cos_raan * cos_i, sin_i)
    return node * cos_argp + ahead * sin_argp, ahead * cos_argp - node * sin_argp


def state_from_plane(axes: tuple[Vector, Vector], length: Array, mu: Array, *coordinates: Array) -> State:
    """The state with coordinates `x, y, vx, vy` along two axes, given in units where `length` and `mu` are 1."""
    x, y, vx, vy = coordinates
    speed = jnp.sqrt(mu / length)
    x, y, vx, vy = x * length, y * length, vx * speed, vy * speed
    return State((axes[0] * x + axes[1] * y).array(), (axes[0] * vx + axes[1] * vy).array())


def _state_at_anomaly(axes: tuple[Vector, Vector], p: Array, e: Array, nu: Array, mu: Array) -> tuple[State, Array]:
    p_over_r, e_plus_cos, sin = polar_terms(nu, e)
    state = state_from_plane(axes, p, mu, jnp.cos(nu) / p_over_r, sin / p_over_r, -sin, e_plus_cos)
    return state, is_positive(p) & is_positive(mu) & (e >= 0) & is_positive(p_over_r)


def _state_at_time(q: Array, e: Array, angles: tuple[Array, ...], time: Array, mu: Array) -> tuple[State, Array]:
    """`time` is since periapsis, in units where `q` and `mu` are 1."""
    axes = _perifocal_axes(*angles)
    _, *coordinates = perifocal_state_at(e, time)
    state = state_from_plane(axes, q, mu, *coordinates)
    return state, is_positive(q) & is_positive(mu) & (e >= 0) & all_finite(e, time, *angles)


def from_elements(elements: Elements | Sequence[ArrayLike] | SupportsArray, mu: ArrayLike) -> State:
    """Convert classical elements to a Cartesian state, on any conic.

    Args:
        elements: An `Elements`, or a sequence of `p, e, i, raan, argp, nu`, each of shape `(...)`. Angles are in
            radians. For a table with one orbit in each row, pass `Elements(*table.T)`.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `State`, with `r` and `v` of shape `(..., 3)`. It is NaN beyond the asymptotes of a hyperbola, and where
        an argument is not finite, `p` or `mu` is not positive, or `e` is negative.

    Raises:
        TypeError: If `elements` is another kind of element set.
        ValueError: If `elements` does not have six entries, or is an array with more than one axis.

    Example:
        >>> print(oj.from_elements(oj.Elements(p=1.5, e=0.5, i=0, raan=0, argp=0, nu=0), 1.0).r)
        [1. 0. 0.]
    """
    return _from_elements(*unpack(elements, Elements), mu)


@row_function(**dict.fromkeys(Elements._fields, SCALAR), mu=SCALAR)
def _from_elements(p: Array, e: Array, i: Array, raan: Array, argp: Array, nu: Array, mu: Array) -> tuple[State, Array]:
    state, ok = _state_at_anomaly(_perifocal_axes(i, raan, argp), p, e, nu, mu)
    return state, ok & all_finite(i, raan, argp)


def from_keplerian(elements: Keplerian | Sequence[ArrayLike] | SupportsArray, mu: ArrayLike) -> State:
    """Convert the Keplerian elements of an ellipse or a hyperbola to a Cartesian state.

    Args:
        elements: A `Keplerian`, or a sequence of `a, e, i, raan, argp, mean_anomaly`, each of shape `(...)`. Angles
            are in radians. For a table with one orbit in each row, pass `Keplerian(*table.T)`.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `State`, with `r` and `v` of shape `(..., 3)`. It is NaN unless `a (1 - e)` is positive, and where an
        argument is not finite, `mu` is not positive, or `e` is negative.

    Raises:
        TypeError: If `elements` is another kind of element set.
        ValueError: If `elements` does not have six entries, or is an array with more than one axis.

    Example:
        >>> print(f"{oj.from_keplerian([2.0, 0.5, 0, 0, 0, np.pi], 1.0).r[0]:.6f}")
        -3.000000
    """
    return _from_keplerian(*unpack(elements, Keplerian), mu)


@row_function(**dict.fromkeys(Keplerian._fields, SCALAR), mu=SCALAR)
def _from_keplerian(
    a: Array, e: Array, i: Array, raan: Array, argp: Array, mean_anomaly: Array, mu: Array
) -> tuple[State, Array]:
    return _state_at_time(a * (1 - e), e, (i, raan, argp), mean_anomaly / mean_motion(e), mu)


def from_cometary(elements: Cometary | Sequence[ArrayLike] | SupportsArray, mu: ArrayLike) -> State:
    """Convert cometary elements to a Cartesian state, on any conic.

    Args:
        elements: A `Cometary`, or a sequence of `q, e, i, raan, argp, time_since_periapsis`, each of shape `(...)`.
            Angles are in radians. For a table with one orbit in each row, pass `Cometary(*table.T)`.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `State`, with `r` and `v` of shape `(..., 3)`. It is NaN where an argument is not finite, `q` or `mu` is
        not positive, or `e` is negative.

    Raises:
        TypeError: If `elements` is another kind of element set.
        ValueError: If `elements` does not have six entries, or is an array with more than one axis.

    Example:
        >>> print(f"{oj.from_cometary([1.0, 1.0, 0, 0, 0, 4 / 3], 2.0).r[1]:.6f}")
        2.000000
    """
    return _from_cometary(*unpack(elements, Cometary), mu)


@row_function(**dict.fromkeys(Cometary._fields, SCALAR), mu=SCALAR)
def _from_cometary(
    q: Array, e: Array, i: Array, raan: Array, argp: Array, time_since_periapsis: Array, mu: Array
) -> tuple[State, Array]:
    return _state_at_time(q, e, (i, raan, argp), time_since_periapsis / q * jnp.sqrt(mu / q), mu)


@batch_function(momentum=VECTOR, eccentricity_vector=VECTOR, nu=SCALAR, mu=SCALAR)
def from_vectors(momentum: ArrayLike, eccentricity_vector: ArrayLike, nu: ArrayLike, mu: ArrayLike) -> State:
    """Convert the angular momentum and eccentricity vectors, as `conic` gives them, to a Cartesian state.

    Args:
        momentum: Specific angular momentum vector, shape `(..., 3)`, in length^2/time.
        eccentricity_vector: Dimensionless vector of length `e` towards periapsis, shape `(..., 3)`. A component out
            of the orbital plane is ignored, up to `1e-4 (1 + e)`.
        nu: True anomaly, shape `(...)`, in radians. On a circular orbit it is measured from the ascending node, or
            from +x if the orbit is also equatorial.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `State`, with `r` and `v` of shape `(..., 3)`. It is NaN if the eccentricity vector lies further out of
        the plane, beyond the asymptotes of a hyperbola, and where an argument is not finite, `momentum` is zero or
        `mu` is not positive.

    Example:
        >>> print(oj.from_vectors([0, 0, 1], [0, 0.25, 0], 0.0, 1.0).r.round(3) + 0)
        [0.  0.8 0. ]
    """
    return _from_vectors(momentum, eccentricity_vector, nu, mu)


@kernel(momentum=1, eccentricity_vector=1, nu=0, mu=0)
def _from_vectors(momentum: Array, eccentricity_vector: Array, nu: Array, mu: Array) -> tuple[State, Array]:
    h = Vector.of(momentum) / jnp.sqrt(mu)
    e_vector = Vector.of(eccentricity_vector)
    pole, node, _ = plane_of(h)
    out_of_plane = e_vector.dot(pole)
    e_vector -= pole * out_of_plane
    circular = e_vector.squared() <= (DEGENERACY_TOLERANCE * epsilon(mu)) ** 2
    e = jnp.where(circular, 0, safe_sqrt(e_vector.squared()))
    to_periapsis = select(circular, node, e_vector / jnp.where(circular, 1, e))
    state, ok = _state_at_anomaly((to_periapsis, pole.cross(to_periapsis)), h.squared(), e, nu, mu)
    return state, ok & (abs(out_of_plane) <= 1e-4 * (1 + e))
