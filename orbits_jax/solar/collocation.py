"""One step of Gauss-Legendre collocation with eight nodes, which is of order 16.

Finding the perturbers is most of the work, and an implicit method does that once for each node however often it
iterates. Most iterations then need only the Sun. So a step is several times as long as one of the explicit pair in
`perturbed`, for fewer evaluations of the ephemeris.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from numpy.polynomial import legendre

from orbits_jax.core.vector import Vector
from orbits_jax.kernels.program import picked, replaced
from orbits_jax.solar.forces import SUN_MU, Model, Surroundings, perturbation, solar_gravity, surroundings

NODE_COUNT = 8
SOLAR_ITERATIONS = 3  # between two evaluations of the perturbations
MOST_ROUNDS, ITERATION_SLACK = 12, 10
LINEAR_ITERATIONS = 7
# A step is refused if the last Legendre coefficient of its acceleration is more than this share of the whole.
MOST_TAIL = 1e-3


_POINTS, _POINT_WEIGHTS = legendre.leggauss(NODE_COUNT)  # on (-1, 1)
NODES, WEIGHTS = (_POINTS + 1) / 2, _POINT_WEIGHTS / 2
# These matrices take values at the nodes to their Legendre series, and to its integrals and derivative there.
_SERIES = legendre.legvander(_POINTS, NODE_COUNT - 1).T * _POINT_WEIGHTS * (np.arange(NODE_COUNT) + 0.5)[:, None]
_ONCE, _TWICE = (legendre.legval(_POINTS, legendre.legint(_SERIES, k, lbnd=-1, scl=0.5)).T for k in (1, 2))
_DERIVATIVE = legendre.legval(_POINTS, legendre.legder(_SERIES, scl=2)).T


class Start(NamedTuple):
    """A barycentric state, and the days of the step from it."""

    r: Array
    v: Array
    h: Array

    def positions(self, accelerations: Array) -> Array:
        return self.r + self.h * (NODES[:, None] * self.v + self.h * (_TWICE @ accelerations))

    def velocities(self, accelerations: Array) -> Array:
        return self.v + self.h * (_ONCE @ accelerations)


class _Iterate(NamedTuple):
    accelerations: Array  # at the nodes, `(8, 3)`
    error: Array  # an estimate of what further iterations would change in them, relative to their size
    rounds: Array


@jax.custom_jvp
def _solved(start: Start, model: Model, around: Surroundings) -> tuple[Array, Array]:
    """The accelerations at the nodes, and the error that the iteration leaves in them."""

    def with_the_sun(accelerations: Array, others: Array) -> Array:
        def iterate(_: Any, accelerations: Array) -> Array:
            return solar_gravity(start.positions(accelerations) - around.sun_r) + others

        return lax.fori_loop(0, SOLAR_ITERATIONS, iterate, accelerations)

    def next_round(last: _Iterate, is_rough: bool = False) -> _Iterate:
        nodes = around, start.positions(last.accelerations), start.velocities(last.accelerations)
        others, stiffness = lax.map(lambda node: perturbation(model, *node, is_rough=is_rough), nodes)
        better = with_the_sun(last.accelerations, others)
        # A change of the accelerations moves the nodes, and comes back through the gradient of the force.
        contraction = stiffness.max() * start.h**2 / 4 + (solar_stiffness * start.h**2 / 16) ** SOLAR_ITERATIONS
        error = abs(better - last.accelerations).max() / abs(better).max() * contraction
        return _Iterate(better, error, last.rounds + 1)

    def goes_on(last: _Iterate) -> Array:
        return (last.rounds < MOST_ROUNDS) & (last.error > _limit(model))

    nothing, from_sun = jnp.zeros((NODE_COUNT, 3)), start.r - around.sun_r[0]
    solar_stiffness = SUN_MU * Vector.of(from_sun).norm() ** -3
    conic = _Iterate(with_the_sun(nothing + solar_gravity(from_sun), nothing), jnp.float64(jnp.inf), jnp.int32(0))
    guess = conic._replace(accelerations=next_round(conic, is_rough=True).accelerations)
    return lax.while_loop(goes_on, next_round, guess)[:2]


def _limit(model: Model) -> Array:
    """On the estimate of the iteration's error, which is pessimistic."""
    return ITERATION_SLACK * model.ephemeris.tolerance


def _along(function: Any, primals: Any, tangents: Any) -> Any:
    """The change of `function(primals)`. The leaves whose tangents are known to be zero cost nothing."""
    leaves, changes = jax.tree.leaves(primals), jax.tree.leaves(tangents)
    moving = tuple(k for k, change in enumerate(changes) if not isinstance(change, SymbolicZero))

    return jax.jvp(
        lambda x: function(replaced(primals, moving, x)), [picked(leaves, moving)], [picked(changes, moving)]
    )[1]


def _solved_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    """The variational equations at the nodes. They are linear, so every direction shares the gradients of the force."""
    start, model, around = primals
    accelerations, error = _solved(*primals)
    r, v = start.positions(accelerations), start.velocities(accelerations)

    def force(model: Model, around: Surroundings, r: Array, v: Array) -> Array:
        return solar_gravity(r - around.sun_r) + perturbation(model, around, r, v)[0]

    def gradients(node: Any) -> tuple[Array, Array]:
        return jax.jacfwd(force, 2)(model, *node), jax.jacfwd(force, 3)(model, *node)

    by_r, by_v = lax.map(gradients, (around, r, v))

    def response(r: Array, v: Array) -> Array:
        return jnp.einsum("nij,nj->ni", by_r, r) + jnp.einsum("nij,nj->ni", by_v, v)

    forcing = response(*_along(lambda x: (x.positions(accelerations), x.velocities(accelerations)), start, tangents[0]))
    forcing += _along(lambda x: lax.map(lambda node: force(x[0], *node), (x[1], r, v)), primals[1:], tangents[1:])

    def iterate(_: Any, change: Array) -> Array:
        return forcing + response(start.h**2 * (_TWICE @ change), start.h * (_ONCE @ change))

    return (accelerations, error), (lax.fori_loop(0, LINEAR_ITERATIONS, iterate, forcing), jnp.zeros_like(error))


_solved.defjvp(_solved_jvp, symbolic_zeros=True)


def step(model: Model, mjd: Array, r: Array, v: Array, h: Array) -> tuple[Array, Array, Array]:
    """The barycentric position and velocity `h` days later, and whether the step can be trusted."""
    per_day = h / (h * h + 1e-12)  # a step may have no length
    around = surroundings(model.ephemeris, mjd, h * NODES, r, lambda x: per_day * (_DERIVATIVE @ (x - x[0])))
    accelerations, error = _solved(Start(r, v, h), model, around)
    is_smooth = abs(_SERIES[-1] @ accelerations).max() <= MOST_TAIL * abs(accelerations).max()
    later_r = r + h * (v + h * ((WEIGHTS * (1 - NODES)) @ accelerations))
    return later_r, v + h * (WEIGHTS @ accelerations), is_smooth & (error <= _limit(model))
