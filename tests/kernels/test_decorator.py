"""What `kernel` promises of any function of one row. Plain `jax.vmap` is the reference."""

import logging

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from orbits_jax.kernels import Solution, describe_path, kernel, solver
from orbits_jax.kernels.cpu import engine, host, module, targets

from support.backends import is_fused, lowered, on

RNG = np.random.default_rng(0)
X, N = RNG.normal(size=(37, 6)), RNG.integers(-9, 9, 37)
X[:4, 0], N[:4] = [np.nan, np.inf, -0.0, 2.5], [0, -1, np.iinfo(np.int64).min, 70]
TABLE = RNG.normal(size=100)


def collatz(n):
    def step(carry):
        return jnp.where(carry[0] % 2, 3 * carry[0] + 1, carry[0] // 2), carry[1] + 1

    return lax.while_loop(lambda carry: carry[0] > 1, step, (n, 0))[1]


ROWS = {
    "rounding": lambda x, n: (jnp.round(x), lax.round(x), jnp.floor(x), jnp.ceil(x), jnp.sign(x), x.astype(jnp.int32)),
    "extremes": lambda x, n: (jnp.maximum(x, 0), jnp.minimum(x[0], x), jnp.clip(x, -1, x[1]), jnp.isfinite(x)),
    "integers": lambda x, n: (lax.div(n, n + 1), lax.rem(7 * n, n), lax.div(n, n | -1), 1 << n, n >> n, ~n ^ 5, abs(n)),
    "unsigned": lambda x, n: (lax.div(~n.astype("u4"), n.astype("u4")), lax.rem(np.uint32(2**32 - 3), n.astype("u4"))),
    "reductions": lambda x, n: (x.sum(), x.prod(), x[1:].max(), (x > 0).any(), jnp.cumsum(x), (x > 0).sum()),
    "moves": lambda x, n: (x[::-1], x.reshape(2, 3).T, jnp.pad(x, 2), jnp.split(x, [1]), jnp.roll(x, 2), x[:0]),
    "products": lambda x, n: (x.reshape(2, 3) @ x.reshape(3, 2), jnp.outer(x, x), jnp.cross(x[:3], x[3:]), x**-3),
    "a start out of range": lambda x, n: (lax.dynamic_slice(x, [n], [2]), lax.dynamic_slice(TABLE, [20 * n], [3])),
    "a loop of each row's own length": lambda x, n: collatz(n),
    "branches": lambda x, n: lax.switch(n, [lambda: x, lambda: x * collatz(n), lambda: jnp.sqrt(abs(x))]),
    "a scan of no length": lambda x, n: lax.scan(lambda sum, y: (sum + y, sum), x, x[:0]),
    "indexing": lambda x, n: (
        x[n % 6],
        x.reshape(2, 3)[:, jnp.stack([n % 3, 1])],
        jnp.interp(x[1], np.sort(TABLE), TABLE),
    ),
    "an unrolled scan": lambda x, n: lax.scan(lambda sum, y: (sum * y + 1, sum), x[2], x, reverse=True, unroll=True),
    "an update": lambda x, n: lax.dynamic_update_slice(x.reshape(2, 3), x[None, :2] * 2, [n % 2, n]),
    "polynomials": lambda x, n: (jnp.polyval(x[1:], x), jnp.tile(x, (2, 2)), jax.grad(jnp.arcsin)(x[1] / 9)),
    "a scan": lambda x, n: lax.scan(lambda sum, y: (sum * x[1] + y, sum * x), x[2], TABLE[:20], reverse=True),
}


@pytest.mark.parametrize("name", ROWS)
def test_an_operation_gives_what_xla_gives(name):
    got = on("fused", kernel(x=1, n=0)(lambda x, n: (ROWS[name](x, n), True)), X, N)
    expected = jax.jit(jax.vmap(ROWS[name]))(X, N)
    for a, b in zip(*map(jax.tree.leaves, (got, expected)), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-12 * (a.dtype.kind == "f"), strict=True)


@kernel(x=0, y=1, table=None)
def wave(x, y, table):
    return jnp.sin(x * table["rate"]) * jnp.sqrt(y), y.min() > 0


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


def assert_answers_on_xla(caplog, reason, row=lambda x: 2 * x, expected=2 * X[4:]):
    with caplog.at_level(logging.INFO, "orbits_jax"):
        program = lowered("", kernel(x=1)(lambda x: (row(x), True)), X[4:])
    assert reason in caplog.text and not is_fused(program)
    np.testing.assert_array_equal(program.compile()(X[4:]), expected)
    caplog.clear()


def test_xla_answers_for_an_operation_that_kernels_lack(caplog):
    assert_answers_on_xla(caplog, "kernels lack `sort`", jnp.sort, np.sort(X[4:]))
    assert_answers_on_xla(caplog, "float16", lambda x: x.astype(np.float16), X[4:].astype(np.float16))


def test_xla_answers_if_the_compiler_fails(caplog, monkeypatch):
    monkeypatch.setattr(module, "kernel_text", lambda *_: "this is not LLVM's language")
    with pytest.warns(RuntimeWarning, match="could not be fused"):
        assert_answers_on_xla(caplog, "could not be compiled")


@pytest.mark.parametrize(
    ("owner", "name", "value", "reason"),
    [(host, "KNOWN_FFI_VERSIONS", [], "FFI is unknown"), (engine, "importlib", None, "llvmlite does not load")],
)
def test_xla_answers_where_kernels_cannot_run(owner, name, value, reason, caplog, monkeypatch):
    monkeypatch.setattr(owner, name, value)
    monkeypatch.setattr(targets, "_engine_or_reason", targets._engine_or_reason.__wrapped__)
    monkeypatch.delenv("ORBITS_JAX_BACKEND", raising=False)
    assert_answers_on_xla(caplog, reason)
    assert describe_path().startswith("XLA") and reason in describe_path()


def test_one_variable_chooses_the_path(monkeypatch):
    for value, path in ("XLA", "XLA, since ORBITS_JAX_BACKEND"), ("fused", "fused kernels"), ("", "fused kernels"):
        monkeypatch.setenv("ORBITS_JAX_BACKEND", value)
        assert describe_path().startswith(path)
    monkeypatch.setenv("ORBITS_JAX_BACKEND", "llvm")
    with pytest.raises(ValueError, match="must be fused or xla"):
        describe_path()


def test_one_kernel_serves_every_length_and_every_broadcast():
    def name(*shapes):
        text = lowered("fused", wave, *map(np.ones, shapes), {"rate": 1.0}).as_text()
        return text.split("custom_call @")[1].split("(")[0]

    assert name((), 2) == name(1000, (1000, 2)) == name((7, 1), (3, 2))
