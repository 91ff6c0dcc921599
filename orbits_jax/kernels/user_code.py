"""A user's function as code and data: the operations that it makes now, and the numbers and arrays that it reads.

`jit` knows a function by its identity. So it keeps the old value of a variable that the function reads, and compiles
anew for each new closure. Here the function is traced at every call, its numbers become arguments, and compiled code
is found again by the operations alone.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun

from orbits_jax.kernels.fingerprints import Survey, fingerprint_of_rule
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
    rules: Sequence[tuple[Any, Hashable]] = ()  # its custom derivatives, and what each did when it was traced

    def is_stale(self) -> bool:
        """A rule is live Python, which may read something that has changed since."""
        return any(fingerprint_of_rule(rule) != then for rule, then in self.rules)

    @cached_property
    def without_vjp_rules(self) -> "Code":
        if not any(rule.eqns[0].primitive.name == "custom_vjp_call" for rule, _ in self.rules):
            return self
        function = partial(replay, self.jaxpr, {}, drop_vjp_rules=True)
        closed = jax.make_jaxpr(function)(*(x.aval for x in self.jaxpr.jaxpr.invars))
        return Code(self.prepare, closed)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Traced:
    """A function of arrays as a pytree, whose leaves are its data. It returns a list of arrays."""

    arrays: list[Array]
    code: Code = field(metadata={"static": True})

    def __call__(self, *arguments: Array) -> list[Array]:
        return jaxpr_as_fun(self.code.jaxpr)(*self.arrays, *arguments)


_lock = threading.Lock()
_codes: OrderedDict[Hashable, Code] = OrderedDict()


def trace(function: Callable[..., Sequence[Array]], types: Sequence[Any]) -> Traced:
    """What `function` does now with arguments of these types. It may close over anything, traced values too."""
    closed, survey = jax.make_jaxpr(lambda *arguments: [*function(*arguments)])(*types), Survey()
    key = survey.of_jaxpr(closed, path=(), outer_rules=()), jax.dtypes.canonicalize_dtype(float)
    with _lock:
        code = _codes.get(key)
    if code is None or code.is_stale():
        code = _code_of(closed, survey, types)
    with _lock:
        _codes[key] = code
        _codes.move_to_end(key)
        if len(_codes) > MOST_KEPT:
            _codes.popitem(last=False)
    arrays = code.prepare(*jax.tree.leaves(survey.data()))
    return Traced([jnp.asarray(x, jnp.result_type(x)) for x in arrays], code)  # their types are no longer weak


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
    first, constants = part_of(jaxpr, given, early, shared), traced.consts
    prepare = partial(jax.core.eval_jaxpr, first, [], *constants)
    return Code(prepare, ClosedJaxpr(part_of(jaxpr, [*shared, *arguments], late, jaxpr.outvars), []), survey.rules)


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


def without_vjp_rules(tree: Any) -> Any:
    """The same pytree, with functions that forward mode can pass: a `custom_vjp` stands for its plain body."""

    def opened(x: Any) -> Any:
        return Traced(x.arrays, x.code.without_vjp_rules) if type(x) is Traced else x

    return jax.tree.map(opened, tree, is_leaf=lambda x: type(x) is Traced)


def codes_in(tree: Any) -> list[Code]:
    """The code of each user's function in a pytree."""
    return [x.code for x in jax.tree.leaves(tree, lambda x: type(x) is Traced) if type(x) is Traced]
