"""Estimate J2 from noisy positions by Gauss-Newton iteration, differentiating the trajectory with respect to J2."""

import jax
import numpy as np

import orbits_jax as oj
from orbits_jax import perturbed

jax.config.update("jax_enable_x64", True)
MU, RADIUS, (J2, *_) = perturbed.EARTH
start, times = oj.from_keplerian([7200, 0.02, 1.0, 0, 1, 0], MU), np.linspace(600, 43_200, 72)


def positions(j2):
    return perturbed.ephemeris(*start, times, MU, perturbed.zonal(MU, RADIUS, [j2]), method="cowell").r.ravel()


model = jax.jit(lambda j2: jax.jvp(positions, (j2,), (1.0,)))
observed = model(J2)[0] + 0.01 * np.random.default_rng(0).normal(size=3 * len(times))  # 10 m of noise
j2 = 0.0
for _ in range(4):
    predicted, partials = model(j2)
    j2 += float(partials @ (observed - predicted) / (partials @ partials))

sigma = 0.01 / np.linalg.norm(partials)
print(f"J2 = {j2:.8e} +- {sigma:.0e}; the true value is {J2:.8e}")
assert abs(j2 - J2) < 4 * sigma
