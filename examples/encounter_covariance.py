"""Map an asteroid's covariance onto the B-plane of its Earth encounter, and check it by Monte Carlo sampling."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj
from orbits_jax import mission

jax.config.update("jax_enable_x64", True)
MU, DAY = mission.MU_SUN, 86_400
earth = mission.planet("earth").state("2030-01-01")
passing = oj.propagate(
    *earth, 200 * DAY, MU
)  # the Earth, 200 days later, when a synthetic asteroid passes at 60,000 km
asteroid = jnp.hstack(
    oj.propagate(passing.r + np.array([3e4, -2e4, 5e4]), passing.v + np.array([6, 3, -2]), -200 * DAY, MU)
)
covariance = np.diag([100.0, 100, 100, 1e-4, 1e-4, 1e-4]) ** 2  # km and km/s


@jax.jit
def b_plane_coordinates(x):
    """B.T and B.R at closest approach, for the asteroid's initial state vector `x`."""
    t = oj.closest_approach(x[..., :3], x[..., 3:], *earth, 365 * DAY, MU).t
    body, planet = oj.propagate(x[..., :3], x[..., 3:], t, MU), oj.propagate(*earth, t, MU)
    return jnp.stack(oj.b_plane(body.r - planet.r, body.v - planet.v, 0.0)[:2], axis=-1)


centre, jacobian = b_plane_coordinates(asteroid), jax.jacfwd(b_plane_coordinates)(asteroid)
mapped = jacobian @ covariance @ jacobian.T
samples = b_plane_coordinates(np.random.default_rng(0).multivariate_normal(asteroid, covariance, 4000))
print(f"B.T, B.R = {centre.round()} km, with standard deviations of {np.sqrt(np.diag(mapped)).round()} km")
assert np.linalg.norm(np.cov(samples.T) - mapped) < 0.1 * np.linalg.norm(mapped)

circle = np.array([f(np.linspace(0, 2 * np.pi, 200)) for f in (np.cos, np.sin)])
figure, axes = plt.subplots(layout="constrained")
axes.plot(*samples.T, ".", markersize=1, label="Monte Carlo samples")
axes.plot(*(centre[:, None] + 3 * np.linalg.cholesky(mapped) @ circle), label="3-sigma ellipse, linearised")
axes.fill(*6378 * circle, color="gray", label="the Earth")
axes.set(xlabel="B.T (km)", ylabel="B.R (km)", aspect="equal")
axes.legend()
figure.savefig("encounter_covariance.png", dpi=90)
