"""A user's function as data: the operations that it makes now, and the arrays that it reads.

`jit` knows a function by its identity, so it would keep the old value of a variable that the function reads. Here
the function is traced at every call, and compiled code is found again by what the trace holds.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Jaxpr, Literal

from orbits_jax.kernels.program import inner_jaxprs, replaced


def held(name: str, function: Any, *parameters: Any) -> Any:
    """`function` as a pytree, with `parameters` for its first arguments."""
    if not callable(function):
        raise TypeError(f"`{name}` must be a function, not {type(function).__name__}")
    if jax.tree_util.all_leaves([function]):
        return jax.tree_util.Partial(function, *parameters)
    return jax.tree_util.Partial(_call, function, *parameters) if parameters else function


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _likeness(item: Any) -> Any:
    """Something hashable, which is equal for equal parts of two traces."""
    if hasattr(item, "eqns"):
        jaxpr = getattr(item, "jaxpr", item)
        named = [*jaxpr.constvars, *jaxpr.invars, *(x for step in jaxpr.eqns for x in step.outvars)]
        names = {id(x): k for k, x in enumerate(named)}

        def atoms(items: Sequence[Any]) -> Any:
            return tuple((x.aval, _likeness(np.asarray(x.val)) if type(x) is Literal else names[id(x)]) for x in items)

        steps = tuple((x.primitive, atoms(x.invars), _likeness([*x.params.items()])) for x in jaxpr.eqns)
        return atoms(named), steps, atoms(jaxpr.outvars), _likeness(getattr(item, "consts", ()))
    if isinstance(item, np.ndarray | Array):
        return item.shape, item.dtype, np.asarray(item).tobytes()
    if isinstance(item, list | tuple):
        return tuple(map(_likeness, item))
    if hasattr(item, "call_wrapped"):  # a custom derivative rule, which JAX wraps anew in each trace
        return item.debug_info.func_src_info
    return item if item.__hash__ else repr(item)


def _has_rule(jaxpr: Any) -> bool:
    return any(
        step.primitive.name in ("custom_jvp_call", "custom_vjp_call") or any(map(_has_rule, inner_jaxprs(step)))
        for step in jaxpr.eqns
    )


def _identity(jaxpr: Any) -> Any:
    """The likeness of a trace, and that of its derivative if a custom rule could make those differ."""
    if not _has_rule(jaxpr):
        return _likeness(jaxpr)

    def pulled(*inputs: Array) -> Any:
        value, back = jax.vjp(partial(jax.core.eval_jaxpr, jaxpr, []), *inputs)
        return [x for x in back(value) if x.dtype != jax.dtypes.float0]

    try:
        shapes = (jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in jaxpr.invars)
        return _likeness((jaxpr, jax.make_jaxpr(pulled)(*shapes)))
    except (TypeError, ValueError, NotImplementedError):  # it has no such derivative, so it is like nothing else
        return object()


@dataclass(frozen=True)
class _Code:
    likeness: Any
    jaxpr: Any = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Traced:
    arrays: list[Array]
    code: _Code = field(metadata={"static": True})

    def __call__(self, *arguments: Array) -> Array:
        return jax.core.eval_jaxpr(self.code.jaxpr, [], *self.arrays, *arguments)[0]


def in_precision(x: Any, dtype: Any) -> Array:
    """An array, in which a Python float takes the working precision so that it promotes nothing."""
    array = jnp.asarray(x)
    return array.astype(dtype) if array.weak_type and jnp.issubdtype(array.dtype, jnp.floating) else array


def traced(name: str, function: Any, dtype: Any, shapes: Sequence[tuple[int, ...]], result: tuple[int, ...]) -> Traced:
    """What a `held` function does now with arguments of these shapes."""
    leaves = enumerate(jax.tree.leaves(function))
    numbers = {k: in_precision(x, dtype) for k, x in leaves if isinstance(x, float | np.ndarray | np.generic | Array)}

    def flat(values: list[Array], *arguments: Array) -> Array:
        try:
            answer = replaced(function, numbers, values)(*arguments)
        except TypeError as error:
            if "positional argument" in str(error):
                raise TypeError(f"`{name}` is called with arrays of shapes {[*shapes]}, but {error}") from error
            raise
        if answer is None or (answer := jnp.asarray(answer)).shape != result:
            got = None if answer is None else answer.shape
            raise ValueError(f"`{name}` must return shape {result} for one state, not {got}")
        if jnp.iscomplexobj(answer) or answer.dtype == bool:
            raise TypeError(f"`{name}` must return real numbers, not {answer.dtype}")
        return answer.astype(dtype)

    trace = jax.make_jaxpr(flat)([*numbers.values()], *(jax.ShapeDtypeStruct(shape, dtype) for shape in shapes))
    jaxpr, arrays = trace.jaxpr, [*map(jnp.asarray, trace.consts), *numbers.values()]
    inputs = [*jaxpr.constvars, *jaxpr.invars]
    known = dict(zip(inputs, arrays, strict=False))
    early, late = _split(jaxpr.eqns, known)

    def part(inputs: list[Any], steps: list[Any], outputs: list[Any]) -> Any:
        return Jaxpr([], inputs, outputs, steps, jaxpr.effects, jaxpr.debug_info.with_unknown_names())

    found = [x for step in early for x in step.outvars]
    known |= zip(found, jax.core.eval_jaxpr(part([*known], early, found), [], *arrays), strict=True)
    read = {id(x) for x in (*jaxpr.outvars, *(x for step in late for x in step.invars))}
    needed = [x for x in known if id(x) in read]
    rest = part([*needed, *inputs[len(arrays) :]], late, jaxpr.outvars)
    return Traced([jnp.asarray(known[x]) for x in needed], _Code(_identity(rest), rest))


def _split(steps: Sequence[Any], known: Iterable[Any]) -> tuple[list[Any], list[Any]]:
    """The steps to take once, and those for every state. Work on a whole table, as in `(scale * u)[k]`, goes first."""
    ready, early, late = set(map(id, known)), [], []
    for step in steps:
        if not step.effects and all(type(x) is Literal or id(x) in ready for x in step.invars):
            ready.update(map(id, step.outvars))
            early.append(step)
        else:
            late.append(step)
    is_worthwhile = any(x.aval.size > 16 for step in early for x in (*step.invars, *step.outvars))
    return (early, late) if is_worthwhile else ([], [*steps])
