"""`fit_orbit` with a propagator of the user's."""

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import orbits_jax as oj
from orbits_jax import perturbed

from support.observations import SIGMA, bodies, fitted, noisy_directions


@pytest.mark.slow
def test_two_body_motion_as_a_propagator_gives_the_built_in_fit():
    rng = np.random.default_rng(1)
    truth, times = bodies(rng, 12), rng.uniform(-0.4, 0.4, (12, 24))
    directions = noisy_directions(rng, truth, times)
    directions[0], directions[1, 3:] = np.nan, np.nan
    built_in = fitted(times, directions, epoch=0.1)
    own = fitted(times, directions, epoch=0.1, propagator=lambda r, v, t: oj.propagate(r, v, t, 1.0))
    assert own.status.tolist() == built_in.status.tolist() and not own.status[2:].any()
    np.testing.assert_allclose(own.r, built_in.r, atol=1e-7)
    np.testing.assert_allclose(own.covariance, built_in.covariance, rtol=1e-4)
    np.testing.assert_allclose(own.residuals.directions[2:], built_in.residuals.directions[2:], atol=1e-3 * SIGMA)


@pytest.mark.slow
def test_an_orbit_that_no_conic_follows_and_the_derivative_by_a_force():
    """Ten revolutions of a spiral, as SciPy integrates it."""
    r, v, times = np.array([1.0, 0, 0.1]), np.array([0, 1.0, 0.2]), np.linspace(0, 70, 40)

    def push(size):
        return lambda t, r, v: size * (1 + t / 100) * v

    def rates(t, y):
        return np.r_[y[3:], push(1e-3)(t, y[:3], y[3:]) - y[:3] / np.linalg.norm(y[:3]) ** 3]

    positions = solve_ivp(rates, times[[0, -1]], np.r_[r, v], "DOP853", times, rtol=1e-12, atol=1e-12).y[:3].T

    def fit(size):
        def motion(r, v, times):
            return perturbed.ephemeris(r, v, times, 1.0, push(size), method="cowell", rtol=1e-11)

        return oj.fit_orbit(times, 1.0, positions=positions, position_sigma=1e-4, propagator=motion)

    found = fit(1e-3)
    assert found.status == 0 and abs(found.v - v).max() < 1e-8
    assert oj.fit_orbit(times, 1.0, positions=positions, position_sigma=1e-4).status != 0
    slope = jax.jvp(lambda size: fit(size).v[1], [1e-3], [1.0])[1]
    assert slope == pytest.approx(float(fit(1e-3 + 1e-8).v[1] - fit(1e-3 - 1e-8).v[1]) / 2e-8, rel=1e-3)


@pytest.mark.parametrize(
    ("propagator", "error", "words"),
    [("kepler", TypeError, "must be a function"), (lambda r, v, t: oj.State(r, v), ValueError, r"shape \(3, 3\)")],
)
def test_a_wrong_propagator_is_refused(propagator, error, words):
    with pytest.raises(error, match=words):
        oj.fit_orbit([0, 1, 2], 1.0, positions=np.eye(3), position_sigma=1, propagator=propagator)
