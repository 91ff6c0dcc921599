"""The pull of a planet's bulge, and of other bodies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import real_array
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Acceleration, Force, number
from orbits_jax.perturbed.user_functions import held, traced


class Gravity(NamedTuple):
    """The arguments of `zonal`."""

    mu: float
    radius: float
    j: tuple[float, ...]


# In km and s. mu and the radius are those of WGS 84, and J2 to J6 are from EGM96 (Lemoine and others, 1998).
EARTH = Gravity(398_600.4418, 6_378.137, (1.08262668e-3, -2.53265649e-6, -1.61962159e-6, -2.27296083e-7, 5.40681239e-7))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Zonal(Force):
    mu: Array
    radius: Array
    j: Array

    def during(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        """The sum of `mu/r^2 Jn (R/r)^n (P'_(n+1) r/|r| - P'_n z)`. Nothing divides by the cosine of latitude."""
        mu, radius, j = (jnp.asarray(x, r.dtype) for x in (self.mu, self.radius, self.j))
        position = Vector.of(r) / radius
        nearness = 1 / position.norm()
        sine = position.z * nearness

        def add_degree(carry: Any, term: Any) -> tuple[Any, None]:
            (before, slope, power, outward, southward), (per_n, weight) = carry, term
            after, size = (2 + per_n) * sine * slope - (1 + per_n) * before, weight * power
            return (slope, after, power * nearness, outward + size * after, southward + size * slope), None

        zero, terms = jnp.zeros_like(sine), ((1 / np.arange(2, len(j) + 2)).astype(r.dtype), j)
        (*_, outward, southward), _ = lax.scan(
            add_degree, (zero + 1, 3 * sine, nearness**4, zero, zero), terms, unroll=8
        )
        x, y, z = position * (outward * nearness)
        return (Vector(x, y, z - southward) * (mu / radius / radius)).array()

    def ground(self) -> Any:
        """Below the poles: no planet is flatter than 7 times its J2."""
        return self.radius * (1 - 7 * abs(self.j[:1]).sum())


def zonal(mu: Any, radius: Any, j: Any) -> Acceleration:
    """The pull of the potential `mu/r (1 - sum of Jn (R/r)^n Pn(z/r))`, less its point mass. `j` is `[J2, J3, ...]`.

    >>> from orbits_jax import perturbed
    >>> print(f"{perturbed.zonal(*perturbed.EARTH)(0, [0, 0, 7000], [7.5, 0, 0])[2]:.3e}")  # over the pole
    2.184e-05
    """
    j = jnp.asarray(real_array("j", j))
    if j.ndim != 1:
        raise ValueError(f"`j` must be a list, [J2] or [J2, J3, ...], not of shape {j.shape}")
    return Acceleration((_Zonal(number("mu", mu), number("radius", radius, positive=True), j),))


def cube_excess(q: Array, ratio: Array) -> Array:
    """`ratio^(3/2) - 1` where `ratio = 1 + q`, without the cancellation: Battin's `f(q)`."""
    return q * (3 + q * (3 + q)) / (1 + ratio * jnp.sqrt(ratio))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _ThirdBody(Force):
    mu: Array
    position: Any

    def during(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        body = Vector.of(jnp.asarray(self.position(t), r.dtype))
        unit = 1 / lax.stop_gradient(body.size())  # so that no square overflows
        here, away, body = Vector.of(r) * unit, (Vector.of(r) - body) * unit, body * unit
        # The textbook difference of two pulls loses a digit for each tenfold of the body's distance over ours.
        q, ratio = here.dot(here - body * 2) / body.squared(), away.squared() / body.squared()
        near = away + body * (ratio * jnp.sqrt(ratio))  # and close to the body it is this form that cancels less
        pull = jnp.where(ratio < 0.25, near.array(), (here + body * cube_excess(q, ratio)).array())
        return pull * (-jnp.asarray(self.mu, r.dtype) * unit * unit / (away.squared() * away.norm()))

    def fixed(self, dtype: Any) -> Force:
        return replace(self, position=traced("position", self.position, dtype, [()], (3,)))


def third_body(mu: Any, position: Callable[[Any], Any]) -> Acceleration:
    """The pull of a body at `position(t)` from the centre, less its pull on the centre.

    >>> from orbits_jax import perturbed
    >>> moon = perturbed.third_body(4902.8, lambda t: np.array([384_400.0, 0, 0]))
    >>> print(f"{moon(0, [42_164, 0, 0], [0, 3, 0])[0]:.3e}")
    8.679e-09
    """
    return Acceleration((_ThirdBody(number("mu", mu), held("position", position)),))
