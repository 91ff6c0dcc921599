"""An initial guess of the universal anomaly, accurate to about a hundredth of a radian on every conic."""

from math import pi

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.floats import sign, two_thirds_power
from orbits_jax.core.universal_arctangent import universal_arctangent


def initial_guess(alpha: Array, sigma: Array, h2: Array, time: Array, per_k: Array) -> Array:
    """An approximate `chi` for a time of flight between zero and half a period, in units where `r = mu = 1`.

    `per_k` is `1 / sqrt(|alpha|)`. The work is done in float32, at half the cost. A row beyond the range of float32
    gets a useless guess, and the root finder solves it by bisection.
    """
    exact_time = time
    alpha, sigma, h2, time, per_k = (x.astype(jnp.float32) for x in (alpha, sigma, h2, time, per_k))
    e = jnp.sqrt(jnp.where(alpha > 0, (1 - alpha) ** 2 + alpha * sigma**2, 1 - alpha * h2))
    per_product = 1 / (e * (1 + e))  # one division serves for both 1 / e and 1 / (1 + e)
    q = h2 * e * per_product
    per_e = (1 + e) * per_product

    # Measure the anomaly and the time from the periapsis passage that is nearest to the end of the arc.
    start, u3 = universal_arctangent((1 - alpha) * per_e, sigma * per_e, alpha, 1e-6)
    end_time = q * start + e * u3 + time
    revolution = 2 * pi * per_k
    shift = jnp.where(2 * end_time * alpha > revolution, jnp.where(alpha > 0, revolution, 0), 0)
    end = _from_periapsis(alpha, e, q, end_time - shift * per_k * per_k, per_k)

    # On a circle or a short arc the radius hardly changes, and the difference of two anomalies is mostly error.
    short = time * time * (3 - alpha) < 0.01
    at_steady_radius = exact_time * jnp.where(short, 1 - sigma * time / 2, 1).astype(exact_time.dtype)
    return jnp.where((e < 1e-3) | short, at_steady_radius, (end - start + shift).astype(exact_time.dtype))


def _from_periapsis(alpha: Array, e: Array, q: Array, time: Array, per_k: Array) -> Array:
    """Solve `q chi + e U3(chi) = time` approximately, by Mikkola's (1987) triple-angle cubic in universal form.

    With `x = U1(chi/3)` the equation is `3 q x + 4 e x^3 + 3 U3(chi/3) = time`, where U3 is close to `x^3/6`.
    """
    per_cubic = 1 / (4 * e + 0.5)
    a = q * per_cubic
    b = time * per_cubic / 2
    cardano = two_thirds_power(abs(b) + jnp.sqrt(b * b + a * a * a))
    x = 2 * b * cardano / (cardano * (cardano + a) + a * a)

    # Mikkola's empirical corrections make up for the terms that the cubic omits.
    z = alpha * x * x
    x += x * z * z / jnp.where(alpha > 0, (1 + e) * (-1 / 0.078), (1 - 0.45 * z) * (1 - 4 * z) * e * (1 / 0.071))
    z = alpha * x * x
    chi = jnp.where(alpha > 0, alpha * time + e * x * (3 - 4 * z), 3 * x)

    def on_hyperbola() -> Array:
        return 3 * sign(x) * per_k * jnp.log(jnp.sqrt(-z) + jnp.sqrt(1 - z))

    return lax.cond(z < -1e-3, on_hyperbola, lambda: chi)
