"""Gravitational perturbations: the zonal harmonics of the central body, and third bodies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import ArrayLike, real_array
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Acceleration, Force, scalar_parameter
from orbits_jax.perturbed.user_functions import as_pytree, numbers_from, traced


class Gravity(NamedTuple):
    """The zonal gravity field of a body, in the order of the arguments of `zonal`.

    Attributes:
        mu: Gravitational parameter, in length^3 / time^2.
        radius: Equatorial radius, to which the coefficients refer.
        j: Unnormalised zonal coefficients `(J2, J3, ...)`, which have no unit.
    """

    mu: float
    radius: float
    j: tuple[float, ...]


EARTH = Gravity(398_600.4418, 6_378.137, (1.08262668e-3, -2.53265649e-6, -1.61962159e-6, -2.27296083e-7, 5.40681239e-7))
"""The Earth's zonal gravity field, as the named tuple `(mu, radius, j)` that `zonal(*EARTH)` takes.

The gravitational parameter `mu`, in km^3/s^2, and the equatorial `radius`, in km, are those of WGS 84. The
coefficients `j` are J2 to J6 of EGM96 (Lemoine and others, 1998).
"""


def _legendre_recurrence(count: int) -> tuple[np.ndarray, np.ndarray]:
    """From degree 2, the first coefficients of `n P'_(n+1) = (2n + 1) x P'_n - (n + 1) P'_(n-1)`, and the scales.

    Each `P'_n` is divided by a scale that makes the second coefficient 1, which saves a product at every degree.
    """
    degrees, scales = np.arange(2, count + 2), [1.0, 1.0]
    for n in degrees:
        scales.append(scales[-2] * (n + 1) / n)
    from_degree_2 = np.array(scales[1:])
    return (2 + 1 / degrees) * from_degree_2[:-1] / from_degree_2[1:], from_degree_2


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Zonal(Force):
    mu: Array
    radius: Array
    j: Array

    def acceleration_in_phase(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        """The sum of `mu/r^2 Jn (R/r)^n (P'_(n+1) r/|r| - P'_n z)`, a form that is regular at the poles."""
        mu, radius, j = (jnp.asarray(x, r.dtype) for x in (self.mu, self.radius, self.j))
        position = Vector.of(r) / radius
        ratio_squared = 1 / position.squared()  # (R / r)^2
        ratio_sine = position.z * ratio_squared  # R / r times the sine of the latitude

        def add_degree(carry: Any, term: Any) -> tuple[Any, None]:
            """A slope is `(R/r)^(n-1) P'_n` over its scale. No square root enters it, which shortens the wait."""
            previous_slope, slope, radial, southward = carry
            growth, radial_weight, southward_weight = term
            next_slope = growth * ratio_sine * slope - ratio_squared * previous_slope
            return (slope, next_slope, radial + radial_weight * next_slope, southward + southward_weight * slope), None

        growths, scales = (x.astype(r.dtype) for x in _legendre_recurrence(len(j)))
        zero = jnp.zeros_like(ratio_sine)
        at_degree_2, terms = (zero + 1, 3 * ratio_sine, zero, zero), (growths, j * scales[1:], j * scales[:-1])
        (*_, radial, southward), _ = lax.scan(add_degree, at_degree_2, terms, unroll=8)
        size = mu / radius / radius * (ratio_squared * jnp.sqrt(ratio_squared))
        x, y, z = position * (radial * size)
        return Vector(x, y, z - southward * size).array()

    def impact_radius(self) -> Any:
        """A lower bound on the polar radius: no planet's flattening exceeds 7 times its J2."""
        return self.radius * (1 - 7 * abs(self.j[:1]).sum())


