"""Room for a record that a loop writes. In a kernel it costs nothing until it is written."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

_unwritten_p = Primitive("unwritten")


def blank_tape(entry: Any, length: int) -> Any:
    """Room for `length` entries like the pytree `entry`. An entry holds anything until it has been written."""
    return jax.tree.map(lambda x: _unwritten_p.bind(jnp.asarray(x), length=length), entry)


def written(tape: Any, index: Array, entry: Any) -> Any:
    """The tape with one entry replaced. A kernel does that in place."""

    def write(column: Array, x: Array) -> Array:
        return jax.lax.dynamic_update_index_in_dim(column, x, index, 0, allow_negative_indices=False)

    return jax.tree.map(write, tape, entry)


def entry_at(tape: Any, index: Array) -> Any:
    """One entry of each array of a pytree. An index out of range is clamped."""
    return jax.tree.map(
        lambda x: jax.lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False), tape
    )


def _repeated(x: Array, *, length: int) -> Array:
    return jnp.broadcast_to(x, (length, *x.shape))


def _vmap(operands: Any, axes: Any, *, length: int) -> tuple[Array, int]:
    return _unwritten_p.bind(*operands, length=length), axes[0] + 1


_unwritten_p.def_impl(_repeated)
_unwritten_p.def_abstract_eval(lambda x, *, length: jax.core.ShapedArray((length, *x.shape), x.dtype))
ad.defjvp(_unwritten_p, lambda tangent, x, *, length: _unwritten_p.bind(tangent, length=length))
batching.primitive_batchers[_unwritten_p] = _vmap
mlir.register_lowering(_unwritten_p, mlir.lower_fun(_repeated, multiple_results=False))
