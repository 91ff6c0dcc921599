"""Gravity assists and captures, treated as instantaneous, in any consistent units."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.roots import Trial, find_root, implicit_root
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon


def _half_turn_angle(v_inf: Array, periapsis: Array, mu: Array) -> tuple[Array, Array]:
    """The cosine and the sine, `1/e`, of half a hyperbola's turn angle. A massless body deflects nothing."""
    mu_e_less_one = jnp.where(mu == 0, 1, periapsis * v_inf * v_inf)
    sine = mu / (mu + mu_e_less_one)
    return safe_sqrt(mu_e_less_one / (mu + mu_e_less_one) * (1 + sine)), sine


def _speeds_and_half_angle(excess_in: Array, excess_out: Array) -> tuple[Array, Array, Array, Array]:
    """The magnitudes of two v-infinity vectors, and the cosine and the sine of half the angle between them."""
    a, b = Vector.of(excess_in), Vector.of(excess_out)
    speed_in, speed_out = safe_sqrt(a.squared()), safe_sqrt(b.squared())
    a = a / jnp.where(speed_in == 0, 1, speed_in)
    b = b / jnp.where(speed_out == 0, 1, speed_out)
    return speed_in, speed_out, safe_sqrt((a + b).squared()) / 2, safe_sqrt((a - b).squared()) / 2


@batch_function(v=VECTOR, body_v=VECTOR, periapsis=SCALAR, beta=SCALAR, mu=SCALAR)
def flyby(v: ArrayLike, body_v: ArrayLike, periapsis: ArrayLike, beta: ArrayLike, mu: ArrayLike) -> Array:
    """Compute the velocity after an unpowered flyby (a gravity assist), in any consistent units.

    Let `I` be the unit vector along the incoming v-infinity, `v - body_v`, let `J` be the one along `I x body_v`, and
    let `K = I x J`. The flyby turns the v-infinity vector towards `cos(beta) J + sin(beta) K`.

    Args:
        v: Velocity of the spacecraft before the flyby, relative to the primary (such as the Sun), shape `(..., 3)`.
        body_v: Velocity of the flyby body relative to the primary, shape `(..., 3)`.
        periapsis: Periapsis radius of the hyperbola, from the body's centre, shape `(...)`.
        beta: Angle that orients the plane of the hyperbola, in radians, shape `(...)`.
        mu: Gravitational parameter of the flyby body, shape `(...)`.

    Returns:
        The velocity after the flyby, relative to the primary, shape `(..., 3)`. A row is NaN if the v-infinity is zero
        or parallel to `body_v`, which leaves `J` undefined, or if `periapsis` or `mu` is negative.

    Example:
        >>> from orbits_jax import mission
        >>> after = mission.flyby([5, 30, 0], [0, 30, 0], periapsis=7000, beta=-np.pi / 2, mu=398600.4418)
        >>> print(f"{np.linalg.norm(after):.2f} km/s")
        35.00 km/s
    """
    return _flyby(v, body_v, periapsis, beta, mu)


@kernel(v=1, body_v=1, periapsis=0, beta=0, mu=0)
def _flyby(v: Array, body_v: Array, periapsis: Array, beta: Array, mu: Array) -> tuple[Array, Array]:
    body = Vector.of(body_v)
    v_inf = Vector.of(v) - body
    speed, normal = v_inf.norm(), v_inf.cross(body)
    cosine, sine = _half_turn_angle(speed, periapsis, mu)
    sideways = 2 * sine * cosine / normal.norm()
    i = 1 - 2 * sine * sine
    j = sideways * jnp.cos(beta) * speed
    k = sideways * jnp.sin(beta)
    after = body + v_inf * i + normal * j + v_inf.cross(normal) * k
    has_plane = normal.size() > 2 * epsilon(speed) * speed * body.size()  # above the cross product's rounding error
    return after.array(), has_plane & all_finite(j, k) & (mu >= 0) & (periapsis >= 0)


@batch_function(excess_in=VECTOR, excess_out=VECTOR, safe_radius=SCALAR, mu=SCALAR)
def flyby_cost(excess_in: ArrayLike, excess_out: ArrayLike, safe_radius: ArrayLike, mu: ArrayLike) -> Array:
    """Compute the delta-v that a flyby needs in order to join two v-infinity vectors, in any consistent units.

    The flyby supplies as much of the turn as it can without passing below `safe_radius`. One impulse after it supplies
    the rest of the turn, and the change in the magnitude of the v-infinity.

    Args:
        excess_in: Incoming v-infinity (hyperbolic excess velocity), shape `(..., 3)`.
        excess_out: Outgoing v-infinity, shape `(..., 3)`.
        safe_radius: Lowest periapsis radius allowed, from the body's centre, shape `(...)`.
        mu: Gravitational parameter of the flyby body, shape `(...)`.

    Returns:
        The delta-v, shape `(...)`. A row is NaN if an argument is not finite, or if `safe_radius` or `mu` is negative.

    Example:
        >>> from orbits_jax import mission
        >>> print(f"{mission.flyby_cost([5, 0, 0], [4.8, 3.6, 0], 7000, 398600.4418):.3f} km/s")
        1.000 km/s
    """
    return _flyby_cost(excess_in, excess_out, safe_radius, mu)


