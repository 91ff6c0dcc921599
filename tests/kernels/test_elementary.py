"""The compiler's elementary functions, against mpmath and at their edges against NumPy."""

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from jax import lax
from scipy import special

from orbits_jax.kernels import kernel
from orbits_jax.kernels.compiler.elementary import FUNCTIONS

from support.backends import on

precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])

EXACT = {
    **{name: getattr(mp, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "expm1", "log1p")},
    **{name: getattr(mp, name) for name in ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "log", "erf", "erfc")},
    "exp2": lambda x: 2**x,
    "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
    "logistic": lambda x: 1 / (1 + mp.exp(-x)),
}
EDGES = [0.0, -0.0, 1, -1, 0.5, -2, 3, -3, 1e30, -1e30, 1000.5, -1000.5, np.inf, -np.inf, np.nan]


def fused(function, *columns):
    return np.asarray(on("fused", kernel(x=0)(lambda x: (function(*x), True)), columns))


def samples(dtype, seed=0):
    """Every size, and the places where a reduction or a series is at its weakest."""
    rng, info = np.random.default_rng(seed), np.finfo(dtype)
    sizes = [
        rng.uniform(0, 4, 60),
        2 ** rng.uniform(-30, 30, 40),
        2 ** rng.uniform(info.minexp + 2, info.maxexp, 20),
        1 + rng.choice([-1, 1], 30) * 2 ** rng.uniform(-info.nmant, 0, 30),
        np.pi / 2 * np.round(2 ** rng.uniform(0, 25, 20)),
        np.log(2) * rng.uniform(info.maxexp - 3, info.maxexp + 3, 30),
    ]
    return np.concatenate([*sizes, *(-x for x in sizes)]).astype(dtype)


def last_bits(got, exact):
    """The errors. Where the answer is not real, or overflows, they are 0 for NaN or infinity and otherwise infinite."""
    info = np.finfo(got.dtype)

    def error(x, y):
        if mp.im(y) != 0 or abs(y) > float(info.max):
            return 0 if (np.isnan(x) if mp.im(y) else np.isinf(x)) else np.inf
        return float(abs(x - y) / max(abs(y) * float(info.eps), float(info.tiny)))

    return np.array([error(float(x), y) for x, y in zip(got, exact, strict=True)])


def test_no_function_goes_untested():
    assert {*FUNCTIONS} == {*EXACT, "atan2", "pow", "rem", "log2"}


@precisions
@pytest.mark.parametrize("name", EXACT)
def test_a_function_is_within_a_few_last_bits_and_right_at_its_edges(name, dtype):
    x, edges = samples(dtype), np.array(EDGES, dtype)
    if name in ("exp", "exp2", "expm1", "sinh", "cosh", "tanh", "logistic", "erf", "erfc"):
        x = x[abs(x) < 2000]
    got, at_edges = np.split(fused(getattr(lax, name), np.concatenate([x, edges])), [len(x)])
    with mp.workdps(40):
        assert last_bits(got, [EXACT[name](mp.mpf(float(item))) for item in x]).max() < (4 if name == "erfc" else 2.5)
    with np.errstate(all="ignore"):
        expected = (getattr(np, name, None) or getattr(special, name.replace("logistic", "expit")))(edges)
    np.testing.assert_allclose(at_edges, expected, rtol=4 * np.finfo(dtype).eps)
    assert np.all((np.signbit(at_edges) == np.signbit(expected))[expected == 0])


@precisions
def test_the_angle_of_a_point(dtype):
    y, x = samples(dtype), np.random.default_rng(2).permutation(samples(dtype, 1))
    with mp.workdps(40):
        exact = [mp.atan2(float(a), float(b)) for a, b in zip(y, x, strict=True)]
        assert last_bits(fused(lax.atan2, y, x), exact).max() < 2.5


@precisions
def test_a_power_errs_no_more_than_the_last_bit_of_its_base_would_make_it(dtype):
    x = abs(samples(dtype))
    y = np.random.default_rng(1).uniform(-6, 6, len(x)).astype(dtype)
    with mp.workdps(40):
        exact = [mp.mpf(float(a)) ** float(b) for a, b in zip(x, y, strict=True)]
        assert np.all(last_bits(fused(lax.pow, x, y), exact) < 2 + abs(y))
        for known in 3.0, -1.5, 0.5:
            got = fused(lambda x, known=known: jnp.power(x, known), x)
            assert last_bits(got, [mp.mpf(float(a)) ** known for a in x]).max() < 3


@precisions
@pytest.mark.parametrize(("name", "in_numpy"), [("atan2", np.atan2), ("pow", np.pow), ("rem", np.fmod)])
def test_functions_of_two_numbers_at_their_edges(name, in_numpy, dtype):
    a, b = (x.ravel() for x in np.meshgrid(*[np.array(EDGES, dtype)] * 2))
    with np.errstate(all="ignore"):
        expected = in_numpy(a, b)
    got = fused(getattr(lax, name), a, b)
    np.testing.assert_allclose(got, expected, rtol=8 * np.finfo(dtype).eps)
    assert np.all((np.signbit(got) == np.signbit(expected))[expected == 0])


@precisions
def test_a_remainder_is_exact(dtype):
    x, y = samples(dtype), np.random.default_rng(2).permutation(samples(dtype, 1))
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(fused(lax.rem, x, y), np.fmod(x, y))


def test_the_float_that_lies_nearest_a_multiple_of_a_right_angle():
    """It is that of Muller's "Elementary Functions"."""
    x = np.array([6381956970095103 * 2.0**797, np.finfo(float).max, -1e22])
    with mp.workdps(400):
        assert last_bits(fused(lax.cos, x), [mp.cos(mp.mpf(item)) for item in x]).max() < 2


@precisions
def test_a_binary_logarithm(dtype):
    x = abs(samples(dtype))
    with mp.workdps(40):
        assert last_bits(fused(FUNCTIONS["log2"], x), [mp.log(float(item), 2) for item in x]).max() < 2.5
