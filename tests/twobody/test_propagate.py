"""Two-body propagation and its derivatives, checked against mpmath, closed forms and invariants."""

from functools import cache

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbits_jax as oj

from support import oracle
from support.backends import compiled
from support.samples import assert_close, batch, rotation, seeds, state, states, times

CASES = {
    "circle": ([1, 0, 0], [0, 1, 0], 2.5, 1),
    "nearly a circle": (*state(1e-7, 1), -4, 1),
    "ellipse": (*state(0.6, 2), 11, 1),
    "zero time of flight": (*state(0.3, 1), 0, 1),
    "tiny time of flight": (*state(0.3, 1), 1e-12, 1),
    "thousands of revolutions": (*state(0.4, -1), 5e4, 1),
    "highly eccentric, through periapsis": (*state(0.9999, -3.1), 6e4, 1),
    "near-parabolic ellipse": (*state(1 - 1e-9, -2), 40, 1),
    "parabola": ([2, 0, 0], [0, 1, 0], -25, 1),
    "near-parabolic hyperbola": (*state(1 + 1e-9, 2), -40, 1),
    "hyperbola": (*state(2.5, -1), 30, 1),
    "hyperbola from far inbound": (*state(3, -1.9096), 1100, 1),
    "hyperbola to far outbound": (*state(1.5, 0.2), 1e9, 1),
    "nearly no gravity": (*state(1e6, -1), 0.5, 1),
    "rectilinear escape": ([1, 0, 0], [2, 0, 0], 7, 1),
    "rectilinear rebound": ([0, 3, 4], [0, -0.06, -0.08], 16, 1),
    "fall from rest": ([1, 1, 0], [0, 0, 0], 1, 1),
    "Neptune in SI": ([4.5e12, 1e11, 0], [100, 5400, 150], 3e9, 1.32712440018e20),
}


def flat(x):
    return jnp.concatenate(oj.propagate(x[..., :3], x[..., 3:6], x[..., 6], x[..., 7]), axis=-1)


JACOBIANS = {mode.__name__: jax.jit(mode(flat)) for mode in (jax.jacfwd, jax.jacrev)}
flat_on_xla = cache(lambda dtype: compiled("xla", flat, np.ones(8, dtype)))


