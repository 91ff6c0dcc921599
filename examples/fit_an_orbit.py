"""Determine a satellite's orbit by least squares, from the directions and ranges that a ground station measures."""

import jax
import numpy as np

import orbits_jax as oj

jax.config.update("jax_enable_x64", True)
MU, rng = 398_600.4418, np.random.default_rng(0)
truth = oj.from_keplerian([26_000, 0.4, 1.0, 0.5, 2.0, 0.3], MU)
times = np.linspace(0, 20_000, 41)
station = 6378 * oj.from_ra_dec(3 + 7.292e-5 * times, 0.3)  # on the rotating Earth, in the inertial frame
seen = oj.observe(*truth, times, station, MU)
directions, ranges = seen.direction + 1e-5 * rng.normal(size=(41, 3)), np.array(seen.range + 0.01 * rng.normal(size=41))
ranges[10:30] = np.nan  # NaN marks a missing observation

measured = {"directions": directions, "direction_sigma": 1e-5, "ranges": ranges, "range_sigma": 0.01}
fit = oj.fit_orbit(times, MU, observers=station, **measured)
errors = (np.hstack([fit.r, fit.v]) - np.hstack(truth)) / np.sqrt(np.diag(fit.covariance))
print(f"chi-squared is {fit.chi2:.0f} for {fit.dof} degrees of freedom")
print("the errors of the estimated state, in standard deviations:", errors.round(2))
assert np.all(abs(errors) < 4)
