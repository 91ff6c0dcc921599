"""The `Problem` that a trajectory model and a route define."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.bodies.body import Body
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.kernels import kernel
from orbits_jax.mission.itinerary import Tour
from orbits_jax.mission.problem import Best, Problem, in_64_bits
from orbits_jax.mission.tours.route import Route
from orbits_jax.mission.tours.trajectories import Events, dates_of

_MARGIN = 1e-8  # the fraction by which the search stays inside a limit

Smoother = Callable[[Array], Array]  # rounds off the kink that a magnitude has at zero


def total_dv(events: Events, smooth: Smoother) -> Array:
    return smooth(events.dv).sum() + smooth(events.penalty).sum()


class Model(NamedTuple):
    """How a decision vector becomes a trajectory and a cost."""

    events: Callable[[Route, Array], Events]
    dates: Callable[[Any], tuple[Any, Any]]  # the launch MJD and the times of flight, from the decision vector
    leg_labels: tuple[str, ...] = ()  # of the events between two bodies
    cost: Callable[[Events, Smoother], Array] = total_dv
    final_labels: tuple[str, ...] = ("reach {}",)
    tour: Callable[..., Tour] = Tour


@partial(jax.jit, static_argnums=0)
@kernel(route=None, x=1)
def _events(model: Model, route: Route, x: Array) -> tuple[Events, bool]:
    return model.events(route, x), True


@partial(jax.jit, static_argnums=0)
@kernel(route=None, x=1, smoothing=0)
def _cost(model: Model, route: Route, x: Array, smoothing: Array) -> tuple[Array, Array]:
    """A `smoothing` above zero, in km/s, rounds off the kinks, and gives a penalty in place of NaN beyond a limit."""

    def smooth(speed: Array) -> Array:
        return jnp.where(is_exact, speed, safe_sqrt(speed * speed + smoothing * smoothing) - smoothing)

    events = model.events(route, x)
    is_exact = smoothing == 0
    cost = model.cost(events, smooth)
    of_limits = jnp.stack([events.launch_v_inf / route.max_launch, model.dates(x)[1].sum() / route.max_days])
    violation = jnp.maximum(100 * (of_limits - 1 + _MARGIN) + smoothing, 0)
    penalty = jnp.where(is_exact, 0, smooth(violation).sum())
    return cost + penalty * (1 + 0.1 * abs(cost)), ~jnp.isnan(cost) & ~(is_exact & (of_limits > 1).any())


_cost_and_gradient = jax.jit(jax.value_and_grad(_cost, 2), static_argnums=0)


def _exact_cost(model: Model, route: Route, x: Array) -> Array:
    return _cost(model, route, x, smoothing=0.0)


@cache
def _cost_under(model: Model) -> Callable[..., Array]:
    """One function object for each model, so that the search is compiled once for it."""
    return lambda *arguments: _cost(model, *arguments)


class TourProblem(Problem):
    """A `Problem` whose decision vectors describe tours of its `bodies`."""

    def __init__(self, model: Model, bodies: Sequence[Body], route: Route, lower: Any, upper: Any, name: str) -> None:
        self.bodies, self._model, self._route = tuple(bodies), model, route
        super().__init__(jax.tree_util.Partial(partial(_exact_cost, model), route), lower, upper, name)

    # These are jitted already, and all problems share their compiled code.

    @cached_property
    def _cost(self) -> Callable[[Array], Array]:
        return self._function

    @cached_property
    def _cost_and_gradient(self) -> Callable[[Array], tuple[Array, Array]]:
        return partial(_cost_and_gradient, self._model, self._route, smoothing=0.0)

    def _checked(self, x: Any) -> Array:
        x = super()._checked(x)
        if not isinstance(x, jax.core.Tracer):
            dates = dates_of(*self._model.dates(np.asarray(x).T))
            for body, mjd in zip(self.bodies, dates, strict=True):
                body.check_dates(mjd)
        return x

    def _smoothed_cost(self) -> jax.tree_util.Partial:
        return jax.tree_util.Partial(_cost_under(self._model), self._route)

    def tour(self, x: ArrayLike | Best) -> Tour:
        with in_64_bits(x):
            return self._tour(self._checked(x))

    def _tour(self, vector: Array) -> Tour:
        if vector.ndim != 1:
            raise ValueError(f"`x` must be one decision vector, not a batch of shape {vector.shape}")
        first, *between, last = (body.name for body in self.bodies)
        departures = [f"leave {first}", *(f"fly by {name}" for name in between)]
        labels = [label for departure in departures for label in (departure, *self._model.leg_labels)]
        labels += [label.format(last) for label in self._model.final_labels]
        mjd, dv, penalty, r, v, _, arrival_velocity = map(np.array, _events(self._model, self._route, vector))
        if not self._route.stops:
            labels[-1], v[-1] = f"fly by {last}", arrival_velocity
        return self._model.tour(tuple(labels), mjd, dv + penalty, r, v, self.bodies)
