"""Zonal gravity, and Encke's and Cowell's methods."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import perturbed

from support.samples import assert_close

MU, RADIUS, J = perturbed.EARTH
GRAVITY = perturbed.zonal(MU, RADIUS, J)
ELEMENTS = np.array(
    [[7000, 0.05, 0.9, 1, 2, 3], [26000, 0.7, 1.1, 0, 4, 1], [-20000, 1.4, 2, 1, 1, -1], [7200, 0, np.pi / 2, 0, 0, 0]]
)
DT = np.array([20_000.0, -50_000, 9000, 0])
methods = pytest.mark.parametrize("method", ["encke", "cowell"])


@pytest.fixture(scope="module")
def start():
    return oj.from_keplerian(list(ELEMENTS.T), MU)


def zonal_potential(x, y, z, j=J):
    r = mp.sqrt(x * x + y * y + z * z)
    return -MU / r * sum(weight * (RADIUS / r) ** n * mp.legendre(n, z / r) for n, weight in enumerate(j, 2))


@pytest.mark.parametrize("r", [[4000, -3000, 5000], [0, 0, -7000], [7000, 0, 0]])
def test_the_zonal_acceleration_is_the_gradient_of_its_potential(r):
    j = np.random.default_rng(0).normal(size=19) * 1e-3
    expected = [
        float(mp.diff(lambda *x: zonal_potential(*x, j), r, order)) for order in ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    ]
    assert_close(perturbed.zonal(MU, RADIUS, j)(0, r, [0, 0, 0]), expected, 1e-12)


@methods
def test_no_perturbation_gives_the_conic(start, method):
    got = perturbed.propagate(*start, DT, MU, perturbed.zonal(MU, RADIUS, np.zeros(5)), method=method)
    assert_close(got[:2], oj.propagate(*start, DT, MU), 1e-10)


@methods
def test_energy_and_polar_angular_momentum_are_conserved(start, method):
    def constants(r, v):
        potential = MU / np.linalg.norm(r, axis=1) + np.array([float(zonal_potential(*map(float, x))) for x in r])
        return np.sum(v * v, axis=1) / 2 - potential, np.cross(r, v)[:, 2] + 1e5

    np.testing.assert_allclose(
        constants(*perturbed.propagate(*start, DT, MU, GRAVITY, method=method)[:2]), constants(*start), rtol=1e-11
    )


def test_the_node_and_the_perigee_drift_at_the_rates_of_j2(start):
    times = np.linspace(-3, 3, 401) * 86_400
    r, v, status = perturbed.ephemeris(start.r[0], start.v[0], times, MU, perturbed.zonal(MU, RADIUS, J[:1]))
    a, e, i, raan, argp, _ = np.array(oj.to_keplerian(r, v, MU))
    scale = J[0] * (MU / a.mean() ** 3) ** 0.5 * (RADIUS / (a * (1 - e * e)).mean()) ** 2
    drifts = [np.polyfit(times, np.unwrap(angle), 1)[0] for angle in (raan, argp)]
    np.testing.assert_allclose(
        drifts, scale * np.array([-1.5 * np.cos(i.mean()), 3.75 * np.cos(i.mean()) ** 2 - 0.75]), rtol=5e-3
    )
    assert not status.any()
    assert_close(r[200], start.r[0], 1e-15)


def test_accelerations_add_and_time_counts_from_the_start():
    def thrust(t, r, v):
        return jnp.array([0, 0, 1.0]) * t

    total = thrust + perturbed.Acceleration.of(lambda mu, t, r, v: mu * r / jnp.linalg.norm(r) ** 3, 1.0)
    times = np.array([-2.0, -1, 1, 3])
    r = perturbed.ephemeris([1, 0, 0], [0, 1, 0], times, 1.0, total, method="cowell").r
    assert_close(r, np.column_stack([np.ones(4), times, times**3 / 6]), 1e-12)


@pytest.mark.slow
@methods
def test_derivatives_agree_with_finite_differences_and_failed_rows_add_nothing(start, method):
    def loss(r, v, dt, mu, j2, drag):
        def damping(t, r, v):
            return jnp.where(r[0] > 1e6, jnp.nan, -drag) * v

        rows = jnp.stack([r, r, r + 2e6, jnp.nan * start.r[0]])
        field = perturbed.zonal(mu, RADIUS, j2[None]) + damping
        end = perturbed.propagate(rows, v, dt - jnp.array([0, 3000, 0, 0]), mu, field, method=method)
        return (end.r**2).sum(axis=1) @ jnp.arange(1.0, 5.0), (end.r[:2] ** 2).sum(axis=1) @ jnp.arange(1.0, 3.0)

    x = [np.array(item) for item in (start.r[0], start.v[0], 3000.0, MU, J[0], 1e-7)]
    gradients = jax.jit(jax.grad(lambda *x: loss(*x)[0], range(6)))(*x)
    good = jax.jit(lambda *x: loss(*x)[1])
    for index, gradient in enumerate(gradients):
        step = 1e-3 if index > 3 else 1e-6
        above, below = (good(*x[:index], x[index] * (1 + k), *x[index + 1 :]) for k in (step, -step))
        assert np.sum(gradient * x[index]) == pytest.approx(float(above - below) / (2 * step), rel=1e-5)


def test_forward_mode_by_time_gives_the_velocity(start):
    end, rate = jax.jvp(lambda dt: perturbed.propagate(*start, dt, MU, GRAVITY, method="cowell"), (DT,), (np.ones(4),))
    assert_close(rate.r, end.v, 1e-9)


@pytest.mark.slow
def test_second_derivatives_by_time_give_the_acceleration():
    field = perturbed.zonal(1.0, 0.9, [1e-3])

    def end(dt):
        return perturbed.propagate([1, 0, 0], [0, 0.8, 0.7], dt, 1.0, field, method="cowell")

    def height(dt):
        r = end(dt).r
        return r[2], r

    curvature, r = jax.jit(jax.jacfwd(jax.grad(height, has_aux=True), has_aux=True))(2.0)
    assert curvature == pytest.approx(float(field(0, r, r)[2] - r[2] / np.linalg.norm(r) ** 3), rel=1e-8)


def test_rows_that_fail_say_why_and_spoil_nothing(start):
    r, v, dt = np.array(start.r)[[0] * 5], np.array(start.v)[[0] * 5], np.array([1e9, 600, np.nan, 5000, 600])
    v[3] = 0  # it falls into the centre
    end = perturbed.propagate(r, v, dt, MU, GRAVITY, method="cowell", max_steps=200)
    assert end.status.tolist() == [3, 0, 1, 3, 0] and np.isnan(end.r[::2][:2]).all()
    assert_close(end.r[1], perturbed.propagate(*start, np.full(4, 600.0), MU, GRAVITY).r[0], 1e-12)


def test_the_defaults_are_no_breakpoints_and_no_max_step(start):
    options = {"method": "cowell", "rtol": 1e-13, "max_steps": 65_536}
    without = perturbed.ephemeris(*start, [600.0], MU, GRAVITY, **options)
    given = perturbed.propagate(*start, np.full(4, 600.0), MU, GRAVITY, **options, breakpoints=None, max_step=np.inf)
    assert_close(without.r[:, 0], given.r, 1e-15)


def test_single_precision(start):
    end = perturbed.propagate(*(np.float32(x) for x in (*start, DT)), MU, GRAVITY)
    assert end.r.dtype == np.float32
    assert_close(end.r, perturbed.propagate(*start, DT, MU, GRAVITY).r, 2e-4)


def test_mistakes_are_named(start):
    with pytest.raises(ValueError, match="`method`"):
        perturbed.propagate(*start, 1.0, MU, GRAVITY, method="gauss")
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        perturbed.propagate(*start, 1.0, MU, lambda t, r, v: t)
    with pytest.raises(ValueError, match="`times` must have shape"):
        perturbed.ephemeris(*start, 1.0, MU, GRAVITY)
    for name, value in ("max_step", -1), ("breakpoints", np.ones((2, 2))), ("breakpoints", [np.nan]), ("max_steps", 0):
        with pytest.raises(ValueError, match=f"`{name}`"):
            perturbed.propagate(*start, 1.0, MU, GRAVITY, **{name: value})
    with pytest.raises(ValueError, match=r"`event` must return shape \(\)"):
        perturbed.until(*start, 1.0, MU, GRAVITY, lambda t, r, v: r)
    assert perturbed.propagate(np.zeros((0, 3)), start.v[0], 1.0, MU, GRAVITY).r.shape == (0, 3)


def test_new_parameters_compile_nothing_and_a_changed_variable_is_seen(caplog):
    gain, thrust = 1.0, np.zeros(3)

    def damping(k, t, r, v):
        return thrust - gain * k * v

    def speed(k):
        forces = perturbed.zonal(1.0, 0.5, [k]) + perturbed.Acceleration.of(damping, k)
        return perturbed.propagate([1.0, 0, 0], [0, 1.0, 0], 1e-3, 1.0, forces, method="cowell", rtol=1e-6 * k).v[1]

    first = speed(0.1)
    with jax.log_compiles():
        assert speed(0.2) / first == pytest.approx(np.exp(-1e-4), abs=1e-7)
        thrust[1] = 0.5
        assert speed(0.1) - first == pytest.approx(5e-4, abs=1e-7)
    assert "Compiling" not in caplog.text
    gain, thrust = 3.0, np.zeros(3)
    assert speed(0.1) / first == pytest.approx(np.exp(-2e-4), abs=1e-7)


@pytest.mark.slow
def test_a_trajectory_and_its_gradient_lower_for_a_gpu():
    def height(j):
        return perturbed.propagate([1, 0, 0], [0, 0.8, 0.7], 2.0, 1.0, perturbed.zonal(1.0, 0.9, j)).r[2]

    assert (
        "custom_call" not in jax.export.export(jax.jit(jax.grad(height)), platforms=["cuda"])(np.ones(1)).mlir_module()
    )
