"""Write the jaxpr of one row as code for a vector of rows. A lane that skips a loop or a branch keeps its values."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from operator import itemgetter, methodcaller
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from orbits_jax.kernels.compiler import elementary, memory
from orbits_jax.kernels.compiler.arithmetic import ELEMENTWISE, apply
from orbits_jax.kernels.compiler.arrays import array_operation, moved
from orbits_jax.kernels.compiler.lanes import BOOL, Lanes, Unsupported, Value, scalar_type
from orbits_jax.kernels.compiler.memory import Stored, Tensor, each, in_registers
from orbits_jax.kernels.program import Indices, Program, is_real, on_its_own, picked

_UNCHANGED = {"stop_gradient", "copy", "copy_p", "optimization_barrier", "name", "reshard", "pvary", "mesh_cast"}
_CALLS = {"jit", "pjit", "closed_call", "eval_jaxpr", "remat2", "checkpoint", "custom_jvp_call", "custom_vjp_call"}


def call(code: Lanes, program: Program, wanted: Indices, inputs: Sequence[Tensor]) -> list[Tensor]:
    """The wanted results of a program, masked where a row has no answer."""
    *results, ok = run(code, program.jaxpr, inputs, (*wanted, len(program.results)))
    flag = in_registers(code, ok).item()

    def masked(array: Tensor, dtype: np.dtype) -> Tensor:
        fill = partial(each, lambda x: code.select(flag, x, code.constant(program.fill, dtype)))
        if not isinstance(array, Stored) or len(array.places.flat) <= 64:
            return fill(in_registers(code, array))
        whole = moved(array, np.ravel)
        (kept,) = _repeat(code, lambda x: [fill(in_registers(code, x))], [], [(whole, dtype)], whole.shape[0])
        return moved(kept, lambda x: x.reshape(array.shape))

    rows = picked(program.results, wanted)
    return [
        masked(x, row.dtype) if is_real(row) and not flag.number else x for x, row in zip(results, rows, strict=True)
    ]


def run(code: Lanes, closed: Any, inputs: Sequence[Tensor], wanted: Indices | None = None) -> list[Tensor]:
    jaxpr = getattr(closed, "jaxpr", closed)
    outputs = jaxpr.outvars if wanted is None else picked(jaxpr.outvars, wanted)
    constants = dict(zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True))
    known = dict(zip(jaxpr.invars, inputs, strict=True))

    def read(atom: Any) -> Tensor:
        if not isinstance(atom, Literal) and atom in known:
            return known[atom]
        scalar_type(atom.aval.dtype)
        numbers = np.asarray(atom.val if isinstance(atom, Literal) else constants[atom]).astype(atom.aval.dtype)
        if numbers.size > 64:
            return memory.table(code, numbers)
        return each(lambda number: code.constant(number, numbers.dtype), numbers)

    for equation in _needed(jaxpr, outputs):
        known.update(zip(equation.outvars, _equation(code, equation, [*map(read, equation.invars)]), strict=True))
    return [*map(read, outputs)]


def _needed(jaxpr: Any, outputs: Sequence[Any]) -> list[Any]:
    if jaxpr.effects:
        raise Unsupported("kernels lack side effects")
    live, needed = set(map(id, outputs)), []
    for equation in reversed(jaxpr.eqns):
        if not live.isdisjoint(map(id, equation.outvars)):
            live.update(map(id, equation.invars))
            needed.append(equation)
    return needed[::-1]


def _equation(code: Lanes, equation: Any, x: list[Tensor]) -> Sequence[Tensor]:
    name, p = equation.primitive.name, equation.params
    if not any(result.aval.size for result in equation.outvars):
        return _empty(equation.outvars)
    if name in _UNCHANGED:
        return x
    if name in _CALLS:
        return run(code, p.get("jaxpr") or p["call_jaxpr"], x)
    if name == "call_hi_primitive":  # JAX 0.12 keeps some functions whole until it lowers them
        with on_its_own():
            expanded = jax.make_jaxpr(partial(equation.primitive.to_lojax, **p))(*(a.aval for a in equation.invars))
        return run(code, expanded, x)
    if name in _CONTROL:
        # Like an instruction, a loop or a branch that was written before is not written again.
        key = (name, *map(id, p.values()), *(_identity(array) for array in x))
        if key not in code.known:
            code.known[key] = _CONTROL[name](code, equation, x), p
        return code.known[key][0]
    if (results := array_operation(code, equation, x)) is not None:
        return results
    if name not in ELEMENTWISE and name not in elementary.FUNCTIONS:
        raise Unsupported(f"kernels lack `{name}`")
    return [each(partial(_elementwise, code, name, p), *(in_registers(code, array) for array in x))]


def _empty(results: Sequence[Any]) -> list[Tensor]:
    return [np.empty(result.aval.shape, object) for result in results]


def _identity(array: Tensor) -> Any:
    if isinstance(array, Stored):
        return array.pointer, array.shape, array.places.tobytes()
    return tuple(value.name for value in array.flat)


def _elementwise(code: Lanes, name: str, params: dict[str, Any], *x: Value) -> Value:
    if x[0].dtype.kind != "f" or name not in elementary.FUNCTIONS:
        return apply(code, name, *x, **params)
    traced = elementary.traced(name, tuple(value.dtype for value in x), x[-1].number if name == "pow" else None)
    return run(code, traced, [np.array(value, object) for value in x])[0].item()  # type: ignore[union-attr]


def _from_c(code: Lanes, equation: Any, x: list[Tensor]) -> list[Tensor]:
    """A function of the C library, a lane at a time."""
    name, double = equation.params["name"], np.dtype(np.float64)
    values = [apply(code, "convert_element_type", in_registers(code, a).item(), new_dtype=double) for a in x]
    code.globals[f"declare double @{name}({', '.join(['double'] * len(x))})"] = None
    result = code.variable(values[0])
    with code.counting(code.width) as lane:
        numbers = ", ".join("double " + code.scalar(f"extractelement {value}, i64 {lane}") for value in values)
        answer = code.scalar(f"call double @{name}({numbers})")
        code.assign(result, code.value(double, f"insertelement {code.read(result)}, double {answer}, i64 {lane}"))
    dtype = equation.outvars[0].aval.dtype
    return [np.array(apply(code, "convert_element_type", code.read(result), new_dtype=dtype), object)]


def _variables(code: Lanes, arrays: Sequence[Tensor]) -> list[np.ndarray]:
    return [each(code.variable, in_registers(code, array)) for array in arrays]


def _read(code: Lanes, variables: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [each(code.read, places) for places in variables]


def _assign(code: Lanes, variables: Sequence[np.ndarray], arrays: Sequence[Tensor], mask: Value) -> None:
    for places, array in zip(variables, arrays, strict=True):
        for place, value in zip(places.flat, in_registers(code, array).flat, strict=True):
            code.assign(place, code.select(mask, value, code.read(place)))


def _while(code: Lanes, equation: Any, x: list[Tensor]) -> Sequence[Tensor]:
    p = equation.params
    body_start, carry_start = p["cond_nconsts"], p["cond_nconsts"] + p["body_nconsts"]
    variables, top = _variables(code, x[carry_start:]), code.label()
    carry = _read(code, variables)
    going = in_registers(code, run(code, p["cond_jaxpr"], [*x[:body_start], *carry])[0]).item()
    with code.where_any(going, then=top):
        _assign(code, variables, run(code, p["body_jaxpr"], [*x[body_start:carry_start], *carry]), going)
    return carry


def _cond(code: Lanes, equation: Any, x: list[Tensor]) -> Sequence[Tensor]:
    if equation.params.get("branches_platforms"):
        raise Unsupported("kernels lack `platform_dependent`")
    index, branches = in_registers(code, x[0]).item(), equation.params["branches"]
    # A branch with nothing to compute is not worth a jump.
    plain = next((k for k, branch in enumerate(branches) if not branch.eqns), None)
    if plain is None:
        avals = [result.aval for result in equation.outvars]
        variables = _variables(code, [np.full(a.shape, code.constant(0, a.dtype), object) for a in avals])
    else:
        variables = _variables(code, run(code, branches[plain], x[1:]))
    for k, branch in enumerate(branches):
        if k != plain:
            taken = apply(code, "eq", index, code.constant(k, index.dtype))
            with code.where_any(taken):
                _assign(code, variables, run(code, branch, x[1:]), taken)
    return _read(code, variables)


def _repeat(
    code: Lanes,
    step: Callable[..., Sequence[Tensor]],
    carry: Sequence[Tensor],
    xs: Sequence[tuple[Tensor, np.dtype]],
    length: int,
    reverse: bool = False,
) -> list[Tensor]:
    """The last carry and the stacked outputs of `step(*carry, *x)`, for each `x` along the first axis of `xs`."""
    sources = [memory.evenly_stored(code, array, dtype) for array, dtype in xs]
    variables, stacks = _variables(code, carry), []
    with code.counting(length) as count:
        index = code.scalar(f"sub i64 {length - 1}, {count}") if reverse else count

        def entry(array: Stored, stride: int) -> Stored:
            first = array._replace(places=array.places[0, ...])
            return memory.moved_on(code, first, code.scalar(f"mul i64 {index}, {stride}"))

        results = step(*_read(code, variables), *(entry(array, strides[0]) for array, strides in sources))
        for y in (in_registers(code, array) for array in results[len(carry) :]):
            stacks.append(memory.scratch(code, (length, *y.shape), y.flat[0].dtype if y.size else BOOL))
            memory.store(code, entry(stacks[-1], y.size), y)
        _assign(code, variables, [in_registers(code, y) for y in results[: len(carry)]], code.constant(True, BOOL))
    return [*_read(code, variables), *stacks]


def _scan(code: Lanes, equation: Any, x: list[Tensor]) -> Sequence[Tensor]:
    p, body = equation.params, equation.params["jaxpr"]
    # What is scanned has one axis more than the body sees. JAX's own counts change their form between versions.
    carried = sum(a.aval.ndim == b.ndim for a, b in zip(equation.outvars, body.out_avals, strict=True))
    whole = sum(a.aval.ndim == b.ndim for a, b in zip(equation.invars, body.in_avals, strict=True))
    if p["length"] == 0:
        return [*x[whole - carried : whole], *_empty(equation.outvars[carried:])]
    xs = [(array, aval.dtype) for array, aval in zip(x[whole:], body.in_avals[whole:], strict=True)]

    def step(*changing: Tensor) -> list[Tensor]:
        return run(code, body, [*x[: whole - carried], *changing])

    if (p["unroll"] is True or not 0 < p["unroll"] < p["length"]) and p["length"] > 1:
        return _unrolled(code, step, x[whole - carried : whole], x[whole:], p["length"], p["reverse"])
    return _repeat(code, step, x[whole - carried : whole], xs, p["length"], p["reverse"])


def _unrolled(
    code: Lanes, step: Callable[..., list[Tensor]], carry: list[Tensor], xs: list[Tensor], length: int, reverse: bool
) -> list[Tensor]:
    """`_repeat`, with each turn written out."""
    outputs = {}
    for index in range(length)[:: -1 if reverse else 1]:
        results = step(*carry, *(moved(array, itemgetter((index, ...))) for array in xs))
        carry, outputs[index] = results[: len(carry)], [in_registers(code, y) for y in results[len(carry) :]]
    return [*carry, *map(np.stack, zip(*(outputs[index] for index in range(length)), strict=True))]


def _rows(code: Lanes, equation: Any, x: list[Tensor]) -> Sequence[Tensor]:
    """A kernel that this one calls becomes a part of it, in a loop if it is given several rows."""
    program, wanted = equation.params["program"], equation.params["wanted"]
    shapes = [result.aval.shape for result in equation.outvars]
    batch = shapes[0][: len(shapes[0]) - program.results[wanted[0]].ndim]

    def as_rows(array: Tensor, row: Any) -> Tensor:
        return moved(array, lambda x: np.broadcast_to(x, batch + row.shape).reshape(prod(batch), *row.shape))

    if prod(batch) == 1:
        inputs = [
            moved(array, methodcaller("reshape", row.shape)) for array, row in zip(x, program.inputs, strict=True)
        ]
        results = call(code, program, wanted, inputs)
    else:
        xs = [(as_rows(array, row), row.dtype) for array, row in zip(x, program.inputs, strict=True)]
        results = _repeat(code, lambda *inputs: call(code, program, wanted, inputs), [], xs, prod(batch))
    return [moved(array, methodcaller("reshape", shape)) for array, shape in zip(results, shapes, strict=True)]


_CONTROL = {"while": _while, "cond": _cond, "scan": _scan, "rows": _rows, "from_c": _from_c}
