"""The series of Townsend and Tamburro, and the identities and integrals of Brooks and Lemmon."""

from math import factorial

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbits_jax as oj

from support import oracle
from support.samples import state

STARTS = {
    "ellipse": state(0.5, 1.0),
    "parabola": state(1.0, -1.0),
    "hyperbola": state(2.0, -1.5),
    "straight": (np.array([1.0, 0, 0]), np.array([1.5, 0, 0])),
}


@pytest.mark.parametrize("name", STARTS)
def test_the_f_and_g_series_converge_inside_their_range_and_not_outside(name):
    r, v = STARTS[name][0], 2 * STARTS[name][1]
    dt = oj.series.convergence_time(r, v, 4.0) * np.array([0, -0.7, 0.7, 1.3])
    miss = np.abs(
        np.array(oj.series.f_and_g(r, v, dt, 4.0, order=120)) - np.array(oj.lagrange_coefficients(r, v, dt, 4.0))
    )
    assert miss[:, :3].max() < 1e-13 and miss[:, 3].max() > 1e3


def test_the_first_terms_of_f_and_g():
    """Equation 92 lacks the 3 in its cubic term."""
    f, g, _, _ = oj.series.f_and_g([2, 0, 0], [0.3, 1, 0], 0.5, 1.0, order=3)
    assert f == pytest.approx(1 - 0.5**2 / (2 * 2**3) + 3 * 0.3 / 2**4 * 0.5**3 / 6, rel=1e-15)
    assert g == pytest.approx(0.5 - 0.5**3 / (6 * 2**3), rel=1e-15)


@pytest.mark.parametrize(("e", "terms"), [(0.0, 1), (0.3, 40), (0.8, 340)])
def test_the_fourier_bessel_series_converge_beyond_laplaces_limit_too(e, terms):
    eccentric = np.linspace(-7, 7, 9)
    expected = [eccentric, 1 - e * np.cos(eccentric), np.cos(eccentric) - e, (1 - e * e) ** 0.5 * np.sin(eccentric)]
    np.testing.assert_allclose(
        oj.series.fourier_bessel(eccentric - e * np.sin(eccentric), e, terms), expected, atol=1e-13
    )


def test_the_fourier_coefficients_are_bessels():
    expected = 1 + sum(2 / n * mp.besselj(n, 0.9 * n) * mp.sin(n) for n in (1, 2, 3))
    assert oj.series.fourier_bessel(1.0, 0.9, 3).eccentric_anomaly == pytest.approx(float(expected), rel=1e-15)


anomalies, energies = st.floats(-4, 4), st.floats(-2, 2)


def assert_sums_to(total, terms):
    assert abs(sum(terms) - total) <= 1e-13 * (sum(map(abs, terms)) + 1)


@given(anomalies, energies)
def test_the_recursion_and_the_identities(chi, alpha):
    u = np.array(oj.universal_functions(chi, alpha))
    for n in range(4):
        assert_sums_to(chi**n / factorial(n), [u[n], alpha * u[n + 2]])  # A.15
    assert_sums_to(1, [u[0] ** 2, alpha * u[1] ** 2])  # A.18
    assert_sums_to(0, [u[1] ** 2, -u[2], -u[0] * u[2]])


@given(anomalies, anomalies, energies)
def test_the_addition_formulas(first, second, alpha):
    a, b, both = (np.array(oj.universal_functions(chi, alpha)) for chi in (first, second, first + second))
    assert_sums_to(both[0], [a[0] * b[0], -alpha * a[1] * b[1]])  # A.16
    for n in range(1, 6):  # A.17
        assert_sums_to(
            both[n], [*(second**j / factorial(j) * a[n - j] for j in range(n - 1)), a[0] * b[n], a[1] * b[n - 1]]
        )


@pytest.mark.parametrize(("chi", "alpha"), [(1.5, 0.0), (-2.0, 1e-9), (3.0, 2.0), (3.0, -2.5), (300.0, 1.0)])
def test_the_derivatives_by_energy_match_mpmath(chi, alpha):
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
    assert oj.integrals.time_integrals([1, 0, 0], [0, 0, 0], [1.5, -9.0], 1.0).inverse_square.tolist() == [
        np.inf,
        -np.inf,
    ]
