"""Conversions between the mean, eccentric and true anomalies."""

import jax
import mpmath as mp
import numpy as np
import pytest

import orbits_jax as oj

mp.mp.dps = 60


def exact_anomalies(eccentric, e):
    x, e = mp.mpf(eccentric), mp.mpf(e)
    if e == 1:
        return x + x**3 / 3, x, 2 * mp.atan(x)
    if e > 1:
        return e * mp.sinh(x) - x, x, 2 * mp.atan(mp.sqrt((e + 1) / (e - 1)) * mp.tanh(x / 2))
    beta = e / (1 + mp.sqrt(1 - e * e))
    return x - e * mp.sin(x), x, x + 2 * mp.atan(beta * mp.sin(x) / (1 - beta * mp.cos(x)))


@pytest.mark.parametrize("e", [0, 0.3, 0.995, 1 - 1e-13, 1, 1 + 1e-13, 1.01, 40])
def test_anomalies_lose_no_digits(e):
    names, points = ("mean", "eccentric", "true"), [1e-30, -1e-7, 1e-3, 0.8, -3.0, 8.0]
    exact = np.array([exact_anomalies(x, e) for x in points], float).T
    step = mp.mpf(10) ** -20
    moved = [np.array(exact_anomalies(x * (1 + step), e)) / exact_anomalies(x, e) - 1 for x in points]
    growth = np.abs(np.array(moved) / step).astype(float).T
    for given_, wanted in [(a, b) for a in range(3) for b in range(3) if a != b]:
        got = getattr(oj, f"{names[given_]}_to_{names[wanted]}")(exact[given_], float(e))
        assert np.all(abs(got / exact[wanted] - 1) < 2e-15 * (1 + growth[wanted] / growth[given_]))


@pytest.mark.parametrize("e", [0.0, 0.5, 1 - 1e-12])
def test_the_derivatives_of_keplers_equation(e):
    eccentric, slopes = jax.value_and_grad(oj.mean_to_eccentric, (0, 1))(7.5, e)
    np.testing.assert_allclose(slopes, np.array([1, np.sin(eccentric)]) / (1 - e * np.cos(eccentric)), rtol=1e-13)
