"""The state transition matrix of two-body motion, and linear propagation of a covariance."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import ArrayLike, Kind, batch_function, ranks_of
from orbits_jax.kernels import Solution, kernel, solver
from orbits_jax.twobody.kepler import equation as kepler
from orbits_jax.twobody.kepler.propagation import (
    KEPLER_ARGUMENTS,
    LagrangeCoefficients,
    coefficients_of,
    find_arc,
    propagate,
)
from orbits_jax.twobody.state import State, canonical


def _matrix(root: Array, r: Array, v: Array, dt: Array, mu: Array) -> Array:
    """The state transition matrix, from differentiating `f r + g v` and `fdot r + gdot v` in canonical units.

    The Lagrange coefficients do not change when the orbit is rotated or scaled. So their gradients with respect to
    all six components follow from two derivatives: one in the radial velocity, and one in the transverse velocity.
    """
    radial, velocity, alpha, sigma, h2, _, rate, _ = canonical(r, v, mu)
    time_unit = 1 / rate
    transverse = radial.cross(velocity).cross(radial)  # the transverse part of the velocity
    time, one = dt * rate, jnp.ones_like(dt)

    def coefficients(alpha: Array, sigma: Array, h2: Array) -> tuple[LagrangeCoefficients, Array]:
        reduced = kepler.reduce_problem(alpha, sigma, h2, time, root)
        arc = kepler.arc_at_root(reduced, root)
        return coefficients_of(reduced, arc), kepler.radius_at(reduced, arc)

    (f, g, fdot, gdot), change, radius = jax.linearize(coefficients, alpha, sigma, h2, has_aux=True)
    by_radial = change(-2 * sigma, one, 0 * one)
    by_transverse = change(-2 * one, 0 * one, 2 * one)
    gravity = time / radius**3
    by_scale = (-time * fdot, g - time * gdot, gravity * f - fdot, gravity * g)  # through the unit of time

    def gradient(d_radial: Array, d_transverse: Array, d_scale: Array) -> list[Array]:
        """The gradient of one coefficient with respect to the initial position and velocity."""
        along = (sigma * d_radial + h2 * d_transverse + 3 * d_scale) / 2
        across = d_radial - sigma * d_transverse
        by_position = radial * along + transverse * across
        by_velocity = (radial * d_radial + transverse * d_transverse) * time_unit
        return [*by_position, *by_velocity]

    def rows(weights: tuple[Array, Array], gradients: list[list[Array]], unit: Array) -> list[Array]:
        """The 18 entries of the Jacobian of `weights[0] r + weights[1] v`."""
        diagonal = weights[0], weights[1] * time_unit
        return [
            (x * by_first + y * by_second + (diagonal[j // 3] if j % 3 == i else 0)) * unit
            for i, (x, y) in enumerate(zip(radial, velocity, strict=True))
            for j, (by_first, by_second) in enumerate(zip(*gradients, strict=True))
        ]

    gradients = list(map(gradient, by_radial, by_transverse, by_scale))
    entries = rows((f, g), gradients[:2], one) + rows((fdot, gdot), gradients[2:], rate)
    return jnp.stack(entries).reshape(6, 6)


@solver(_matrix, **ranks_of(KEPLER_ARGUMENTS))
def _transition(r: Array, v: Array, dt: Array, mu: Array) -> Solution[Array]:
    start, arc = find_arc(r, v, dt, mu)
    root = kepler.root_of(start.reduced, arc)
    return Solution(_matrix(root, r, v, dt, mu), root)


@batch_function(**KEPLER_ARGUMENTS)
def transition_matrix(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> Array:
    """The state transition matrix of two-body motion, which is the Jacobian of `propagate`.

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        dt: Time of flight, shape `(...)`, in the unit of time of `mu`. It may be negative.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The matrix, shape `(..., 6, 6)`. Entry `[i, j]` is the derivative of component `i` of the final state with
        respect to component `j` of the initial state, both in the order `x, y, z, vx, vy, vz`. It is NaN where
        `propagate` has no answer, and `propagate_status` gives the cause.

    Example:
        >>> print(oj.transition_matrix([1, 0, 0], [0, 1, 0], 2 * np.pi, 1.0)[1].round(3) + 0)
        [-18.85   1.     0.     0.   -18.85   0.  ]
    """
    return _transition(r, v, dt, mu)


@kernel(matrix=2, covariance=2)
def _congruence(matrix: Array, covariance: Array) -> tuple[Array, Array]:
    """`matrix @ covariance @ matrix.T`, made exactly symmetric."""
    mapped = jnp.einsum("ij,jk,lk->il", matrix, covariance, matrix, precision=lax.Precision.HIGHEST)
    return (mapped + mapped.T) / 2, (jnp.isfinite(matrix) & jnp.isfinite(covariance)).all()


@batch_function(**KEPLER_ARGUMENTS, covariance=Kind((6, 6)))
def propagate_covariance(
    r: ArrayLike, v: ArrayLike, covariance: ArrayLike, dt: ArrayLike, mu: ArrayLike
) -> tuple[State, Array]:
    """Propagate a state, and map its covariance linearly with the state transition matrix.

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        covariance: Covariance of the initial `x, y, z, vx, vy, vz`, shape `(..., 6, 6)`, in the units of `r` and `v`.
        dt: Time of flight, shape `(...)`, in the unit of time of `mu`. It may be negative.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The final `State`, and its covariance of shape `(..., 6, 6)`. Both are NaN where `propagate` has no answer.
        If the initial covariance is not finite, only the final covariance is NaN.

    Example:
        >>> state, covariance = oj.propagate_covariance([1, 0, 0], [0, 1, 0], 1e-8 * np.eye(6), 2 * np.pi, 1.0)
        >>> print(f"{covariance[1, 1] ** 0.5:.5f}")  # the along-track uncertainty has grown from 0.0001
        0.00267
    """
    return _propagate_covariance(r, v, covariance, dt, mu)


@kernel(**ranks_of(KEPLER_ARGUMENTS), covariance=2)
def _propagate_covariance(
    r: Array, v: Array, covariance: Array, dt: Array, mu: Array
) -> tuple[tuple[State, Array], bool]:
    state = propagate(r, v, dt, mu)
    return (state, _congruence(transition_matrix(r, v, dt, mu), covariance)), True
