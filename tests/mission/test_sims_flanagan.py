"""The Sims-Flanagan low-thrust leg."""

import jax
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import mission

from support.samples import state


@pytest.mark.parametrize("count", [1, 4, 5])
def test_a_leg_propagated_forward_has_no_mismatch(count):
    throttles = np.random.default_rng(0).uniform(-0.5, 0.5, (count, 3))
    (r, v), mass, span = state(0.1, 1), 2.0, 3 / count
    for throttle in throttles:
        r, v = oj.propagate(r, v, span / 2, 1.0)
        dv = 0.1 * span * throttle / mass
        (r, v), mass = oj.propagate(r, v + dv, span / 2, 1.0), mass * np.exp(-np.linalg.norm(dv) / 1e9)
    mismatch = mission.sims_flanagan(state(0.1, 1), 2.0, throttles, (r, v), mass, 3.0, 0.1, 1e9, 1.0)
    np.testing.assert_allclose(mismatch, 0, atol=1e-9)


def test_the_rocket_equation_and_the_gradient_at_zero_thrust():
    def mismatch(throttles):
        return mission.sims_flanagan(state(0, 0), 2.0, throttles, state(0, 3), 1.0, 3.0, 0.1, 0.5, 1.0)

    assert mismatch(np.eye(3)[:2])[6] == pytest.approx(2 * np.exp(-0.15) - np.exp(0.3), rel=1e-14)
    slope = jax.jit(jax.grad(lambda x: mismatch(x)[0]))(np.zeros((2, 3))).sum()
    assert slope == pytest.approx(float(mismatch(np.full((2, 3), 1e-7))[0] / 1e-7), rel=1e-5)
