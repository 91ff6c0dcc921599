"""How an error in the first state grows into the last."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import Kind, ranks_of, row_function
from orbits_jax.kernels import Solution, kernel, solver
from orbits_jax.twobody.kepler import equation as kepler
from orbits_jax.twobody.kepler.propagation import (
    FLIGHT,
    LagrangeCoefficients,
    coefficients_of,
    propagate,
    search_arc,
    takes_a_flight,
)
from orbits_jax.twobody.state import State, canonical


def _matrix(root: Array, r: Array, v: Array, dt: Array, mu: Array) -> Array:
    """Differentiate `f r + g v` and `fdot r + gdot v`, in units where `|r| = mu = 1`.

    Neither turning an orbit nor scaling it changes its coefficients, so their gradients by all six
    components follow from two derivatives: by the radial speed, and by the speed across.
    """
    outward, velocity, alpha, sigma, h2, _, rate, _ = canonical(r, v, mu)
    duration = 1 / rate
    across, time, one = outward.cross(velocity).cross(outward), dt * rate, jnp.ones_like(dt)

    def coefficients(alpha: Array, sigma: Array, h2: Array) -> tuple[LagrangeCoefficients, Array]:
        flight = kepler.flight_of(alpha, sigma, h2, time, root)
        arc = kepler.arc_at_root(flight, root)
        return coefficients_of(flight, arc), kepler.radius_at(flight, arc)

    (f, g, fdot, gdot), change, radius = jax.linearize(coefficients, alpha, sigma, h2, has_aux=True)
    by_radial, by_across = change(-2 * sigma, one, 0 * one), change(-2 * one, 0 * one, 2 * one)
    pull = time / radius**3
    by_scale = (-time * fdot, g - time * gdot, pull * f - fdot, pull * g)  # through the unit of time

    def gradient(a: Array, b: Array, scale: Array) -> list[Array]:
        along, aside = (sigma * a + h2 * b + 3 * scale) / 2, a - sigma * b
        return [*(outward * along + across * aside), *(outward * a + across * b) * duration]

    def rows(weights: tuple[Array, Array], gradients: list[list[Array]], unit: Array) -> list[Array]:
        """The 18 entries of the derivative of `weights[0] r + weights[1] v`."""
        diagonal = weights[0], weights[1] * duration
        return [
            (x * by_first + y * by_second + (diagonal[j // 3] if j % 3 == i else 0)) * unit
            for i, (x, y) in enumerate(zip(outward, velocity, strict=True))
            for j, (by_first, by_second) in enumerate(zip(*gradients, strict=True))
        ]

    gradients = list(map(gradient, by_radial, by_across, by_scale))
    entries = rows((f, g), gradients[:2], one) + rows((fdot, gdot), gradients[2:], rate)
    return jnp.stack(entries).reshape(6, 6)


@solver(_matrix, **ranks_of(FLIGHT))
def _transition(r: Array, v: Array, dt: Array, mu: Array) -> Solution[Array]:
    start, arc = search_arc(r, v, dt, mu)
    root = kepler.root_of(start.flight, arc)
    return Solution(_matrix(root, r, v, dt, mu), root)


@takes_a_flight
def transition_matrix(r: Array, v: Array, dt: Array, mu: Array) -> Array:
    """The Jacobian of `propagate`'s `(r, v)` by the first `(r, v)`, of shape `(..., 6, 6)`.

    >>> print(oj.transition_matrix([1, 0, 0], [0, 1, 0], 2 * np.pi, 1.0)[1].round(3) + 0)
    [-18.85   1.     0.     0.   -18.85   0.  ]
    """
    return _transition(r, v, dt, mu)


@kernel(matrix=2, covariance=2)
def _congruence(matrix: Array, covariance: Array) -> tuple[Array, Array]:
    moved = jnp.einsum("ij,jk,lk->il", matrix, covariance, matrix, precision=lax.Precision.HIGHEST)
    return (moved + moved.T) / 2, (jnp.isfinite(matrix) & jnp.isfinite(covariance)).all()


@row_function(**FLIGHT, covariance=Kind((6, 6)))
def propagate_covariance(
    r: Array, v: Array, covariance: Array, dt: Array, mu: Array
) -> tuple[tuple[State, Array], bool]:
    """The state after `dt`, and its covariance to first order. Covariances are `(..., 6, 6)`, of `(r, v)`.

    >>> state, covariance = oj.propagate_covariance([1, 0, 0], [0, 1, 0], 1e-8 * np.eye(6), 2 * np.pi, 1.0)
    >>> print(f"{covariance[1, 1] ** 0.5:.5f}")  # the error along the track has grown from 0.0001
    0.00267
    """
    return (propagate(r, v, dt, mu), _congruence(transition_matrix(r, v, dt, mu), covariance)), True
