"""The Stumpff and universal functions. Equation numbers are those of Brooks and Lemmon (1965)."""

from math import factorial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbits_jax as oj
from orbits_jax.core.universal_arctangent import universal_arctangent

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
def test_universal_functions_and_their_derivatives(chi, alpha):
    exact = np.array([oracle.universal(n, chi, alpha) for n in range(6)], float)
    values, slopes = jax.jvp(lambda chi: oj.universal_functions(chi, alpha), (chi,), (1.0,))
    np.testing.assert_allclose(values, exact, rtol=1e-14)
    np.testing.assert_allclose(slopes, [-alpha * exact[1], *exact[:5]], rtol=1e-13)


@pytest.mark.parametrize("alpha", [1.0, 1e-10, 0.0, -1e-10, -1.0, -30.0])
def test_the_universal_arctangent_inverts_the_functions(alpha):
    chi = np.array([-3.1, -1.6, -1e-8, 0, 0.4, 1.5, 2.1, 2.3, 3.14])
    u0, u1, u3 = (jnp.array([float(oracle.universal(n, x, alpha)) for x in chi]) for n in (0, 1, 3))
    np.testing.assert_allclose(universal_arctangent(u0, u1, jnp.full_like(u0, alpha)), [chi, u3], rtol=3e-15)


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
