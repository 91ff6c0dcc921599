"""Numerical propagation under users' own forces, as optimisation and control loops call it."""

from functools import partial

import astropy.units as u
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.flatten_util import ravel_pytree
from scipy.integrate import solve_ivp

import orbits_jax as oj
from orbits_jax import perturbed
from orbits_jax.kernels.program import Target
from orbits_jax.perturbed.integrator import adjoint

from support.backends import lowered

START = [1.0, 0, 0], [0, 1.0, 0.1]
RNG = np.random.default_rng(0)


def test_a_sweep_over_a_python_number_compiles_once(caplog):
    def halved(x):
        return lax.while_loop(lambda x: x > 0.5, lambda x: x / 2, x)

    def end(k):
        return perturbed.propagate(
            *START, 1.0, 1, lambda t, r, v: -k * r * jax.nn.relu(halved(4 + 0 * t)) / (r @ r) ** 1.5
        ).r

    end(0.3)
    with jax.log_compiles():
        ends = [end(k) for k in (0.0, 0.1, 1.0)]
    assert "Compiling" not in caplog.text
    np.testing.assert_allclose(ends, oj.propagate(*START, 1.0, [1, 1.05, 1.5]).r, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("activation", "in_numpy", "tolerance"), [(jnp.tanh, np.tanh, 1e-7), (jax.nn.relu, None, 1e-4)]
)
def test_the_gradient_by_the_weights_of_a_network(activation, in_numpy, tolerance):
    """The reference is a central difference of SciPy's integrations."""
    weights = [RNG.normal(size=shape) / shape[1] ** 0.5 for shape in ((20, 7), (20, 21), (3, 21))]
    flat, unravel = ravel_pytree(weights)
    direction, in_numpy = RNG.normal(size=flat.size), in_numpy or (lambda x: np.maximum(x, 0))

    def push(weights, x, activation):
        for layer in weights:
            x = activation(layer[:, 1:] @ x + layer[:, 0])
        return 0.05 * x

    def ours(flat):
        return perturbed.propagate(
            *START, 2.0, 1, lambda t, r, v: push(unravel(flat), jnp.r_[r, v], activation), method="cowell"
        ).r[0]

    def by_scipy(flat):
        weights = [*map(np.asarray, unravel(flat))]

        def slope(t, y):
            return np.r_[y[3:], push(weights, y, in_numpy) - y[:3] / np.linalg.norm(y[:3]) ** 3]

        return solve_ivp(slope, (0, 2), np.ravel(START), "DOP853", rtol=1e-13, atol=1e-13).y[0, -1]

    expected = (by_scipy(flat + 1e-5 * direction) - by_scipy(flat - 1e-5 * direction)) / 2e-5
    assert jax.jit(jax.grad(ours))(flat) @ direction == pytest.approx(expected, rel=tolerance)


@pytest.mark.slow
def test_the_gradient_by_a_table_that_is_indexed_or_interpolated_equals_forward_mode():
    def end(table):
        def force(t, r, v):
            return jnp.array(
                [jnp.interp(t, np.linspace(0, 1, 30), table[:, 0]), table[(9 * t).astype(int), 1], r[0] * table[3, 2]]
            )

        return perturbed.propagate(*START, [0.4, 1.0], 1, force, breakpoints=np.arange(9) / 9, method="cowell").r.sum()

    table, direction = jnp.asarray(RNG.normal(size=(2, 30, 3)) / 100)
    expected = float(jax.jvp(end, [table], [direction])[1])
    assert np.sum(jax.grad(end)(table) * direction) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_arcs_of_one_step_to_many_levels_of_checkpoints(monkeypatch):
    """With J2 = 0 the orbit is a conic, so the two-body propagator gives its gradient."""
    monkeypatch.setattr(adjoint, "BLOCK_STEPS", dict.fromkeys(Target, 49))
    monkeypatch.setattr(adjoint, "RADIX", 4)
    dt, field = np.array([0, 1e-3, 0.3, -5, 5.2, 5.3, 21, 84, -86, 400]), perturbed.zonal(1.0, 0.5, [0.0])
    got, expected = (
        jax.jit(jax.grad(lambda *x, move=move: move(*x).r[:, 0].sum(), (0, 1, 2, 3)))(
            *np.tile(START, (10, 1, 1)).swapaxes(0, 1), dt, 1.0
        )
        for move in (lambda *x: perturbed.propagate(*x, field, method="cowell", max_steps=9999), oj.propagate)
    )
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-6, atol=1e-12, equal_nan=False), got, expected)


