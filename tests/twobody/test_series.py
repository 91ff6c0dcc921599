"""The f and g series and the Fourier-Bessel series of Townsend and Tamburro (1968)."""

import mpmath as mp
import numpy as np
import pytest

import orbits_jax as oj

from support.samples import state

STARTS = {
    "ellipse": state(0.5, 1.0),
    "parabola": state(1.0, -1.0),
    "hyperbola": state(2.0, -1.5),
    "rectilinear": (np.array([1.0, 0, 0]), np.array([1.5, 0, 0])),
}


@pytest.mark.parametrize("name", STARTS)
def test_the_f_and_g_series_converge_only_inside_their_radius_of_convergence(name):
    r, v = STARTS[name][0], 2 * STARTS[name][1]
    dt = oj.series.convergence_time(r, v, 4.0) * np.array([0, -0.7, 0.7, 1.3])
    error = np.abs(
        np.array(oj.series.f_and_g(r, v, dt, 4.0, order=120)) - np.array(oj.lagrange_coefficients(r, v, dt, 4.0))
    )
    assert error[:, :3].max() < 1e-13 and error[:, 3].max() > 1e3


def test_the_first_terms_of_f_and_g():
    """The paper's equation 92 lacks the 3 in its cubic term."""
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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oj.series.f_and_g([1, 0, 0], [0, 1, 0], 0.1, 1.0, order=0), "`order` must be an integer, 1 or more"),
        (lambda: oj.series.fourier_bessel(1.0, 0.1, terms=2.5), "`terms` must be an integer, 0 or more"),
    ],
)
def test_a_wrong_number_of_terms_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
