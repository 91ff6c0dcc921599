"""A model of a tour and its route, as a `Problem`."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.bodies.body import Body
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.kernels import kernel
from orbits_jax.mission.problem import Problem, Tour
from orbits_jax.mission.tours.route import Route
from orbits_jax.mission.tours.trajectories import Events, dates_of

_MARGIN = 1e-8  # by which a search stays within a limit


Softener = Callable[[Array], Array]


def all_burns(events: Events, soft: Softener) -> Array:
    return soft(events.burn).sum() + soft(events.penalty).sum()


class Model(NamedTuple):
    events: Callable[[Route, Array], Events]
    dates: Callable[[Any], tuple[Any, Any]]  # the launch MJD and the days of the legs, from the variables
    on_each_leg: tuple[str, ...] = ()  # the events between two bodies
    cost: Callable[[Events, Softener], Array] = all_burns
    ending: tuple[str, ...] = ("reach {}",)


@partial(jax.jit, static_argnums=0)
@kernel(route=None, x=1)
def _events(model: Model, route: Route, x: Array) -> tuple[Events, bool]:
    return model.events(route, x), True


@partial(jax.jit, static_argnums=0)
@kernel(route=None, x=1, softness=0)
def _cost(model: Model, route: Route, x: Array, softness: Array) -> tuple[Array, Array]:
    """With a `softness`, in km/s, kinks are rounded off, and beyond a limit there is a penalty in place of no cost."""

    def soft(speed: Array) -> Array:
        return jnp.where(strict, speed, safe_sqrt(speed * speed + softness * softness) - softness)

    events, strict = model.events(route, x), softness == 0
    cost = model.cost(events, soft)
    used = jnp.stack([events.launch_speed / route.max_launch, model.dates(x)[1].sum() / route.max_days])
    beyond = jnp.where(strict, 0, soft(jnp.maximum(100 * (used - 1 + _MARGIN) + softness, 0)).sum())
    return cost + beyond * (1 + 0.1 * abs(cost)), ~jnp.isnan(cost) & ~(strict & (used > 1).any())


_cost_and_gradient = jax.jit(jax.value_and_grad(_cost, 2), static_argnums=0)


@cache
def _cost_under(model: Model) -> Callable[..., Array]:
    return lambda *arguments: _cost(model, *arguments)


class TourProblem(Problem):
    def __init__(self, model: Model, bodies: Sequence[Body], route: Route, lower: Any, upper: Any, name: str) -> None:
        self.bodies, self._model, self._route = tuple(bodies), model, route
        cost, both = (partial(function, model, route, softness=0.0) for function in (_cost, _cost_and_gradient))
        super().__init__(cost, lower, upper, name)
        self._cost, self._both = cost, both  # these are jitted already, for all problems

    def _checked(self, x: Any) -> Array:
        x = super()._checked(x)
        if not isinstance(x, jax.core.Tracer):
            for body, mjd in zip(self.bodies, dates_of(*self._model.dates(np.asarray(x).T)), strict=True):
                body.check_dates(mjd)
        return x

    def _guide(self) -> jax.tree_util.Partial:
        return jax.tree_util.Partial(_cost_under(self._model), self._route)

    def tour(self, x: Any) -> Tour:
        x = self._checked(x)
        if x.ndim != 1:
            raise ValueError(f"`x` must be one candidate, not {x.shape}")
        first, *between, last = (body.name for body in self.bodies)
        departures = [f"leave {first}", *(f"fly by {name}" for name in between)]
        labels = [label for departure in departures for label in (departure, *self._model.on_each_leg)]
        mjd, burn, penalty, r, v = map(np.asarray, _events(self._model, self._route, x)[:5])
        burn = burn + penalty
        return Tour((*labels, *(label.format(last) for label in self._model.ending)), mjd, burn, r, v, self.bodies)
