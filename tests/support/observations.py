"""Seeded orbits, and noisy observations of them by an observer on a nearly circular orbit of radius 1."""

import numpy as np

import orbits_jax as oj

LIGHT, SIGMA = 10_065.0, 1e-6  # the speed of light over the Earth's orbital speed; about 0.2 arcseconds


def observer_at(times):
    """The observer's position. It oscillates out of its plane, as the Earth does about the Earth-Moon barycentre."""
    return np.stack([np.cos(times), np.sin(times), 3e-5 * np.sin(13 * times)], axis=-1)


def bodies(rng, count, q=(0.6, 3), e=(0, 0.6)):
    elements = rng.uniform(*np.transpose([q, e, (0.02, 0.6), (0, 6.28), (0, 6.28), (-3, 3)]), (count, 6))
    return oj.State(*map(np.asarray, oj.from_cometary(list(elements.T), 1.0)))


def noisy_directions(rng, truth, times, missing=0.2):
    seen = oj.observe(truth.r[:, None], truth.v[:, None], times, observer_at(times), 1.0, light_speed=LIGHT)
    directions = seen.direction + SIGMA * rng.normal(size=seen.direction.shape)
    return np.where(rng.random((*times.shape, 1)) < missing, np.nan, directions)


def fitted(times, directions, **more):
    options = {"observers": observer_at(times), "direction_sigma": SIGMA, "light_speed": LIGHT}
    return oj.fit_orbit(times, 1.0, directions=directions, **options | more)


def squared_errors(fit, truth):
    """Squared Mahalanobis distances, which are chi-squared with six degrees of freedom if the covariances are right."""
    good = np.asarray(fit.status) == oj.Status.OK
    errors = (np.hstack([fit.r, fit.v]) - np.hstack(truth))[good]
    return np.sum(errors * np.linalg.solve(np.asarray(fit.covariance)[good], errors[..., None])[..., 0], axis=1)
