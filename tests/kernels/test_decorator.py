"""What `kernel` promises of any function of one row. Plain `jax.vmap` is the reference."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import orbits_jax as oj
from orbits_jax.kernels import Solution, kernel, row_sums, solver
from orbits_jax.kernels.primitive import run
from orbits_jax.kernels.program import Program, Row

from support.backends import lowered


@kernel(x=0, y=1, table=None)
def wave(x, y, table):
    return jnp.sin(x * table["rate"]) * jnp.sqrt(y), y.min() > 0


@pytest.mark.slow
def test_axes_broadcast_and_a_row_with_no_answer_spoils_no_derivative():
    x, y, table = np.array([[0.3], [0.5]]), np.array([[1.0, 4], [-1, 1], [9, 16]]), {"rate": 2.0}
    with np.errstate(invalid="ignore"):
        root = np.where([[1], [0], [1]], np.sqrt(y), np.nan)
    np.testing.assert_allclose(wave(x, y, table), np.sin(2 * x)[..., None] * root, rtol=1e-15)

    def total(rate):
        return jnp.nansum(wave(x, y, {"rate": rate}))

    for order in 1, 2, 3:
        total = (jax.grad if order != 2 else jax.jacfwd)(total)
        assert total(2.0) == pytest.approx(10 * np.sum(x**order * np.sin(2 * x + order * np.pi / 2)), rel=1e-14)


def test_a_solver_takes_its_derivatives_from_its_formula():
    @solver(lambda root, x: root - (root * root - x) / (2 * root), x=0)
    def by_halving(x):
        def halve(_, low):
            return low[0] + low[1] * ((low[0] + low[1]) ** 2 < x), low[1] / 2

        root = jnp.where(x < 0, jnp.nan, lax.fori_loop(0, 60, halve, (0.0, 8.0))[0])
        return Solution(root, root)

    value, slope = jax.vmap(jax.value_and_grad(by_halving))(np.array([9.0, -1]))
    np.testing.assert_allclose([value, slope], [[3, np.nan], [1 / 6, 0]], rtol=1e-15)


def test_a_cotangent_that_is_needed_again_is_not_overwritten():
    x, y, weights = np.full(20, 0.25), np.full((20, 2), 4.0), jnp.ones((20, 2))
    (back,) = jax.vjp(lambda y: wave(x, y, {"rate": 2.0}), y)[1](weights)
    np.testing.assert_allclose(back, np.sin(0.5) / 4, rtol=1e-15)
    assert np.all(weights == 1)


def test_a_traced_value_has_to_be_an_argument():
    with pytest.raises(TypeError, match="closes over a traced value"):
        jax.jit(lambda scale: kernel(x=0)(lambda x: (x * scale, True))(1.0))(2.0)


@pytest.mark.cpu
def test_one_kernel_serves_every_length_and_every_broadcast():
    def name(*shapes):
        text = lowered("fused", wave, *map(np.ones, shapes), {"rate": 1.0}).as_text()
        return text.split("custom_call @")[1].split("(")[0]

    assert name((), 2) == name(1000, (1000, 2)) == name((7, 1), (3, 2))


def test_the_cotangent_of_a_large_shared_array_is_summed_in_groups(monkeypatch):
    monkeypatch.setitem(row_sums.MOST_WAITING, "cpu", (200, 1))
    monkeypatch.setattr(row_sums, "MOST_WAITING_ELSEWHERE", (200, 1))
    weigh = kernel(weights=None, x=1)(lambda weights, x: (jnp.sin(x @ weights), True))
    weights, x = np.linspace(-1, 1, 40), np.cos(np.arange(2 * 23 * 40)).reshape(2, 23, 40)
    gradient = jax.jit(jax.grad(lambda *arguments: weigh(*arguments).sum(), (0, 1)))
    slopes = np.cos(x @ weights)[..., None]
    for got, expected in zip(gradient(weights, x), [(slopes * x).sum((0, 1)), slopes * weights], strict=True):
        np.testing.assert_allclose(got, expected, rtol=1e-12)
    assert "stablehlo.while" in gradient.lower(weights, x).as_text()


def test_rows_of_the_wrong_type_are_refused():
    with pytest.raises(TypeError, match="takes rows of"):
        run(Program("twice", lambda x: ([2 * x], True), [Row((3,), np.float64)]), [jnp.ones((5, 3), np.float32)])


def test_debug_nans_names_the_function():
    with jax.debug_nans(), pytest.raises(FloatingPointError, match="`wave`"):
        wave(0.3, -np.ones(2), {"rate": 2.0})
    with jax.debug_nans():
        assert np.isfinite(jax.grad(lambda x: wave(x, np.ones(2), {"rate": 2.0})[0])(0.3))


@pytest.mark.parametrize(
    "spread",
    [
        lambda mu: oj.circular_speed(np.ones((3, 1, 1)), mu),
        lambda mu: jax.vmap(oj.circular_speed, (0, None))(np.ones(3), mu),
        lambda mu: oj.fused_vmap(lambda r, mu: jnp.sqrt(mu / r), (0, None))(np.ones(3), mu),
    ],
)
def test_an_argument_that_the_caller_has_just_updated_from_itself(spread):
    """XLA gets such an update wrong if a reshape follows it directly."""
    mu = np.random.default_rng(0).uniform(1, 2, (8, 5))
    expected = mu.copy()
    expected[:, -2] *= mu.ravel()[:8]
    compiled = lowered("fused", lambda mu: spread(mu.at[:, -2].mul(mu.ravel()[:8])), mu).compile(
        {"xla_backend_optimization_level": 3}
    )
    np.testing.assert_allclose(compiled(mu)[0] ** 2, expected, rtol=1e-14)
