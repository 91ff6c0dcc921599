"""Flybys and captures, as instants. They take any consistent units, and vectors of shape `(..., 3)`."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.floats import all_finite, is_positive, safe_sqrt
from orbits_jax.core.roots import Trial, find_root, implicit_root
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon


def _half_turn(speed: Array, periapsis: Array, mu: Array) -> tuple[Array, Array]:
    """The cosine and the sine, `1/e`, of half a hyperbola's turn. A body with no mass turns nothing."""
    reach = jnp.where(mu == 0, 1, periapsis * speed * speed)
    sine = mu / (mu + reach)
    return safe_sqrt(reach / (mu + reach) * (1 + sine)), sine


def _speeds_and_half_angle(excess_in: Array, excess_out: Array) -> tuple[Array, Array, Array, Array]:
    """The two speeds, and the cosine and the sine of half the angle between them."""
    a, b = Vector.of(excess_in), Vector.of(excess_out)
    speed_in, speed_out = safe_sqrt(a.squared()), safe_sqrt(b.squared())
    a, b = (x / jnp.where(speed == 0, 1, speed) for x, speed in ((a, speed_in), (b, speed_out)))
    return speed_in, speed_out, safe_sqrt((a + b).squared()) / 2, safe_sqrt((a - b).squared()) / 2


@row_function(v=VECTOR, body_v=VECTOR, periapsis=SCALAR, beta=SCALAR, mu=SCALAR)
def flyby(v: Array, body_v: Array, periapsis: Array, beta: Array, mu: Array) -> tuple[Array, Array]:
    """The velocity after an unpowered flyby, which arrives with `v` at a body that moves with `body_v`.

    With `I` along the excess velocity, `J` along `I x body_v` and `K = I x J`, the excess velocity
    turns towards `cos(beta) J + sin(beta) K`. It is NaN where `I` lies along `body_v`.
    """
    carried = Vector.of(body_v)
    excess = Vector.of(v) - carried
    speed, across = excess.norm(), excess.cross(carried)
    cosine, sine = _half_turn(speed, periapsis, mu)
    aside = 2 * sine * cosine / across.norm()
    along, j, k = 1 - 2 * sine * sine, aside * jnp.cos(beta) * speed, aside * jnp.sin(beta)
    after = carried + excess * along + across * j + excess.cross(across) * k
    has_plane = across.size() > 2 * epsilon(speed) * speed * carried.size()  # more than a product's rounding
    return after.array(), has_plane & all_finite(j, k) & (mu >= 0) & (periapsis >= 0)


@row_function(excess_in=VECTOR, excess_out=VECTOR, safe_radius=SCALAR, mu=SCALAR)
def flyby_cost(excess_in: Array, excess_out: Array, safe_radius: Array, mu: Array) -> tuple[Array, Array]:
    """The burn on leaving that makes up the speed, and the turn, that a flyby above `safe_radius` cannot give."""
    a, b, cosine, sine = _speeds_and_half_angle(excess_in, excess_out)
    most_cosine, most_sine = _half_turn(a, safe_radius, mu)
    beyond = jnp.maximum(sine * most_cosine - cosine * most_sine, 0)  # the sine of half the turn that is left
    ok = all_finite(a, b, safe_radius, mu) & (mu >= 0) & (safe_radius >= 0)
    return safe_sqrt((a - b) ** 2 + 4 * a * b * beyond**2), ok


class PoweredFlyby(NamedTuple):
    """The distance at which two hyperbolas meet, and the size of the burn there."""

    periapsis: Array
    burn: Array


@row_function(excess_in=VECTOR, excess_out=VECTOR, mu=SCALAR)
def powered_flyby(excess_in: Array, excess_out: Array, mu: Array) -> tuple[PoweredFlyby, Array]:
    """The flyby that joins two excess velocities with one burn along the track, at periapsis.

    Compare its `periapsis` with the body's safe radius. It is NaN where there is no turn at all.
    """
    a, b, cosine, sine = _speeds_and_half_angle(excess_in, excess_out)
    ok = is_positive(a * b * sine * cosine) & is_positive(mu)
    problem = a, b, 2 * jnp.arctan2(sine, cosine)

    def equation(problem: tuple[Array, Array, Array], x: Array) -> tuple[Array, Array]:
        """The turn that is lacking where `x` is the periapsis over `mu`, and its slope."""
        halves = [(speed, *_half_turn(speed, x, jnp.ones_like(x))) for speed in problem[:2]]
        lack = problem[2] - sum(jnp.arctan2(sin, cos) for _, cos, sin in halves)
        return lack, sum(((speed * sin) ** 2 / cos for speed, cos, sin in halves), 0 * x)

    def trial(x: Array) -> Trial[Array]:
        lack, slope = equation(fixed, x)
        return Trial(-lack / slope, abs(lack) <= 8 * epsilon(x) * fixed[2], x - lack / slope)

    fixed, guess = lax.stop_gradient((problem, (1 / sine - 1) / (a * b)))
    x = find_root(trial, guess, jnp.zeros_like(guess), jnp.full_like(guess, jnp.inf), ok)
    x = implicit_root(equation, problem, x)
    burn = abs(b * b - a * a) / (jnp.sqrt(a * a + 2 / x) + jnp.sqrt(b * b + 2 / x))
    return PoweredFlyby(x * mu, burn), ~jnp.isnan(x)


@row_function(excess_speed=SCALAR, periapsis=SCALAR, e=SCALAR, mu=SCALAR)
def capture_cost(excess_speed: Array, periapsis: Array, e: Array, mu: Array) -> tuple[Array, Array]:
    """The burn at periapsis between a hyperbola and an orbit of eccentricity `e`, to arrive or to leave."""
    burn = abs(jnp.sqrt(excess_speed**2 + 2 * mu / periapsis) - jnp.sqrt((1 + e) * mu / periapsis))
    return burn, jnp.isfinite(burn) & is_positive(periapsis) & is_positive(mu) & (e >= 0)
