"""Find the Hohmann transfer between two circular orbits, by gradient descent on the delta-v of a Lambert arc."""

import jax
import jax.numpy as jnp

import orbits_jax as oj

jax.config.update("jax_enable_x64", True)
INNER, OUTER = 1.0, 3.0  # the radii, in canonical units


def total_delta_v(x):
    """`x` holds the transfer angle and the logarithm of the time of flight."""
    angle, tof = x[0], jnp.exp(x[1])
    radial, transverse = jnp.array([[jnp.cos(angle), jnp.sin(angle), 0], [-jnp.sin(angle), jnp.cos(angle), 0]])
    v1, v2 = oj.lambert([INNER, 0, 0], OUTER * radial, tof, 1.0)
    leaving, arriving = v1 - jnp.array([0, INNER**-0.5, 0]), v2 - transverse * OUTER**-0.5
    return jnp.linalg.norm(leaving) + jnp.linalg.norm(arriving)


value_and_gradient = jax.jit(jax.value_and_grad(total_delta_v))
x, momentum = jnp.array([2.0, 1.5]), 0.0
for _ in range(600):
    delta_v, gradient = value_and_gradient(x)
    momentum = 0.9 * momentum - 0.1 * gradient
    x += momentum

a, time = oj.minimum_energy_transfer(INNER + OUTER, INNER + OUTER, 1.0)
exact = sum(abs((2 / r - 1 / a) ** 0.5 - r**-0.5) for r in (INNER, OUTER))
print(f"Descent: {jnp.degrees(x[0]):.4f} degrees, time of flight {jnp.exp(x[1]):.6f}, delta-v {delta_v:.9f}")
print(f"Hohmann: 180.0000 degrees, time of flight {time:.6f}, delta-v {exact:.9f}")
assert abs(delta_v - exact) < 1e-10
