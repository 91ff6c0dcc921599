"""The GPU's kernels, through the emulator, beside the CPU's kernels and NumPy; and through NVIDIA's assembler."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import pytest
from jax import lax
from scipy import special

import orbits_jax as oj
from orbits_jax.kernels import kernel
from orbits_jax.kernels.gpu import launch

from support import compare_compilers
from support.backends import lowered
from support.emulator import assembler, backend
from support.solver_calls import DT, SOLVERS, R, V

pytestmark = pytest.mark.cpu


def emulated(function, *arguments, emulator=True):
    """The results, and the PTX texts that made them."""
    with backend.lowering_to(emulator):
        program = lowered("fused", function, *arguments)
    names = set(re.findall(r"orbits_jax_emulated_\w+", program.as_text()))
    assert bool(names) == emulator
    return jax.block_until_ready(program.compile()(*arguments)), [backend.TEXTS[name] for name in names]


@pytest.mark.slow
@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_matches_the_cpu_in_every_bit_and_assembles(name):
    (got, texts), (expected, _) = (emulated(*SOLVERS[name](), emulator=choice) for choice in (True, False))
    assert np.isfinite(jax.tree.leaves(expected)[0]).mean() > 0.3
    jax.tree.map(partial(np.testing.assert_array_equal, strict=True), got, expected)
    if not assembler.PROGRAM:
        pytest.skip("the emulator agrees, but NVIDIA's assembler is not installed")
    for text in texts:
        assembler.check(text)


@pytest.mark.parametrize("seed", range(40, 56))
def test_a_random_program_gives_what_xla_gives(seed):
    with backend.lowering_to(emulator=True):
        assert compare_compilers.verdict(seed) == "agrees"


@kernel(x=1, y=0, flag=0)
def shifted(x, y, flag):
    return (jnp.where(flag, x + y, x), y.astype(jnp.int32), ~flag), True


def test_every_broadcast_and_one_text_for_every_length():
    rng, texts = np.random.default_rng(0), {}
    shapes = [[(n,)] * 3 for n in (1, 63, 64, 65, 1000)] + [[(), (70,), ()], [(3, 1, 5), (1, 4, 1), (3, 4, 5)]]
    for own in [*shapes, [(2, 3), (2, 3), (1, 1)], [(6, 1), (7,), (6, 7)]]:
        x, y, flag = rng.normal(size=(*own[0], 5)), 9 * rng.normal(size=own[1]), rng.random(own[2]) < 0.5
        got, (text,) = emulated(shifted, x, y, flag)
        whole = np.broadcast_shapes(*own)
        np.testing.assert_array_equal(got[0], np.where(flag[..., None], x + y[..., None], x))
        np.testing.assert_array_equal(got[1:], [np.broadcast_to(part, whole) for part in (y.astype(int), ~flag)])
        texts.setdefault(text, []).append(own)
    assert sorted(map(len, texts.values())) == [1, 1, 7]


def test_an_empty_batch_launches_nothing():
    with backend.lowering_to(emulator=True):
        program = lowered("fused", oj.propagate, R[:0], V[0], 1.0, 1.0)
    assert "custom_call" not in program.as_text() and program.compile()(R[:0], V[0], 1.0, 1.0).r.shape == (0, 3)


def test_a_batch_of_more_rows_than_32_bits_can_count():
    """The launch is caught, and only its last block runs."""
    launches, rows = [], (2**17, 2**16 + 1)

    def caught(text, blocks, operands, results):
        launches.append((text, blocks, operands[0]))
        return [jnp.zeros(result.shape, result.dtype) for result in results]

    program = launch.Program("sum", lambda x, y: ([x + y], True), [launch.Row((), np.float32)] * 2)
    call = launch.launcher_of(program, (0,), [(rows[0], 1), (1, rows[1])], caught)
    x, y = (np.arange(length, dtype=np.float32) for length in rows)
    jax.eval_shape(call, x[:, None], y[None])
    ((text, blocks, sizes),) = launches
    last = range(64 * blocks - 64, 64 * blocks)
    assert last.stop == rows[0] * rows[1]
    with pytest.raises(Exception, match=f"at byte {4 * last[-1]} of region 4"):
        backend.machine_of(text).run([sizes, x, y], [np.zeros(1, np.float32)], blocks, 64, last)


def test_threads_take_several_rows_when_the_workspace_is_limited(monkeypatch):
    monkeypatch.setattr(launch, "MOST_WORKSPACE_BYTES", 1)
    x = np.random.default_rng(0).normal(size=(150, 300))
    got, _ = emulated(oj.fused_vmap(lambda x: (jnp.cumsum(x)[::-1] + (x > 0).astype("i1").cumsum()).max()), x)
    np.testing.assert_allclose(got, (x.cumsum(1)[:, ::-1] + (x > 0).cumsum(1).astype("i1")).max(1), rtol=1e-13)


def test_a_kernel_whose_stack_is_too_large_goes_to_xla(monkeypatch):
    monkeypatch.setattr(launch, "MOST_STACK_BYTES", 100)
    with backend.lowering_to(emulator=True), pytest.warns(RuntimeWarning, match="stack of about") as heard:
        got = jax.jit(oj.fused_vmap(lambda dt: (dt * jnp.arange(60.0))[dt.astype(int) % 60]))(DT[:3])
    np.testing.assert_allclose(got, DT[:3] * (DT[:3].astype(int) % 60))
    assert len(heard) == 1


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_denormal_numbers(dtype):
    info = np.finfo(dtype)
    tiny = np.array([info.smallest_subnormal, 77 * info.smallest_subnormal, info.tiny / 3, info.tiny], dtype)
    low = np.log(tiny)

    def functions(xp, erf, x, low):
        of_tiny = [xp.log, xp.sqrt, xp.cbrt, xp.sin, xp.tanh, xp.expm1, xp.log1p, xp.arcsinh, xp.arctan, erf]
        others = [
            xp.exp(low),
            xp.exp2(low / 0.7),
            x**0.3,
            (x**0.25) ** 4.01,
            xp.fmod(1e-3 + x, x),
            xp.arctan2(x, 3 * x),
        ]
        return [function(x) for function in of_tiny] + others

    got, _ = emulated(oj.fused_vmap(partial(functions, jnp, jax.scipy.special.erf)), tiny, low)
    expected = functions(np, special.erf, tiny, low)
    np.testing.assert_allclose(got, expected, rtol=4 * abs(low[0]) * info.eps, atol=2 * info.smallest_subnormal)


def test_conversions_to_integers_at_their_edges():
    x = np.array([np.nan, np.inf, -np.inf, 1e30, -1e30, -2.7, 3e9])

    def converted(x):
        return [
            lax.convert_element_type(x.astype(real), kind) for real in ("f4", "f8") for kind in ("i1", "i4", "u4", "i8")
        ]

    jax.tree.map(np.testing.assert_array_equal, emulated(oj.fused_vmap(converted), x)[0], jax.jit(converted)(x))


def test_a_denormal_length_or_mu_gives_the_right_answer_or_none():
    """A quarter of a circular orbit, in units that put one argument among the denormal numbers."""
    radius, mu = np.array([1e-310, 1e-300, 1e-104]), np.array([1e-318, 1e-310, 1e-312])
    speed = np.sqrt(mu) / np.sqrt(radius)
    r, v, dt = np.outer(radius, [1, 0, 0]), np.outer(speed, [0, 1, 0]), np.pi / 2 * radius / speed
    end = np.asarray(emulated(oj.propagate, r, v, dt, mu)[0].r) / radius[:, None]
    assert np.all(np.isnan(end).all(1) | (abs(end - [0, 1, 0]).max(1) < 1e-9)), end
