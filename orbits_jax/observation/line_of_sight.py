"""The line of sight from an observer to a body: direction, range, range rate, right ascension and declination."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.angles import wrap_to_two_pi
from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function, ranks_of, without_defaults
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.observation.light_time import Geometry, light_time, retarded_state, scaled_norm, slowness_of
from orbits_jax.twobody.kepler.propagation import KEPLER_ARGUMENTS

_OBSERVE = {**KEPLER_ARGUMENTS, "observer": VECTOR, "light_speed": SCALAR, "observer_velocity": VECTOR}


class Sighting(NamedTuple):
    """A predicted observation of a body.

    Attributes:
        direction: Line-of-sight unit vector from the observer to the body, shape `(..., 3)`.
        range: Distance from the observer to the body, shape `(...)`, in units of length.
        range_rate: Time derivative of the range, positive for a receding body, shape `(...)`, in length/time.
    """

    direction: Array
    range: Array
    range_rate: Array


class RaDec(NamedTuple):
    """A direction, as right ascension and declination.

    Attributes:
        ra: Right ascension, shape `(...)`, in radians, in [0, 2 pi).
        dec: Declination, shape `(...)`, in radians, in [-pi/2, pi/2].
    """

    ra: Array
    dec: Array


@batch_function(**_OBSERVE)
def observe(
    r: ArrayLike,
    v: ArrayLike,
    dt: ArrayLike,
    observer: ArrayLike,
    mu: ArrayLike,
    *,
    light_speed: ArrayLike = inf,
    observer_velocity: ArrayLike | None = None,
) -> Sighting:
    """Predict the direction, range and range rate of a body on a two-body orbit, as an observer measures them.

    The direction is astrometric: it points to where the body was when the light left it, with no correction for
    aberration. The range is the one-way length of that light path. All vectors are in one inertial frame, whose origin
    is the central body.

    Args:
        r: Position of the body at time 0, shape `(..., 3)`, in units of length.
        v: Velocity of the body at time 0, shape `(..., 3)`, in length/time.
        dt: Time at which the light reaches the observer, shape `(...)`, in units of time.
        observer: Position of the observer at time `dt`, shape `(..., 3)`, in units of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        light_speed: Speed of light, shape `(...)`, in length/time. The default, infinity, ignores light time.
        observer_velocity: Velocity of the observer at time `dt`, shape `(..., 3)`, in length/time. It affects only
            the range rate. By default the observer is at rest.

    Returns:
        The `Sighting`. A row is NaN where the body cannot be propagated, the observer is not finite or coincides with
        the body, or the body's speed is not below `light_speed`.

    Example:
        >>> seen = oj.observe([2, 0, 0], [0, 0.5, 0], 0.0, [1, 0, 0], 1.0, light_speed=100.0)
        >>> print(seen.direction.round(4) + 0)
        [ 1.    -0.005  0.   ]
    """
    options = without_defaults(light_speed=light_speed, observer_velocity=observer_velocity)
    return _observe(r, v, dt, observer, mu, **options)


@kernel(**ranks_of(_OBSERVE))
def _observe(
    r: Array,
    v: Array,
    dt: Array,
    observer: Array,
    mu: Array,
    light_speed: Array | float = inf,
    observer_velocity: Array | None = None,
) -> tuple[Sighting, Array]:
    geometry = Geometry(r, v, dt, observer, mu, slowness_of(light_speed))
    rho, velocity = retarded_state(geometry, light_time(geometry))
    distance = scaled_norm(rho)
    direction = rho / distance
    radial_velocity = direction.dot(velocity)
    rate = radial_velocity - (0 if observer_velocity is None else direction.dot(Vector.of(observer_velocity)))
    ok = is_positive(distance) & jnp.isfinite(rate) & (velocity.norm() < light_speed)
    # The divisor accounts for the rate of change of the light time.
    return Sighting(direction.array(), distance, rate / (1 + radial_velocity / light_speed)), ok


@batch_function(direction=VECTOR)
def to_ra_dec(direction: ArrayLike) -> RaDec:
    """Convert a direction vector to right ascension and declination, in the frame of that vector.

    Args:
        direction: Vector of any length and unit, shape `(..., 3)`.

    Returns:
        The `RaDec`, in radians, each of shape `(...)`. At a pole the right ascension is 0. Both angles are NaN where
        the vector is zero or is not finite.

    Example:
        >>> print(np.degrees(oj.to_ra_dec([0, -1, 1])))
        [270.  45.]
    """
    return _to_ra_dec(direction)


@kernel(direction=1)
def _to_ra_dec(direction: Array) -> tuple[RaDec, Array]:
    size = lax.stop_gradient(Vector.of(direction).size())
    x, y, z = Vector.of(direction) / size
    equatorial = safe_sqrt(x * x + y * y)
    ra = wrap_to_two_pi(jnp.arctan2(y, jnp.where(equatorial > 0, x, 1)))
    dec = jnp.arctan2(z, equatorial)
    return RaDec(ra, dec), is_positive(size)


@batch_function(ra=SCALAR, dec=SCALAR)
def from_ra_dec(ra: ArrayLike, dec: ArrayLike) -> Array:
    """Convert right ascension and declination to a unit vector.

    Args:
        ra: Right ascension, shape `(...)`, in radians.
        dec: Declination, shape `(...)`, in radians.

    Returns:
        The unit vector, shape `(..., 3)`. It is NaN where an angle is not finite or the declination is outside
        [-pi/2, pi/2], which catches most declinations that are given in degrees by mistake.

    Example:
        >>> print(oj.from_ra_dec(0.0, np.pi / 6).round(3))
        [0.866 0.    0.5  ]
    """
    return _from_ra_dec(ra, dec)


@kernel(ra=0, dec=0)
def _from_ra_dec(ra: Array, dec: Array) -> tuple[Array, Array]:
    ok = all_finite(ra, dec) & (abs(dec) <= jnp.pi / 2 * (1 + epsilon(dec)))
    return Vector(jnp.cos(ra) * jnp.cos(dec), jnp.sin(ra) * jnp.cos(dec), jnp.sin(dec)).array(), ok
