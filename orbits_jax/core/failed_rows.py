"""Masks that give a failed row NaN results and zero derivatives, for code that a kernel's own mask does not cover."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")


def _where_rows(ok: Array, x: Array, otherwise: Array | float) -> Array:
    return jnp.where(jnp.expand_dims(ok, range(ok.ndim, x.ndim)), x, otherwise)


def _map_reals(function: Callable[[Array], Array], tree: T) -> T:
    def apply(x: Any) -> Any:
        return function(x) if isinstance(x, Array) and jnp.issubdtype(x.dtype, jnp.floating) else x

    return jax.tree.map(apply, tree)


def stop_failed_gradients(ok: Array, inputs: T) -> T:
    """`inputs` unchanged, but with no derivative through the rows that are not `ok`.

    With `nan_where_failed` on the outputs, this keeps any NaN in between out of forward and reverse derivatives.
    """
    return _map_reals(lambda x: _where_rows(ok, x, lax.stop_gradient(x)), inputs)


def nan_where_failed(ok: Array, outputs: T) -> T:
    """`outputs` with NaN in the rows that are not `ok`."""
    return jax.tree.map(lambda x: _where_rows(ok, x, jnp.nan), outputs)
