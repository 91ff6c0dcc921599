"""A user's function as code and data: the operations that it makes now, and the numbers and arrays that it reads.

`jit` knows a function by its identity. So it keeps the old value of a variable that the function reads, and compiles
anew for each new closure. Here the function is traced at every call, its numbers become arguments, and compiled code
is found again by the operations alone.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal

from orbits_jax.kernels.fingerprints import Survey
from orbits_jax.kernels.jaxprs import needed_equations, part_of
from orbits_jax.kernels.replay import replay

# The code of this many different functions is kept. An older one is compiled again if it comes back.
MOST_KEPT = 64
# Work that no argument of the function enters is done once, and not for each row, if it handles more numbers.
MOST_REPEATED = 16


@dataclass(frozen=True, eq=False)
class Code:
    """The operations of a function, in two parts."""

    prepare: Callable[..., list[Array]]  # from its data, the arrays that every row reads
    jaxpr: Any  # from those arrays and the arguments, the results


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Traced:
    """A function of arrays as a pytree, whose leaves are its data. It returns a list of arrays."""

    arrays: list[Array]
    code: Code = field(metadata={"static": True})

    def __call__(self, *arguments: Array) -> list[Array]:
        return jax.core.eval_jaxpr(self.code.jaxpr, [], *self.arrays, *arguments)


_lock = threading.Lock()
_codes: OrderedDict[Hashable, Code] = OrderedDict()


def trace(function: Callable[..., Sequence[Array]], types: Sequence[Any]) -> Traced:
    """What `function` does now with arguments of these types. It may close over anything, traced values too."""
    closed, survey = jax.make_jaxpr(lambda *arguments: [*function(*arguments)])(*types), Survey()
    key = survey.of_jaxpr(closed), jax.dtypes.canonicalize_dtype(float)
    with _lock:
        code = _codes.get(key)
    code = code or _code_of(closed, survey, types)
    with _lock:
        _codes[key] = code
        _codes.move_to_end(key)
        if len(_codes) > MOST_KEPT:
            _codes.popitem(last=False)
    return Traced([*map(jnp.asarray, code.prepare(*jax.tree.leaves(survey.data())))], code)


def _code_of(closed: Any, survey: Survey, types: Sequence[Any]) -> Code:
    def with_data(data: tuple[list[Array], list[Array]], *arguments: Array) -> list[Array]:
        return replay(closed, survey.substitutes(*data), *arguments)

    data = jax.tree.map(lambda x: jax.ShapeDtypeStruct(np.shape(x), jnp.result_type(x)), survey.data())
    traced = jax.make_jaxpr(with_data)(data, *types)
    jaxpr, count = traced.jaxpr, len(jax.tree.leaves(data))
    given, arguments = [*jaxpr.constvars, *jaxpr.invars[:count]], jaxpr.invars[count:]
    early, late = _split(needed_equations(jaxpr.eqns, jaxpr.outvars), given)
    read = {id(x) for x in (*jaxpr.outvars, *(x for equation in late for x in equation.invars))}
    shared = [x for x in (*given, *(x for equation in early for x in equation.outvars)) if id(x) in read]
    first = part_of(jaxpr, given, early, shared)
    prepare = partial(jax.core.eval_jaxpr, first, [], *traced.consts)
    return Code(prepare, part_of(jaxpr, [*shared, *arguments], late, jaxpr.outvars))


def _split(equations: Sequence[Any], given: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The equations to run once, and those for each row. Work on a whole table, as in `(scale * u)[k]`, runs once."""
    ready, fixed = set(map(id, given)), []
    for equation in equations:
        if not equation.effects and all(type(x) is Literal or id(x) in ready for x in equation.invars):
            ready.update(map(id, equation.outvars))
            fixed.append(equation)

    def is_heavy(equation: Any) -> bool:
        costs_nothing = equation.primitive.name in ("broadcast_in_dim", "iota") or len(equation.outvars) > MOST_REPEATED
        return not costs_nothing and any(x.aval.size > MOST_REPEATED for x in (*equation.invars, *equation.outvars))

    early = needed_equations(fixed, [x for equation in filter(is_heavy, fixed) for x in equation.outvars])
    done = set(map(id, early))
    return early, [equation for equation in equations if id(equation) not in done]


def codes_in(tree: Any) -> list[Code]:
    """The code of each user's function in a pytree."""
    return [x.code for x in jax.tree.leaves(tree, lambda x: type(x) is Traced) if type(x) is Traced]