def zonal(mu: ArrayLike, radius: ArrayLike, j: ArrayLike) -> Acceleration:
    """The perturbation from the zonal harmonics of the central body: its oblateness J2, and any higher degrees.

    It is the gradient of the potential `mu/r (1 - sum of Jn (R/r)^n Pn(z/r))` without the point-mass term, where `Pn`
    is the Legendre polynomial of degree n. The z axis is the body's axis of symmetry. The Earth's is not that of
    J2000, which moves a low orbit by kilometres in a day: for states in the GCRS, use `earth.geopotential`.

    A trajectory that falls below `radius * (1 - 7 |J2|)`, which is less than the polar radius of any planet, has hit
    the body. It is NaN with the status `NOT_CONVERGED`.

    Args:
        mu: Gravitational parameter of the body, as one number in length^3 / time^2.
        radius: Equatorial radius `R` to which the coefficients refer, as one number in the unit of length.
        j: Unnormalised zonal coefficients `[J2, J3, ...]`, `(n,)`, which have no unit.

    Returns:
        An `Acceleration`, in length / time^2.

    Raises:
        ValueError: If `mu` or `radius` is not one finite number, `radius` is not positive, or `j` does not have
            exactly one axis.

    Example:
        >>> from orbits_jax import perturbed
        >>> oblateness = perturbed.zonal(*perturbed.EARTH)
        >>> print(f"{oblateness(0, [0, 0, 7000], [7.5, 0, 0])[2]:.3e} km/s^2")  # over the north pole
        2.184e-05 km/s^2
    """
    j = jnp.asarray(real_array("j", j))
    if j.ndim != 1:
        raise ValueError(f"`j` must be a list, [J2] or [J2, J3, ...], not of shape {j.shape}")
    return Acceleration((_Zonal(scalar_parameter("mu", mu), scalar_parameter("radius", radius, positive=True), j),))


def battin_f(q: Array, ratio: Array) -> Array:
    """Battin's `f(q)`: `ratio^(3/2) - 1` where `ratio = 1 + q`, in a form that does not cancel for small `q`."""
    return q * (3 + q * (3 + q)) / (1 + ratio * jnp.sqrt(ratio))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _ThirdBody(Force):
    mu: Array
    position: Any

    def acceleration_in_phase(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        body = Vector.of(numbers_from("position", self.position(t)).astype(r.dtype))
        scale = 1 / lax.stop_gradient(body.size())  # so that no square overflows
        position = Vector.of(r) * scale
        from_body = (Vector.of(r) - body) * scale
        body = body * scale
        # The textbook form subtracts the indirect term from the direct one, and loses a digit for each factor of
        # ten by which the third body is more distant than the orbiting one. Battin's form does not. Close to the
        # third body, however, it is the textbook form that cancels less.
        q = position.dot(position - body * 2) / body.squared()
        ratio = from_body.squared() / body.squared()
        textbook = from_body + body * (ratio * jnp.sqrt(ratio))
        numerator = jnp.where(ratio < 0.25, textbook.array(), (position + body * battin_f(q, ratio)).array())
        return numerator * (-jnp.asarray(self.mu, r.dtype) * scale * scale / (from_body.squared() * from_body.norm()))

    def with_traced_functions(self, dtype: Any) -> Force:
        return replace(self, position=traced("position", self.position, dtype, [()], (3,)))


def third_body(mu: ArrayLike, position: Callable[[Array], ArrayLike]) -> Acceleration:
    """The perturbation from a third body, such as the Moon or the Sun, taken as a point mass.

    It is the third body's attraction on the orbiting body (the direct term) minus its attraction on the central
    body (the indirect term). It is computed without loss of precision, however distant the third body is.

    Args:
        mu: Gravitational parameter of the third body, as one number in length^3 / time^2.
        position: A JAX function that takes the time since the start of the propagation, and returns the position
            `(3,)` of the third body relative to the central body.

    Returns:
        An `Acceleration`, in length / time^2.

    Raises:
        ValueError: If `mu` is not one finite number.
        TypeError: If `position` is not callable.

    Example:
        >>> from orbits_jax import perturbed
        >>> moon = perturbed.third_body(4902.8, lambda t: np.array([384_400.0, 0, 0]))
        >>> print(f"{moon(0, [42_164, 0, 0], [0, 3, 0])[0]:.3e} km/s^2")
        8.679e-09 km/s^2
    """
    return Acceleration((_ThirdBody(scalar_parameter("mu", mu), as_pytree("position", position)),))
