"""The universal functions, the root-finding loop and statuses."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax.core import roots
from orbits_jax.core.universal_arctangent import anomaly_of

from support import oracle

ARGUMENTS = [0, 1e-20, -1e-9, 0.3, -0.3, 6.99, 7.01, -6.99, -7.01, 20, 39.4, -150, 1234.5]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_stumpff_functions_match_mpmath(dtype, strict):
    z = np.array(ARGUMENTS, dtype)
    for order, got in enumerate(oj.stumpff(z)):
        exact, above, beyond = (np.array([oracle.stumpff(order + k, float(x)) for x in z], float) for k in (0, 1, 2))
        rounding = np.finfo(dtype).eps * (abs(exact) + abs(z * (order * beyond - above) / 2))
        assert got.dtype == dtype
        assert np.all(abs(np.asarray(got) - exact) < 8 * rounding)


@pytest.mark.parametrize("alpha", [2.0, 1e-12, 0.0, -1e-12, -2.0])
@pytest.mark.parametrize("chi", [0.0, -0.7, 3.0])
def test_universal_functions_and_their_slopes(chi, alpha):
    exact = np.array([oracle.universal(n, chi, alpha) for n in range(6)], float)
    values, slopes = jax.jvp(lambda chi: oj.universal_functions(chi, alpha), (chi,), (1.0,))
    np.testing.assert_allclose(values, exact, rtol=1e-14)
    np.testing.assert_allclose(slopes, [-alpha * exact[1], *exact[:5]], rtol=1e-13)


@pytest.mark.parametrize("alpha", [1.0, 1e-10, 0.0, -1e-10, -1.0, -30.0])
def test_the_universal_arctangent_inverts_the_functions(alpha):
    chi = np.array([-3.1, -1.6, -1e-8, 0, 0.4, 1.5, 2.1, 2.3, 3.14])
    u0, u1, u3 = (jnp.array([float(oracle.universal(n, x, alpha)) for x in chi]) for n in (0, 1, 3))
    np.testing.assert_allclose(anomaly_of(u0, u1, jnp.full_like(u0, alpha)), [chi, u3], rtol=3e-15)


def search(move):
    def evaluate(x):
        return roots.Trial(move(x), abs(x / 3e-200 - 1) < 1e-12, x)

    return roots.find_root(evaluate, *jnp.array([1, 0, jnp.inf]), jnp.array(True))


def test_bisection_rescues_an_iteration_that_crawls():
    assert search(lambda x: jnp.sign(3e-200 - x) * x * 1e-9) == pytest.approx(3e-200, rel=1e-12, abs=0)


def test_a_search_with_no_root_ends_at_the_cap():
    assert np.isnan(search(jnp.ones_like))


def test_check_names_the_first_rows_and_causes():
    assert oj.check(np.zeros((2, 3), int)) is None
    with pytest.raises(ValueError, match=r"(?s)7 of 8 rows.*row \(0, 1\): NO_SOLUTION.*and 2 more"):
        oj.check([[0, 2, 1, 1], [3, 3, 3, 3]])
    with pytest.raises(TypeError, match="Status"):
        oj.check([0.5])
