"""`collision_probability`: the two-dimensional probability of collision, for a short encounter."""

from __future__ import annotations

from math import pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import log_ndtr

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, Kind, row_function
from orbits_jax.core.floats import is_positive
from orbits_jax.core.matrices import product
from orbits_jax.core.notes import note
from orbits_jax.core.vector import Vector, select
from orbits_jax.perturbed import EARTH

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_SAMPLES, _MOST_ZOOMS, _NEGLIGIBLE = 16, 24, 30.0  # the last is a fall in the logarithm of the integrand
# The formula is doubted if an encounter lasts this many radians of the orbit, or if the bending of an orbit changes the
# logarithm of the probability by this much.
LONG_ENCOUNTER, MUCH_BENDING = 0.1, 0.3
_MATRIX = Kind((None, None))


class _Plane(NamedTuple):
    """The relative position on the encounter plane, as a Gaussian in x, and one in y for a given x."""

    mean_x: Array
    mean_y: Array
    sigma_x: Array
    slope: Array
    sigma_y: Array
    radius: Array

    def log_chord(self, angle: Array) -> Array:
        """The logarithm of the probability density of the disc's chord at `x = radius sin(angle)`."""
        offset, half = self.radius * jnp.sin(angle) - self.mean_x, self.radius * jnp.cos(angle)
        apart = abs(self.mean_y + self.slope * offset)
        near, far = log_ndtr((half - apart) / self.sigma_y), log_ndtr((-half - apart) / self.sigma_y)
        return near + jnp.log(jnp.maximum(-jnp.expm1(far - near), 1e-300)) - (offset / self.sigma_x) ** 2 / 2


def _axes(velocity: Vector, covariance: Array) -> Array:
    """Two unit vectors `(2, 3)` across the relative velocity, the first along the least variance."""
    along, zero = velocity / velocity.norm(), jnp.zeros_like(velocity.x)
    first = select(abs(along.z) < 0.9, Vector(-along.y, along.x, zero), Vector(zero, -along.z, along.y))
    axes = jnp.stack([first.array(), along.cross(first).array()]) / first.norm()
    # The probability does not depend on this angle, which has no derivative where the ellipse is a circle.
    (a, b), (_, c) = lax.stop_gradient(product(product(axes, covariance), axes.T))
    angle = jnp.arctan2(-2 * b, c - a) / 2
    return product(jnp.array([[jnp.cos(angle), jnp.sin(angle)], [-jnp.sin(angle), jnp.cos(angle)]]), axes)


def _support(plane: _Plane) -> tuple[Array, Array]:
    """The middle and half the width of the angles that matter. The density has one peak, however narrow it is."""
    places = (np.arange(_SAMPLES) + 0.5) * (2 / _SAMPLES) - 1

    def zoom(last: tuple[Any, ...]) -> tuple[Any, ...]:
        count, middle, half = last
        values = lax.map(plane.log_chord, middle + half * places)
        matters = values >= values.max() - _NEGLIGIBLE
        low = jnp.maximum(jnp.where(matters, places, 1).min() - 2 / _SAMPLES, -1)
        high = jnp.minimum(jnp.where(matters, places, -1).max() + 2 / _SAMPLES, 1)
        return (
            jnp.where(high - low < 1.5, count + 1, _MOST_ZOOMS),
            middle + half * (high + low) / 2,
            half * (high - low) / 2,
        )

    zero = jnp.zeros_like(plane.radius)
    return lax.while_loop(lambda last: last[0] < _MOST_ZOOMS, zoom, (jnp.int32(0), zero, zero + pi / 2))[1:]


def _is_doubtful(states: tuple[tuple[Array, Array, Array], ...], plane: _Plane, axes: Array) -> Array:
    """Whether the encounter is long, or an uncertainty along a track is too long to be taken as straight."""
    (r, v1, c1), (_, v2, c2) = states
    radius, velocity = Vector.of(r).norm(), v2 - v1
    seconds = jnp.sqrt(velocity @ (c1 + c2) @ velocity + plane.radius**2 * velocity @ velocity) / (velocity @ velocity)
    sigmas, miss = jnp.stack([plane.sigma_x, plane.sigma_y]), jnp.stack([plane.mean_x, plane.mean_y])
    bending = jnp.zeros_like(radius)
    for _, v, covariance in states:
        # Given a collision, the body is this far along its track on average, and with this variance about that.
        shared = axes @ covariance @ v / Vector.of(v).norm() / sigmas
        along, variance = shared @ (miss / sigmas), v @ covariance @ v / (v @ v) - shared @ shared
        sag = (along**2 + jnp.maximum(variance, 0)) / (2 * radius) * (axes @ r / radius) / sigmas
        bending += abs(sag) @ (abs(miss / sigmas) + abs(sag) / 2)
    return (6 * seconds * jnp.sqrt(EARTH.mu / radius**3) > LONG_ENCOUNTER) | (bending > MUCH_BENDING)


