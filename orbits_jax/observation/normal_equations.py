"""The normal equations at a least-squares solution, which give its covariance and its derivatives."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.matrices import inverse_near_identity, product
from orbits_jax.core.roots import implicit_roots
from orbits_jax.kernels import kernel
from orbits_jax.observation.dynamics import linearise_along
from orbits_jax.observation.least_squares import Problem
from orbits_jax.observation.measurements import Linearised, Model, Tables, accumulate
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.sensitivities import transition_matrix

_Problem = tuple[Problem, Array, Array]  # with the estimated state and the basis
_Orbit = tuple[Array, Array, Array]  # the position, the velocity and their covariance
_Solution = tuple[_Orbit, dict[str, Array], Array]


def _normal_equations(problem: _Problem, y: Array) -> tuple[Array, dict[str, Array]]:
    """The normal matrix at the state `estimate + basis y`, and the residuals.

    The matrix is `(7, 7)`: its last column holds the right-hand side, and then chi-squared.
    """
    (tables, model, dynamics, _), estimate, basis = problem
    x = estimate + product(basis, y[:, None])[:, 0]

    def add(total: Array, observation: Linearised) -> Array:
        rows = jnp.hstack([product(observation.equations[:, :6], basis), observation.equations[:, 6:]])
        return total + product(rows.T, rows)

    total = jnp.zeros((7, 7), y.dtype)
    if dynamics is None:
        return accumulate(add, total, tables, x, model)
    kinds = linearise_along(dynamics, tables, x, model)[0]
    for each in kinds.values():
        total = add(total, each._replace(equations=each.equations.reshape(-1, 7)))
    return total, {kind: each.residuals for kind, each in kinds.items()}


def _gradient(problem: _Problem, y: Array) -> Array:
    """The gradient of half of chi-squared with respect to `y`."""
    return -_normal_equations(problem, y)[0][:6, 6]


def _inverse_hessian(problem: _Problem, y: Array) -> Array:
    rows = lax.map(lambda unit: jax.jvp(lambda y: _gradient(problem, y), [y], [unit])[1], jnp.eye(6, dtype=y.dtype))
    return inverse_near_identity(rows.T)


def solution_of(given: Problem, estimate: Array, basis: Array) -> _Solution:
    """The state and covariance at time 0, the residuals and chi-squared, all with their implicit derivatives.

    `basis` is a square root of the covariance of `estimate`. In that basis the normal matrix is close to the
    identity, so forming and inverting it loses no digits.
    """
    problem, model = (given, estimate, basis), given.model
    y = implicit_roots(_gradient, _inverse_hessian, problem, 0 * estimate)
    matrix, residuals = _normal_equations(problem, y)
    x = estimate + product(basis, y[:, None])[:, 0]
    to_epoch = x[:3], x[3:], -model.epoch, model.mu
    mapped_basis = product(transition_matrix(*to_epoch), basis)
    covariance = product(product(mapped_basis, inverse_near_identity(matrix[:6, :6])), mapped_basis.T)
    r, v = propagate(*to_epoch)
    orbit = r, v, (covariance + covariance.T) / 2
    return orbit, residuals, matrix[6, 6]


@kernel(tables=2, estimate=1, basis=2, model=0)
def solution_at_epoch(tables: Tables, estimate: Array, basis: Array, model: Model) -> tuple[_Solution, Array]:
    """`solution_of` for a batch, under two-body motion."""
    return solution_of(Problem(tables, model), estimate, basis), jnp.isfinite(estimate.sum())
