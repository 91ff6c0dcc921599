"""A first guess at the universal anomaly, good to about a hundredth of a radian on every conic."""

from math import pi

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.fusion import once
from orbits_jax.core.inverse import anomaly_of


def first_guess(alpha: Array, sigma: Array, h2: Array, time: Array) -> Array:
    """About the `chi` that takes `time`: not negative, at most half a period, with `r = mu = 1`.

    It works in float32, whose logarithm vectorises. A row beyond that range gets a useless guess,
    and the loop's bisection finds its root.
    """
    exact_time, short = time, time * time * (3 - alpha) < 1e-4
    alpha, sigma, h2, time = (x.astype(jnp.float32) for x in (alpha, sigma, h2, time))
    e = jnp.sqrt(jnp.where(alpha > 0, (1 - alpha) ** 2 + alpha * sigma**2, 1 - alpha * h2))
    q, per_e = h2 / (1 + e), 1 / e

    # Count anomaly and time from the periapsis nearest to the end.
    start, u3 = anomaly_of((1 - alpha) * per_e, sigma * per_e, alpha, 1e-6)
    end_time = q * start + e * u3 + time
    turn = 2 * pi / jnp.sqrt(abs(alpha))
    next_turn = (alpha > 0) & (2 * end_time * alpha > turn)
    end = _from_periapsis(alpha, e, q, jnp.where(next_turn, end_time - turn / alpha, end_time))
    chi = end - start + jnp.where(next_turn, turn, 0)

    # On a circle or a short arc the radius stays 1, and the difference above is only noise.
    steady = (e < 1e-3) | short
    return jnp.where(steady, exact_time, chi.astype(exact_time.dtype))


def _from_periapsis(alpha: Array, e: Array, q: Array, time: Array) -> Array:
    """Solve `q chi + e U3(chi) = time` by Mikkola's triple angle (1987), in universal form.

    With `x = U1(chi/3)` it reads `3 q x + 4 e x^3 + 3 U3(chi/3) = time`, and that U3 is near `x^3/6`.
    """
    cubic = 1 / (4 * e + 0.5)
    a, b = q * cubic, time * cubic / 2
    cardano = once(jnp.exp(jnp.log(abs(b) + jnp.sqrt(b * b + a * a * a)) * (2 / 3)))
    x = 2 * b * cardano / (cardano * cardano + a * cardano + a * a)

    # One Newton step makes up for what the cubic left out.
    cosine = jnp.sqrt(1 - alpha * x * x)
    third, u3 = anomaly_of(cosine, x, alpha, 1e-3)
    radius = q + e * (x * (2 * cosine + 1)) ** 2 / (1 + cosine)
    return 3 * (third - (u3 - x * x * x / 6) / radius)
