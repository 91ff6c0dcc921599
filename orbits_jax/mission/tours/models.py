"""Tours by gravity assists, as problems."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.instants import as_mjd
from orbits_jax.core.wrapped import plain
from orbits_jax.kernels import kernel
from orbits_jax.mission.bodies.body import Body
from orbits_jax.mission.bodies.conics import as_body
from orbits_jax.mission.precision import UNITS
from orbits_jax.mission.problem import Problem, Tour
from orbits_jax.mission.tours.events import Events, Route, at_planets, dates_of, in_deep_space, route_of


class _Model(NamedTuple):
    events: Callable[[Route, Array], Events]
    days: slice  # of the legs, among the variables
    on_each_leg: tuple[str, ...]  # the events between two bodies


_AT_PLANETS = _Model(at_planets, slice(1, None, 1), ())
_IN_DEEP_SPACE = _Model(in_deep_space, slice(5, None, 4), ("deep-space burn",))


@partial(jax.jit, static_argnums=0)
@kernel(route=None, x=1)
def _events(model: Callable[..., Events], route: Route, x: Array) -> tuple[Events, bool]:
    return model(route, x), True


@partial(jax.jit, static_argnums=0)
@kernel(route=None, x=1)
def _total(model: Callable[..., Events], route: Route, x: Array) -> tuple[Array, Array]:
    total = model(route, x).burn.sum()
    return total, ~jnp.isnan(total)


_total_and_gradient = jax.jit(jax.value_and_grad(_total, 2), static_argnums=0)


def _with_launch_mjd(name: str, bounds: Any) -> Any:
    """Bounds whose first, the launch, may be a date of any kind."""
    return [as_mjd(name, bounds[0]), *bounds[1:]] if isinstance(bounds, list | tuple) and bounds else bounds


class _TourProblem(Problem):
    def __init__(
        self,
        model: _Model,
        bodies: Sequence[Body | str],
        lower: Any,
        upper: Any,
        free_launch: float,
        capture: tuple[float, float] | None,
        name: str | None,
    ) -> None:
        if isinstance(bodies, str) or len(bodies) < 2:
            raise ValueError("`bodies` must list at least two bodies")
        free_launch, capture = plain("free_launch", free_launch, system=UNITS), plain("capture", capture, system=UNITS)
        self.bodies, self.free_launch, self.capture = tuple(map(as_body, bodies)), free_launch, capture
        if capture is not None and not (capture[0] > 0 and capture[1] >= 0 and self.bodies[-1].mu > 0):
            raise ValueError("`capture` must be (periapsis in km, e), at a body that has a mass")
        self._model, self._route = model, route_of(self.bodies, free_launch, capture)
        cost, both = (partial(function, model.events, self._route) for function in (_total, _total_and_gradient))
        super().__init__(
            cost,
            _with_launch_mjd("lower", lower),
            _with_launch_mjd("upper", upper),
            name or "-".join(body.name for body in self.bodies),
        )
        self._cost, self._both = cost, both  # these are jitted already, for all problems
        if len(self.lower) != (size := model.days.start + model.days.step * (len(bodies) - 2) + 1):
            raise ValueError(
                f"a tour of {len(bodies)} bodies has {size} variables, but the bounds have {len(self.lower)}"
            )
        self._checked(self.lower)

    def _checked(self, x: Any) -> Array:
        x = super()._checked(x)
        if not isinstance(x, jax.core.Tracer):
            variables = np.asarray(x).T
            for body, mjd in zip(self.bodies, dates_of(variables[0], variables[self._model.days]), strict=True):
                body.check_dates(mjd)
        return x

    def tour(self, x: Any) -> Tour:
        x = self._checked(x)
        if x.ndim != 1:
            raise ValueError(f"`x` must be one candidate, not {x.shape}")
        first, *between, last = (body.name for body in self.bodies)
        departures = [f"leave {first}", *(f"fly by {name}" for name in between)]
        labels = [label for departure in departures for label in (departure, *self._model.on_each_leg)]
        mjd, burn, r, v = map(np.asarray, _events(self._model.events, self._route, x))
        return Tour((*labels, f"reach {last}"), mjd, burn, r, v, self.bodies)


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
    return _TourProblem(_AT_PLANETS, bodies, lower, upper, free_launch, capture, name)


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
    return _TourProblem(_IN_DEEP_SPACE, bodies, lower, upper, np.inf, capture, name)
