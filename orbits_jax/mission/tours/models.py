"""Tours by gravity assists. Every Lambert arc is prograde, with no whole revolution."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate
from math import pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.units import DAY_S
from orbits_jax.core.angles import cos_sin
from orbits_jax.core.chunks import CHUNK, flattened, map_rows
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.mission.bodies.body import MU_SUN, Body
from orbits_jax.mission.bodies.conics import as_body, states_of
from orbits_jax.mission.problem import Problem, Tour
from orbits_jax.mission.tours.flybys import capture_cost, flyby, flyby_cost
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.lambert.transfers import lambert


class _Events(NamedTuple):
    """Arrays of shape `(events, candidates)`, and the state just after each event."""

    mjd: Array
    burn: Array
    r: Array
    v: Array


def _speed(v: Array) -> Array:
    return safe_sqrt(Vector.of(v).squared())


def _nan_proof(cost: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """`cost`, with no derivative where it is NaN. Unlike `closed_form`, it solves each candidate only once."""

    @jax.custom_jvp
    def proof(x: Array) -> Array:
        return cost(x)

    @proof.defjvp
    def proof_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value, change = jax.linearize(cost, *primals)
        ok = ~jnp.isnan(value)
        return value, jnp.where(ok, change(jnp.where(ok[:, None], tangents[0], 0)), 0)

    return proof


class _TourProblem(Problem):
    """What the two models share. Their methods see `x` as `(variables, candidates)`."""

    def __init__(
        self,
        bodies: Sequence[Body | str],
        lower: Any,
        upper: Any,
        capture: tuple[float, float] | None,
        name: str | None,
    ) -> None:
        if isinstance(bodies, str) or len(bodies) < 2:
            raise ValueError("`bodies` must list at least two bodies")
        self.bodies, self.capture = tuple(map(as_body, bodies)), capture
        super().__init__(self._total, lower, upper, name or "-".join(body.name for body in self.bodies))
        if len(self.lower) != (size := self._size(len(bodies) - 1)):
            raise ValueError(
                f"a tour of {len(bodies)} bodies has {size} variables, but the bounds have {len(self.lower)}"
            )
        if capture is not None and not (capture[0] > 0 and capture[1] >= 0 and self.bodies[-1].mu > 0):
            raise ValueError("`capture` must be (periapsis in km, e), at a body that has a mass")
        self._checked(self.lower)

    def _size(self, legs: int) -> int:
        raise NotImplementedError

    def _days(self, x: Any) -> Any:
        raise NotImplementedError

    def _events(self, x: Array) -> _Events:
        raise NotImplementedError

    def _labels(self) -> list[str]:
        flybys = (f"fly by {body.name}" for body in self.bodies[1:-1])
        return [f"leave {self.bodies[0].name}", *flybys, f"reach {self.bodies[-1].name}"]

    def _dates(self, x: Any) -> list[Any]:
        return list(accumulate(self._days(x), initial=x[0]))

    def _of_each(self, field: str) -> Array:
        return jnp.array([getattr(body, field) for body in self.bodies], float)[:, None]

    def _arrival(self, excess: Array) -> Array:
        return (
            _speed(excess) if self.capture is None else capture_cost(_speed(excess), *self.capture, self.bodies[-1].mu)
        )

    def _checked(self, x: Any) -> Array:
        x = super()._checked(x)
        if not isinstance(x, jax.core.Tracer):
            for body, mjd in zip(self.bodies, self._dates(np.asarray(x).T), strict=True):
                body.check_dates(mjd)
        return x

    def _total(self, x: Array) -> Array:
        cost = jax.jit(_nan_proof(lambda x: reduce(jnp.add, self._events(x.T).burn)))
        in_chunks = partial(map_rows, cost, differentiable=True, chunk=CHUNK // len(self.bodies))
        return flattened(in_chunks, x.ndim - 1, x)

    def tour(self, x: Any) -> Tour:
        x = self._checked(x)
        if x.ndim != 1:
            raise ValueError(f"`x` must be one candidate, not {x.shape}")
        mjd, burn, r, v = (np.asarray(part)[:, 0] for part in jax.jit(self._events)(x[:, None]))
        return Tour(tuple(self._labels()), mjd, burn, r, v, self.bodies)


class _AtPlanets(_TourProblem):
    free_launch = 0.0

    def _size(self, legs: int) -> int:
        return 1 + legs

    def _days(self, x: Any) -> Any:
        return x[1:]

    def _events(self, x: Array) -> _Events:
        mjd = jnp.stack(self._dates(x))
        r, v = states_of(self.bodies, mjd)
        v1, v2 = lambert(r[:-1], r[1:], x[1:] * DAY_S, MU_SUN)
        leaving, arriving = v1 - v[:-1], v2 - v[1:]
        launch = jnp.maximum(_speed(leaving[0]) - self.free_launch, 0)
        flybys = flyby_cost(arriving[:-1], leaving[1:], self._of_each("safe_radius")[1:-1], self._of_each("mu")[1:-1])
        burn = jnp.concatenate([launch[None], flybys, self._arrival(arriving[-1])[None]])
        return _Events(mjd, burn, r, jnp.concatenate([v1, v[-1:]]))


class _InDeepSpace(_TourProblem):
    def _size(self, legs: int) -> int:
        return 2 + 4 * legs

    def _days(self, x: Any) -> Any:
        return x[5::4]

    def _labels(self) -> list[str]:
        return [label for at_body in super()._labels() for label in (at_body, "deep-space burn")][:-1]

    def _events(self, x: Array) -> _Events:
        mjd, eta, days = jnp.stack(self._dates(x)), x[4::4], self._days(x)
        r, v = states_of(self.bodies, mjd)
        (cos, sin), sin_latitude = cos_sin(2 * pi * x[1]), 1 - 2 * x[2]
        level = jnp.where(abs(sin_latitude) <= 1, 2 * safe_sqrt(x[2] * (1 - x[2])), jnp.nan)
        launch = v[0] + (Vector(level * cos, level * sin, sin_latitude) * x[3]).array()
        # Each leg ends with a flyby, so that one compiled leg serves for all. The last one's is not used.
        beta, radii = (jnp.concatenate([x[k::4], jnp.ones_like(x[:1])]) for k in (6, 7))

        def leg(leaving: Array, plan: Any) -> tuple[Array, Any]:
            start, end, body_v, coast, rest, periapsis, beta, mu = plan
            middle = propagate(start, leaving, coast * DAY_S, MU_SUN)
            v1, v2 = lambert(middle.r, end, rest * DAY_S, MU_SUN)
            return flyby(v2, body_v, periapsis, beta, mu), (leaving, middle.r, v1, _speed(v1 - middle.v), v2)

        periapsis = radii * self._of_each("radius")[1:]
        plans: Any = r[:-1], r[1:], v[1:], eta * days, (1 - eta) * days, periapsis, beta, self._of_each("mu")[1:]
        _, (leaving, middle, v1, burn, v2) = lax.scan(leg, launch, plans)

        def in_order(at_bodies: Array, between: Array, last: Array) -> Array:
            return jnp.concatenate(
                [jnp.stack([at_bodies, between], axis=1).reshape(2 * len(between), *last.shape), last[None]]
            )

        return _Events(
            in_order(mjd[:-1], mjd[:-1] + eta * days, mjd[-1]),
            in_order(jnp.zeros_like(burn), burn, self._arrival(v2[-1] - v[-1])),
            in_order(r[:-1], middle, r[-1]),
            in_order(leaving, v1, v[-1]),
        )


def mga(
    bodies: Sequence[Body | str],
    lower: Any,
    upper: Any,
    *,
    free_launch: float = 0.0,
    capture: tuple[float, float] | None = None,
    name: str | None = None,
) -> Problem:
    """A tour with burns only at the bodies. `x` is the launch MJD, then the days of each leg.

    The cost, in km/s, is the launch's excess speed beyond `free_launch`, each `flyby_cost`, and the
    arrival: the excess speed, or with `capture = (periapsis, e)` the `capture_cost`.
    """
    problem = _AtPlanets(bodies, lower, upper, capture, name)
    problem.free_launch = free_launch
    return problem


def mga_1dsm(
    bodies: Sequence[Body | str],
    lower: Any,
    upper: Any,
    *,
    capture: tuple[float, float] | None = None,
    name: str | None = None,
) -> Problem:
    """A tour with unpowered flybys and one deep-space burn on each leg. The cost is those burns and the arrival.

    `x` is `[launch MJD, u, w, excess speed, eta, days]`, then `[beta, periapsis in radii, eta, days]`
    for each further leg. The launch is free, towards longitude `2 pi u` and latitude `asin(1 - 2w)`.
    A leg coasts for the share `eta` of its days, and a Lambert arc takes it on from there.
    """
    return _InDeepSpace(bodies, lower, upper, capture, name)
