"""The energy derivatives and time integrals of Brooks and Lemmon (1965)."""

import mpmath as mp
import numpy as np
import pytest

import orbits_jax as oj

from support import oracle
from support.samples import state

STARTS = {
    "ellipse": state(0.5, 1.0),
    "parabola": state(1.0, -1.0),
    "hyperbola": state(2.0, -1.5),
    "rectilinear": (np.array([1.0, 0, 0]), np.array([1.5, 0, 0])),
}


@pytest.mark.parametrize(("chi", "alpha"), [(1.5, 0.0), (-2.0, 1e-9), (3.0, 2.0), (3.0, -2.5), (300.0, 1.0)])
def test_the_energy_derivatives_match_mpmath(chi, alpha):
    expected = [
        float(mp.diff(lambda x, n=n: oracle.universal(n, chi, x), alpha, h=mp.mpf(10) ** -20)) for n in range(6)
    ]
    np.testing.assert_allclose(oj.integrals.energy_derivatives(chi, alpha), expected, rtol=1e-12)


@pytest.mark.parametrize(("name", "dt"), [*((name, 5.0) for name in STARTS), ("ellipse", -40.0), ("ellipse", 4.3)])
def test_each_integral_agrees_with_quadrature(name, dt):
    r, v, mu = 3 * STARTS[name][0], STARTS[name][1] * 3, 27.0
    nodes, weights = np.polynomial.legendre.leggauss(20)
    times = (np.arange(100)[:, None] + (nodes + 1) / 2).ravel() * dt / 100
    f, g, _, _ = oj.lagrange_coefficients(r, v, times, mu)
    radius = np.linalg.norm(oj.propagate(r, v, times, mu).r, axis=1)
    integrands = [f, g, 1 / radius, radius**-2, 2 * (1 - f) * np.linalg.norm(r) / mu, 3 - 2 * f, 4 * f - 3, 2 * g]
    expected = np.array(integrands) @ np.tile(weights, 100) * dt / 200
    np.testing.assert_allclose(oj.integrals.time_integrals(r, v, dt, mu), expected, rtol=1e-11)


def test_the_integral_of_the_inverse_square_is_infinite_across_a_collision():
    integrals = oj.integrals.time_integrals([1, 0, 0], [0, 0, 0], [1.5, -9.0], 1.0)
    assert integrals.inverse_square.tolist() == [np.inf, -np.inf]
