"""Describe a trace by something hashable, which is equal for two traces that make the same operations."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal

from orbits_jax.kernels.jaxprs import on_variables
from orbits_jax.kernels.replay import CALLS, Place, constants_of, open_bodies

# JAX makes these parameters of a custom derivative anew in each trace. `fingerprint_of_rule` stands for them.
_MADE_ANEW = {"jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd", "out_trees"}

# The rules within whose derivatives a jaxpr lies, or None if rules are of no interest.
Rules = tuple[str, ...] | None


def _is_data(atom: Any, equation: Any, position: int, in_call: bool) -> bool:
    """Whether a literal becomes an argument. The others let the compiler simplify, and have few possible values."""
    value, name = np.asarray(atom.val), equation and equation.primitive.name
    if value.ndim or value.dtype.kind not in "iuf":
        return value.ndim > 0
    if value.dtype.kind != "f":  # a small integer is an index, as a rule
        is_converted = name == "convert_element_type" and jnp.issubdtype(equation.params["new_dtype"], jnp.floating)
        return is_converted or abs(int(value)) > 16
    if name == "pow" and position == 1 and abs(value) <= 8 and value % 0.5 == 0:
        return False
    return not (in_call and (abs(value) in (0, 1) or not np.isfinite(value)))  # as in the functions of `jax.numpy`


class Survey:
    """A walk through a trace, which collects its data and describes the rest by something hashable."""

    def __init__(self) -> None:
        self.numbers: dict[np.dtype, list[Any]] = {}
        self.arrays: list[Any] = []
        self.slots: dict[Place, tuple[np.dtype | None, int]] = {}
        self.rules: list[
            tuple[Any, Hashable]
        ] = []  # each equation with a custom derivative, and that rule's fingerprint

    def data(self) -> tuple[list[np.ndarray], list[Any]]:
        return [np.array(numbers, dtype) for dtype, numbers in self.numbers.items()], self.arrays

    def substitutes(self, numbers: Sequence[Array], arrays: Sequence[Array]) -> dict[Place, Array]:
        """For `replay`, from values in the form of `data`."""
        lists: dict[Any, Sequence[Array]] = dict(zip(self.numbers, map(jnp.unstack, numbers), strict=True))
        return {place: (arrays if dtype is None else lists[dtype])[k] for place, (dtype, k) in self.slots.items()}

    def _take(self, place: Place, value: Any, dtype: np.dtype | None = None) -> str:
        """Make data of a number of this type, or else of an array."""
        values = self.arrays if dtype is None else self.numbers.setdefault(dtype, [])
        self.slots[place] = dtype, len(values)
        values.append(value)
        return "data"

    def of_jaxpr(self, closed: Any, path: Place | None, outer_rules: Rules, in_call: bool = False) -> Hashable:
        """Data are taken from a jaxpr that has a `path`."""
        jaxpr = getattr(closed, "jaxpr", closed)
        named = [*jaxpr.constvars, *jaxpr.invars, *(x for equation in jaxpr.eqns for x in equation.outvars)]
        names = {id(x): k for k, x in enumerate(named)}

        def of_atoms(atoms: Sequence[Any], step: int | str, equation: Any = None) -> Iterator[Hashable]:
            for k, atom in enumerate(atoms):
                aval = atom.aval
                if type(atom) is not Literal:
                    yield names[id(atom)]
                elif path is not None and _is_data(atom, equation, k, in_call):
                    yield aval, self._take((*path, step, k), atom.val, None if aval.ndim else aval.dtype)
                else:
                    yield aval, self.of_value(np.asarray(atom.val), outer_rules)

        def of_equation(index: int, equation: Any) -> Hashable:
            name, bodies = equation.primitive.name, {} if path is None else open_bodies(equation)
            operands = tuple(of_atoms(equation.invars, index, equation))
            inner = tuple(
                self.of_jaxpr(body, (*(path or ()), index, key), outer_rules, in_call or name in CALLS)
                for key, body in bodies.items()
            )
            skipped = {*bodies, *["branches"] * bool(bodies), *_MADE_ANEW}
            others = self.of_value([item for item in equation.params.items() if item[0] not in skipped], outer_rules)
            rule = None
            if outer_rules is not None and name in ("custom_jvp_call", "custom_vjp_call"):
                alone = on_variables(jaxpr, equation)
                self.rules.append((alone, rule := fingerprint_of_rule(alone, outer_rules)))
            return equation.primitive, operands, inner, others, rule

        constants = tuple(
            self.of_value(value, outer_rules) if path is None else self._take((*path, "constant", k), value)
            for k, (_, value) in enumerate(constants_of(closed))
        )
        equations = tuple(of_equation(*pair) for pair in enumerate(jaxpr.eqns))
        return tuple(x.aval for x in named), constants, equations, tuple(of_atoms(jaxpr.outvars, "result"))

    def of_value(self, value: Any, outer_rules: Rules) -> Hashable:
        if hasattr(value, "eqns"):
            return self.of_jaxpr(value, None, outer_rules)
        if isinstance(value, list | tuple):
            return tuple(self.of_value(item, outer_rules) for item in value)
        if isinstance(value, jax.core.Tracer):  # a rule has closed over it, so the trace is like no other
            return object()
        if isinstance(value, float) or hasattr(type(value), "__array__"):
            return np.shape(value), np.asarray(value).dtype, np.asarray(value).tobytes()
        return value if value.__hash__ else repr(value)


def fingerprint_of_rule(alone: Any, outer_rules: tuple[str, ...] = ()) -> Hashable:
    """Of the custom derivative of a jaxpr's one equation, as it is now. JAX does not trace it until it is needed.

    The rules that this one uses count too, down to one that uses itself, as most do.
    """
    (equation,) = alone.eqns
    origin = equation.params["call_jaxpr"].jaxpr.debug_info.func_src_info
    if origin in outer_rules:
        return origin
    types = [jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in alone.invars]
    moving = [k for k, x in enumerate(types) if k >= equation.params["num_consts"] and _is_real(x)]

    def derivative(*values: Array) -> Any:
        def function(*free: Array) -> list[Array]:
            given = dict(enumerate(values)) | dict(zip(moving, free, strict=True))
            return [*filter(_is_real, jax.core.eval_jaxpr(alone, [], *given.values()))]

        point = [values[k] for k in moving]
        if equation.primitive.name == "custom_jvp_call":
            return jax.jvp(function, point, [*map(jnp.negative, point)])
        results, pull_back = jax.vjp(function, *point)
        return pull_back(results)

    try:
        traced = jax.make_jaxpr(derivative)(*types)
    except Exception:  # the user meets it again if they ask for that derivative
        return object()
    return Survey().of_jaxpr(traced, None, (*outer_rules, origin))


def _is_real(x: Any) -> bool:
    return jnp.issubdtype(x.dtype, jnp.floating)


def fingerprint(value: Any) -> Hashable:
    """Of a literal or of an equation's parameters, with all their numbers. It says nothing of custom derivatives."""
    if isinstance(value, dict):
        value = [item for item in value.items() if item[0] not in _MADE_ANEW]
    return Survey().of_value(value, outer_rules=None)
