"""Check and convert the arguments of functions that work in km, km/s and Modified Julian Dates.

Those functions need float64, since a date in float32 is resolved only to minutes.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.date_objects import as_mjd
from orbits_jax.core.arguments import SCALAR, Kind, has_64_bits, real_array

UNITS = "km3 / s2"  # A quantity whose unit is made of km and s is accepted without conversion.


def require_64_bits() -> None:
    if not has_64_bits():
        raise RuntimeError(
            "This needs JAX's 64-bit mode, since a float32 date resolves only minutes: call "
            'jax.config.update("jax_enable_x64", True) first, or set JAX_ENABLE_X64=1'
        )


def as_float64(name: str, values: Any, kind: Kind = SCALAR) -> Array:
    """The argument called `name` as a JAX array, each row of which has the shape that `kind` gives."""
    require_64_bits()
    return jnp.asarray(real_array(name, values, kind, UNITS), jnp.float64)


def as_positive(name: str, value: Any) -> float:
    """The argument called `name` as one number above zero, such as a limit or a tolerance."""
    number = real_array(name, value, SCALAR, UNITS)
    if np.ndim(number) or not number > 0:
        raise ValueError(f"`{name}=` must be a number above zero, not {value}")
    return float(number)


def known_dates(name: str, when: Any) -> Any:
    """The MJD in TDB of dates of any kind. They are a NumPy array, even under `jit`, unless JAX is tracing them."""
    require_64_bits()
    is_traced = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(when))
    return jnp.asarray(when, jnp.float64) if is_traced else as_mjd(name, when)


def as_dates(name: str, when: Any) -> Array:
    """The same as a JAX array. Numbers that JAX is tracing are taken as MJD."""
    return jnp.asarray(known_dates(name, when), jnp.float64)
