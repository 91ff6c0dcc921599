"""Gibbs's method and angles-only initial orbit determination recover the true orbit, or give NaN."""

import jax
import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj

from support.observations import LIGHT, bodies, observer_at
from support.samples import assert_close, state

X, Y, Z = np.eye(3)


@pytest.mark.parametrize(
    ("e", "step", "error"), [(0, 1, 1e-14), (0.7, 2, 1e-14), (1, 1, 1e-14), (3, 0.5, 1e-13), (0.3, 1e-3, 1e-8)]
)
def test_gibbs_recovers_the_velocity_on_every_conic(e, step, error):
    (first, _), (middle, v), (last, _) = (state(e, 0.3 + k * step, 4) for k in (-1, 0, 1))
    assert_close(oj.gibbs(first, middle, last, 1.0), v, error)
    assert_close(oj.gibbs(last, middle, first, 1.0), -v, error)


def test_gibbs_is_nan_for_positions_that_determine_no_orbit():
    close, hyperbola = [state(0.3, k * 1e-6)[0] for k in range(3)], [state(3, nu)[0] for nu in (0, 1, -1)]
    collinear, repelled = [X - 0.1 * Y, X, X + 0.3 * Y], [2 * X - Y, X, 2 * X + Y]
    bad = [
        close,
        hyperbola,
        collinear,
        repelled,
        [X, X, Y],
        [X, 2 * X, Y],
        [X, Y, Z],
        [X, Y, np.nan * Y],
        [X, 0 * X, Y],
    ]
    assert np.isnan(oj.gibbs(*np.swapaxes(bad, 0, 1), 1.0)).all()


def observations_of(truth, times):
    observers = observer_at(times)
    seen = oj.observe(truth.r[:, None], truth.v[:, None], times, observers, 1.0, light_speed=LIGHT)
    return [times, np.array(seen.direction), observers]


@pytest.mark.slow
def test_every_orbit_from_angles_fits_and_one_is_true():
    rng = np.random.default_rng(0)
    truth, times = bodies(rng, 200, e=(0, 1.5)), rng.uniform(0.03, 0.5, (200, 3)) * [-1, 0, 1]
    _, directions, observers = given = observations_of(truth, times)
    r, v = oj.orbits_from_angles(*given, 1.0, light_speed=LIGHT)
    assert np.nanmin(norm(r - truth.r[:, None], axis=-1) + norm(v - truth.v[:, None], axis=-1), axis=1).max() < 1e-7
    again = oj.observe(r[:, :, None], v[:, :, None], times[:, None], observers[:, None], 1.0, light_speed=LIGHT)
    assert np.nanmax(abs(again.direction - directions[:, None])) < 1e-8
    assert (
        set(np.isfinite(r[..., 0]).sum(axis=1).tolist()) == {1, 2, 3} and np.nanmin(np.diff(again.range[..., 1])) > 1e-6
    )


@pytest.mark.slow
def test_observations_that_determine_no_orbit_spoil_no_gradient():
    truth = bodies(np.random.default_rng(3), 1)
    times, directions, observers = observations_of(truth, np.tile([-0.2, 0, 0.1], (6, 1)))
    directions[1, :, 2], directions[2, 0], times[3, 0], times[4, 0], directions[5, 2] = 0, np.nan, 0, 0.3, 0

    def total(mu):
        r = oj.orbits_from_angles(times, directions, observers, mu, light_speed=LIGHT).r
        return jax.numpy.nansum(r), r

    (slope, r), (above, _), (below, _) = jax.grad(total, has_aux=True)(1.0), total(1 + 1e-6), total(1 - 1e-6)
    assert np.isnan(r[1:]).all() and slope == pytest.approx(float(above - below) / 2e-6, rel=1e-4)
