"""The slant range vector from an observer to a body, corrected for light time, and its partial derivatives."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.roots import implicit_root
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.sensitivities import transition_matrix

_MAX_ITERATIONS = 20


class Geometry(NamedTuple):
    """A body with the state `r`, `v` at time 0, and the position of an observer who sees it at time `dt`."""

    r: Array
    v: Array
    dt: Array
    observer: Array
    mu: Array
    slowness: Array | None  # the reciprocal of the speed of light, or None to ignore light time


def slowness_of(light_speed: Any) -> Array | None:
    """The reciprocal of the speed of light.

    Only the infinite default arrives as a Python number. It gives None, so that no light-time iteration is compiled.
    """
    return None if isinstance(light_speed, float) else jnp.where(light_speed > 0, 1 / light_speed, jnp.nan)


def scaled_norm(x: Vector) -> Array:
    """The length of a vector whose square may be beyond the range of float32."""
    size = lax.stop_gradient(x.size())
    return (x / size).norm() * size


def retarded_state(geometry: Geometry, delay: Array) -> tuple[Vector, Vector]:
    """The slant range vector to the body, and the body's velocity, at a time `delay` before the observation."""
    r, v = propagate(geometry.r, geometry.v, geometry.dt - delay, geometry.mu)
    return Vector.of(r - geometry.observer), Vector.of(v)


def _light_time_equation(geometry: Geometry, delay: Array) -> tuple[Array, Array]:
    """The residual `delay - range / c`, and its derivative with respect to `delay`."""
    assert geometry.slowness is not None
    rho, velocity = retarded_state(geometry, delay)
    distance = scaled_norm(rho)
    return delay - distance * geometry.slowness, 1 + (rho / distance).dot(velocity) * geometry.slowness


def light_time(geometry: Geometry) -> Array:
    """The one-way light time, by Newton's method. It is NaN where that does not converge."""
    if geometry.slowness is None:
        return jnp.zeros_like(geometry.dt)
    fixed = lax.stop_gradient(geometry)
    assert fixed.slowness is not None

    def is_running(state: tuple[Array, Array, Array]) -> Array:
        iterations, _, unconverged = state
        return unconverged & (iterations < _MAX_ITERATIONS)

    def newton(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        iterations, delay, _ = state
        residual, slope = _light_time_equation(fixed, delay)
        delay = jnp.where(slope > 0, delay - residual / slope, jnp.nan)
        return iterations + 1, delay, abs(residual) > epsilon(residual) ** 0.5 / 8 * delay

    start = jnp.int32(0), jnp.zeros_like(fixed.dt), fixed.slowness > 0
    _, delay, unconverged = lax.while_loop(is_running, newton, start)
    return implicit_root(_light_time_equation, geometry, jnp.where(unconverged, jnp.nan, delay))


def slant_range(geometry: Geometry) -> Vector:
    """The vector from the observer to the position of the body when the light left it."""
    return retarded_state(geometry, light_time(geometry))[0]


def slant_range_with_partials(geometry: Geometry) -> tuple[Vector, Vector]:
    """That vector, and seven partial derivatives of each component: with respect to `r`, `v` and `dt`."""
    delay = light_time(geometry)
    rho, velocity = retarded_state(geometry, delay)
    matrix = transition_matrix(geometry.r, geometry.v, geometry.dt - delay, geometry.mu)
    partials = Vector(*(jnp.append(matrix[k], x) for k, x in enumerate(velocity)))
    if geometry.slowness is None:
        return rho, partials
    # The light time changes too, and the body moves at its velocity during that change.
    delay_gradient = rho * (geometry.slowness / scaled_norm(rho))
    return rho, partials - velocity * (delay_gradient.dot(partials) / (1 + delay_gradient.dot(velocity)))
