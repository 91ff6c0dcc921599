"""Element sets that place the conic by inclination, node and periapsis, to and from states.

`i` lies in [0, pi], `raan` and `argp` in [0, 2 pi), and `nu` in (-pi, pi]. Angles run in the
direction of motion. An equatorial orbit has `raan = 0`, and a circular one `argp = 0`. There `i` and
`raan`, or `e` and `argp`, have no derivative: it is given as 0. A straight line has no elements.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.angles import centred, positive
from orbits_jax.core.arguments import SCALAR, VECTOR, row_function, unpack
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.kepler.periapsis import mean_motion, place_at
from orbits_jax.twobody.orbit import FLAT, Orbit, orbit_of, plane_of, polar
from orbits_jax.twobody.state import State, takes_a_state


class Elements(NamedTuple):
    """Classical elements, for every conic: the parameter `p` and the true anomaly `nu`."""

    p: Array
    e: Array
    i: Array
    raan: Array
    argp: Array
    nu: Array


class Keplerian(NamedTuple):
    """Elements for any `e` but 1. On a hyperbola `a` is negative."""

    a: Array
    e: Array
    i: Array
    raan: Array
    argp: Array
    mean_anomaly: Array


class Cometary(NamedTuple):
    """Elements that are continuous across the parabola. `q` is the distance at periapsis."""

    q: Array
    e: Array
    i: Array
    raan: Array
    argp: Array
    time_since_periapsis: Array


def _angles(orbit: Orbit) -> tuple[Array, Array, Array]:
    (pole, node, sin_i), (cos_u, sin_u), (cos_nu, sin_nu) = orbit.plane, orbit.latitude, orbit.nu
    argp = jnp.arctan2(sin_u * cos_nu - cos_u * sin_nu, cos_u * cos_nu + sin_u * sin_nu)
    return (
        jnp.arctan2(sin_i, pole.z),
        positive(jnp.arctan2(node.y, node.x)),
        jnp.where(orbit.e == 0, 0, positive(argp)),
    )


def _describable(orbit: Orbit) -> Array:
    return orbit.scaled.valid & ~orbit.straight


@takes_a_state
def to_elements(r: Array, v: Array, mu: Array) -> tuple[Elements, Array]:
    """The classical elements of a state, each of shape `(...)`.

    >>> print(np.round(oj.to_elements([2, 0, 0], [0, 0, 1], 1.0), 4))  # a polar parabola
    [4.     1.     1.5708 0.     0.     0.    ]
    """
    orbit = orbit_of(r, v, mu)
    nu = centred(jnp.arctan2(orbit.nu[1], orbit.nu[0]))
    return Elements(orbit.scaled.h2 * orbit.scaled.length, orbit.e, *_angles(orbit), nu), _describable(orbit)


@takes_a_state
def to_cometary(r: Array, v: Array, mu: Array) -> tuple[Cometary, Array]:
    """The cometary elements of a state. On an ellipse, time counts from the nearest periapsis.

    >>> print(f"{oj.to_cometary([0, 2, 0], [-1, 1, 0], 2.0).time_since_periapsis:.6f}")
    1.333333
    """
    orbit = orbit_of(r, v, mu)
    scaled = orbit.scaled
    return Cometary(orbit.q * scaled.length, orbit.e, *_angles(orbit), orbit.time / scaled.rate), _describable(orbit)


@takes_a_state
def to_keplerian(r: Array, v: Array, mu: Array) -> tuple[Keplerian, Array]:
    """The Keplerian elements of a state. On an ellipse the mean anomaly lies in (-pi, pi].

    >>> print(f"{oj.to_keplerian([1, 0, 0], [0, 1.2, 0], 1.0).a:.6f}")
    1.785714
    """
    orbit = orbit_of(r, v, mu)
    # Near the parabola, `a` has to share the rounding of `e` for the two to give q back.
    near = abs(orbit.e - 1) < 0.5
    alpha = jnp.where(near, (1 - orbit.e) / orbit.q, orbit.scaled.alpha)
    mean = orbit.time * abs(alpha) * jnp.sqrt(abs(alpha))
    mean = jnp.where(orbit.e < 1, centred(mean), mean)
    return Keplerian(orbit.scaled.length / alpha, orbit.e, *_angles(orbit), mean), _describable(orbit) & (orbit.e != 1)


def _axes(i: Array, raan: Array, argp: Array) -> tuple[Vector, Vector]:
    """Unit vectors towards periapsis, and a quarter turn on."""
    (cos_i, sin_i), (cos_node, sin_node), (cos, sin) = ((jnp.cos(x), jnp.sin(x)) for x in (i, raan, argp))
    node = Vector(cos_node, sin_node, jnp.zeros_like(i))
    ahead = Vector(-sin_node * cos_i, cos_node * cos_i, sin_i)
    return node * cos + ahead * sin, ahead * cos - node * sin


def in_space(axes: tuple[Vector, Vector], length: Array, mu: Array, *coordinates: Array) -> State:
    """The state whose `x`, `y`, `vx` and `vy` along the axes are given, in units of `length` and `mu`."""
    x, y, vx, vy = coordinates
    speed = jnp.sqrt(mu / length)
    x, y, vx, vy = x * length, y * length, vx * speed, vy * speed
    return State((axes[0] * x + axes[1] * y).array(), (axes[0] * vx + axes[1] * vy).array())


def _at_anomaly(axes: tuple[Vector, Vector], p: Array, e: Array, nu: Array, mu: Array) -> tuple[State, Array]:
    closeness, forward, sin = polar(nu, e)
    state = in_space(axes, p, mu, jnp.cos(nu) / closeness, sin / closeness, -sin, forward)
    return state, is_positive(p) & is_positive(mu) & (e >= 0) & is_positive(closeness)


def _at_time(q: Array, e: Array, angles: tuple[Array, ...], time: Array, mu: Array) -> tuple[State, Array]:
    state = in_space(_axes(*angles), q, mu, *place_at(e, time)[1:])
    return state, is_positive(q) & is_positive(mu) & (e >= 0) & all_finite(e, time, *angles)


def _takes(kind: Any) -> Any:
    return row_function(**dict.fromkeys(kind._fields, SCALAR), mu=SCALAR)


@_takes(Elements)
def _from_elements(p: Array, e: Array, i: Array, raan: Array, argp: Array, nu: Array, mu: Array) -> tuple[State, Array]:
    state, ok = _at_anomaly(_axes(i, raan, argp), p, e, nu, mu)
    return state, ok & all_finite(i, raan, argp)


@_takes(Keplerian)
def _from_keplerian(
    a: Array, e: Array, i: Array, raan: Array, argp: Array, mean_anomaly: Array, mu: Array
) -> tuple[State, Array]:
    return _at_time(a * (1 - e), e, (i, raan, argp), mean_anomaly / mean_motion(e), mu)


@_takes(Cometary)
def _from_cometary(
    q: Array, e: Array, i: Array, raan: Array, argp: Array, time_since_periapsis: Array, mu: Array
) -> tuple[State, Array]:
    return _at_time(q, e, (i, raan, argp), time_since_periapsis / q * jnp.sqrt(mu / q), mu)


def from_elements(elements: Elements | Sequence[Any], mu: Any) -> State:
    """The state that has these classical elements. It is NaN beyond a hyperbola's asymptotes.

    >>> print(oj.from_elements(oj.Elements(p=1.5, e=0.5, i=0, raan=0, argp=0, nu=0), 1.0).r)
    [1. 0. 0.]
    """
    return _from_elements(*unpack(elements, Elements), mu)


def from_keplerian(elements: Keplerian | Sequence[Any], mu: Any) -> State:
    """The state that has these Keplerian elements. It is NaN unless `a` has the sign of `1 - e`.

    >>> print(f"{oj.from_keplerian([2.0, 0.5, 0, 0, 0, np.pi], 1.0).r[0]:.6f}")
    -3.000000
    """
    return _from_keplerian(*unpack(elements, Keplerian), mu)


def from_cometary(elements: Cometary | Sequence[Any], mu: Any) -> State:
    """The state that has these cometary elements.

    >>> print(f"{oj.from_cometary([1.0, 1.0, 0, 0, 0, 4 / 3], 2.0).r[1]:.6f}")
    2.000000
    """
    return _from_cometary(*unpack(elements, Cometary), mu)


@row_function(momentum=VECTOR, eccentricity_vector=VECTOR, nu=SCALAR, mu=SCALAR)
def from_vectors(momentum: Array, eccentricity_vector: Array, nu: Array, mu: Array) -> tuple[State, Array]:
    """The state at true anomaly `nu` on the conic with these two vectors, as `conic` gives them.

    Up to 1e-4 of the eccentricity vector may lie out of the plane, and is ignored; more gives NaN.

    >>> print(oj.from_vectors([0, 0, 1], [0, 0.25, 0], 0.0, 1.0).r.round(3) + 0)
    [0.  0.8 0. ]
    """
    h, towards = Vector.of(momentum) / jnp.sqrt(mu), Vector.of(eccentricity_vector)
    pole, node, _ = plane_of(h)
    stray = towards.dot(pole)
    towards -= pole * stray
    circular = towards.squared() <= (FLAT * epsilon(mu)) ** 2
    e = jnp.where(circular, 0, safe_sqrt(towards.squared()))
    first = select(circular, node, towards / jnp.where(circular, 1, e))
    state, ok = _at_anomaly((first, pole.cross(first)), h.squared(), e, nu, mu)
    return state, ok & (abs(stray) <= 1e-4 * (1 + e))
