"""How a public function receives its arguments: conversion to arrays, working precision, shape checks and `jit`.

A row is one case of a batch, such as one orbit. An argument's leading axes are the batch, and the rest are its row.
"""

import inspect
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, Protocol, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.quantities import in_order_of, plain, require_same_rows, unit_of
from orbits_jax.kernels import kernel

P = ParamSpec("P")
T = TypeVar("T")


class SupportsArray(Protocol):
    """An array of JAX, NumPy, pandas or the like."""

    def __array__(self) -> Any: ...


# What a user may pass for an array. `Sequence` would admit a string.
ArrayLike: TypeAlias = SupportsArray | float | list[Any] | tuple[Any, ...] | range

# A field of a named tuple that is both a result and an argument. It reads as an `Array`, and type checkers let a
# user build the tuple from numbers or lists.
ArrayField: TypeAlias = Array | Any


class Kind(NamedTuple):
    """The description of one row of an argument."""

    shape: tuple[int | None, ...] = ()  # None allows any length
    real: bool = True  # whether it is cast to the working precision; flags and counts are not
    rows: bool = True  # whether it has batch axes; if not, the function checks the shape itself


SCALAR, VECTOR, OPTION = Kind(), Kind((3,)), Kind(real=False)

_warned_of_32_bits = False


def has_64_bits() -> bool:
    """Whether JAX is in 64-bit mode."""
    return jax.dtypes.canonicalize_dtype(float) == np.float64


def _warn_of_32_bits(name: str) -> None:
    global _warned_of_32_bits
    if not _warned_of_32_bits:
        _warned_of_32_bits = True
        warnings.warn(
            f"JAX is in 32-bit mode, so `{name}` is rounded to float32 (7 digits). For float64, call "
            'jax.config.update("jax_enable_x64", True) first or set JAX_ENABLE_X64=1. '
            "To choose float32, pass float32 arrays.",
            stacklevel=4,
        )


