"""Predicted observations: light time, range rate, right ascension and declination."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import brentq

import orbits_jax as oj

from support.observations import observer_at
from support.samples import assert_close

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
