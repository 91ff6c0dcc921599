"""A user's function is known by its operations, and its numbers are data."""

import gc
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from orbits_jax.kernels import bounded_jit, user_code

X = np.array([0.3, 1.2, 2.5])


def traced(function):
    return user_code.trace(lambda x: [function(x)], [jax.ShapeDtypeStruct(X.shape, X.dtype)])


CLOSURES = {
    "a factor": lambda k: lambda x: k * x,
    "an integer factor": lambda k: lambda x: int(4 * k) * x,
    "a list": lambda k: lambda x: jnp.array([0, 0, k]) + jnp.array([x[0], k, 1]),
    "an array": lambda k: lambda x: (np.full((3, 30), k) * 2)[:, 1:4] @ x,
    "an exponent": lambda k: lambda x: x ** (k + 0.01),
    "a limit": lambda k: lambda x: jnp.clip(x, -k, k),
    "a branch": lambda k: lambda x: lax.cond(x[0] > 0, lambda: k * x, lambda: x - k),
    "a while loop": lambda k: lambda x: lax.while_loop(lambda y: y[0] < 9 + k, lambda y: y * (2 + k), x),
    "a scan": lambda k: lambda x: lax.scan(lambda total, y: (total * k + y, total), k, x)[1],
    "a jitted function": lambda k: jax.jit(lambda x: jax.checkpoint(lambda x: jnp.sin((k + 2) * x))(x)),
    "the argument of a rule": lambda k: lambda x: jax.nn.relu(x - k),
}


@pytest.mark.parametrize("name", CLOSURES)
def test_a_new_number_is_new_data_for_the_same_code(name):
    codes = set()
    for k in 0.0, 0.75, 1.0, 2.0:
        function = CLOSURES[name](k)
        codes.add((ours := traced(function)).code)
        np.testing.assert_allclose(ours(X)[0], function(jnp.asarray(X)), rtol=1e-14)
    assert len(codes) == 1


def with_slope(k):
    function = jax.custom_jvp(lambda x: x)
    function.defjvp(lambda primals, tangents: (primals[0], k * tangents[0]))
    return function


def with_cotangent(k):
    function = jax.custom_vjp(lambda x: x)
    function.defvjp(lambda x: (x, None), lambda _, cotangent: (k * cotangent,))
    return function


@pytest.mark.parametrize("ruled", [with_slope, with_cotangent])
def test_functions_that_differ_only_in_a_derivative_rule_have_different_code(ruled):
    first, again, other = (traced(ruled(k)) for k in (2.0, 2.0, 3.0))
    assert first.code is again.code is not other.code
    np.testing.assert_array_equal(jax.grad(lambda x: other(x)[0].sum())(X), 3.0)


def test_what_stays_in_the_code_tells_functions_apart():
    functions = [lambda x, k=k: x**k for k in (0.5, 1.5)] + [lambda x, k=k: x.at[k].set(1) for k in (0, 1)]
    functions += [lambda x, k=k: 1 / jnp.take(x, 5, fill_value=k) for k in (0.0, -0.0)]
    for function in functions:
        np.testing.assert_allclose(traced(function)(X)[0], function(jnp.asarray(X)), rtol=1e-14)


def test_old_code_and_its_executables_are_let_go(monkeypatch):
    monkeypatch.setattr(user_code, "MOST_KEPT", 2)
    monkeypatch.setattr(user_code, "_codes", type(user_code._codes)())
    monkeypatch.setattr(bounded_jit, "MOST_EXECUTABLES", 2)
    made, jit = [], jax.jit
    monkeypatch.setattr(jax, "jit", lambda function: made.append(weakref.ref(function)) or jit(function))
    call = bounded_jit.bounded_jit(static_count=0)(lambda function: function(X)[0])
    for power in range(2, 8):
        np.testing.assert_allclose(call(traced(lambda x, power=power: x**power)), X**power, rtol=1e-14)
    gc.collect()
    assert len(user_code._codes) == 2 and [function() is not None for function in made] == [False] * 4 + [True] * 2


def test_one_number_can_be_code_in_one_place_and_data_in_another():
    k = jnp.array(2.0, float)
    for function in lambda x: k * x**k, lambda x: jnp.array(3.0, float) * x ** jnp.array(2.0, float):
        np.testing.assert_allclose(traced(function)(X)[0], function(X), rtol=1e-14)


def test_kept_code_does_not_follow_a_rule_that_has_changed():
    def with_live_rule(factors):
        function = jax.custom_vjp(lambda x: x + 0.5)
        function.defvjp(lambda x: (x + 0.5, None), lambda _, cotangent: (factors[0] * cotangent,))
        return function

    traced(with_live_rule(factors := [1.0]))
    factors[0] = 5.0
    np.testing.assert_array_equal(jax.grad(lambda x: traced(with_live_rule([1.0]))(x)[0].sum())(X), 1.0)


def test_a_rule_within_a_rule_tells_functions_apart():
    def with_second_derivative(k):
        function = jax.custom_jvp(jnp.exp)
        function.defjvp(lambda primals, tangents: (jnp.exp(primals[0]), with_slope(k)(primals[0]) * tangents[0]))
        return function

    for k in 2.0, 3.0:
        ours = traced(with_second_derivative(k))
        np.testing.assert_array_equal(jax.hessian(lambda x, ours=ours: ours(x)[0].sum())(X), k * np.eye(3))


def test_each_callback_is_the_one_that_was_given():
    heard = {"first": [], "second": []}
    for log in heard.values():
        traced(lambda x, log=log: jax.debug.callback(log.append, x) or x)(X)
    jax.effects_barrier()
    assert [*map(len, heard.values())] == [1, 1]
