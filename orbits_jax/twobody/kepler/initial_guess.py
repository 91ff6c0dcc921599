"""A first guess at the universal anomaly, good to about a hundredth of a radian on every conic."""

from math import pi

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import sign, two_thirds_power
from orbits_jax.core.universal_arctangent import anomaly_of


def first_guess(alpha: Array, sigma: Array, h2: Array, time: Array, per_k: Array) -> Array:
    """About the `chi` that takes `time`: not negative, at most half a period, with `r = mu = 1`.

    `per_k` is `1 / sqrt(|alpha|)`. It works in float32, at half the cost. A row beyond that range gets a
    useless guess, and the loop's bisection finds its root.
    """
    exact_time = time
    alpha, sigma, h2, time, per_k = (x.astype(jnp.float32) for x in (alpha, sigma, h2, time, per_k))
    e = jnp.sqrt(jnp.where(alpha > 0, (1 - alpha) ** 2 + alpha * sigma**2, 1 - alpha * h2))
    per_both = 1 / (e * (1 + e))
    q, per_e = h2 * e * per_both, (1 + e) * per_both

    # Count anomaly and time from the periapsis nearest to the end.
    start, u3 = anomaly_of((1 - alpha) * per_e, sigma * per_e, alpha, 1e-6)
    end_time, turn = q * start + e * u3 + time, 2 * pi * per_k
    turn = jnp.where(2 * end_time * alpha > turn, jnp.where(alpha > 0, turn, 0), 0)
    end = _from_periapsis(alpha, e, q, end_time - turn * per_k * per_k, per_k)

    # On a circle or a short arc the radius hardly changes, and the difference of two anomalies is only noise.
    short = time * time * (3 - alpha) < 0.01
    steady = exact_time * jnp.where(short, 1 - sigma * time / 2, 1).astype(exact_time.dtype)
    return jnp.where((e < 1e-3) | short, steady, (end - start + turn).astype(exact_time.dtype))


def _from_periapsis(alpha: Array, e: Array, q: Array, time: Array, per_k: Array) -> Array:
    """Solve `q chi + e U3(chi) = time` by Mikkola's triple angle (1987), in universal form.

    With `x = U1(chi/3)` it reads `3 q x + 4 e x^3 + 3 U3(chi/3) = time`, and that U3 is near `x^3/6`.
    """
    cubic = 1 / (4 * e + 0.5)
    a, b = q * cubic, time * cubic / 2
    cardano = two_thirds_power(abs(b) + jnp.sqrt(b * b + a * a * a))
    x = 2 * b * cardano / (cardano * (cardano + a) + a * a)

    # His fitted corrections make up for what the cubic left out.
    z = alpha * x * x
    x += x * z * z / jnp.where(alpha > 0, (1 + e) * (-1 / 0.078), (1 - 0.45 * z) * (1 - 4 * z) * e * (1 / 0.071))
    z = alpha * x * x
    chi = jnp.where(alpha > 0, alpha * time + e * x * (3 - 4 * z), 3 * x)
    return lax.cond(z < -1e-3, lambda: 3 * sign(x) * per_k * jnp.log(jnp.sqrt(-z) + jnp.sqrt(1 - z)), lambda: chi)
