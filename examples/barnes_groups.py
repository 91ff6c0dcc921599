"""Draw Barnes's dimensionless groups, which depend only on the eccentricity and the true anomaly."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj

jax.config.update("jax_enable_x64", True)
e, degrees = np.array([0, 0.3, 0.6, 1, 1.5, 2.5]), np.linspace(-180, 180, 1441)[:, None]
nu = np.radians(degrees)
groups = oj.dimensionless_groups(e, nu)

figure, (shape, speed, time) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
shape.plot(groups.R * np.cos(nu), groups.R * np.sin(nu), label=[f"e = {x:g}" for x in e])
shape.set(xlim=(-2.8, 1.3), ylim=(-2, 2), aspect="equal", xlabel="R cos(nu)", ylabel="R sin(nu)", title="R = r μ / h²")
speed.plot(degrees, groups.V)
speed.set(xlabel="true anomaly (degrees)", ylabel="V", title="V = v h / μ")
time.plot(degrees, groups.T)
time.set(ylim=(-1, 1), xlabel="true anomaly (degrees)", ylabel="T", title="T = t μ² / (2π h³)")
figure.legend(loc="outside right center")
figure.savefig("barnes_groups.png", dpi=90)
assert np.allclose(groups.T[-1, :3], groups.P[-1, :3] / 2)
