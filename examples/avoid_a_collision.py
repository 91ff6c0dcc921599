"""Find the least delta-v that brings a conjunction below a probability of 1e-6, for each time of the manoeuvre."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj
from orbits_jax import earth

jax.config.update("jax_enable_x64", True)
MU, RADIUS, LIMIT = 398_600.4418, 0.015, 1e-6

# The states and covariances at the closest approach, as `io.read_cdm` would give them.
ours = np.array([7000.0, 0, 0]), np.array([0, 7.546, 0])
theirs = np.array([7000.03, 0.1, 0]), np.array([0, 0, 7.546])
our_covariance, their_covariance = np.diag([0.01, 0.1, 0.01]) ** 2, np.diag([0.03, 0.03, 0.4]) ** 2


def log_probability(dv, lead):
    """After an impulse `lead` seconds before the closest approach."""
    r, v = oj.propagate(*ours, -lead, MU)
    moved = oj.propagate(r, v + dv, lead, MU)
    return jnp.log(earth.collision_probability(*moved, our_covariance, *theirs, their_covariance, RADIUS))


@jax.jit
@jax.vmap
def least_impulse(lead):
    """The least impulse lies along the gradient, so each step moves toward that point of the linearised limit."""

    def improve(_, dv):
        value, slope = jax.value_and_grad(log_probability)(dv, lead)
        return (dv + slope * (np.log(LIMIT) - value + slope @ dv) / (slope @ slope)) / 2

    dv = jax.lax.fori_loop(0, 40, improve, jnp.zeros(3))
    return dv, jnp.exp(log_probability(dv, lead))


revolutions = np.linspace(0.2, 6, 300)
dv, probability = least_impulse(revolutions * 2 * np.pi * np.sqrt(7000**3 / MU))
size = 1e6 * np.linalg.norm(dv, axis=1)
print(f"The probability is {np.exp(log_probability(np.zeros(3), 0.0)):.1e}, and {size.min():.0f} mm/s can remove it.")
assert np.allclose(probability, LIMIT, rtol=0.01)

figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
axes.semilogy(revolutions, size)
axes.set(xlabel="revolutions before the closest approach", ylabel="least delta-v (mm/s)")
axes.grid(alpha=0.25, which="both")
figure.savefig("avoid_a_collision.png", dpi=90)
