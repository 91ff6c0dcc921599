"""Least-squares orbit determination recovers the true orbit with a realistic covariance, or says why it cannot."""

import jax
import numpy as np
import pytest
from numpy.linalg import norm
from scipy import stats

import orbits_jax as oj
from orbits_jax import Status, io

from support.observations import SIGMA, bodies, fitted, noisy_directions, squared_errors
from support.samples import assert_close, state

X, Y, Z = np.eye(3)


@pytest.mark.slow
@pytest.mark.parametrize("span", [0.8, 15, 0.1, 0.003])
def test_the_errors_of_fits_match_their_covariances(span):
    """Arcs from 46 days to several revolutions determine every orbit, one of 6 days some, and one of 4 hours none."""
    rng = np.random.default_rng(1)
    truth, times = bodies(rng, 200), rng.uniform(-span / 2, span / 2, (200, 24))
    fit = fitted(times, noisy_directions(rng, truth, times))
    good = fit.status == Status.OK
    assert np.isnan(fit.r[~good]).all() and np.all(fit.status[~good] == Status.NO_SOLUTION)
    assert good.mean() == (1 if span > 0.5 else 0 if span < 0.01 else pytest.approx(0.5, abs=0.3))
    if good.any():
        assert stats.kstest(squared_errors(fit, truth), "chi2", [6]).pvalue > 0.01
        assert fit.chi2[good].sum() / fit.dof[good].sum() == pytest.approx(1, abs=0.06)
        np.testing.assert_allclose(
            np.nansum((fit.residuals.directions / SIGMA) ** 2, axis=(1, 2))[good], fit.chi2[good]
        )


def test_the_statuses_of_fits():
    rng = np.random.default_rng(2)
    truth, times = bodies(rng, 200), np.tile(np.linspace(-0.5, 0.5, 24), (200, 1))
    directions = noisy_directions(rng, truth, times, missing=0)
    directions[0, 2:], directions[1], directions[2, 7, 0], directions[3, 7] = np.nan, np.nan, np.inf, X
    times[4, 3], times[5], times[6, 20:], directions[6, 20:] = np.nan, 0, np.nan, np.nan
    directions[7:, np.delete(range(24), [0, 12, 23])] = np.nan
    fit = fitted(times, directions)
    assert fit.status[:5].tolist() == [2, 2, 1, 3, 1] and fit.status[5] != 0 and (fit.status[6], fit.dof[6]) == (0, 34)
    assert np.argmax(norm(fit.residuals.directions[3], axis=1)) == 7
    single = fit.status[7:] == Status.OK  # three observations that several orbits fit give no solution
    assert 0 < single.mean() < 0.7 and squared_errors(fit, truth)[1:].max() < 40


@pytest.mark.slow
def test_positions_that_are_revolutions_apart_and_a_distant_epoch():
    (r, v), passes = state(0.01, 1.0, 2), np.add.outer([0, 6.5, 46, 93], [0, 0.06, 0.13]).ravel()
    times, epoch = np.array([passes, 8.1 * np.arange(12), passes]), np.array([1e6, 1e6, 0])
    seen = oj.propagate(r, v, times, 1.0).r
    fit = oj.fit_orbit(times + 1e6, 1.0, epoch=epoch, positions=seen, position_sigma=1e-4)
    assert fit.status.tolist() == [0, 0, 2] and abs(fit.v[:2] - v).max() < 1e-9


