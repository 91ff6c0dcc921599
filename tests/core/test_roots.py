"""The safeguarded root finder."""

import jax.numpy as jnp
import numpy as np
import pytest

from orbits_jax.core import roots


def search(move):
    def evaluate(x):
        return roots.Trial(move(x), abs(x / 3e-200 - 1) < 1e-12, x)

    return roots.find_root(evaluate, *jnp.array([1, 0, jnp.inf]), jnp.array(True))


def test_bisection_rescues_an_iteration_that_converges_too_slowly():
    assert search(lambda x: jnp.sign(3e-200 - x) * x * 1e-9) == pytest.approx(3e-200, rel=1e-12, abs=0)


def test_a_search_with_no_root_ends_at_the_iteration_limit():
    assert np.isnan(search(jnp.ones_like))
