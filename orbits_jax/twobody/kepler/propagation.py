"""Move states along their conics."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import SCALAR, VECTOR, batch_function, solver_function
from orbits_jax.core.floats import is_positive
from orbits_jax.core.fusion import once
from orbits_jax.core.masks import blank, closed_form
from orbits_jax.core.solver import Solution, solver
from orbits_jax.core.status import status_of
from orbits_jax.twobody.kepler import equation as kepler
from orbits_jax.twobody.state import Canonical, State, canonical

T = TypeVar("T")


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


def start_of(r: Array, v: Array, dt: Array, mu: Array) -> Start:
    scaled = canonical(r, v, mu)
    return Start(r, v, dt, scaled, kepler.flight_of(scaled.alpha, scaled.sigma, scaled.h2, dt * scaled.rate))


def coefficients_of(flight: kepler.Flight, arc: kepler.Arc, rate: Array) -> LagrangeCoefficients:
    """The coefficients, where the flight's unit of time is `1 / rate`."""
    per_radius = 1 / kepler.radius_at(flight, arc)
    u2 = 2 * arc.u1**2
    rate = flight.direction * rate
    return LagrangeCoefficients(
        f=1 - u2,
        g=2 * arc.u1 * arc.w / rate,
        fdot=-2 * arc.u0 * arc.u1 * per_radius * rate,
        gdot=1 - u2 * per_radius,
    )


def _coefficients(start: Start, arc: kepler.Arc) -> LagrangeCoefficients:
    return coefficients_of(start.flight, arc, start.scaled.rate)


def _state(start: Start, arc: kepler.Arc) -> State:
    # Reverse mode would turn a broadcast into a sum over three components, which XLA does slowly.
    f, g, fdot, gdot = (jnp.stack([x] * 3, axis=-1) for x in once(_coefficients(start, arc)))
    return State(f * start.r + g * start.v, fdot * start.r + gdot * start.v)


def _anomaly(start: Start, arc: kepler.Arc) -> Array:
    return kepler.anomaly_at(start.flight, arc) * jnp.sqrt(start.scaled.length)


def search_arc(r: Array, v: Array, dt: Array, mu: Array) -> tuple[Start, kepler.Arc, Array]:
    """The start, the arc and the status of each row. It is not differentiable."""
    start = start_of(r, v, dt, mu)
    flight = start.flight
    # Any bad argument spoils this test, which is much cheaper than looking at each of them.
    arc = kepler.solve(flight, jnp.isfinite(flight.time + flight.alpha) & (start.scaled.rate > 0))
    ok = is_positive(kepler.radius_at(flight, arc))
    return start, blank(ok, arc), status_of(valid=start.scaled.valid & jnp.isfinite(dt), converged=ok)


def propagator(answer: Callable[[Start, kepler.Arc], T]) -> Callable[..., Solution[T]]:
    """The batch function that solves Kepler's equation and reads `answer` off the arc."""

    def search(*rows: Array) -> Solution[T]:
        start, arc, status = search_arc(*rows)
        return Solution(answer(start, arc), arc.s, status)

    def formula(root: Array, *rows: Array) -> T:
        start = start_of(*rows)
        return answer(start, kepler.arc_at_root(start.flight, root))

    return solver(search, formula)


_solve_state, _solve_coefficients, _solve_anomaly = propagator(_state), propagator(_coefficients), propagator(_anomaly)
takes_a_flight = solver_function(r=VECTOR, v=VECTOR, dt=SCALAR, mu=SCALAR)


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
    return _solve_state(dt.ndim, r, v, dt, mu).answer


@takes_a_flight
def propagate_status(r: Array, v: Array, dt: Array, mu: Array) -> Array:
    """The `Status` of each row of `propagate`, as integers of shape `(...)`.

    >>> print(oj.propagate_status([1, 0, 0], [0, 1, 0], 1.0, [1.0, -1.0]))
    [0 1]
    """
    return _solve_state(dt.ndim, r, v, dt, mu).status


@takes_a_flight
def lagrange_coefficients(r: Array, v: Array, dt: Array, mu: Array) -> LagrangeCoefficients:
    """`f`, `g`, `fdot` and `gdot` of the flight that `propagate` makes, each of shape `(...)`.

    >>> f, g, fdot, gdot = oj.lagrange_coefficients([1, 0, 0], [0, 1, 0], 0.5, 1.0)
    >>> print(f"{f:.6f} {g:.6f}")  # on this circle, the cosine and the sine
    0.877583 0.479426
    """
    return _solve_coefficients(dt.ndim, r, v, dt, mu).answer


@takes_a_flight
def universal_anomaly(r: Array, v: Array, dt: Array, mu: Array) -> Array:
    """The root `chi` of `sqrt(mu) dt = |r| U1 + sigma U2 + U3`, whole turns included. Shape `(...)`.

    >>> print(f"{oj.universal_anomaly([4, 0, 0], [0, 0.5, 0], 80.0, 1.0):.6f}")  # sqrt(a) times the angle
    20.000000
    """
    return _solve_anomaly(dt.ndim, r, v, dt, mu).answer


@batch_function(r1=VECTOR, v1=VECTOR, r2=VECTOR, v2=VECTOR, dt=SCALAR, mu1=SCALAR, mu2=SCALAR)
@closed_form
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
    end, share, span = propagate(r, v, dt, mu), (mu2 / mu)[..., None], dt[..., None]
    first = State(r1 + v1 * span - share * (end.r - r - v * span), v1 - share * (end.v - v))
    ok = canonical(r, v, mu).valid & jnp.isfinite(dt) & (mu1 >= 0) & (mu2 >= 0)
    return (first, State(first.r + end.r, first.v + end.v)), ok
