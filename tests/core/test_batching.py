"""What every batch function promises: shapes, precisions, transformations and platforms."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import perturbed

from support import oracle
from support.samples import assert_close, batch


def test_leading_axes_broadcast():
    r, v, dt = batch(4)
    got = oj.propagate(r[:, None], v[0], dt[:3], 1)
    assert got.r.shape == (4, 3, 3)
    assert_close(got.v[2, 1], oj.propagate(r[2], v[0], dt[1], 1.0).v, 1e-13)


def test_an_empty_batch_is_fine():
    assert oj.propagate(np.zeros((0, 3)), [0, 1, 0], 1, 1).r.shape == (0, 3)


def test_an_integer_too_large_for_64_bits_is_fine():
    arguments = [150_000_000_000, 0, 0], [0, 30_000, 0], 86_400
    assert_close(oj.propagate(*arguments, 132712440018000000000), oj.propagate(*arguments, 1.32712440018e20), 0)


@pytest.mark.parametrize(
    ("changed", "error", "message"),
    [
        ({"r": [1.0, 2.0]}, ValueError, r"`r` must have shape \(\.\.\., 3\)"),
        ({"v": 1.0}, ValueError, "`v` must have shape"),
        ({"r": np.ones((2, 3)), "dt": np.ones(3)}, ValueError, "`dt` has batch shape"),
        ({"v": [[1, 2, 3], [1]]}, ValueError, "`v` is not a regular array"),
        ({"mu": "sun"}, TypeError, "`mu` must hold real numbers"),
        ({"dt": 1j}, TypeError, "`dt` must hold real numbers"),
    ],
)
def test_a_wrong_argument_is_named(changed, error, message):
    with pytest.raises(error, match=message):
        oj.propagate(**{"r": [1, 0, 0], "v": [0, 1, 0], "dt": 1, "mu": 1} | changed)


def test_a_complex_jax_array_is_refused():
    with pytest.raises(TypeError, match="`radius` must hold real numbers, not complex"):
        oj.circular_speed(jnp.array(1j), 1.0)
    with pytest.raises(TypeError, match="`mu` must hold real numbers, not complex"):
        perturbed.zonal(jnp.array(1j), 1.0, [1e-3])


def test_vmap_and_scan_give_the_batch_answer():
    r, v, dt = batch(5)
    expected = oj.propagate(r, v, dt, 1.0)
    assert_close(jax.vmap(oj.propagate, (0, 0, 0, None))(r, v, dt, 1.0), expected, 1e-13)
    stepped, _ = jax.lax.scan(lambda s, _: (oj.propagate(*s, dt / 4, 1.0), None), oj.State(r, v), length=4)
    assert_close(stepped, expected, 1e-10)


def test_a_large_batch_gives_the_values_and_gradients_of_a_small_batch():
    r, v, dt = batch(20_077)
    dt[-3] = np.nan

    @jax.jit
    def gradient(r, v, dt):
        def loss(r, mu):
            end = oj.propagate(r, v, dt, mu).r
            return (end[-5:] ** 2).sum(), end

        return jax.grad(loss, (0, 1), has_aux=True)(r, 1.0)

    (by_r, by_mu), end = gradient(r, v, dt)
    (small_by_r, small_by_mu), small_end = gradient(r[-5:], v[-5:], dt[-5:])
    assert np.isfinite(end).all(axis=1).sum() == len(r) - 1
    np.testing.assert_allclose(end[-5:], small_end, rtol=1e-11)
    assert_close(by_r[-5:], small_by_r, 1e-10)
    assert by_mu == pytest.approx(float(small_by_mu), rel=1e-10)


@pytest.mark.parametrize("function", [oj.propagate, oj.lambert])
@pytest.mark.parametrize(("platform", "dtype"), [("cuda", "float64"), ("rocm", "float64"), ("tpu", "float32")])
def test_value_and_gradient_lower_for_accelerators(function, platform, dtype):
    both = jax.value_and_grad(lambda *x: jnp.sum(sum(function(*x))), argnums=(0, 1, 2, 3))
    shapes = [jax.ShapeDtypeStruct(shape, dtype) for shape in [(10**6, 3), (10**6, 3), (10**6,), ()]]
    text = jax.export.export(jax.jit(both), platforms=[platform])(*shapes).mlir_module()
    assert "dynamic_update_slice" not in text  # an accelerator gets the whole batch
    assert "custom_call" not in text
    assert dtype == "float64" or "xf64" not in text


def test_elements_warn_of_32_bit_mode(monkeypatch):
    monkeypatch.setattr("orbits_jax.core.arguments._warned_of_32_bits", False)
    with jax.enable_x64(False):
        oj.from_elements([np.float32(1), 0.5, 0, 0, 0, 0], 1.0)
        with pytest.warns(UserWarning, match="`elements` is rounded"):
            oj.from_elements([1, 0.5, 0, 0, 0, 0], 1.0)


def test_a_count_that_sets_a_shape_may_come_from_another_call():
    transfer = jnp.array([1.0, 0, 0]), jnp.array([0, 1.0, 0]), 10.0, 1.0
    assert oj.lambert_all(*transfer, oj.max_revolutions(*transfer)).v1.shape == (3, 3)
    with pytest.raises(ValueError, match="`max_revs` must be one value"):
        oj.lambert_all(*transfer, np.array([1, 2]))


def test_import_is_clean_and_32_bit_mode_warns_once():
    script = """
import warnings, jax, numpy as np
before = dict(jax.config.values)
import orbits_jax as oj
assert before == jax.config.values
jax.config.update("jax_num_cpu_devices", 2)  # raises once a backend has started
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    oj.propagate(np.ones(3, "f4"), np.ones(3, "f4"), 1.0, 1.0)
    assert not caught
    for _ in range(2):
        assert oj.propagate([1, 1, 1], np.ones(3), 1.0, 1.0).r.dtype == "float32"
assert len(caught) == 1 and "jax_enable_x64" in str(caught[0].message)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
def test_second_derivatives_survive_a_scan(outer):
    """The orbit is circular, since there the derivatives of the iteration itself are wrong."""

    def stepped(speed):
        start = oj.State(jnp.array([1.0, 0, 0]), jnp.array([0, speed, 0]))
        return jax.lax.scan(lambda state, _: (oj.propagate(*state, 1.0, 1.0), None), start, length=2)[0].r[0]

    expected = oracle.second_derivative(oracle.propagate, [1, 0, 0, 0, 1, 0, 2, 1], [0, 0, 0, 0, 1, 0, 0, 0])[0]
    assert jax.jit(outer(jax.grad(stepped)))(1.0) == pytest.approx(expected, rel=1e-12)