def _as_array(name: str, value: Any, kind: Kind, system: Any = None) -> Any:
    """Convert to one array what `jit` would refuse, split into scalars or strip of its unit, mask or labels.

    `system` is the unit of `mu`, if that was given as a quantity.
    """
    if not kind.real and np.ma.is_masked(value):
        raise ValueError(f"`{name}` has masked values, and must have none")
    value = plain(name, value, system=system, vector=kind == VECTOR)
    is_list = isinstance(value, list | tuple)
    try:
        array = np.asarray(value)
    except jax.errors.TracerArrayConversionError:
        return jnp.asarray(value)
    except ValueError as error:
        raise ValueError(f"`{name}` is not a regular array: {error}") from None
    if array.dtype == object and all(isinstance(item, int | float) for item in array.flat):
        array = array.astype(float)  # integers beyond 64 bits, such as the Sun's mu in SI
    if array.dtype.kind == "m" or any(hasattr(item, "total_seconds") for item in array.flat[:1]):
        raise TypeError(f"`{name}` must be a number in the unit of time of the call, not a timedelta")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` must hold real numbers, not {array.dtype}")
    if kind.shape and not has_64_bits() and (is_list or array.dtype == np.float64):
        _warn_of_32_bits(name)
    if kind.real and array.dtype.kind != "f":
        if array.ndim == 0:
            return float(array)
        if not has_64_bits():
            return array.astype(np.float32)  # JAX would cast them to int32, which can overflow
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def real_array(name: str, value: Any, kind: Kind = SCALAR, system: Any = None) -> Any:
    """Convert to a float or an array of floats. A constant stays concrete under `jit`, so its value can be checked."""
    array = value if isinstance(value, Array) else _as_array(name, value, kind, system)
    if jnp.iscomplexobj(array):
        raise TypeError(f"`{name}` must hold real numbers, not {array.dtype}")
    return array if jnp.issubdtype(jnp.result_type(array), jnp.floating) else array * 1.0


def _as_constant(name: str, value: Any) -> Any:
    """Convert a scalar array, such as a count that another function returned, to a static argument for `jit`."""
    if not isinstance(value, Array | np.ndarray):
        return value
    if value.ndim or isinstance(value, jax.core.Tracer):
        raise ValueError(f"`{name}` must be one value for all rows, and cannot be traced")
    return value.item()


def _working_precision(arrays: dict[str, Array]) -> Any:
    """The widest floating-point type among the arrays. Python numbers and integer arrays are ignored."""
    for name, array in arrays.items():
        if jnp.iscomplexobj(array):
            raise TypeError(f"`{name}` must hold real numbers, not {array.dtype}")
    floats = [a for a in arrays.values() if jnp.issubdtype(a.dtype, jnp.floating) and not a.weak_type]
    if not floats:
        return jax.dtypes.canonicalize_dtype(float)
    return np.float64 if any(a.dtype == np.float64 for a in floats) else np.float32


def check_shapes(arrays: dict[str, Array], kinds: dict[str, Kind]) -> None:
    """Raise `ValueError` unless every row has the shape of its kind and the batch axes broadcast."""
    batch: tuple[int, ...] = ()
    for name, array in (item for item in arrays.items() if kinds[item[0]].rows):
        row = kinds[name].shape
        split = array.ndim - len(row)
        if split < 0 or any(size not in (None, got) for size, got in zip(row, array.shape[split:], strict=True)):
            wanted = ", ".join(["...", *(str(size or "n") for size in row)])
            raise ValueError(f"`{name}` must have shape ({wanted}), not {array.shape}")
        try:
            batch = jnp.broadcast_shapes(batch, array.shape[:split])
        except ValueError:
            raise ValueError(
                f"`{name}` has batch shape {array.shape[:split]}, which does not broadcast "
                f"with the {batch} of the arguments before it"
            ) from None


def row_function(**kinds: Kind) -> Callable[[Callable[..., tuple[T, Any]]], Callable[..., T]]:
    """`batch_function` and `kernel` in one, for a private function that maps one row to `(answer, ok)`.

    A public function uses the two separately, so that its signature shows what the user passes and gets.
    """
    return lambda function: batch_function(**kinds)(kernel(**ranks_of(kinds))(function))


def ranks_of(kinds: dict[str, Kind]) -> dict[str, int]:
    """The number of axes in one row of each argument, as `kernel` takes them."""
    return {name: len(kind.shape) for name, kind in kinds.items()}


def batch_function(**kinds: Kind) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Jit a function whose arguments are batches of the given kinds, and convert and check those arguments.

    The function receives JAX arrays in one precision, whose batch axes broadcast. An argument with no kind is static.
    An argument that is left at its default stays a Python constant.
    """

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        signature = inspect.signature(function)
        names = list(signature.parameters)

        @wraps(function)
        def traced(*args: Any, **kwargs: Any) -> T:
            given = signature.bind(*args, **kwargs).arguments
            arrays = {k: jnp.asarray(x) for k, x in given.items() if k in kinds and x is not None}
            dtype = _working_precision({k: x for k, x in arrays.items() if kinds[k].real})
            check_shapes(arrays, kinds)
            return function(**given | {k: x.astype(dtype) if kinds[k].real else x for k, x in arrays.items()})

        static = [name for name in names if name not in kinds]
        jitted = jax.jit(traced, static_argnames=static)
        ready: set[type] = {float}

        def is_ready(name: str, value: Any) -> bool:
            if isinstance(value, Array):
                ready.add(type(value))  # looking a type up in a set is much faster than isinstance
            return type(value) in ready or (value is None and is_optional(name))

        def is_optional(name: str) -> bool:
            return signature.parameters[name].default is None

        @wraps(function)
        def public(*args: Any, **kwargs: Any) -> T:
            if not static and ready.issuperset(map(type, args)) and ready.issuperset(map(type, kwargs.values())):
                return jitted(*args, **kwargs)
            given = signature.bind(*args, **kwargs).arguments
            require_same_rows(given)
            system = unit_of(given.get("mu"))
            for name, value in list(given.items()):
                if name in kwargs and type(value) in (int, bool) and value is signature.parameters[name].default:
                    del given[name]  # a default stays a constant, which the function can specialise on
                elif name in static:
                    given[name] = _as_constant(name, value)
                elif not is_ready(name, value):
                    given[name] = _as_array(name, value, kinds[name], system)
            positional = [given.pop(name) for name in names[: len(args)]]
            return jitted(*positional, **given)

        return public

    return decorate


def without_defaults(**options: Any) -> dict[str, Array]:
    """The options that the caller gave, which `batch_function` has made into arrays.

    A kernel turns whatever it is passed into a run-time array. Left out, a default is a constant that it folds away.
    """
    return {name: value for name, value in options.items() if isinstance(value, Array)}


def unpack(values: Any, kind: Any) -> tuple[Any, ...]:
    """The fields of the element set `kind`, from an instance of that named tuple or from a sequence in its order."""
    wanted = f"{kind.__name__}({', '.join(kind._fields)})"
    if getattr(values, "_fields", kind._fields) != kind._fields:
        raise TypeError(f"`elements` must be {wanted}, not {type(values).__name__}")
    if not isinstance(values, list | tuple) and np.ndim(values) != 1:
        raise ValueError(f"`elements` must be {wanted}; for a table, pass {kind.__name__}(*table.T)")
    if len(values) != len(kind._fields):
        raise ValueError(f"`elements` must be {wanted}, not {len(values)} values")
    if not has_64_bits() and not any(getattr(x, "dtype", None) == np.float32 for x in values):
        _warn_of_32_bits("elements")
    return in_order_of(kind._fields, values)


def require_count(name: str, value: Any, least: int) -> None:
    """Raise `ValueError` unless `value` is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"`{name}` must be an integer, {least} or more, not {value!r}")
