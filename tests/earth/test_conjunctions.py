"""The probability of collision, against closed forms and mpmath."""

import jax
import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from orbits_jax import earth, io

TURN = Rotation.from_rotvec([0.3, -1.0, 0.7]).as_matrix()


def probability(miss, sigmas, radius, speed=10.0, along=0.0):
    """The encounter plane has the x and y axes, before everything is turned."""
    r, v, covariance = np.array([0, 7000.0, 0]), np.array([5.0, 0, 5]), TURN @ np.diag([*sigmas, 1e-3]) ** 2 @ TURN.T
    other = jax.numpy.array([*miss, along]) + r, v - np.array([0, 0, speed])
    first, second = (TURN @ r, TURN @ v), (TURN @ other[0], TURN @ other[1])
    return earth.collision_probability(*first, np.kron(np.eye(2), covariance / 4), *second, 3 * covariance / 4, radius)


@pytest.mark.parametrize("sigma", [1e-5, 1e-3, 0.01, 0.1])
@pytest.mark.parametrize("sigmas_out", [-3, 0, 2, 9])
def test_a_circular_covariance_gives_the_noncentral_chi_squared(sigma, sigmas_out):
    miss = max(0.01 + sigmas_out * sigma, 0)
    expected = stats.ncx2.cdf((0.01 / sigma) ** 2, 2, (miss / sigma) ** 2)
    assert probability([0.6 * miss, 0.8 * miss], [sigma] * 2, 0.01, along=0.3) == pytest.approx(
        expected, rel=1e-5, abs=0
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("miss", "sigmas"), [([0.3, 0.01], [0.2, 0.002]), ([0.005, 0.02], [1e-4, 0.05]), ([2, 0.1], [0.1, 0.02])]
)
def test_an_ellipse_gives_the_integral_and_its_gradient(miss, sigmas):
    def exact(x0):
        def chord(x):
            half = mpmath.sqrt(max(mpmath.mpf(0.015) ** 2 - x * x, 0))
            inside = mpmath.ncdf(half, miss[1], sigmas[1]) - mpmath.ncdf(-half, miss[1], sigmas[1])
            return mpmath.npdf(x, x0, sigmas[0]) * inside / mpmath.npdf(0.01 * (x0 > 1), x0 * (x0 > 1), sigmas[0])

        return mpmath.quad(chord, mpmath.linspace(-0.015, 0.015, 40)) * mpmath.npdf(
            0.01 * (x0 > 1), x0 * (x0 > 1), sigmas[0]
        )

    value, slope = jax.value_and_grad(lambda x: probability([x, miss[1]], sigmas, 0.015))(float(miss[0]))
    assert value == pytest.approx(float(exact(miss[0])), rel=1e-6, abs=0)
    assert slope == pytest.approx(float(exact(miss[0] + 1e-6) - exact(miss[0] - 1e-6)) / 2e-6, rel=1e-4, abs=0)


def test_what_has_no_probability_is_nan():
    assert np.isnan([probability([0, 0], [0.1, 0.1], -1.0), probability([0, 0], [0.1, 0.1], 0.01, speed=0)]).all()
    assert np.isnan(probability([0, 0], [np.nan, 0.1], 0.01)) and probability([0, 0], [0.1, 0.1], 0.0) == 0
    with pytest.raises(ValueError, match=r"\(\.\.\., 6, 6\)"):
        earth.collision_probability([1, 0, 0], [0, 1, 0], np.eye(4), [1, 0, 0], [0, 0, 1], np.eye(3), 0.1)


@pytest.mark.parametrize(("v", "sigma"), [([0, 7.5, 1e-3], 0.1), ([0, 7.4, 1.0], 50.0)])
def test_a_slow_encounter_or_a_long_error_along_the_track_gets_a_note(v, sigma):
    covariance = np.diag([0.02, sigma, 0.02]) ** 2
    with pytest.warns(io.Note, match="may be far off"):
        earth.collision_probability(
            [7000, 0, 0], [0, 7.5, 0], covariance, [7000.05, sigma, 0], v, np.eye(3) * 1e-4, 0.01
        )