@pytest.mark.slow
def test_a_fit_to_ranges_and_positions_and_its_gradient():
    rng, (r, v), times = np.random.default_rng(0), state(0.4, 1.0, 2), np.linspace(3, 30, 12)
    positions = oj.propagate(r, v, times, 1.0).r + 1e-3 * rng.normal(size=(12, 3))
    ranges = oj.observe(r, v, times, X, 1.0).range + 1e-4 * rng.normal(size=12)
    given = {"observers": X, "ranges": ranges, "range_sigma": 1e-4, "position_sigma": np.full(12, 1e-3)}

    def fit(positions):
        return oj.fit_orbit(times, 1.0, positions=positions, **given)

    def weighted(x):
        off = (
            ranges - oj.observe(x[:3], x[3:], times, X, 1.0).range,
            positions - oj.propagate(x[:3], x[3:], times, 1.0).r,
        )
        return np.r_[off[0] / 1e-4, off[1].ravel() / 1e-3]

    found, step = fit(positions), rng.normal(size=(12, 3))
    x = np.hstack(found[:2])
    slopes = np.transpose([weighted(x + h) - weighted(x - h) for h in 1e-7 * np.eye(6)]) / 2e-7
    assert_close(found.covariance.ravel(), np.linalg.inv(slopes.T @ slopes).ravel(), 1e-5)
    assert norm(np.linalg.lstsq(slopes, weighted(x), rcond=None)[0]) < 1e-8 and found.dof == 42
    slope = jax.grad(lambda x: fit(x[0]).v[0] + 0 * jax.numpy.nansum(fit(x[1]).r))(np.array([positions, np.nan * step]))
    difference = fit(positions + 1e-6 * step).v[0] - fit(positions - 1e-6 * step).v[0]
    assert np.sum(slope[0] * step) == pytest.approx(float(difference) / 2e-6, rel=1e-5) and not slope[1].any()


@pytest.mark.slow
def test_a_fit_and_its_initial_orbit_determination_lower_for_a_tpu():
    def fit(times, directions):
        return oj.fit_orbit(times, 1.0, directions=directions, observers=directions, direction_sigma=1e-5)

    given = np.ones((2, 5), np.float32), np.ones((2, 5, 3), np.float32)
    text = jax.export.export(jax.jit(fit), platforms=["tpu"])(*given).mlir_module()
    assert "custom_call" not in text and [line for line in text.splitlines() if "xf64" in line] == []
    assert jax.eval_shape(fit, *(x[:0] for x in given)).covariance.shape == (0, 6, 6)


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({}, TypeError, "give `directions=`"),
        ({"positions": np.eye(3)}, TypeError, "position_sigma"),
        ({"directions": np.eye(3), "direction_sigma": 1}, TypeError, "observers"),
        ({"ranges": X, "range_sigma": 1, "observers": X}, TypeError, "ranges alone"),
        ({"positions": np.eye(3), "position_sigma": 1, "guess_r": X}, TypeError, "must be given together"),
        ({"positions": np.ones((4, 3)), "position_sigma": 1}, ValueError, "the same number of observations"),
        ({"positions": np.ones((3, 2)), "position_sigma": 1}, ValueError, "`positions` must have shape"),
        ({"positions": np.ones((0, 3)), "position_sigma": 1}, ValueError, "`positions` holds no observations"),
        ({"ranges": X, "range_sigma": 1, "observers": [1, 0]}, ValueError, "`observers` must have shape"),
    ],
)
def test_missing_or_misshapen_arguments_raise(given, error, words):
    with pytest.raises(error, match=words):
        oj.fit_orbit([0, 1, 2], 1.0, **given)


def test_a_distant_body_whose_position_is_fixed_has_an_orbit_although_its_velocity_is_not():
    rng = np.random.default_rng(3)
    truth, times = bodies(rng, 200, q=(40, 45), e=(0, 0.1)), rng.uniform(-0.7, 0.7, (200, 24))
    fit = fitted(times, noisy_directions(rng, truth, times))
    speed_sigma = np.trace(fit.covariance[:, 3:, 3:], axis1=1, axis2=2) ** 0.5 / norm(truth.v, axis=1)
    assert np.mean(fit.status == Status.OK) > 0.9 and np.nanmedian(speed_sigma) > 0.02
    assert stats.kstest(squared_errors(fit, truth), "chi2", [6]).pvalue > 0.01


def test_residuals_that_are_too_large_for_their_sigmas_get_a_note():
    rng = np.random.default_rng(1)
    truth, times = bodies(rng, 200), rng.uniform(-0.4, 0.4, (200, 24))
    with pytest.warns(io.Note, match="times their sigmas"):
        fitted(times, noisy_directions(rng, truth, times), direction_sigma=SIGMA / 3)
