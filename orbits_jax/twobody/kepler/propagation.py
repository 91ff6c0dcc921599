"""Two-body propagation of state vectors, by the universal anomaly and the Lagrange coefficients."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function, ranks_of
from orbits_jax.core.floats import reciprocal
from orbits_jax.core.status import status_of
from orbits_jax.core.vector import combination
from orbits_jax.kernels import Solution, kernel, solver
from orbits_jax.twobody.kepler import equation as kepler
from orbits_jax.twobody.state import Canonical, State, canonical

T = TypeVar("T")

# The arguments of Kepler's problem, and of the same problem for two massive bodies.
KEPLER_ARGUMENTS = {"r": VECTOR, "v": VECTOR, "dt": SCALAR, "mu": SCALAR}
_TWO_MASSES = {"r1": VECTOR, "v1": VECTOR, "r2": VECTOR, "v2": VECTOR, "dt": SCALAR, "mu1": SCALAR, "mu2": SCALAR}


class LagrangeCoefficients(NamedTuple):
    """The Lagrange coefficients, with which `r(t) = f r + g v` and `v(t) = fdot r + gdot v`.

    Attributes:
        f: Coefficient of the initial position in the final position, shape `(...)`, dimensionless.
        g: Coefficient of the initial velocity in the final position, shape `(...)`, in units of time.
        fdot: Time derivative of `f`, shape `(...)`, in units of 1/time.
        gdot: Time derivative of `g`, shape `(...)`, dimensionless.
    """

    f: Array
    g: Array
    fdot: Array
    gdot: Array


class KeplerProblem(NamedTuple):
    """One row of Kepler's problem: as the caller gave it, in canonical units, and reduced for the solver."""

    r: Array
    v: Array
    dt: Array
    scaled: Canonical
    reduced: kepler.ReducedProblem


def _start_of(r: Array, v: Array, dt: Array, mu: Array, root: Array | None = None) -> KeplerProblem:
    scaled = canonical(r, v, mu)
    reduced = kepler.reduce_problem(scaled.alpha, scaled.sigma, scaled.h2, dt * scaled.rate, root)
    return KeplerProblem(r, v, dt, scaled, reduced)


def coefficients_of(reduced: kepler.ReducedProblem, arc: kepler.Arc) -> LagrangeCoefficients:
    """The Lagrange coefficients in canonical units."""
    per_radius = reciprocal(kepler.radius_at(reduced, arc))
    twice_u1 = 2 * arc.u1
    u2 = twice_u1 * arc.u1  # of the whole anomaly
    signed = twice_u1 * reduced.direction
    return LagrangeCoefficients(
        f=1 - u2, g=signed * arc.w, fdot=-signed * arc.u0 * per_radius, gdot=1 - u2 * per_radius
    )


def _coefficients(start: KeplerProblem, arc: kepler.Arc) -> LagrangeCoefficients:
    """The Lagrange coefficients in the caller's units."""
    f, g, fdot, gdot = coefficients_of(start.reduced, arc)
    return LagrangeCoefficients(f, g * reciprocal(start.scaled.rate), fdot * start.scaled.rate, gdot)


def _state(start: KeplerProblem, arc: kepler.Arc) -> State:
    f, g, fdot, gdot = _coefficients(start, arc)
    return State(combination(f, start.r, g, start.v), combination(fdot, start.r, gdot, start.v))


def _anomaly(start: KeplerProblem, arc: kepler.Arc) -> Array:
    return kepler.anomaly_at(start.reduced, arc) * jnp.sqrt(start.scaled.length)


def find_arc(r: Array, v: Array, dt: Array, mu: Array) -> tuple[KeplerProblem, kepler.Arc]:
    """Solve Kepler's equation for one row. The arc's `s` is NaN on failure. This is not differentiable."""
    start = _start_of(r, v, dt, mu)
    reduced = start.reduced
    # Any invalid argument fails this one test, which is much cheaper than testing each of them.
    valid = jnp.isfinite(reduced.time + reduced.alpha) & (start.scaled.rate > 0)
    return start, kepler.solve(reduced, valid)


def propagator(answer: Callable[[KeplerProblem, kepler.Arc], T]) -> Callable[..., T]:
    """Make a differentiable kernel that solves Kepler's equation and computes `answer` from the solution."""

    def from_root(root: Array, r: Array, v: Array, dt: Array, mu: Array) -> T:
        start = _start_of(r, v, dt, mu, root)
        return answer(start, kepler.arc_at_root(start.reduced, root))

    @solver(from_root, **ranks_of(KEPLER_ARGUMENTS))
    def solve_kepler(r: Array, v: Array, dt: Array, mu: Array) -> Solution[T]:
        start, arc = find_arc(r, v, dt, mu)
        return Solution(answer(start, arc), kepler.root_of(start.reduced, arc))

    return solve_kepler


_solve_state = propagator(_state)
_solve_coefficients = propagator(_coefficients)
_solve_anomaly = propagator(_anomaly)
takes_state_and_time = batch_function(**KEPLER_ARGUMENTS)