@cache
def case(name, dtype):
    x = np.hstack(CASES[name]).astype(dtype)
    return x, (*oracle.value_and_jacobian(oracle.propagate, x), x.astype(float), np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", CASES)
def test_value_and_jacobians_match_mpmath(name, dtype, strict):
    x, truth = case(name, dtype)
    for got in flat(x), flat_on_xla(dtype)(x):
        assert got.dtype == dtype
        assert oracle.roundings(np.asarray(got), *truth) < 8
    for jacobian in JACOBIANS.values():
        assert oracle.jacobian_roundings(np.asarray(jacobian(x)), *truth) < 64


second_derivatives = jax.jit(jax.hessian(flat))


@pytest.mark.parametrize(
    "name", ["circle", "zero time of flight", "parabola", "thousands of revolutions", "hyperbola from far inbound"]
)
def test_second_derivatives_match_mpmath(name):
    x = np.hstack(CASES[name]).astype(float)
    direction = np.random.default_rng(0).normal(size=8)
    expected = oracle.second_derivative(oracle.propagate, x, direction)
    assert_close(second_derivatives(x) @ direction @ direction, expected, 1e-9)


def test_the_universal_anomaly_and_lagrange_coefficients_agree_with_propagate():
    x = np.array([np.hstack(row) for row in CASES.values()], float)
    r, v, dt, mu = x[:, :3], x[:, 3:6], x[:, 6], x[:, 7]
    exact = [
        float(oracle.anomaly([*map(mp.mpf, row[:3])], [*map(mp.mpf, row[3:6])], *map(mp.mpf, row[6:]))[0]) for row in x
    ]
    np.testing.assert_allclose(oj.universal_anomaly(r, v, dt, mu), exact, rtol=1e-11)
    f, g, fdot, gdot = (c[:, None] for c in oj.lagrange_coefficients(r, v, dt, mu))
    assert_close(np.stack([f * r + g * v, fdot * r + gdot * v]), oj.propagate(r, v, dt, mu), 1e-12)


def test_the_universal_anomaly_grows_at_sqrt_mu_over_r():
    r, v, dt, _ = CASES["thousands of revolutions"]
    rate = jax.grad(oj.universal_anomaly, argnums=2)(r, v, dt, 4.0)
    assert rate == pytest.approx(2 / np.linalg.norm(oj.propagate(r, v, dt, 4.0).r), rel=1e-10)


@pytest.mark.parametrize(("speed", "dt"), [(1e25, 1e-24), (1e25, 0.0), (1.5, 1e100), (2**0.5, 1e45), (1e-30, 0.3)])
def test_orbits_beyond_the_range_of_the_initial_guess(speed, dt):
    x = np.array([1, 0, 0, -0.6 * speed, 0.8 * speed, 0, dt, 1])
    truth = oracle.value_and_jacobian(oracle.propagate, x)
    assert oracle.roundings(np.asarray(flat(x)), *truth, x, 2.0**-52) < 8


def test_a_radial_fall_reaches_the_centre_in_the_known_time():
    r, _ = oj.propagate([1, 0, 0], [0, 0, 0], np.pi / 8**0.5 * np.array([1 - 1e-12, 1 + 1e-12]), 1.0)
    np.testing.assert_allclose(r[:, 0], (4.5 * (np.pi / 8**0.5 * 1e-12) ** 2) ** (1 / 3), rtol=1e-3)


@given(states(), times)
def test_propagating_forward_and_back_returns_the_initial_state(start, dt):
    assert_close(oj.propagate(*oj.propagate(*start, dt, 1.0), -dt, 1.0), start, 1e-10)


@given(states(), times, times)
def test_two_steps_equal_one(start, first, second):
    twice = oj.propagate(*oj.propagate(*start, first, 1.0), second, 1.0)
    assert_close(twice, oj.propagate(*start, first + second, 1.0), 1e-10)


@given(states(), times)
def test_energy_and_angular_momentum_are_conserved(start, dt):
    ends = start, oj.propagate(*start, dt, 1.0)
    energies = [v @ v / 2 - 1 / np.linalg.norm(r) for r, v in ends]
    assert energies[1] == pytest.approx(energies[0], abs=1e-12)
    assert_close(*(np.cross(r, v) for r, v in ends), 1e-12)


@given(states(), times, st.floats(-30, 30), st.floats(-30, 30))
def test_units_change_nothing(start, dt, log_length, log_time):
    (r, v), length, time = start, 10**log_length, 10**log_time
    scaled = oj.propagate(r * length, v * length / time, dt * time, length**3 / time**2)
    assert_close([scaled.r / length, scaled.v * time / length], oj.propagate(r, v, dt, 1.0), 1e-11)


@given(states(), times, seeds)
def test_rotation_changes_nothing(start, dt, seed):
    matrix = rotation(seed)
    assert_close(oj.propagate(*(start @ matrix), dt, 1.0), np.array(oj.propagate(*start, dt, 1.0)) @ matrix, 1e-11)


BAD_ROWS = [
    [0, 0, 0, 0, 1, 0, 1, 1],
    [np.nan, 0, 0, 0, 1, 0, 1, 1],
    [1, np.inf, 0, 0, 1, 0, 1, 1],
    [1, 0, 0, 0, np.nan, 0, 0, 1],
    [1, 0, 0, -np.inf, 0, 0, 1, 1],
    [1, 0, 0, 0, 1, 0, np.inf, 1],
    [1, 0, 0, 0, 2, 0, -np.inf, 1],
    [1, 0, 0, 0, 1, 0, np.nan, 1],
    *([1, 0, 0, 0, 1, 0, 1, mu] for mu in (0, -1, np.inf, np.nan)),
]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_bad_rows_are_nan_with_a_status_and_spoil_nothing(dtype):
    good = np.tile(np.hstack(CASES["ellipse"]), (len(BAD_ROWS) + 1, 1)).astype(dtype)
    mixed = np.vstack([BAD_ROWS, good[:1]]).astype(dtype)
    status = oj.propagate_status(mixed[:, :3], mixed[:, 3:6], mixed[:, 6], mixed[:, 7])
    assert status.tolist() == [oj.Status.BAD_INPUT] * len(BAD_ROWS) + [oj.Status.OK]
    assert np.isnan(flat(mixed)[:-1]).all()
    np.testing.assert_array_equal(flat(mixed)[-1], flat(good)[-1])
    gradient = jax.jit(jax.grad(lambda x: (flat(x) ** 2).sum()))  # the bad rows' cotangents are NaN
    np.testing.assert_array_equal(gradient(mixed), np.vstack([np.zeros_like(BAD_ROWS), gradient(good)[-1:]]))


def test_a_row_that_takes_many_iterations_does_not_change_its_neighbours():
    r, v, dt = batch(16)
    before = oj.propagate(r, v, dt, 1.0)
    v[0], dt[0] = [1e25, 1e25, 0], 1e-24
    np.testing.assert_array_equal(np.array(oj.propagate(r, v, dt, 1.0))[:, 1:], np.array(before)[:, 1:])


def test_an_answer_beyond_floating_point_is_nan_and_says_so():
    arguments = [1, 0, 0], [0, 1e10, 0], 1e300, 1.0
    assert np.isnan(oj.propagate(*arguments)).all()
    assert oj.propagate_status(*arguments) == oj.Status.NOT_CONVERGED


@pytest.mark.parametrize(("e", "degrees"), [(0.0, 77), (0.5, 150), (1.0, 120)])
def test_times_from_periapsis_in_closed_form(e, degrees):
    half = np.tan(np.radians(degrees) / 2)
    if e == 1:
        dt = 2**0.5 * (half + half**3 / 3)  # Barker's equation
    else:
        eccentric = 2 * np.arctan(half * np.sqrt((1 - e) / (1 + e)))
        dt = (eccentric - e * np.sin(eccentric)) / (1 - e) ** 1.5
    assert_close(oj.propagate(*state(e, 0), dt, 1.0), state(e, np.radians(degrees)), 1e-14)


@pytest.mark.parametrize("name", CASES)
def test_the_state_transition_matrix_matches_mpmath_and_is_symplectic(name):
    x, truth = case(name, np.float64)
    matrix = np.asarray(oj.transition_matrix(x[:3], x[3:6], x[6], x[7]))
    assert oracle.jacobian_roundings(np.hstack([matrix, truth[1][:, 6:]]), *truth) < 64
    form = np.kron([[0, 1], [-1, 0]], np.eye(3))
    assert np.all(abs(matrix.T @ form @ matrix - form) <= 1e-10 * (abs(matrix.T) @ abs(form) @ abs(matrix)).max())


def test_a_propagated_covariance_matches_that_of_sigma_points():
    r, v, dt, mu = CASES["ellipse"]
    root = 1e-7 * np.random.default_rng(0).normal(size=(6, 6))
    points = np.hstack([r, v]) + 6**0.5 * np.vstack([root.T, -root.T])
    moved = np.hstack(oj.propagate(points[:, :3], points[:, 3:], dt, mu))
    end, covariance = oj.propagate_covariance(r, v, root @ root.T, dt, mu)
    assert_close(np.hstack(end), moved.mean(axis=0), 1e-8)
    assert_close(covariance, np.cov(moved.T, bias=True), 1e-6)


def test_two_masses_obey_newtons_law_of_gravitation():
    start = np.array([[0.1, 0, 0.2], [0.3, -0.2, 0], [1, 0.5, 0], [0, 0.9, 0.1]])

    def at(dt):
        return jnp.array(oj.propagate_pair(*start, dt, 0.7, 0.4)).reshape(4, 3)

    (r1, v1, r2, v2), rates = jax.jvp(at, (2.0,), (1.0,))
    gravity = (r2 - r1) / np.linalg.norm(r2 - r1) ** 3
    assert_close(rates, [v1, 0.4 * gravity, v2, -0.7 * gravity], 1e-13)
    assert_close(at(0.0), start, 1e-15)
