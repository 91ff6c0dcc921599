"""The compiler gives what XLA gives, on chosen operations and on random programs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from orbits_jax.kernels import kernel
from orbits_jax.kernels.compiler import arithmetic

from support import compare_compilers
from support.backends import on

RNG = np.random.default_rng(0)
X, N = RNG.normal(size=(37, 6)), RNG.integers(-9, 9, 37)
X[:4, 0], N[:4] = [np.nan, np.inf, -0.0, 2.5], [0, -1, np.iinfo(np.int64).min, 70]
TABLE, MATRIX = RNG.normal(size=100), RNG.normal(size=(64, 64)) / 8


def collatz(n):
    def step(carry):
        return jnp.where(carry[0] % 2, 3 * carry[0] + 1, carry[0] // 2), carry[1] + 1

    return lax.while_loop(lambda carry: carry[0] > 1, step, (n, 0))[1]


def swapped_and_updated(x, n):
    """Large arrays that a loop swaps and updates in place, for a count that differs between rows."""
    first = x[1] + TABLE

    def turn(k, carry):
        return carry[1].at[7 * k + n % 5].add(carry[0][k]), carry[0][::-1]

    return lax.fori_loop(0, n % 4, turn, (first, 2 * first)), first


def network(x):
    return jnp.tanh(MATRIX[:3] @ jax.nn.relu(MATRIX @ jnp.tanh(MATRIX[:, :5] @ x[1:])))


def on_a_grid(x, axes):
    inner = kernel(a=0, b=0)(lambda a, b: (a - b * b, True))
    return jax.vmap(jax.vmap(inner, axes), axes[::-1])(x[1:3], x[3:5])


def well_conditioned(x, size):
    return jnp.sin(x[1] * TABLE[: size * size]).reshape(size, size) + 2 * size * np.eye(size)[::-1]


ROWS = {
    "a product of booleans": lambda x, n: ((x > 0) @ (x > -1), jnp.outer(x > 0, TABLE > 0) @ (TABLE > 1)),
    "one kernel on two layouts of the same numbers": lambda x, n: (on_a_grid(x, (None, 0)), on_a_grid(x, (0, None))),
    "indexed updates": lambda x, n: (x.at[2].set(1), x.at[n].add(x[1]), x.at[jnp.stack([n, 1, 1])].max(x[1:4])),
    "take": lambda x, n: (jnp.take(x, n), jnp.take(TABLE, n + np.arange(60), mode="wrap"), jnp.take(x > 0, n)),
    "choices": lambda x, n: (jnp.select([x > 1, x > 0], [x, -x], 7), jnp.piecewise(x, [x > 0], [jnp.sqrt, 2])),
    "orders": lambda x, n: (
        jnp.argmax(x),
        jnp.argmin(x > 0),
        jnp.sort(x),
        jnp.argsort(jnp.round(x)),
        jnp.median(x[1:]),
    ),
    "running totals": lambda x, n: (jnp.cumprod(x), lax.cummax(x[1] * TABLE, reverse=True), lax.cumlogsumexp(x[1:])),
    "linear systems": lambda x, n: [jnp.linalg.solve(well_conditioned(x, k), TABLE[:k]) for k in (3, 8)],
    "factors": lambda x, n: (jnp.linalg.det(well_conditioned(x, 4)), jnp.linalg.cholesky(jnp.diag(x[1:4] + 1) + 0.1)),
    "a network and its gradient": lambda x, n: (network(x), jax.grad(lambda x: network(x).sum())(x)),
    "arrays that a loop changes in place": swapped_and_updated,
    "a choice by platform": lambda x, n: lax.platform_dependent(x, tpu=jnp.cos, cpu=jnp.sin, cuda=jnp.sin, default=abs),
    "a loop under vmap": lambda x, n: jax.vmap(collatz)(n % 20 + np.arange(3)),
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
        np.testing.assert_allclose(a, b, *np.array([1e-12, 1e-14]) * (a.dtype.kind == "f"), strict=True)


@pytest.mark.parametrize("seed", range(32))
def test_a_random_program_gives_what_xla_gives(seed):
    assert compare_compilers.verdict(seed) == "agrees"


def test_the_random_programs_notice_a_wrong_compiler(monkeypatch):
    monkeypatch.setitem(arithmetic._BINARY, "mul", ("fadd", "add"))
    with pytest.raises(AssertionError, match="result"):
        for seed in range(100, 110):
            compare_compilers.verdict(seed)
