"""Orbits from observations: those that made them come back, with honest errors, or nothing does."""

import jax
import numpy as np
import pytest
from numpy.linalg import norm
from scipy import stats
from scipy.optimize import brentq

import orbits_jax as oj
from orbits_jax import Status

from support.observations import LIGHT, SIGMA, bodies, fitted, noisy_directions, observer_at, squared_errors
from support.samples import assert_close, state

X, Y, Z = np.eye(3)


def test_light_time_and_range_rate_on_a_circle():
    def distance(t):
        return brentq(lambda x: norm(observer_at(t - x / 5) * [1, 1, 0] - 3 * X - 0.2 * t * Y) - x, 0, 9, xtol=1e-15)

    seen = oj.observe(X, Y, 1.0, 3 * X + 0.2 * Y, 1.0, light_speed=[5, 0.5, -5], observer_velocity=0.2 * Y)
    assert seen.range[0] == pytest.approx(distance(1), rel=1e-14) and np.isnan(seen.range[1:]).all()
    assert seen.range_rate[0] == pytest.approx((distance(1 + 1e-5) - distance(1 - 1e-5)) / 2e-5, rel=1e-8)
    assert_close(seen.direction[0] * seen.range[0] + 3 * X + 0.2 * Y, oj.from_ra_dec(1 - distance(1) / 5, 0.0), 1e-14)


def test_right_ascension_and_declination():
    np.testing.assert_allclose(np.degrees(oj.to_ra_dec([[-1, -1, 2**0.5], [0, 0, -1e-200]])), [[225, 0], [45, -90]])
    assert np.isnan(oj.from_ra_dec(1.0, 45.0)).all() and np.isnan(oj.to_ra_dec(0 * X)).all()


@pytest.mark.parametrize(
    ("e", "step", "error"), [(0, 1, 1e-14), (0.7, 2, 1e-14), (1, 1, 1e-14), (3, 0.5, 1e-13), (0.3, 1e-3, 1e-8)]
)
def test_gibbs(e, step, error):
    (first, _), (middle, v), (last, _) = (state(e, 0.3 + k * step, 4) for k in (-1, 0, 1))
    assert_close(oj.gibbs(first, middle, last, 1.0), v, error)
    assert_close(oj.gibbs(last, middle, first, 1.0), -v, error)


def test_positions_that_fix_no_orbit():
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


def sighted(truth, times):
    observers = observer_at(times)
    seen = oj.observe(truth.r[:, None], truth.v[:, None], times, observers, 1.0, light_speed=LIGHT)
    return [times, np.array(seen.direction), observers]


def test_every_orbit_from_angles_fits_and_one_is_true():
    rng = np.random.default_rng(0)
    truth, times = bodies(rng, 200, e=(0, 1.5)), rng.uniform(0.03, 0.5, (200, 3)) * [-1, 0, 1]
    _, directions, observers = given = sighted(truth, times)
    r, v = oj.orbits_from_angles(*given, 1.0, light_speed=LIGHT)
    assert np.nanmin(norm(r - truth.r[:, None], axis=-1) + norm(v - truth.v[:, None], axis=-1), axis=1).max() < 1e-7
    again = oj.observe(r[:, :, None], v[:, :, None], times[:, None], observers[:, None], 1.0, light_speed=LIGHT)
    assert np.nanmax(abs(again.direction - directions[:, None])) < 1e-8
    assert (
        set(np.isfinite(r[..., 0]).sum(axis=1).tolist()) == {1, 2, 3} and np.nanmin(np.diff(again.range[..., 1])) > 1e-6
    )


def test_sightings_that_fix_no_orbit_spoil_no_gradient():
    truth = bodies(np.random.default_rng(3), 1)
    times, directions, observers = sighted(truth, np.tile([-0.2, 0, 0.1], (6, 1)))
    directions[1, :, 2], directions[2, 0], times[3, 0], times[4, 0], directions[5, 2] = 0, np.nan, 0, 0.3, 0

    def total(mu):
        r = oj.orbits_from_angles(times, directions, observers, mu, light_speed=LIGHT).r
        return jax.numpy.nansum(r), r

    (slope, r), (above, _), (below, _) = jax.grad(total, has_aux=True)(1.0), total(1 + 1e-6), total(1 - 1e-6)
    assert np.isnan(r[1:]).all() and slope == pytest.approx(float(above - below) / 2e-6, rel=1e-4)


@pytest.mark.parametrize("span", [0.8, 15, 0.1, 0.003])
def test_the_errors_of_fits_match_their_covariances(span):
    """From 46 days to several turns. An arc of 6 days fixes some orbits, and one of 4 hours none."""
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
    single = fit.status[7:] == Status.OK  # three sightings that other orbits fit too give none
    assert 0 < single.mean() < 0.7 and squared_errors(fit, truth)[1:].max() < 40


def test_positions_that_are_turns_apart_and_a_far_epoch():
    (r, v), passes = state(0.01, 1.0, 2), np.add.outer([0, 6.5, 46, 93], [0, 0.06, 0.13]).ravel()
    times, epoch = np.array([passes, 8.1 * np.arange(12), passes]), np.array([1e6, 1e6, 0])
    seen = oj.propagate(r, v, times, 1.0).r
    fit = oj.fit_orbit(times + 1e6, 1.0, epoch=epoch, positions=seen, position_sigma=1e-4)
    assert fit.status.tolist() == [0, 0, 2] and abs(fit.v[:2] - v).max() < 1e-9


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


def test_a_fit_and_its_first_orbits_lower_for_a_tpu():
    def fit(times, directions):
        return oj.fit_orbit(times, 1.0, directions=directions, observers=directions, direction_sigma=1e-5)

    given = np.ones((2, 5), np.float32), np.ones((2, 5, 3), np.float32)
    text = jax.export.export(jax.jit(fit), platforms=["tpu"])(*given).mlir_module()
    assert "custom_call" not in text and [line for line in text.splitlines() if "xf64" in line] == []
    assert jax.eval_shape(fit, *(x[:0] for x in given)).covariance.shape == (0, 6, 6)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "give `directions=`"),
        ({"positions": np.eye(3)}, "position_sigma"),
        ({"directions": np.eye(3), "direction_sigma": 1}, "observers"),
        ({"ranges": X, "range_sigma": 1, "observers": X}, "ranges alone"),
        ({"positions": np.ones((4, 3)), "position_sigma": 1}, "one count"),
        ({"positions": np.ones((3, 2)), "position_sigma": 1}, "`positions` must have shape"),
    ],
)
def test_what_a_fit_needs(given, words):
    with pytest.raises((TypeError, ValueError), match=words):
        oj.fit_orbit([0, 1, 2], 1.0, **given)
