"""Perturbing accelerations: functions of `(t, r, v)` for one state, which can be added together."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.arguments import ArrayLike, real_array
from orbits_jax.core.pickling import PicklesExactly
from orbits_jax.perturbed.user_functions import as_pytree, numbers_from, traced

# A function of the time, the position and the velocity of one body, and the shapes of those three arguments.
StateFunction: TypeAlias = Callable[[Array, Array, Array], ArrayLike]
STATE_SHAPES = (), (3,), (3,)


class Force(ABC):
    """One term of a perturbing acceleration, as a pytree.

    A force may be discontinuous, but it is smooth within each of its phases. If it switches at known times, it has
    `switching_times`, and its phase is the number of those that have passed. If it switches on a surface, such as
    the boundary of a shadow, it has a `switching_function`, and its phase is the sign of that. An integration step
    never crosses either, so the phase is constant during a step.
    """

    @abstractmethod
    def acceleration_in_phase(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        """The acceleration in the given phase, which is None for a force that never switches."""

    def switching_times(self) -> Array | None:
        """The sorted times at which the force is discontinuous, if there are any."""
        return None

    def switching_function(self, t: Array, r: Array, v: Array) -> Array | None:
        """The switching function, whose sign changes where the force is discontinuous, if there is one."""
        return None

    def impact_radius(self) -> Any:
        """The distance from the centre below which a trajectory has certainly hit the central body."""
        return 0.0

    @property
    def is_heavy(self) -> bool:
        """Whether it has so much code that the stages of a step should share one copy of it."""
        return False

    def with_traced_functions(self, dtype: Any) -> Force:
        """The same force, with each of the user's functions replaced by its trace in this precision."""
        return self

    def __call__(self, t: Any, r: Any, v: Any) -> Array:
        t, r, v = (jnp.asarray(x) * 1.0 for x in (t, r, v))
        time = t.astype(r.dtype)
        times = self.switching_times()
        phase = self.switching_function(t, r, v) if times is None else jnp.searchsorted(times, time, "right")
        return self.acceleration_in_phase(phase, time, r, v)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _UserForce(Force):
    """A user's own function of `(t, r, v)`."""

    function: Any

    def acceleration_in_phase(self, phase: Any, t: Array, r: Array, v: Array) -> Array:
        return self.function(t, r, v)

    def with_traced_functions(self, dtype: Any) -> Force:
        return _UserForce(traced("acceleration", self.function, dtype, STATE_SHAPES, (3,)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Acceleration(PicklesExactly):
    """A perturbing acceleration: a sum of force models and of your own functions of `(t, r, v)`.

    `zonal`, `drag`, `third_body`, `radiation` and `thrust` each return one. Add it with `+` to another or to a plain
    function, or add several with `sum`. Call it with a time, a position and a velocity to evaluate it at one state.

    It is a JAX pytree, so its parameters can be differentiated, mapped over with `jax.vmap`, and given new values
    without compiling again.

    Attributes:
        terms: The functions that are summed. Each takes a time `()`, a position `(3,)` and a velocity `(3,)`, and
            returns an acceleration `(3,)` in length / time^2.

    Example:
        >>> from orbits_jax import perturbed
        >>> total = perturbed.zonal(*perturbed.EARTH) + (lambda t, r, v: np.array([0, 0, 1e-5]))
        >>> print(f"{total(0, [0, 0, 7000], [7.5, 0, 0])[2]:.3e} km/s^2")
        3.184e-05 km/s^2
    """

    terms: tuple[StateFunction, ...]

    @staticmethod
    def of(function: Callable[..., ArrayLike], *parameters: Any) -> Acceleration:
        """Make an acceleration of your own function, with its parameters held as data.

        The parameters are then leaves of the pytree, so they go with it into `jit`, `vmap` and `grad`.

        Args:
            function: A JAX function that is called as `function(*parameters, t, r, v)` for one state, and returns
                an acceleration `(3,)` in length / time^2.
            *parameters: Its leading arguments: numbers, arrays or pytrees of those.

        Returns:
            The `Acceleration` that has this one term.

        Raises:
            TypeError: If `function` is not callable.

        Example:
            >>> from orbits_jax import perturbed
            >>> damping = perturbed.Acceleration.of(lambda k, t, r, v: -k * v, 0.5)
            >>> print(damping(0.0, np.array([1.0, 0, 0]), np.array([2.0, 4.0, 6.0])))
            [-1. -2. -3.]
        """
        return Acceleration((as_pytree("acceleration", function, *parameters),))

    def __call__(self, t: ArrayLike, r: ArrayLike, v: ArrayLike) -> Array:
        """Evaluate the acceleration at one state.

        Args:
            t: Time since the start of the propagation, one number.
            r: Position, `(3,)`.
            v: Velocity, `(3,)`.

        Returns:
            The sum of the terms, `(3,)`, in length / time^2.
        """
        state: tuple[Any, ...] = (t, r, v)  # the library's forces take lists too
        first, *others = (numbers_from("acceleration", term(*state)) for term in self.terms)
        return sum(others, first)

    def __add__(self, other: StateFunction) -> Acceleration:
        return Acceleration((self, Acceleration.of(other)))

    def __radd__(self, other: StateFunction | Literal[0]) -> Acceleration:
        if isinstance(other, int) and other == 0:  # `sum` starts from 0
            return self
        return self + cast(StateFunction, other)


def forces_in(acceleration: StateFunction) -> Iterator[Force]:
    """The terms of an acceleration, with nested sums flattened."""
    if isinstance(acceleration, Acceleration):
        for term in acceleration.terms:
            yield from forces_in(term)
    elif isinstance(acceleration, Force):
        yield acceleration
    else:
        yield _UserForce(as_pytree("acceleration", acceleration))


def concrete_value(x: Any) -> np.ndarray | None:
    """The value of `x` as a NumPy array, or None if JAX is tracing it."""
    return None if isinstance(x, jax.core.Tracer) else np.asarray(x)


def scalar_parameter(name: str, value: ArrayLike, *, positive: bool = False, signed: bool = True) -> Any:
    """Check a force's parameter. A traced value cannot be checked, and if it is NaN then so is the trajectory."""
    parameter = real_array(name, value)
    if np.ndim(parameter):
        raise ValueError(f"`{name}` must be one number, not of shape {np.shape(parameter)}; use `vmap` for several")
    concrete = concrete_value(parameter)
    if concrete is None:
        return parameter
    if not np.isfinite(concrete) or (positive and concrete <= 0):
        wanted = "finite and above zero" if positive else "finite"
        raise ValueError(f"`{name}` must be {wanted}, not {concrete}")
    if concrete < 0 and not signed:
        raise ValueError(f"`{name}` must be zero or more, not {concrete}")
    return parameter
