"""Accelerations beyond the point mass: functions of `(t, r, v)` for one state, which add."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.arguments import real_array
from orbits_jax.perturbed.user_functions import held, traced

Function = Callable[[Any, Any, Any], Any]
STATE_SHAPES = (), (3,), (3,)


class Force:
    """One term of an acceleration, as a pytree. It is smooth within each of its phases.

    A force that switches has `switching_times`, and then its phase is how many of those have passed; or it has an
    `edge`, and then its phase is the sign of that. A step never crosses either, so its phase stays fixed.
    """

    def during(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        raise NotImplementedError

    def switching_times(self) -> Array | None:
        return None

    def edge(self, t: Array, r: Array, v: Array) -> Array | None:
        return None

    def ground(self) -> Any:
        """The distance from the centre within which a flight has surely hit the planet."""
        return 0.0

    def fixed(self, dtype: Any) -> Force:
        """The same force, with the user's functions `traced`."""
        return self

    def __call__(self, t: Any, r: Any, v: Any) -> Array:
        t, r, v = (jnp.asarray(x) * 1.0 for x in (t, r, v))
        t, times, edge = t.astype(r.dtype), self.switching_times(), self.edge(t, r, v)
        return self.during(edge if times is None else jnp.searchsorted(times, t, "right"), t, r, v)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Plain(Force):
    function: Any

    def during(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        return self.function(t, r, v)

    def fixed(self, dtype: Any) -> Force:
        return _Plain(traced("acceleration", self.function, dtype, STATE_SHAPES, (3,)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Acceleration:
    """A sum of functions, as a pytree: parameters in it can be differentiated, mapped over, or changed for free.

    `Acceleration.of(drag, k)` stands for `drag(k, t, r, v)`. It adds to another, or to a plain function.
    """

    terms: tuple[Any, ...]

    @staticmethod
    def of(function: Callable[..., Any], *parameters: Any) -> Acceleration:
        return Acceleration((held("acceleration", function, *parameters),))

    def __call__(self, t: Any, r: Any, v: Any) -> Array:
        first, *others = (jnp.asarray(term(t, r, v)) for term in self.terms)
        return sum(others, first)

    def __add__(self, other: Function) -> Acceleration:
        return Acceleration((self, Acceleration.of(other)))

    def __radd__(self, other: Function | int) -> Acceleration:
        return self if isinstance(other, int) and other == 0 else self + other  # type: ignore[operator]  # as in `sum`


def forces_in(acceleration: Any) -> Iterator[Force]:
    if isinstance(acceleration, Acceleration):
        for term in acceleration.terms:
            yield from forces_in(term)
    else:
        yield acceleration if isinstance(acceleration, Force) else _Plain(held("acceleration", acceleration))


def known(x: Any) -> np.ndarray | None:
    """The numbers of `x`, unless they are being traced."""
    return None if isinstance(x, jax.core.Tracer) else np.asarray(x)


def number(name: str, value: Any, *, positive: bool = False, signed: bool = True) -> Any:
    """A force's parameter. One that is being traced cannot be checked, and where it is NaN so is the flight."""
    value = real_array(name, value)
    if np.ndim(value):
        raise ValueError(f"`{name}` must be one number, not of shape {np.shape(value)}; use `vmap` for several")
    if (plain := known(value)) is not None and not (np.isfinite(plain) and (plain > 0 or not positive)):
        raise ValueError(f"`{name}` must be finite{' and above zero' * positive}, not {plain}")
    if plain is not None and plain < 0 and not signed:
        raise ValueError(f"`{name}` must be zero or more, not {plain}")
    return value
