"""Describe a trace by something hashable, which is equal for two traces that make the same operations."""

from collections.abc import Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal, Var

from orbits_jax.kernels.jaxprs import part_of
from orbits_jax.kernels.replay import CALLS, constants_of, open_bodies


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
        self.slots: dict[int, tuple[np.dtype | None, int]] = {}  # of each literal or constant, by its `id`

    def data(self) -> tuple[list[np.ndarray], list[Any]]:
        return [np.array(numbers, dtype) for dtype, numbers in self.numbers.items()], self.arrays

    def substitutes(self, numbers: Sequence[Array], arrays: Sequence[Array]) -> dict[int, Array]:
        """For `replay`, from values in the form of `data`."""
        lists: dict[Any, Sequence[Array]] = dict(zip(self.numbers, map(jnp.unstack, numbers), strict=True))
        return {key: (arrays if dtype is None else lists[dtype])[k] for key, (dtype, k) in self.slots.items()}

    def _slot(self, atom: Any, value: Any) -> Hashable:
        if id(atom) not in self.slots:
            aval: Any = atom.aval
            dtype = aval.dtype if type(atom) is Literal and not aval.ndim else None
            values = self.arrays if dtype is None else self.numbers.setdefault(dtype, [])
            self.slots[id(atom)] = dtype, len(values)
            values.append(value)
        dtype, index = self.slots[id(atom)]
        return str(dtype), index

    def of_jaxpr(self, closed: Any, is_open: bool = True, in_call: bool = False, rules: bool = True) -> Hashable:
        """Data are taken from a jaxpr that `is_open`. With `rules`, custom derivatives are described too."""
        jaxpr = getattr(closed, "jaxpr", closed)
        named = [*jaxpr.constvars, *jaxpr.invars, *(x for equation in jaxpr.eqns for x in equation.outvars)]
        names = {id(x): k for k, x in enumerate(named)}

        def of_atom(atom: Any, equation: Any = None, position: int = 0) -> Hashable:
            if type(atom) is not Literal:
                return names[id(atom)]
            is_data = is_open and _is_data(atom, equation, position, in_call)
            return atom.aval, self._slot(atom, atom.val) if is_data else self.of_value(np.asarray(atom.val), rules)

        def of_equation(equation: Any) -> Hashable:
            name, opened = equation.primitive.name, {*map(id, open_bodies(equation))} if is_open else set()

            def of_parameter(value: Any) -> Hashable:
                if id(value) in opened:
                    return self.of_jaxpr(value, True, in_call or name in CALLS)
                if isinstance(value, list | tuple):
                    return tuple(map(of_parameter, value))
                return self.of_value(value, rules)

            operands = tuple(of_atom(atom, equation, k) for k, atom in enumerate(equation.invars))
            has_rule = rules and name in ("custom_jvp_call", "custom_vjp_call")
            rule = has_rule and self._of_rule(jaxpr, equation)
            return equation.primitive, operands, of_parameter([*equation.params.items()]), rule

        constants = tuple(
            self._slot(variable, value) if is_open else self.of_value(value, rules)
            for variable, value in constants_of(closed)
        )
        equations = tuple(map(of_equation, jaxpr.eqns))
        return tuple(x.aval for x in named), constants, equations, tuple(map(of_atom, jaxpr.outvars))

    def of_value(self, value: Any, rules: bool) -> Hashable:
        if hasattr(value, "eqns"):
            return self.of_jaxpr(value, is_open=False, rules=rules)
        if isinstance(value, jax.core.Tracer):  # a rule has closed over it, so the trace is like no other
            return object()
        if isinstance(value, float) or hasattr(value, "__array__"):
            return np.shape(value), np.asarray(value).dtype, np.asarray(value).tobytes()
        if hasattr(value, "call_wrapped"):  # a custom derivative rule, which JAX wraps anew in each trace
            return value.debug_info.func_src_info
        if getattr(value, "__module__", None) and value.__module__.startswith("jax.") and hasattr(value, "__closure__"):
            return value.__qualname__  # and a helper of such a rule
        return value if value.__hash__ else repr(value)

    def _of_rule(self, jaxpr: Any, equation: Any) -> Hashable:
        """Two traces can differ in a custom derivative alone, which is not traced until it is needed."""
        inputs: list[Any] = [Var(atom.aval) for atom in equation.invars]
        alone = part_of(jaxpr, inputs, [equation.replace(invars=inputs)], equation.outvars)
        moving = [k for k, x in enumerate(inputs) if jnp.issubdtype(x.aval.dtype, jnp.floating)]
        moving = [k for k in moving if k >= equation.params["num_consts"]]

        def derivative(*values: Array) -> Any:
            def function(*free: Array) -> list[Array]:
                given = dict(enumerate(values)) | dict(zip(moving, free, strict=True))
                results = jax.core.eval_jaxpr(alone, [], *given.values())
                return [x for x in results if jnp.issubdtype(x.dtype, jnp.floating)]

            point = [values[k] for k in moving]
            if equation.primitive.name == "custom_jvp_call":
                return jax.jvp(function, point, [*map(jnp.negative, point)])
            results, pull_back = jax.vjp(function, *point)
            return pull_back(results)

        try:
            traced = jax.make_jaxpr(derivative)(*(jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in inputs))
        except Exception as error:  # the user meets it again if they ask for that derivative
            return type(error).__name__
        return self.of_jaxpr(traced, is_open=False, rules=False)


def fingerprint(value: Any) -> Hashable:
    """Of an equation's parameter or a literal, with all its numbers. It says nothing of custom derivatives."""
    if isinstance(value, list | tuple):
        return tuple(map(fingerprint, value))
    return Survey().of_value(value, rules=False)