@takes_state_and_time
def propagate(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> State:
    """Propagate a state vector under two-body motion, which is to solve Kepler's problem.

    The orbit may be any conic. A rectilinear orbit rebounds at the centre of attraction. Any consistent units will
    do, and the leading axes of all arguments broadcast.

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in units of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        dt: Time of flight, shape `(...)`, in units of time. A negative one propagates backward.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `State` after `dt`, whose position and velocity have shape `(..., 3)`. A row that cannot be propagated is
        NaN, and `propagate_status` gives the reason.

    Example:
        >>> r, v = oj.propagate([7000.0, 0, 0], [0, 7.5, 1.0], 3600.0, 398600.4418)
        >>> print(r.round(1))
        [-5400.9 -4517.5  -602.3]
    """
    return _solve_state(r, v, dt, mu)


@takes_state_and_time
def propagate_status(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> Array:
    """Tell whether `propagate` succeeds for each row, and if not, why.

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in units of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        dt: Time of flight, shape `(...)`, in units of time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        Values of `Status`, as integers of shape `(...)`. The status is `BAD_INPUT` where an argument is not finite,
        `r` is zero or `mu` is not positive. It is `NOT_CONVERGED` where Kepler's equation could not be solved, as
        when the result is beyond the range of floating point.

    Example:
        >>> print(oj.propagate_status([1, 0, 0], [0, 1, 0], 1.0, [1.0, -1.0]))
        [0 1]
    """
    return _propagate_status(r, v, dt, mu)


@kernel(**ranks_of(KEPLER_ARGUMENTS))
def _propagate_status(r: Array, v: Array, dt: Array, mu: Array) -> tuple[Array, bool]:
    start, arc = find_arc(r, v, dt, mu)
    return status_of(valid=start.scaled.valid & jnp.isfinite(dt), converged=~jnp.isnan(arc.s)), True


@takes_state_and_time
def lagrange_coefficients(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> LagrangeCoefficients:
    """Compute the Lagrange coefficients (the f and g functions) that carry a state through a time of flight.

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in units of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        dt: Time of flight, of either sign, shape `(...)`, in units of time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `LagrangeCoefficients` that `propagate` uses, each of shape `(...)`. They are NaN where
        `propagate_status` is not `OK`.

    Example:
        >>> f, g, fdot, gdot = oj.lagrange_coefficients([1, 0, 0], [0, 1, 0], 0.5, 1.0)
        >>> print(f"{f:.6f} {g:.6f}")  # on this circular orbit, cos(0.5) and sin(0.5)
        0.877583 0.479426
    """
    return _solve_coefficients(r, v, dt, mu)


@takes_state_and_time
def universal_anomaly(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> Array:
    """Solve the universal Kepler equation for the universal anomaly `chi`.

    The equation is `sqrt(mu) dt = |r| U1 + sigma U2 + U3`, where `sigma = r . v / sqrt(mu)` and the `U_n` are the
    `universal_functions` of `chi`. On an ellipse, `chi` is `sqrt(a)` times the change in eccentric anomaly.

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in units of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        dt: Time of flight, of either sign, shape `(...)`, in units of time.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The universal anomaly, including complete revolutions, shape `(...)`, in length^(1/2). It is NaN where
        `propagate_status` is not `OK`.

    Example:
        >>> print(f"{oj.universal_anomaly([4, 0, 0], [0, 0.5, 0], 80.0, 1.0):.6f}")  # sqrt(4) times 10 radians
        20.000000
    """
    return _solve_anomaly(r, v, dt, mu)


@batch_function(**_TWO_MASSES)
def propagate_pair(
    r1: ArrayLike, v1: ArrayLike, r2: ArrayLike, v2: ArrayLike, dt: ArrayLike, mu1: ArrayLike, mu2: ArrayLike
) -> tuple[State, State]:
    """Propagate two bodies that attract each other, in any inertial frame.

    The barycentre moves in a straight line, and the relative orbit is a conic with the gravitational parameter
    `mu1 + mu2`. One of the two parameters may be zero.

    Args:
        r1: Initial position of the first body, shape `(..., 3)`, in units of length.
        v1: Initial velocity of the first body, shape `(..., 3)`, in length/time.
        r2: Initial position of the second body, shape `(..., 3)`, in units of length.
        v2: Initial velocity of the second body, shape `(..., 3)`, in length/time.
        dt: Time of flight, of either sign, shape `(...)`, in units of time.
        mu1: Gravitational parameter of the first body (G times its mass), shape `(...)`, in length^3/time^2.
        mu2: Gravitational parameter of the second body, shape `(...)`, in length^3/time^2.

    Returns:
        The `State` of the first body and that of the second, after `dt`. A row is NaN where an argument is not
        finite, the positions coincide, a gravitational parameter is negative, or both are zero.

    Example:
        >>> first, second = oj.propagate_pair([0, 0, 0], [0, -0.5, 0], [1, 0, 0], [0, 0.5, 0], np.pi, 0.5, 0.5)
        >>> print(f"{first.r[0]:.6f}")  # after half a period they have exchanged positions
        1.000000
    """
    return _propagate_pair(r1, v1, r2, v2, dt, mu1, mu2)


@kernel(**ranks_of(_TWO_MASSES))
def _propagate_pair(
    r1: Array, v1: Array, r2: Array, v2: Array, dt: Array, mu1: Array, mu2: Array
) -> tuple[tuple[State, State], Array]:
    r, v, mu = r2 - r1, v2 - v1, mu1 + mu2
    relative = propagate(r, v, dt, mu)
    mass_ratio = mu2 / mu
    first = State(r1 + v1 * dt - mass_ratio * (relative.r - r - v * dt), v1 - mass_ratio * (relative.v - v))
    ok = canonical(r, v, mu).valid & jnp.isfinite(dt) & (mu1 >= 0) & (mu2 >= 0)
    second = State(first.r + relative.r, first.v + relative.v)
    return (first, second), ok
