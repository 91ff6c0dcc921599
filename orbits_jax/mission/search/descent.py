"""Walk many candidates downhill at once, within the unit cube, along optax's L-BFGS directions."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.extras import optional
from orbits_jax.core.vector import select
from orbits_jax.kernels import kernel
from orbits_jax.mission.search.evolution import MEMBERS

optax = optional("optax", "mission")

# All step lengths are priced in one call, which has the shape of a generation and shares its compilation.
LENGTHS = 32 * 0.5 ** np.arange(MEMBERS)


@kernel(angle=0)
def _sine_squared(angle: Array) -> tuple[Array, bool]:
    return jnp.sin(angle) ** 2, True


def _lbfgs(x: Array) -> Any:
    return optax.scale_by_lbfgs(memory_size=2 * x.shape[1])


@jax.jit
def _trials(angle: Array, slope: Array, memory: tuple) -> tuple[Array, Array, tuple]:
    direction, memory = jax.vmap(_lbfgs(angle).update)(slope * jnp.sin(2 * angle), memory, angle)
    angles = angle[:, None] - LENGTHS[None, :, None] * direction[:, None]
    return angles, _sine_squared(angles), memory


@jax.jit
def _choose(now: tuple, tried: tuple, memory: tuple, fresh: tuple) -> tuple[tuple, tuple]:
    best = jnp.where(jnp.isfinite(tried[2]), tried[2], jnp.inf).argmin(axis=1)
    tried = tuple(part[jnp.arange(len(best)), best] for part in tried)
    better = jnp.isfinite(tried[2]) & ~(tried[2] >= now[2])
    # A candidate that found nothing better forgets its curvature.
    return jax.vmap(select)(better, (tried, memory), (now, fresh))


def descend(
    cost: Callable[[Array], Array], gradient: Callable[[Array], Array], x: Array, steps: int
) -> Iterator[tuple[Array, Array]]:
    """The candidates and their costs after each step. As angles, `x = sin(angle)^2`, they can pass no bound."""
    fresh = jax.vmap(_lbfgs(x).init)(x)
    now, memory = (jnp.arcsin(jnp.sqrt(x)), x, jnp.full(len(x), jnp.inf)), fresh
    for _ in range(steps):
        angles, points, memory = _trials(now[0], gradient(now[1]), memory)
        now, memory = _choose(now, (angles, points, cost(points)), memory, fresh)
        yield now[1:]
