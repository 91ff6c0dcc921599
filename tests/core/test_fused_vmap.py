"""`fused_vmap` beside `jax.vmap`."""

import astropy.units as u
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import perturbed

from support.backends import lowered
from support.samples import batch

R, V, DT = batch(37)


def assert_same(got, expected):
    assert jax.tree.structure(got) == jax.tree.structure(expected)
    for a, b in zip(*map(jax.tree.leaves, (got, expected)), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-9, atol=1e-12, strict=True)


def miss(r, v, dt):
    end = oj.propagate(r, v, dt, 1.0)
    return jnp.log(end.r @ end.r + end.v @ end.v)


def test_an_objective_and_its_gradient_are_one_kernel():
    both, dt = jax.value_and_grad(miss, (0, 1, 2)), np.where(np.arange(37) == 5, np.nan, DT)
    assert_same(oj.fused_vmap(both)(R, V, dt), jax.jit(jax.vmap(both))(R, V, dt))
    assert lowered("fused", oj.fused_vmap(both), R, V, dt).as_text().count("custom_call") == 1


def test_pytrees_keywords_and_shared_arguments():
    def row(state, options, label, *, dt):
        return {"state": oj.State(state.r * options["scale"], state.v * dt), label: (options["count"] + 1, None)}

    axes = oj.State(0, None), {"scale": 0, "count": None}, None
    arguments = oj.State(R, V[0]), {"scale": DT.astype(np.float32), "count": 3}, "extra"
    assert_same(*(vmap(row, axes)(*arguments, dt=DT) for vmap in (oj.fused_vmap, jax.vmap)))


@pytest.mark.slow
def test_it_is_differentiated_and_mapped_from_outside():
    def total(vmap, scale):
        return vmap(lambda r, v: miss(r, scale * v, 0.3))(R, V).sum()

    scales = np.array([0.9, 1.1])
    assert_same(
        *(jax.jit(jax.vmap(jax.hessian(lambda x, f=f: total(f, x))))(scales) for f in (oj.fused_vmap, jax.vmap))
    )


@pytest.mark.slow
def test_numerical_propagation_and_its_gradient_go_inside():
    def height(k):
        return perturbed.propagate([1, 0, 0], [0, 1, 0], 1.0, 1, lambda t, r, v: k * np.eye(3)[2], method="cowell").r[2]

    slopes = oj.fused_vmap(jax.grad(height))(np.array([0, 1e-9]))
    np.testing.assert_allclose(slopes, 1 - np.cos(1), rtol=1e-10)


def test_no_rows_and_no_results():
    assert oj.fused_vmap(miss)(R[:0], V[:0], DT[:0]).shape == (0,)
    assert oj.fused_vmap(lambda x: None)(R) is None


def test_a_list_is_a_pytree_as_it_is_for_vmap():
    assert_same(*(vmap(sum)([DT, DT]) for vmap in (oj.fused_vmap, jax.vmap)))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: oj.fused_vmap(3), TypeError, "must be a function"),
        (lambda: oj.fused_vmap(miss, (0, 1, 0)), ValueError, "0 or None"),
        (lambda: oj.fused_vmap(miss, (0, 0))(R, V, DT), ValueError, "does not match the 3"),
        (lambda: oj.fused_vmap(miss, None)(R, V, DT), ValueError, "at least one"),
        (lambda: oj.fused_vmap(miss)(R, V[:1], DT), ValueError, "one length"),
        (lambda: oj.fused_vmap(miss)(R, V, 1.0), ValueError, "one length"),
        (lambda: oj.fused_vmap(miss)(R * u.km, V, DT), TypeError, "quantity in km"),
        (lambda: oj.fused_vmap(miss, (0, 0, None))(R, V, 1 * u.s), TypeError, "quantity in s"),
        (lambda: oj.fused_vmap(lambda x: 3 * u.m)(R), TypeError, "quantity in m"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_random_keys_go_to_xla():
    keys = jax.random.split(jax.random.key(0), 5)
    with pytest.warns(RuntimeWarning, match="on XLA"):
        assert_same(*(vmap(jax.random.normal)(keys) for vmap in (oj.fused_vmap, jax.vmap)))


def test_an_update_of_a_shared_array_that_reads_the_same_array():
    def row(matrix, x):
        return x * matrix.at[:, -2].mul(matrix.ravel()[:8])

    matrix = np.random.default_rng(0).normal(size=(8, 8))
    expected = matrix.copy()
    expected[:, -2] *= matrix[0]
    fused = oj.fused_vmap(row, (None, 0))
    np.testing.assert_allclose(jax.jit(fused)(matrix, np.ones(2)), [expected] * 2, rtol=1e-15)
    assert_same(
        *(jax.grad(lambda m, f=f: f(m, DT).sum())(jnp.asarray(matrix)) for f in (fused, jax.vmap(row, (None, 0))))
    )
