"""The fused path and XLA's give the same values and derivatives, on seeded rows of every kind."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax.mission import problems

from support.backends import on
from support.samples import batch, state, widest_anomaly

ROWS = 300


def flights():
    r, v, dt = batch(ROWS, seed=7)
    for row, e in enumerate([0, 1e-9, 1 - 1e-9, 1, 1 + 1e-9, 30] * 5):
        r[row], v[row] = state(e, (row / 20 - 0.75) * widest_anomaly(e), row)
    r[-1], dt[-2], dt[-3] = 0, np.nan, 0
    return r, v, dt, np.where(np.arange(ROWS) == ROWS - 4, -1.0, 1.0)


def transfers():
    r1, r2, dt = batch(ROWS, seed=8)
    r2[-1], dt[-2] = r1[-1], np.nan
    return r1, r2, abs(dt) + 0.1, np.ones(ROWS)


def tours():
    problem = problems.cassini1()
    return (np.random.default_rng(9).uniform(problem.lower, problem.upper, (ROWS, len(problem.lower))),)


CASES = {
    "propagate": (oj.propagate, flights),
    "lambert": (oj.lambert, transfers),
    "elements": (lambda r, v, dt, mu: oj.to_equinoctial(r, v, mu), flights),
    "anomalies": (lambda r, v, dt, mu: oj.true_to_mean(dt / 5, jnp.linalg.norm(v, axis=1)), flights),
}


def assert_alike(fused, xla, tolerance):
    for a, b in zip(*map(jax.tree.leaves, (fused, xla)), strict=True):
        a, b = (np.asarray(x).reshape(ROWS, -1) for x in (a, b))
        assert np.array_equal(np.isnan(a), np.isnan(b)) and np.isnan(a).mean() < 0.5
        miss = np.nan_to_num(abs(a - b) / (1 + abs(b).max(axis=1, keepdims=True)))
        assert miss.max() < tolerance and np.median(miss) < tolerance / 1000


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_values_and_derivatives_agree(name):
    function, arguments = CASES[name][0], CASES[name][1]()
    tangents = tuple(np.random.default_rng(0).normal(size=x.shape) for x in arguments)

    def everything(*x):
        value, change = jax.jvp(function, x, tangents)
        return value, change, jax.vjp(function, *x)[1](value)

    assert_alike(*(on(path, everything, *arguments) for path in ("fused", "xla")), 1e-10)


@pytest.mark.slow
def test_single_precision_agrees():
    arguments = [x.astype(np.float32) for x in flights()]
    assert_alike(*(on(path, oj.propagate, *arguments) for path in ("fused", "xla")), 2e-3)


@pytest.mark.slow
def test_a_tour_agrees():
    assert_alike(*(on(path, problems.cassini1().cost, *tours()) for path in ("fused", "xla")), 1e-9)
