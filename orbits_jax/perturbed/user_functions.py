"""A user's force, event or ephemeris: held as a pytree, and then traced and checked at each call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.quantities import plain
from orbits_jax.kernels.program import replaced
from orbits_jax.kernels.user_code import Traced, trace


def as_pytree(name: str, function: Any, *parameters: Any) -> Any:
    """`function` as a pytree, with `parameters` for its first arguments."""
    if not callable(function):
        raise TypeError(f"`{name}` must be a function, not {type(function).__name__}")
    if jax.tree_util.all_leaves([function]):
        return jax.tree_util.Partial(function, *parameters)
    return jax.tree_util.Partial(_call, function, *parameters) if parameters else function


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def numbers_from(name: str, answer: Any) -> Array:
    """What a user's function returned, as an array. A quantity with a dimension is refused."""
    return jnp.asarray(plain(f"{name}(...)", answer))


def in_precision(x: Any, dtype: Any) -> Array:
    """An array, in which a Python float takes the working precision so that it promotes nothing."""
    array = jnp.asarray(x)
    return array.astype(dtype) if array.weak_type and jnp.issubdtype(array.dtype, jnp.floating) else array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TracedFunction:
    """A user's function that returns one array."""

    traced: Traced

    def __call__(self, *arguments: Array) -> Array:
        return self.traced(*arguments)[0]


def traced(
    name: str, function: Any, dtype: Any, shapes: Sequence[tuple[int, ...]], result: tuple[int, ...]
) -> TracedFunction:
    """What a function from `as_pytree` does now with arguments of these shapes. It has to return the shape `result`."""
    parameters = {
        k: in_precision(plain("parameter", leaf), dtype)
        for k, leaf in enumerate(jax.tree.leaves(function))
        if isinstance(leaf, float | np.ndarray | np.generic | Array)
    }

    def checked(*arguments: Array) -> list[Array]:
        try:
            answer = replaced(function, parameters, parameters.values())(*arguments)
        except TypeError as error:
            if "positional argument" in str(error):
                raise TypeError(f"`{name}` is called with arrays of shapes {[*shapes]}, but {error}") from error
            raise
        if answer is None or (answer := numbers_from(name, answer)).shape != result:
            got = None if answer is None else answer.shape
            raise ValueError(f"`{name}` must return shape {result} for one state, not {got}")
        if jnp.iscomplexobj(answer) or answer.dtype == bool:
            raise TypeError(f"`{name}` must return real numbers, not {answer.dtype}")
        return [answer.astype(dtype)]

    return TracedFunction(trace(checked, [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]))
