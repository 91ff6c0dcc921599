"""Minimise the delta-v of a two-impulse rendezvous, by gradient descent on the waiting time and time of flight."""

import jax
import jax.numpy as jnp
import numpy as np

import orbits_jax as oj

jax.config.update("jax_enable_x64", True)
MU = 398_600.4418  # km^3/s^2
chaser = oj.from_keplerian([7000, 0.001, 0.9, 0.00, 0, 0.0], MU)
target = oj.from_keplerian([7600, 0.020, 0.9, 0.02, 0, 0.5], MU)


def plan(hours):
    """The delta-v, summed over all pairs of a wait and a time of flight; then each pair's delta-v, r1, v1 and r2."""
    wait, tof = 3600 * hours.T
    start, end = oj.propagate(*chaser, wait, MU), oj.propagate(*target, wait + tof, MU)
    v1, v2 = oj.lambert(start.r, end.r, tof, MU)
    delta_v = jnp.linalg.norm(v1 - start.v, axis=-1) + jnp.linalg.norm(end.v - v2, axis=-1)
    return delta_v.sum(), (delta_v, start.r, v1, end.r)


# The rows are independent, so the gradient of their sum improves all 64 initial guesses at once.
gradient_of_plan = jax.jit(jax.grad(plan, has_aux=True))
hours = np.random.default_rng(0).uniform([0, 0.4], [2, 1.2], (64, 2))
for _ in range(500):
    gradient, _ = gradient_of_plan(hours)
    hours = np.clip(hours - 0.01 * np.clip(gradient, -1, 1), [0, 0.2], 3)

delta_v, r1, v1, r2 = gradient_of_plan(hours)[1]
best = np.nanargmin(delta_v)
miss = np.linalg.norm(oj.propagate(r1[best], v1[best], 3600 * hours[best, 1], MU).r - r2[best])
print(f"wait {hours[best, 0]:.3f} h, time of flight {hours[best, 1]:.3f} h")
print(f"delta-v {delta_v[best]:.4f} km/s, miss distance {miss:.1e} km")
assert miss < 1e-6 and delta_v[best] < 0.45
