"""Derivatives of every order and mode through `with_adjoint`, against the closed form of a loop."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from orbits_jax.kernels import with_adjoint

POINT = np.array([0.7, 1.3, -0.4])
MODES = {"forward": jax.jacfwd, "reverse": jax.jacrev}


def cubed(x):
    return lax.while_loop(lambda carry: carry[0] < 3, lambda carry: (carry[0] + 1, carry[1] * x), (0, 1.0))[1]


def forward(watched, arguments):
    x, y = arguments
    return [cubed(x) * y, jnp.sin(x) * (y @ y)]


def adjoint(watched, arguments, cotangents):
    x, y = arguments
    first, second = (0 * like if weight is None else weight for weight, like in zip(cotangents, (y, x), strict=True))
    return 3 * x**2 * (first @ y) + second * jnp.cos(x) * (y @ y), cubed(x) * first + 2 * second * jnp.sin(x) * y


def looped(point):
    return jnp.hstack(with_adjoint(forward, adjoint, (point[0], point[1:]))) ** 2


def closed_form(point):
    x, y = point[0], point[1:]
    return jnp.hstack([x**3 * y, jnp.sin(x) * (y @ y)]) ** 2


@pytest.mark.parametrize("modes", [x for order in (1, 2, 3) for x in product(MODES, repeat=order)], ids=" over ".join)
def test_every_mix_of_modes_gives_the_closed_form(modes):
    got, expected = looped, closed_form
    for mode in reversed(modes):
        got, expected = MODES[mode](got), jax.jacfwd(expected)
    np.testing.assert_allclose(jax.jit(got)(POINT), jax.jit(expected)(POINT), rtol=1e-12, atol=1e-12)


@pytest.mark.slow
def test_reverse_mode_by_a_tangent_or_a_cotangent_gives_the_jacobian():
    jacobian = jax.jacfwd(closed_form)(POINT)
    by_tangent = jax.jacrev(lambda tangent: jax.jvp(looped, (POINT,), (tangent,))[1])(np.ones(3))
    by_cotangent = jax.jacrev(lambda cotangent: jax.vjp(looped, POINT)[1](cotangent)[0])(np.ones(3))
    np.testing.assert_allclose([by_tangent, by_cotangent.T], [jacobian, jacobian], rtol=1e-13)
