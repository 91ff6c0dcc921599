"""`fused_vmap`: a user's own function of one row as one kernel."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.quantities import plain
from orbits_jax.kernels import kernel
from orbits_jax.kernels.user_code import Traced, trace

T = TypeVar("T")


def fused_vmap(function: Callable[..., T], in_axes: int | Sequence[Any] | None = 0) -> Callable[..., T]:
    """Map a function of one row over the first axis, as `jax.vmap` does, but as one compiled kernel.

    Your own arithmetic and the solvers that it calls then run in a single loop over the rows, with nothing written to
    memory between them. Apply it to `jax.value_and_grad` of an objective to get the gradient in that same loop.
    The result works under `jit`, `vmap` and derivatives of any order.

    The function is traced at every call, so it sees the current value of whatever it closes over, and a new value
    compiles nothing. In a loop, wrap the result in `jax.jit` to spare the tracing.

    Args:
        function: A JAX function of one row. Its arguments and results are arrays of any shape, or pytrees of them.
        in_axes: For all positional arguments, or as a tuple with an entry for each: 0 if its first axis counts the
            rows, or None if every row shares it. An entry may be a pytree of those. Keyword arguments are mapped.

    Returns:
        A function of the batched arguments, whose results have the rows along a new first axis. If `function` uses an
        operation that kernels lack, XLA runs it instead, and one `RuntimeWarning` names the operation.

    Raises:
        ValueError: If an axis is not 0 or None, no argument is mapped, or the mapped ones differ in length.
        TypeError: If an argument or a result is a quantity with a unit.

    Example:
        >>> import jax
        >>> def radius_squared(v, dt):
        ...     r = oj.propagate([1.0, 0, 0], v, dt, 1.0).r
        ...     return r @ r
        >>> objective = oj.fused_vmap(jax.value_and_grad(radius_squared), in_axes=(0, None))
        >>> value, gradient = objective(np.array([[0, 1.0, 0], [0, 1.1, 0]]), np.pi)
        >>> print(value.round(3), gradient.shape)
        [1.    2.113] (2, 3)
    """
    if not callable(function):
        raise TypeError(f"`function` must be a function, not {type(function).__name__}")
    axes = tuple(in_axes) if isinstance(in_axes, list) else in_axes
    if any(type(axis) is not int or axis != 0 for axis in jax.tree.leaves(axes)):
        raise ValueError(f"each of `in_axes` must be 0 or None, not {in_axes}: move the axis with `jnp.moveaxis`")

    @wraps(function)
    def batched(*args: Any, **kwargs: Any) -> T:
        leaves, structure = jax.tree.flatten((args, kwargs))
        leaves = [plain("argument", leaf) if isinstance(leaf, np.ndarray) else leaf for leaf in leaves]
        is_mapped = _mapped_leaves(axes, args) + [True] * len(jax.tree.leaves(kwargs))
        rows = {k: jnp.asarray(plain("argument", leaf)) for k, leaf in enumerate(leaves) if is_mapped[k]}
        _require_one_length([*rows.values()])
        result_structure = []

        def of_row(*row: Array) -> list[Array]:
            args, kwargs = jax.tree.unflatten(
                structure, (dict(enumerate(leaves)) | dict(zip(rows, row, strict=True))).values()
            )
            results, tree = jax.tree.flatten(function(*args, **kwargs))
            result_structure.append(tree)
            return [jnp.asarray(plain("result", result)) for result in results]

        types = [
            jax.ShapeDtypeStruct(x.shape[1:], x.dtype, weak_type=getattr(x, "weak_type", False)) for x in rows.values()
        ]
        traced = trace(of_row, types)
        results = (
            jax.vmap(lambda *row: _users_function(traced, row))(*rows.values()) if traced.code.jaxpr.out_avals else []
        )
        return jax.tree.unflatten(result_structure[0], results)

    return batched


@kernel(function=None, row=None)
def _users_function(function: Traced, row: Sequence[Array]) -> tuple[list[Array], bool]:
    return function(*row), True


def _mapped_leaves(axes: Any, args: tuple[Any, ...]) -> list[bool]:
    flags: list[bool] = []

    def add(axis: int | None, part: Any) -> None:
        flags.extend([axis is not None] * len(jax.tree.leaves(part)))

    try:
        jax.tree.map(add, axes, args, is_leaf=lambda axis: axis is None)
    except (TypeError, ValueError) as error:
        raise ValueError(f"`in_axes={axes}` does not match the {len(args)} positional arguments") from error
    return flags


def _require_one_length(arrays: Sequence[Array]) -> None:
    shapes = [x.shape for x in arrays]
    if not shapes:
        raise ValueError("`fused_vmap` needs at least one argument whose axis is 0")
    if any(not shape or shape[0] != shapes[0][0] for shape in shapes):
        raise ValueError(
            f"the mapped arguments must have first axes of one length, but their shapes are {shapes}. "
            "A list counts as several arguments, so make an array of it; give None in `in_axes` for a shared argument"
        )
