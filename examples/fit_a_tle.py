"""Fit an element set to a day of numerically propagated states, by Gauss-Newton steps on SGP4's partial derivatives."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj
from orbits_jax import earth, io, perturbed

jax.config.update("jax_enable_x64", True)
MU, EPOCH_UTC = perturbed.EARTH.mu, 60_676.0
epoch, minutes = io.mjd_of(f"{EPOCH_UTC} UTC"), np.linspace(0, 1440, 288)

start = oj.from_keplerian([7000, 0.01, 1.7, 0.5, 1.0, 0.3], MU)
truth = perturbed.ephemeris(*start, 60 * minutes, MU, earth.geopotential(epoch))
r, v = earth.transform(truth.r, truth.v, epoch + minutes / 1440, "gcrs", "teme")

# The osculating elements are the first guess. B* stays 0, since this orbit has no drag.
a, *others = oj.to_keplerian(r[0], v[0], MU)
x, misses = np.array([60 * np.sqrt(MU / a**3), *others]), []
for _ in range(8):
    partials = earth.sgp4_partials(earth.MeanElements(EPOCH_UTC, *x, 0.0), minutes)
    misses.append(np.linalg.norm(r - partials.state.r, axis=1))
    x = x + np.linalg.lstsq(partials.r[..., :6].reshape(-1, 6), np.ravel(r - partials.state.r))[0]
print(f"Osculating elements miss by up to {misses[0].max():,.0f} km, and fitted ones by {misses[-1].max():.2f} km.")
assert misses[-1].max() < 2

figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
axes.semilogy(minutes / 60, misses[0], label="osculating elements, given to SGP4")
axes.semilogy(minutes / 60, misses[-1], label="fitted mean elements")
axes.set(xlabel="time (hours)", ylabel="distance from the numerical orbit (km)")
axes.legend()
figure.savefig("fit_a_tle.png", dpi=90)
