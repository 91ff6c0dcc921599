"""Move states along their conics."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import SCALAR, VECTOR, batch_function, ranks_of, row_function
from orbits_jax.core.floats import reciprocal
from orbits_jax.core.status import status_of
from orbits_jax.core.vector import combination
from orbits_jax.kernels import Solution, solver
from orbits_jax.twobody.kepler import equation as kepler
from orbits_jax.twobody.state import Canonical, State, canonical

T = TypeVar("T")

FLIGHT = {"r": VECTOR, "v": VECTOR, "dt": SCALAR, "mu": SCALAR}


class LagrangeCoefficients(NamedTuple):
    """The weights in `r(t) = f r + g v` and `v(t) = fdot r + gdot v`, each of shape `(...)`."""

    f: Array
    g: Array
    fdot: Array
    gdot: Array


class Start(NamedTuple):
    """A row as the caller gave it, and as Kepler's equation sees it."""

    r: Array
    v: Array
    dt: Array
    scaled: Canonical
    flight: kepler.Flight


def start_of(r: Array, v: Array, dt: Array, mu: Array, root: Array | None = None) -> Start:
    scaled = canonical(r, v, mu)
    flight = kepler.flight_of(scaled.alpha, scaled.sigma, scaled.h2, dt * scaled.rate, root)
    return Start(r, v, dt, scaled, flight)


def coefficients_of(flight: kepler.Flight, arc: kepler.Arc) -> LagrangeCoefficients:
    """The coefficients, in the flight's units."""
    per_radius, twice_u1 = reciprocal(kepler.radius_at(flight, arc)), 2 * arc.u1
    u2, signed = twice_u1 * arc.u1, twice_u1 * flight.direction
    return LagrangeCoefficients(1 - u2, signed * arc.w, -signed * arc.u0 * per_radius, 1 - u2 * per_radius)


def _coefficients(start: Start, arc: kepler.Arc) -> LagrangeCoefficients:
    f, g, fdot, gdot = coefficients_of(start.flight, arc)
    return LagrangeCoefficients(f, g * reciprocal(start.scaled.rate), fdot * start.scaled.rate, gdot)


def _state(start: Start, arc: kepler.Arc) -> State:
    f, g, fdot, gdot = _coefficients(start, arc)
    return State(combination(f, start.r, g, start.v), combination(fdot, start.r, gdot, start.v))


def _anomaly(start: Start, arc: kepler.Arc) -> Array:
    return kepler.anomaly_at(start.flight, arc) * jnp.sqrt(start.scaled.length)


def search_arc(r: Array, v: Array, dt: Array, mu: Array) -> tuple[Start, kepler.Arc]:
    """The start and the arc, whose `s` is NaN where there is none. It is not differentiable."""
    start = start_of(r, v, dt, mu)
    flight = start.flight
    # Any bad argument spoils this test, which is much cheaper than looking at each of them.
    return start, kepler.solve(flight, jnp.isfinite(flight.time + flight.alpha) & (start.scaled.rate > 0))


def propagator(answer: Callable[[Start, kepler.Arc], T]) -> Callable[..., T]:
    """The kernel that solves Kepler's equation and reads `answer` off the arc."""

    def formula(root: Array, r: Array, v: Array, dt: Array, mu: Array) -> T:
        start = start_of(r, v, dt, mu, root)
        return answer(start, kepler.arc_at_root(start.flight, root))

    @solver(formula, **ranks_of(FLIGHT))
    def flight(r: Array, v: Array, dt: Array, mu: Array) -> Solution[T]:
        start, arc = search_arc(r, v, dt, mu)
        return Solution(answer(start, arc), kepler.root_of(start.flight, arc))

    return flight


_solve_state, _solve_coefficients, _solve_anomaly = propagator(_state), propagator(_coefficients), propagator(_anomaly)
takes_a_flight = batch_function(**FLIGHT)


@takes_a_flight
def propagate(r: Array, v: Array, dt: Array, mu: Array) -> State:
    """The state a time `dt` after position `r` and velocity `v`, about a mass of parameter `mu`.

    `r` and `v` are `(..., 3)`, `dt` and `mu` are `(...)`, and the leading axes broadcast. Any conic
    and any sign of `dt` will do; motion along a straight line rebounds at the centre. A row with no
    answer is NaN, and `propagate_status` says why.

    >>> r, v = oj.propagate([7000.0, 0, 0], [0, 7.5, 1.0], 3600.0, 398600.4418)
    >>> print(r.round(1))
    [-5400.9 -4517.5  -602.3]
    """
    return _solve_state(r, v, dt, mu)


@row_function(**FLIGHT)
def propagate_status(r: Array, v: Array, dt: Array, mu: Array) -> tuple[Array, bool]:
    """The `Status` of each row of `propagate`, as integers of shape `(...)`.

    >>> print(oj.propagate_status([1, 0, 0], [0, 1, 0], 1.0, [1.0, -1.0]))
    [0 1]
    """
    start, arc = search_arc(r, v, dt, mu)
    return status_of(valid=start.scaled.valid & jnp.isfinite(dt), converged=~jnp.isnan(arc.s)), True


@takes_a_flight
def lagrange_coefficients(r: Array, v: Array, dt: Array, mu: Array) -> LagrangeCoefficients:
    """`f`, `g`, `fdot` and `gdot` of the flight that `propagate` makes, each of shape `(...)`.

    >>> f, g, fdot, gdot = oj.lagrange_coefficients([1, 0, 0], [0, 1, 0], 0.5, 1.0)
    >>> print(f"{f:.6f} {g:.6f}")  # on this circle, the cosine and the sine
    0.877583 0.479426
    """
    return _solve_coefficients(r, v, dt, mu)


@takes_a_flight
def universal_anomaly(r: Array, v: Array, dt: Array, mu: Array) -> Array:
    """The root `chi` of `sqrt(mu) dt = |r| U1 + sigma U2 + U3`, whole turns included. Shape `(...)`.

    >>> print(f"{oj.universal_anomaly([4, 0, 0], [0, 0.5, 0], 80.0, 1.0):.6f}")  # sqrt(a) times the angle
    20.000000
    """
    return _solve_anomaly(r, v, dt, mu)


@row_function(r1=VECTOR, v1=VECTOR, r2=VECTOR, v2=VECTOR, dt=SCALAR, mu1=SCALAR, mu2=SCALAR)
def propagate_pair(
    r1: Array, v1: Array, r2: Array, v2: Array, dt: Array, mu1: Array, mu2: Array
) -> tuple[tuple[State, State], Array]:
    """The states after `dt` of two bodies that attract each other, in any inertial frame.

    `mu1` and `mu2` are G times their masses, and one may be zero. The barycentre drifts in a
    straight line, and the gap between them follows a conic under `mu1 + mu2`.

    >>> first, second = oj.propagate_pair([0, 0, 0], [0, -0.5, 0], [1, 0, 0], [0, 0.5, 0], np.pi, 0.5, 0.5)
    >>> print(f"{first.r[0]:.6f}")  # they have changed places
    1.000000
    """
    r, v, mu = r2 - r1, v2 - v1, mu1 + mu2
    end, share = propagate(r, v, dt, mu), mu2 / mu
    first = State(r1 + v1 * dt - share * (end.r - r - v * dt), v1 - share * (end.v - v))
    ok = canonical(r, v, mu).valid & jnp.isfinite(dt) & (mu1 >= 0) & (mu2 >= 0)
    return (first, State(first.r + end.r, first.v + end.v)), ok
