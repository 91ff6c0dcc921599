"""`low_thrust_leg`: the greatest final mass of a low-thrust rendezvous, for a batch of legs."""

from __future__ import annotations

from collections.abc import Sequence
from math import pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.arguments import require_64_bits
from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, batch_function
from orbits_jax.core.floats import is_positive
from orbits_jax.core.matrices import least_squares
from orbits_jax.core.roots import implicit_roots
from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.mission.transfers.gauss_equations import MAX_PROPELLANT, reference_axes
from orbits_jax.mission.transfers.indirect.extremals import Leg
from orbits_jax.mission.transfers.indirect.shooting import MOST_STEPS, Path, path_of, solution_of
from orbits_jax.twobody.equinoctial import to_equinoctial
from orbits_jax.twobody.state import State

MAX_REVS = 3  # beyond which the steps of the integration are too few
MESH_TOLERANCE = 1e-3  # the fraction by which a finer integration may correct the mass


class LowThrustLeg(NamedTuple):
    """The result of `low_thrust_leg`. Each field has the shape `(...)`.

    Attributes:
        final_mass: Mass at arrival, in float64. It is NaN where the status is not `OK`.
        status: The `Status` of each leg.
    """

    final_mass: Array
    status: Array


def _leg_of(r1: Array, v1: Array, r2: Array, v2: Array, numbers: dict[str, Array]) -> tuple[Leg, Array]:
    """In canonical units; and whether it is valid."""
    length = Vector.of(r1).norm()
    speed = jnp.sqrt(numbers["mu"] / length)
    states = [(Vector.of(r) / length, Vector.of(v) / speed) for r, v in ((r1, v1), (r2, v2))]
    axes = reference_axes(states[0][0], *(r.cross(v) for r, v in states))
    in_axes = [[jnp.stack([x.dot(axis) for axis in axes]) for x in state] for state in states]
    first, last = (to_equinoctial(r, v, 1.0) for r, v in in_axes)
    revs = numbers["revs"]
    leg = Leg(
        start=jnp.stack(first[:5]),
        goal=jnp.stack([*last[:5], numbers["tof"] * speed / length]),
        longitude=first[5],
        sweep=(last[5] - first[5] + 1e-9) % (2 * pi) - 1e-9 + 2 * pi * revs,
        acceleration=numbers["max_thrust"] / numbers["start_mass"] * length / speed**2,
        per_exhaust_speed=speed / numbers["exhaust_speed"],
    )
    is_valid = jnp.array([is_positive(x) for name, x in numbers.items() if name != "revs"]).all()
    is_valid &= (revs >= 0) & (revs <= MAX_REVS) & (revs == jnp.floor(revs)) & (leg.sweep > 1e-6)
    return leg, is_valid & jnp.isfinite(leg.start.sum() + leg.goal.sum())


class _Found(NamedTuple):
    """At the narrowest switch, and at the one before it."""

    costates: Array  # (2, 6)
    s: Array  # (2,): the continuation's parameter
    weights: Array  # (2,), which extrapolate the delta-v to a sharp switch
    dv: Array  # in units of the exhaust speed
    status: Array


@kernel(r1=1, v1=1, r2=1, v2=1, numbers=0)
def _searched(r1: Array, v1: Array, r2: Array, v2: Array, numbers: dict[str, Array]) -> tuple[_Found, bool]:
    leg, is_valid = _leg_of(r1, v1, r2, v2, numbers)
    path = path_of(leg)
    (costates, s, dv, _, trend), status = solution_of(path, is_valid)
    is_spent = (status == Status.OK) & (dv * leg.per_exhaust_speed > -np.log(1 - MAX_PROPELLANT))
    status = jnp.where(is_spent, np.int32(Status.NO_SOLUTION), status)
    widening = trend.wider - path.width(s)
    both = (
        jnp.stack([costates, costates + widening * trend.of_costates]),
        jnp.stack([s, s - jnp.log10(trend.wider / path.width(s))]),
    )
    weight = trend.reach / widening
    return _Found(*both, jnp.stack([1 + weight, -weight]), dv * leg.per_exhaust_speed, status), True


def _misses(problem: tuple[Path, Array], costates: Array) -> Array:
    path, s = problem
    return path.residuals(costates, s, MOST_STEPS)[0]


def _inverse_jacobian(problem: tuple[Path, Array], costates: Array) -> Array:
    columns = lax.map(lambda unit: jax.jvp(lambda x: _misses(problem, x), [costates], [unit])[1], jnp.eye(6))
    return lax.map(lambda unit: least_squares(columns.T, unit), jnp.eye(6)).T