PUSH = [1e-3, 0, 0] * u.m / u.s**2


@pytest.mark.parametrize(
    "force",
    [
        lambda t, r, v: PUSH,
        lambda t, r, v: [*PUSH],
        perturbed.Acceleration.of(lambda push, t, r, v: push * t, PUSH),
        perturbed.third_body(1.0, lambda t: [9, 0, 0] * u.au),
        perturbed.radiation(1.0, lambda t: [9, 0, 0] * u.au),
        perturbed.drag(1.0, lambda r: 2 * u.kg / u.m**3),
    ],
)
def test_a_quantity_from_a_function_is_refused(force):
    with pytest.raises(TypeError, match="is a quantity in"):
        perturbed.propagate(*START, 1.0, 1, force)


def test_an_angle_from_a_function_is_converted_to_radians():
    assert perturbed.drag(2.0, lambda r: 180 * u.deg)(0, START[0], [1, 0, 0])[0] == pytest.approx(-np.pi)


@pytest.mark.slow
def test_debug_nans_is_silent_on_a_sound_arc_and_finds_a_failed_one():
    field = perturbed.zonal(1.0, 0.5, [1e-3])
    with jax.debug_nans():
        assert np.isfinite(jax.grad(lambda dt: perturbed.propagate(*START, dt, 1.0, field).r[0])(1.0))
        with pytest.raises(FloatingPointError):
            perturbed.propagate(START[0], [0, 0.1, 0], 3.0, 1.0, field)


@pytest.mark.slow
def test_export_with_a_symbolic_length():
    def ends(r, v):
        return perturbed.propagate(r, v, 1.0, 1.0, lambda t, r, v: 0 * r, method="cowell").r, oj.lambert(
            r, -r[:, ::-1], 2.0, 1.0
        ).v1

    row = jax.ShapeDtypeStruct(jax.export.symbolic_shape("n, 3"), float)
    exported = jax.export.export(jax.jit(ends))(row, row)
    r, v = np.array(START)[:, None] + RNG.normal(size=(2, 5, 3)) / 10
    got, velocities = exported.call(r, v)
    np.testing.assert_allclose(got, oj.propagate(r, v, 1.0, 1.0).r, atol=1e-12)
    np.testing.assert_allclose(oj.propagate(r, velocities, 2.0, 1.0).r, -r[:, ::-1], atol=1e-12)


@pytest.mark.slow
def test_single_precision_with_a_traced_python_number():
    def height(k):
        start = np.array(START, np.float32)
        return perturbed.propagate(*start, 1.0, 1.0, lambda t, r, v: (2 * k) * r, method="cowell").r[0]

    value, slope = jax.value_and_grad(height)(0.5)
    assert value.dtype == np.float32 and np.isfinite(slope) and value == pytest.approx(float(height(0.5)), rel=1e-6)


@pytest.mark.slow
def test_reverse_mode_follows_a_custom_vjp_in_a_force():
    halved = jax.custom_vjp(lambda k: k)
    halved.defvjp(lambda k: (k, None), lambda _, cotangent: (cotangent / 2,))

    def height(k):
        return perturbed.propagate([1, 0, 0], [0, 1, 0], 1.0, 1, lambda t, r, v: halved(k) * np.eye(3)[2]).r[2]

    assert jax.grad(height)(0.0) == pytest.approx((1 - np.cos(1)) / 2, rel=1e-10)


@pytest.mark.slow
def test_reverse_mode_on_xla_over_several_blocks():
    def final_x(v, dt):
        return move(START[0], v, dt, 1.0).r[..., 0].sum()

    move, v, dt = oj.propagate, np.array(START[1]), np.array([0.1, 15.0])
    expected = jax.grad(final_x, (0, 1))(v, dt)
    move = partial(perturbed.propagate, acceleration=perturbed.zonal(1.0, 0.5, [0.0]), method="cowell")
    got = lowered("xla", jax.grad(final_x, (0, 1)), v, dt).compile()(v, dt)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-8), got, expected)
