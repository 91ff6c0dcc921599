"""Observation equations along the trajectory of any differentiable propagator."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from orbits_jax.core.matrices import product
from orbits_jax.kernels import kernel
from orbits_jax.kernels.user_code import Traced, trace, without_vjp_rules
from orbits_jax.observation.measurements import Linearised, Model, Observations, Tables, is_used, linearise

# From one body's state `(6,)`, its epoch, and times since then `(n,)`, to its states `(n, 6)`. It is a pytree too. A
# time that is not wanted is NaN.
Dynamics = Callable[[Array, Array, Array], Array]


def _users_states(function: Traced, x: Array, epoch: Array, times: Array) -> Array:
    return jnp.hstack(function(x[:3], x[3:], jnp.where(jnp.isnan(times), 0, times)))


def dynamics_of(propagator: Callable[..., Any], count: int, dtype: Any) -> Dynamics:
    """A user's `propagator(r, v, times)`, as it is now. Its epoch is time 0."""
    if not callable(propagator):
        raise TypeError(f"`propagator=` must be a function of r, v and times, not {type(propagator).__name__}")

    def checked(r: Array, v: Array, times: Array) -> list[Array]:
        result = propagator(r, v, times)
        states = [jnp.asarray(getattr(result, name, ()), dtype) for name in "rv"]
        if any(x.shape != (count, 3) for x in states):
            raise ValueError(f"for {count} times, `propagator=` must return `.r` and `.v` of shape ({count}, 3)")
        return states

    types = [jax.ShapeDtypeStruct((size,), dtype) for size in (3, 3, count)]
    return Partial(_users_states, without_vjp_rules(trace(checked, types)))


@kernel(row=1, used=0, state=1, transition=2, model=0)
def _linearised(
    kind: str, row: Array, used: Array, state: Array, transition: Array, model: Model
) -> tuple[Linearised, bool]:
    """For the light time alone, the body follows its osculating conic."""
    local = linearise(kind, row, used, state, jnp.zeros_like(model.mu), model)
    equations = jnp.hstack([product(local.equations[:, :6], transition), local.equations[:, 6:]])
    return local._replace(equations=jnp.where(used, equations, 0)), True


def states_and_transitions(dynamics: Dynamics, x: Array, epoch: Array, times: Array) -> tuple[Array, Array]:
    transitions, states = jax.jacfwd(lambda x: (dynamics(x, epoch, times),) * 2, has_aux=True)(x)
    return states, transitions


def linearise_along(
    dynamics: Dynamics, tables: Tables, x: Array, model: Model, span: Array | float = jnp.inf
) -> tuple[dict[str, Linearised], Array]:
    """The observations within `span` of the epoch, linearised about the state `x`, and the state at each time.

    The tables have the same times, so one propagation serves them all.
    """
    used = {kind: is_used(table, model, span) for kind, table in tables.items()}
    times: Any = jnp.nan
    for kind, table in tables.items():
        times = jnp.where(used[kind], Observations.of(table).times - model.epoch, times)
    states, transitions = states_and_transitions(dynamics, x, model.epoch, times)
    return {kind: _linearised(kind, tables[kind], used[kind], states, transitions, model) for kind in tables}, states