@kernel(r1=1, v1=1, r2=1, v2=1, numbers=0, costates=1, s=0, is_wanted=0)
def _dv(
    r1: Array, v1: Array, r2: Array, v2: Array, numbers: dict[str, Array], costates: Array, s: Array, is_wanted: Array
) -> tuple[Array, Array]:
    """In units of the exhaust speed. It is from a finer integration, with the implicit derivatives of the costates."""
    path = path_of(_leg_of(r1, v1, r2, v2, numbers)[0])
    costates = implicit_roots(_misses, _inverse_jacobian, (path, s), costates)
    return path.residuals(costates, s, 3 * MOST_STEPS // 2)[1].corrected_dv * path.leg.per_exhaust_speed, is_wanted


@kernel(start_mass=0, dv=1, weights=1, coarse_dv=0)
def _final_mass(start_mass: Array, dv: Array, weights: Array, coarse_dv: Array) -> tuple[Array, Array]:
    return start_mass * jnp.exp(-jnp.maximum(weights @ dv, 0)), abs(dv[0] - coarse_dv) < MESH_TOLERANCE


@batch_function(
    **dict.fromkeys(("start_r", "start_v", "end_r", "end_v"), VECTOR),
    **dict.fromkeys(("tof", "start_mass", "max_thrust", "exhaust_speed", "mu", "revs"), SCALAR),
)
def _legs(
    start_r: Any,
    start_v: Any,
    end_r: Any,
    end_v: Any,
    tof: Any,
    start_mass: Any,
    max_thrust: Any,
    exhaust_speed: Any,
    mu: Any,
    revs: Any,
) -> LowThrustLeg:
    numbers = dict(tof=tof, start_mass=start_mass, max_thrust=max_thrust, exhaust_speed=exhaust_speed, mu=mu, revs=revs)
    rows = jax.tree.map(jnp.float64, (start_r, start_v, end_r, end_v, numbers))
    found = _searched(*lax.stop_gradient(rows))
    at_width = jax.vmap(lambda costates, s: _dv(*rows, costates, s, found.status == Status.OK), (-2, -1), -1)
    mass = _final_mass(rows[-1]["start_mass"], at_width(found.costates, found.s), found.weights, found.dv)
    is_unresolved = (found.status == Status.OK) & jnp.isnan(mass)
    return LowThrustLeg(mass, jnp.where(is_unresolved, np.int32(Status.NOT_CONVERGED), found.status))


def _vectors_of(name: str, state: Any) -> tuple[Any, Any]:
    if hasattr(state, "r") and hasattr(state, "v"):
        return state.r, state.v
    if isinstance(state, str) or not hasattr(state, "__len__") or len(state) != 2:
        raise TypeError(f"`{name}` must be a State, or a position and a velocity, such as `planet('mars').state(mjd)`")
    return state[0], state[1]


def low_thrust_leg(
    start: State | Sequence[ArrayLike],
    end: State | Sequence[ArrayLike],
    tof: ArrayLike,
    start_mass: ArrayLike,
    max_thrust: ArrayLike,
    exhaust_speed: ArrayLike,
    mu: ArrayLike,
    *,
    revs: ArrayLike = 0,
) -> LowThrustLeg:
    """The greatest final mass of a low-thrust rendezvous in a fixed time, for each of a batch of legs.

    It solves the problem of `low_thrust_transfer` by Pontryagin's principle, with no guess, and gives only the mass.
    That is a local optimum, good to about 2e-4; a leg of over a revolution may have others that differ by ten times
    that. It is made for legs of up to about two revolutions, and works under `jit`, `vmap` and `grad`. The engine is
    taken to be weak: if it could give a hundred times the delta-v that is needed, the solver often fails, and `lambert`
    is the better model. The central body is a point. Any consistent units will do: with km, s and kg, thrust is in kN.

    Args:
        start: Initial position and velocity, each of shape `(..., 3)`.
        end: Final position and velocity, likewise.
        tof: Time of flight, shape `(...)`, as have the other arguments.
        start_mass: Initial mass.
        max_thrust: Maximum thrust.
        exhaust_speed: Effective exhaust velocity, the specific impulse times standard gravity.
        mu: Gravitational parameter of the central body.
        revs: Number of complete revolutions about the central body, from 0 to 3.

    Returns:
        A `LowThrustLeg`. The status is `NO_SOLUTION` where the engine cannot do it in that time and with those
        revolutions, `NOT_CONVERGED` where the solver failed to decide, and `BAD_INPUT` where a number is out of range
        or a state has no angular momentum.

    Raises:
        TypeError: If `start` or `end` is not a position and a velocity.
        ValueError: If an argument has the wrong shape.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import mission
        >>> earth, mars = mission.planet("earth").state("2020-05-31"), mission.planet("mars").state("2021-05-26")
        >>> legs = mission.low_thrust_leg(earth, mars, 360 * 86400, 1000, [0.35e-3, 0.1e-3], 29.4, mission.MU_SUN)
        >>> print(legs.final_mass.round(), legs.status)
        [821.  nan] [0 2]
    """
    require_64_bits()
    (r1, v1), (r2, v2) = _vectors_of("start", start), _vectors_of("end", end)
    return _legs(r1, v1, r2, v2, tof, start_mass, max_thrust, exhaust_speed, mu, revs)
