"""Walk the jaxpr of one row, and write each equation as code for a vector of rows."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
from jax.extend.core import Literal

from orbits_jax.kernels.compiler import arrays, control_flow, elementary, expansions, loops, memory, products, windows
from orbits_jax.kernels.compiler.arithmetic import apply
from orbits_jax.kernels.compiler.control_flow import Site
from orbits_jax.kernels.compiler.lanes import INDEX, Lanes, Value, scalar_type
from orbits_jax.kernels.compiler.memory import Stored, Tensor, buffers_of, number_in
from orbits_jax.kernels.compiler.primitives import ARITHMETIC, require_known
from orbits_jax.kernels.compiler.repeats import distinct_equations
from orbits_jax.kernels.compiler.scratch import Buffer
from orbits_jax.kernels.fallback import REPORT_IT, Unsupported, users_line
from orbits_jax.kernels.program import Indices, Program, Target, is_real, picked

_UNCHANGED = {"stop_gradient", "copy", "optimization_barrier", "name", "reshard", "pvary", "mesh_cast"}
_CALLS = {"jit", "pjit", "closed_call", "eval_jaxpr", "remat2", "checkpoint", "custom_jvp_call", "custom_vjp_call"}
# These are long and seldom run, so on a CPU a kernel has one copy of each. They take and give scalars.
_OUT_OF_LINE = {"_right_angles"}
# An operation that takes many instructions counts as this many when we choose between a loop and code in line.
_HIGH_COST = 8


def call(code: Lanes, program: Program, wanted: Indices, inputs: Sequence[Tensor]) -> list[Tensor]:
    """The wanted results of a program, masked where a row has no answer."""
    *results, ok = run(code, program.jaxpr_on(code.target), inputs, (*wanted, len(program.results)))
    has_answer = number_in(code, ok)

    def masked(array: Tensor, row: Any) -> Tensor:
        _require_type(array, row, str(program))
        if has_answer.number or not is_real(row) or not row.size:
            return array
        fill = code.constant(program.fill, row.dtype)
        return loops.elementwise(code, lambda x: code.select(has_answer, x, fill), row.dtype, [array])

    return [masked(array, row) for array, row in zip(results, picked(program.results, wanted), strict=True)]


def run(
    code: Lanes, closed: Any, inputs: Sequence[Tensor], wanted: Indices | None = None, spent: Collection[Buffer] = ()
) -> list[Tensor]:
    """The wanted results of a jaxpr, by default all. It may overwrite the memory of its inputs that is `spent`."""
    jaxpr = getattr(closed, "jaxpr", closed)
    if jaxpr.effects:
        raise Unsupported("kernels lack side effects", "Take callbacks and `jax.debug.print` out of it.")
    outputs = jaxpr.outvars if wanted is None else picked(jaxpr.outvars, wanted)
    equations, outputs = distinct_equations(jaxpr.eqns, outputs)
    constants = dict(zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True))
    last_use = {id(atom): k for k, equation in enumerate(equations) for atom in equation.invars}
    last_use |= dict.fromkeys(map(id, outputs), len(equations))
    known: dict[int, Tensor] = {}
    held: dict[int, Buffer] = {}  # the scratch memory of each variable that is still needed
    start = code.serial()

    def read(atom: Any) -> Tensor:
        if id(atom) in known:
            return known[id(atom)]
        scalar_type(atom.aval.dtype)
        numbers = np.asarray(atom.val if isinstance(atom, Literal) else constants[atom])
        return arrays.constants(code, numbers.astype(atom.aval.dtype))

    def write(variables: Sequence[Any], values: Sequence[Tensor], origin: str) -> None:
        for variable, array in zip(variables, values, strict=True):
            _require_type(array, variable.aval, origin)
            known[id(variable)] = array
            if isinstance(array, Stored) and array.buffer is not None and id(variable) in last_use:
                held[id(variable)] = array.buffer

    write(jaxpr.invars, inputs, "a call")
    for k, equation in enumerate(equations):
        operands, free = [*map(read, equation.invars)], set()
        if held:
            for atom in equation.invars:
                if last_use[id(atom)] == k:
                    held.pop(id(atom), None)
            ours = {buffer for buffer in buffers_of(operands) if buffer in spent or buffer.serial > start}
            free = ours.difference(held.values())
        try:
            write(equation.outvars, _equation(Site(code, equation, operands, free, run)), equation.primitive.name)
        except Unsupported as reason:
            reason.place = reason.place or users_line(equation)
            raise
        if code.buffers and code.buffers[-1].serial > start:
            for buffer in {x for x in code.buffers if x.serial > start}.difference(held.values()):
                code.release(buffer)
    return [*map(read, outputs)]


def _require_type(array: Tensor, declared: Any, origin: str) -> None:
    """Refuse a result that lacks the shape or the type that JAX declares."""
    if isinstance(array, Stored):
        dtypes = {array.dtype}
    elif not array.ndim and not declared.shape and array[()].dtype == declared.dtype:
        return  # most results are scalars, and a first call waits for this
    else:
        dtypes = {x.dtype for x in (memory.without_repeats(array) if array.size > 1 else array).flat}
    if array.shape != declared.shape or any(dtype != declared.dtype for dtype in dtypes):
        got = f"{'/'.join(sorted(map(str, dtypes)))}{list(array.shape)}"
        wanted = f"{declared.dtype}{list(declared.shape)}"
        raise Unsupported(f"the compiler made {got} of `{origin}`, where JAX declares {wanted}", REPORT_IT)


def _equation(site: Site) -> Sequence[Tensor]:
    code, equation, x, spent, _ = site
    name, p = equation.primitive.name, equation.params
    require_known(equation)
    for result in equation.outvars:
        scalar_type(result.aval.dtype)
    if name in ARITHMETIC and not result.aval.shape:
        return [np.array(apply(code, name, *(number_in(code, array) for array in x), **p), object)]
    if not any(result.aval.size for result in equation.outvars):
        return [np.empty(result.aval.shape, object) for result in equation.outvars]
    if name in _UNCHANGED:
        return x
    if name in _CALLS and p.get("name") in _OUT_OF_LINE and code.target is Target.CPU:
        return _call_out_of_line(site)
    if name in _CALLS:
        return run(code, p.get("jaxpr") or p["call_jaxpr"], x, spent=spent)
    if (expanded := expansions.jaxpr_of(equation)) is not None:
        return run(code, expanded, x, spent=spent)
    if name in _CONTROL_FLOW:
        return _once(site, _CONTROL_FLOW[name])
    if moves := arrays.moves(name, p, [result.aval.shape for result in equation.outvars]):
        return [memory.moved(x[0], move) for move in moves]
    return [_one_array(site)]


def _one_array(site: Site) -> Tensor:
    code, x, name, p = site.code, site.operands, site.equation.primitive.name, site.equation.params
    (result,) = site.equation.outvars
    shape, dtype = result.aval.shape, result.aval.dtype
    match name:
        case "concatenate":
            return arrays.concatenated(code, x, p["dimension"], shape, dtype)
        case "stack":
            return arrays.stacked(code, x, p["axis"], shape, dtype)
        case "iota":
            return arrays.iota(code, p["dimension"], shape, dtype)
        case "unwritten" if memory.is_large(shape):
            return memory.scratch(code, shape, dtype)
        case "unwritten" | "empty" | "empty2":
            return memory.filled(code.constant(0, dtype), shape)
        case "pad":
            return arrays.padded(code, x[0], number_in(code, x[1]), p["padding_config"], shape)
        case "dot_general":
            return products.product(code, x[0], x[1], p["dimension_numbers"], shape, dtype)
        case "dynamic_slice":
            return windows.sliced(code, x[0], [number_in(code, start) for start in x[1:]], shape)
        case "dynamic_update_slice":
            starts = [number_in(code, start) for start in x[2:]]
            return windows.updated(code, x[0], x[1], starts, dtype, in_place=site.may_overwrite(0))
        case "add" if (
            isinstance(x[0], Stored) and x[0].shape == shape and memory.is_large(shape) and site.may_overwrite(0)
        ):
            return loops.add_in_place(code, x[0], x[1])
        case "platform_index":
            return memory.filled(code.constant(_branch_for(code.target, p["platforms"]), INDEX))
    if name in arrays.REDUCTIONS:
        return arrays.reduced(code, arrays.REDUCTIONS[name], x[0], p["axes"], dtype)
    if name in elementary.FUNCTIONS and dtype.kind == "f":
        return loops.elementwise(code, partial(_elementary, code, name), dtype, x, _HIGH_COST)
    # A processor divides integers, and converts 64-bit ones, a lane at a time.
    kinds = {dtype.kind, site.equation.invars[0].aval.dtype.kind}
    is_serial = bool(kinds & {*"iu"}) and (name in ("div", "rem") or (name == "convert_element_type" and "f" in kinds))
    return loops.elementwise(code, partial(apply, code, name, **p), dtype, x, _HIGH_COST if is_serial else 1)


def _branch_for(target: Target, platforms: Sequence[Sequence[str] | None]) -> int:
    """Of `lax.platform_dependent`, whose default branch has None for its platforms."""
    ours = {"cpu"} if target is Target.CPU else {"cuda", "gpu"}
    for branch, names in enumerate(platforms):
        if names is None or ours.intersection(names):
            return branch
    raise Unsupported("`platform_dependent` has no branch for this device")


def _elementary(code: Lanes, name: str, *x: Value) -> Value:
    traced = elementary.traced(name, tuple(value.dtype for value in x), x[-1].number if name == "pow" else None)
    return number_in(code, run(code, traced, [*map(memory.filled, x)])[0])


def _call_out_of_line(site: Site) -> list[Tensor]:
    code, arguments = site.code, [number_in(site.code, array) for array in site.operands]
    name = f"@{site.equation.params['name']}.{'.'.join(x.dtype.name for x in arguments)}"
    results = [code.constant(0, result.aval.dtype) for result in site.equation.outvars]
    kind = f"{{ {', '.join(result.type for result in results)} }}"
    if name not in code.functions:
        inner, returned = Lanes(code.width), "poison"
        inner.globals, inner.tables = code.globals, code.tables
        parameters = [Value(f"%argument{k}", x.dtype, code.width) for k, x in enumerate(arguments)]
        for k, result in enumerate(run(inner, site.equation.params["jaxpr"], [*map(memory.filled, parameters)])):
            returned = inner.scalar(f"insertvalue {kind} {returned}, {number_in(inner, result)}, {k}")
        head = f"define private {kind} {name}({', '.join(map(str, parameters))}) noinline nounwind {{"
        code.globals["\n".join([head, *inner.prologue, *inner.lines, f"ret {kind} {returned}", "}"])] = None
        code.functions.add(name)
    both = code.scalar(f"call {kind} {name}({', '.join(map(str, arguments))})")
    return [memory.filled(code.value(x.dtype, f"extractvalue {kind} {both}, {k}")) for k, x in enumerate(results)]


def _once(site: Site, translate: Callable[[Site], Sequence[Tensor]]) -> Sequence[Tensor]:
    """Like an instruction, a loop or a branch that was written before is not written again."""
    equation, known = site.equation, site.code.known
    key = equation.primitive, *map(id, equation.params.values()), *map(_identity, site.operands)
    if key in known:
        return known[key][0]
    results = translate(site)
    if not buffers_of(results):  # scratch memory may hold something else by the next time
        site.code.known[key] = results, equation.params  # the parameters stay alive, so that their ids stay theirs
    return results


def _identity(array: Tensor) -> Any:
    if isinstance(array, Stored):
        return array.shape, array.pointer, array.shift and array.shift.name, array.places.tobytes()
    values = memory.without_repeats(array)
    return array.shape, values.shape, *(value.name for value in values.flat)


def _rows(site: Site) -> Sequence[Tensor]:
    """A kernel that this one calls becomes a part of it, in a loop if it is given several rows."""
    code, program, wanted = site.code, site.equation.params["program"], site.equation.params["wanted"]
    types = [result.aval for result in site.equation.outvars]
    batch = types[0].shape[: types[0].ndim - program.results[wanted[0]].ndim]
    pairs = list(zip(site.operands, program.inputs, strict=True))
    if prod(batch) == 1:
        results = call(code, program, wanted, [loops.reshaped(array, row.shape) for array, row in pairs])
        return [loops.reshaped(array, aval.shape) for array, aval in zip(results, types, strict=True)]
    given = {k: loops.broadcast(array, batch + row.shape) for k, (array, row) in enumerate(pairs) if row.size}
    stacks = {k: memory.scratch(code, aval.shape, aval.dtype) for k, aval in enumerate(types) if aval.size}
    stored = [*(loops.evenly_stored(code, array) for array in given.values()), *stacks.values()]
    with loops.over(code, len(batch), stored) as parts:
        found = dict(zip(given, parts, strict=False))
        inputs = [found.get(k, np.empty(row.shape, object)) for k, row in enumerate(program.inputs)]
        results = call(code, program, wanted, inputs)
        for k, target in zip(stacks, parts[len(given) :], strict=True):
            loops.copy(code, target, results[k])
    return [stacks[k] if aval.size else np.empty(aval.shape, object) for k, aval in enumerate(types)]


_CONTROL_FLOW = {"while": control_flow.while_loop, "cond": control_flow.cond, "scan": control_flow.scan, "rows": _rows}