@row_function(
    r1=VECTOR, v1=VECTOR, covariance1=_MATRIX, r2=VECTOR, v2=VECTOR, covariance2=_MATRIX, hard_body_radius=SCALAR
)
def _probability(
    r1: Array, v1: Array, covariance1: Array, r2: Array, v2: Array, covariance2: Array, hard_body_radius: Array
) -> tuple[tuple[Array, Array], Array]:
    if wrong := [x.shape for x in (covariance1, covariance2) if x.shape not in ((3, 3), (6, 6))]:
        raise ValueError(f"`covariance1` and `covariance2` must have shape (..., 3, 3) or (..., 6, 6), not {wrong[0]}")
    c1, c2 = ((x[:3, :3] + x[:3, :3].T) / 2 for x in (covariance1, covariance2))
    axes = _axes(Vector.of(v2 - v1), c1 + c2)
    (a, b), (_, c) = product(product(axes, c1 + c2), axes.T)
    mean_x, mean_y = product(axes, (r2 - r1)[:, None])[:, 0]
    plane = _Plane(mean_x, mean_y, jnp.sqrt(a), b / a, jnp.sqrt(c - b * b / a), hard_body_radius)
    middle, half = _support(lax.stop_gradient(plane))

    def add(total: Array, node: Any) -> tuple[Array, None]:
        angle = middle + half * node[0]
        return total + node[1] * jnp.cos(angle) * jnp.exp(plane.log_chord(angle)), None

    total, _ = lax.scan(add, jnp.zeros_like(a), (_NODES.astype(a.dtype), _WEIGHTS.astype(a.dtype)))
    probability = jnp.minimum(total * half * plane.radius / (plane.sigma_x * (2 * pi) ** 0.5), 1)
    is_doubtful = _is_doubtful(*lax.stop_gradient((((r1, v1, c1), (r2, v2, c2)), plane, axes)))
    is_valid = is_positive(plane.sigma_x) & is_positive(plane.sigma_y) & (plane.radius >= 0) & jnp.isfinite(probability)
    return (probability, is_doubtful & is_valid), is_valid


def collision_probability(
    r1: ArrayLike,
    v1: ArrayLike,
    covariance1: ArrayLike,
    r2: ArrayLike,
    v2: ArrayLike,
    covariance2: ArrayLike,
    hard_body_radius: ArrayLike,
) -> Array:
    """The probability that two objects collide in a short encounter: the two-dimensional Pc of Foster and Estes (1992).

    The relative motion is taken as a straight line, and the errors of the two positions as independent Gaussians that
    do not change. The probability is then the integral of their density over a disc, on the plane across the relative
    velocity. It keeps its relative accuracy in the far tail, and is differentiable by every argument.

    Those assumptions fail in a slow encounter, and where an error along the track is so long that the orbit's curvature
    matters. Outside `jit`, a `Note` warns of rows that look like either. That test is only a guide.

    Args:
        r1: Position of the first object at or near the closest approach, in km and an inertial frame, shape `(..., 3)`.
        v1: Its velocity, in km/s, shape `(..., 3)`.
        covariance1: Covariance of its position `(..., 3, 3)` or of its state `(..., 6, 6)`, in that frame and in km.
            Only the part for the position is used.
        r2: Position of the second object at the same time.
        v2: Its velocity.
        covariance2: Its covariance.
        hard_body_radius: The sum of the two objects' radii, in km, shape `(...)`.

    Returns:
        The probability, shape `(...)`. It is NaN if a number is not finite, the radius is negative, the relative
        velocity is zero, or the combined covariance is not positive definite on the plane.

    Raises:
        ValueError: If an argument has the wrong shape.

    Example:
        >>> from orbits_jax import earth
        >>> errors = np.diag([0.05, 0.3, 0.05]) ** 2
        >>> first, second = ([7000, 0, 0], [0, 7.5, 0], errors), ([7000.1, 0, 0], [0, 0, 7.5], errors)
        >>> print(f"{earth.collision_probability(*first, *second, 0.02):.2e}")
        3.45e-03
    """
    probability, is_doubtful = _probability(r1, v1, covariance1, r2, v2, covariance2, hard_body_radius)
    if not isinstance(is_doubtful, jax.core.Tracer) and is_doubtful.is_fully_addressable and np.any(is_doubtful):
        note(
            f"{np.count_nonzero(is_doubtful):,} of {is_doubtful.size:,} encounters are slow, or have a long error "
            "along a curved track, so their two-dimensional probability may be far off: check it by Monte Carlo"
        )
    return probability