@kernel(excess_in=1, excess_out=1, safe_radius=0, mu=0)
def _flyby_cost(excess_in: Array, excess_out: Array, safe_radius: Array, mu: Array) -> tuple[Array, Array]:
    v_in, v_out, cosine, sine = _speeds_and_half_angle(excess_in, excess_out)
    limit_cosine, limit_sine = _half_turn_angle(v_in, safe_radius, mu)
    shortfall = jnp.maximum(sine * limit_cosine - cosine * limit_sine, 0)  # the sine of half the turn that remains
    ok = all_finite(v_in, v_out, safe_radius, mu) & (mu >= 0) & (safe_radius >= 0)
    return safe_sqrt((v_in - v_out) ** 2 + 4 * v_in * v_out * shortfall**2), ok


class PoweredFlyby(NamedTuple):
    """A flyby with one impulse at periapsis, as `powered_flyby` gives it, in the units of its arguments.

    Attributes:
        periapsis: Periapsis radius that the incoming and outgoing hyperbolas share, shape `(...)`.
        burn: Delta-v of the impulse, shape `(...)`.
    """

    periapsis: Array
    burn: Array


@batch_function(excess_in=VECTOR, excess_out=VECTOR, mu=SCALAR)
def powered_flyby(excess_in: ArrayLike, excess_out: ArrayLike, mu: ArrayLike) -> PoweredFlyby:
    """Find the flyby that joins two v-infinity vectors with one tangential impulse at periapsis.

    Any consistent units will do. Nothing keeps the periapsis above the surface, so compare it with the safe radius.

    Args:
        excess_in: Incoming v-infinity (hyperbolic excess velocity), shape `(..., 3)`.
        excess_out: Outgoing v-infinity, shape `(..., 3)`.
        mu: Gravitational parameter of the flyby body, shape `(...)`.

    Returns:
        A `PoweredFlyby`, with the periapsis radius and the delta-v. A row is NaN if the two vectors are parallel or
        opposite, if either is zero, or if `mu` is not positive.

    Example:
        >>> from orbits_jax import mission
        >>> periapsis, dv = mission.powered_flyby([5, 0, 0], [4.8, 3.6, 0], 398600.4418)
        >>> print(f"{dv:.2f} km/s at {periapsis:.0f} km")
        0.72 km/s at 28942 km
    """
    return _powered_flyby(excess_in, excess_out, mu)


@kernel(excess_in=1, excess_out=1, mu=0)
def _powered_flyby(excess_in: Array, excess_out: Array, mu: Array) -> tuple[PoweredFlyby, Array]:
    v_in, v_out, cosine, sine = _speeds_and_half_angle(excess_in, excess_out)
    ok = is_positive(v_in * v_out * sine * cosine) & is_positive(mu)
    problem = v_in, v_out, 2 * jnp.arctan2(sine, cosine)

    def equation(problem: tuple[Array, Array, Array], x: Array) -> tuple[Array, Array]:
        """The turn angle that is missing when `x` is the periapsis radius over `mu`, and its derivative."""
        *speeds, turn_angle = problem
        halves = [(speed, *_half_turn_angle(speed, x, jnp.ones_like(x))) for speed in speeds]
        residual = turn_angle - sum(jnp.arctan2(sin, cos) for _, cos, sin in halves)
        return residual, sum(((speed * sin) ** 2 / cos for speed, cos, sin in halves), 0 * x)

    def newton(x: Array) -> Trial[Array]:
        residual, slope = equation(fixed, x)
        return Trial(-residual / slope, abs(residual) <= 8 * epsilon(x) * fixed[2], x - residual / slope)

    fixed, guess = lax.stop_gradient((problem, (1 / sine - 1) / (v_in * v_out)))
    x = find_root(newton, guess, jnp.zeros_like(guess), jnp.full_like(guess, jnp.inf), ok)
    x = implicit_root(equation, problem, x)
    # The difference of the two periapsis speeds, in a form that does not cancel.
    dv = abs(v_out * v_out - v_in * v_in) / (jnp.sqrt(v_in * v_in + 2 / x) + jnp.sqrt(v_out * v_out + 2 / x))
    return PoweredFlyby(x * mu, dv), ~jnp.isnan(x)


@batch_function(excess_speed=SCALAR, periapsis=SCALAR, e=SCALAR, mu=SCALAR)
def capture_cost(excess_speed: ArrayLike, periapsis: ArrayLike, e: ArrayLike, mu: ArrayLike) -> Array:
    """Compute the delta-v of an orbit insertion or a departure, with one tangential impulse at periapsis.

    Any consistent units will do.

    Args:
        excess_speed: V-infinity (hyperbolic excess speed) of the arrival or departure hyperbola, shape `(...)`.
        periapsis: Periapsis radius that the hyperbola shares with the capture or parking orbit, shape `(...)`.
        e: Eccentricity of the capture or parking orbit, shape `(...)`.
        mu: Gravitational parameter of the body, shape `(...)`.

    Returns:
        The delta-v, shape `(...)`. A row is NaN if `periapsis` or `mu` is not positive, or if `e` is negative.

    Example:
        A departure from a circular orbit 300 km above the Earth:

        >>> from orbits_jax import mission
        >>> print(f"{mission.capture_cost(2.943, 6678, 0, 398600.4418):.3f} km/s")
        3.590 km/s
    """
    return _capture_cost(excess_speed, periapsis, e, mu)


@kernel(excess_speed=0, periapsis=0, e=0, mu=0)
def _capture_cost(excess_speed: Array, periapsis: Array, e: Array, mu: Array) -> tuple[Array, Array]:
    on_hyperbola = jnp.sqrt(excess_speed**2 + 2 * mu / periapsis)
    on_orbit = jnp.sqrt((1 + e) * mu / periapsis)
    dv = abs(on_hyperbola - on_orbit)
    return dv, jnp.isfinite(dv) & is_positive(periapsis) & is_positive(mu) & (e >= 0)
