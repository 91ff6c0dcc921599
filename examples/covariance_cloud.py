"""Compare a linearly propagated covariance with Monte Carlo samples, until they curve out of its ellipse."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj

jax.config.update("jax_enable_x64", True)
MU = 398_600.4418  # the Earth's gravitational parameter, in km^3/s^2
r, v, sigma = np.array([7000.0, 0, 0]), np.array([0, 7.6, 0]), np.repeat([0.2, 0.001], 3)
cloud = np.hstack([r, v]) + sigma * np.random.default_rng(0).normal(size=(5000, 6))
circle = np.array([np.cos(angles := np.linspace(0, 2 * np.pi, 200)), np.sin(angles)])

figure, panels = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
for axes, hours in zip(panels, (1, 6, 24), strict=True):
    end, covariance = oj.propagate_covariance(r, v, np.diag(sigma**2), 3600 * hours, MU)
    along_track = end.v / np.linalg.norm(end.v)
    frame = np.array([along_track, np.cross(along_track, [0, 0, 1])])
    points = (oj.propagate(cloud[:, :3], cloud[:, 3:], 3600 * hours, MU).r - end.r) @ frame.T
    in_frame = frame @ covariance[:3, :3] @ frame.T
    axes.plot(*points.T, ".", markersize=1.5, label="5,000 Monte Carlo samples")
    axes.plot(*(3 * np.linalg.cholesky(in_frame) @ circle), label="3-sigma ellipse, linearised")
    axes.set(xlabel="along-track (km)", ylabel="radial (km)", title=f"after {hours} h")
    assert abs(points[:, 0].std() / in_frame[0, 0] ** 0.5 - 1) < 0.05
axes.legend(loc="lower center")
figure.savefig("covariance_cloud.png", dpi=90)
