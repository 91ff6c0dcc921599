"""Loops and branches for a vector of rows. A lane that sits one out keeps its values."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from jax.extend.core import Literal

from orbits_jax.kernels.compiler import arrays, loops, memory
from orbits_jax.kernels.compiler.arithmetic import apply
from orbits_jax.kernels.compiler.lanes import BOOL, Lanes, Value
from orbits_jax.kernels.compiler.memory import Stored, Tensor, buffers_of, each, in_registers, is_large, number_in
from orbits_jax.kernels.compiler.scratch import Buffer
from orbits_jax.kernels.jaxprs import inner_jaxprs, needed_equations, part_of, scan_counts

# For the estimate of a kernel's work: a loop whose body is this long is an integrator or the like, and turns often.
LONG_BODY, USUAL_TURNS = 2000, 32


# These only rearrange an array, so nothing is gained by doing them before a loop.
_FREE = {"slice", "squeeze", "reshape", "unstack", "broadcast_in_dim", "transpose", "stop_gradient"}
_WINDOWS = {"slice", "dynamic_slice"}


class Site(NamedTuple):
    """An equation that is being translated."""

    code: Lanes
    equation: Any
    operands: list[Tensor]
    spent: set[Buffer]  # the memory that nothing needs after this equation
    run: Callable[..., list[Tensor]]  # it translates an inner jaxpr: `run(code, jaxpr, inputs, spent=...)`

    def may_overwrite(self, index: int) -> bool:
        """Whether an operand's memory can become a result's."""
        array, others = self.operands[index], self.operands[:index] + self.operands[index + 1 :]
        if not isinstance(array, Stored) or array.buffer not in self.spent - buffers_of(others):
            return False
        return array.fills_its_buffer()


class _Variables:
    """The arrays that a loop or a branch changes: small ones in registers, and large ones in scratch memory."""

    def __init__(self, code: Lanes) -> None:
        self.code = code
        self.places: list[Tensor] = []

    def add(self, first: Tensor, dtype: np.dtype, in_place: bool = False) -> None:
        if not is_large(first.shape):
            self.places.append(each(self.code.variable, in_registers(self.code, first)))
        elif in_place and isinstance(first, Stored):
            self.places.append(memory.renamed(self.code, first))
        else:
            self.places.append(loops.duplicate(self.code, first, dtype))

    def read(self) -> list[Tensor]:
        return [x if isinstance(x, Stored) else each(self.code.read, x) for x in self.places]

    def assign(self, values: Sequence[Tensor], mask: Value) -> None:
        """Give all of them new values at once. Those in registers change in the lanes of `mask`."""
        code = self.code
        changes: list[tuple[Tensor, Tensor]] = []
        for places, value in zip(self.places, values, strict=True):
            if not isinstance(places, Stored):
                changes.append((places, in_registers(code, value)))
            elif not (isinstance(value, Stored) and value.buffer is places.buffer and value.fills_its_buffer()):
                is_overwritten = bool(buffers_of([value]) & buffers_of(self.places))
                changes.append((places, loops.duplicate(code, value, places.dtype) if is_overwritten else value))
        for places, value in changes:
            if isinstance(places, Stored):
                loops.copy(code, places, value, code.mask_for(places.buffer))
                continue
            for place, number in zip(places.flat, in_registers(code, value).flat, strict=True):
                code.assign(place, number if mask.number else code.select(mask, number, code.read(place)))


def _carried(site: Site, start: int, count: int) -> _Variables:
    """Variables that start as some of the operands."""
    variables = _Variables(site.code)
    for k in range(start, start + count):
        variables.add(site.operands[k], site.equation.invars[k].aval.dtype, site.may_overwrite(k))
    return variables


def while_loop(site: Site) -> Sequence[Tensor]:
    code, x, p = site.code, site.operands, site.equation.params
    body_start, carry_start = p["cond_nconsts"], p["cond_nconsts"] + p["body_nconsts"]
    variables = _carried(site, carry_start, len(x) - carry_start)
    top, work_before = code.label(), code.work
    carry = variables.read()
    going = number_in(code, site.run(code, p["cond_jaxpr"], [*x[:body_start], *carry])[0])
    with code.where_any(going, then=top):
        later = site.run(code, p["body_jaxpr"], [*x[body_start:carry_start], *carry], spent=buffers_of(carry))
        variables.assign(later, code.constant(True, BOOL) if going.uniform else going)
    if code.work - work_before > LONG_BODY:
        code.work += (code.work - work_before) * USUAL_TURNS
    return carry


def cond(site: Site) -> Sequence[Tensor]:
    code, (selector, *x), branches = site.code, site.operands, site.equation.params["branches"]
    index, types = number_in(code, selector), [result.aval for result in site.equation.outvars]
    if index.number is not None:
        return site.run(code, branches[int(index.number)], x, spent=site.spent)
    # A branch with nothing to compute is not worth a jump.
    plain = next((k for k, branch in enumerate(branches) if not branch.eqns), None)
    zeros = [memory.filled(code.constant(0, aval.dtype), aval.shape) for aval in types]
    variables = _Variables(code)
    for first, aval in zip(zeros if plain is None else site.run(code, branches[plain], x), types, strict=True):
        variables.add(first, aval.dtype)
    for k, branch in enumerate(branches):
        if k != plain and index.uniform:  # all lanes go the same way, so none needs a mask
            with code.guarded(code.scalar(f"icmp eq i32 {code.lane(index, 0)}, {k}")):
                variables.assign(site.run(code, branch, x), code.constant(True, BOOL))
        elif k != plain:
            taken = apply(code, "eq", index, code.constant(k, index.dtype))
            with code.where_any(taken):
                variables.assign(site.run(code, branch, x), taken)
    return variables.read()


def scan(site: Site) -> Sequence[Tensor]:
    code, x, p = site.code, site.operands, site.equation.params
    (fixed, carried), length = scan_counts(site.equation), p["length"]
    constants, xs = x[:fixed], x[fixed + carried :]
    stack_types = [result.aval for result in site.equation.outvars[carried:]]
    if length == 0:
        return [*x[fixed : fixed + carried], *(np.empty(aval.shape, object) for aval in stack_types)]
    if length == 1 or p["unroll"] is True or not 0 < p["unroll"] < length:
        return _unrolled(site, fixed, carried)

    def entry(array: Tensor, index: str) -> Tensor:
        return loops.entry(code, array, index) if isinstance(array, Stored) else array[0, ...]

    xs = [loops.evenly_stored(code, array) if array.size else np.empty(array.shape, object) for array in xs]
    stacks = [memory.scratch(code, a.shape, a.dtype) if a.size else np.empty(a.shape, object) for a in stack_types]
    variables = _carried(site, fixed, carried)
    _hoist(site, p["jaxpr"], constants)
    with code.counting(length) as count:
        index, carry = code.scalar(f"sub i64 {length - 1}, {count}") if p["reverse"] else count, variables.read()
        inputs = [*constants, *carry, *(entry(array, index) for array in xs)]
        results = site.run(code, p["jaxpr"], inputs, spent=buffers_of(carry))
        for stack, y in zip(stacks, results[carried:], strict=True):
            if isinstance(stack, Stored):
                loops.copy(code, loops.entry(code, stack, index), y)
        variables.assign(results[:carried], code.constant(True, BOOL))
    return [*variables.read(), *stacks]


def _holds_a_loop(equation: Any) -> bool:
    is_loop = equation.primitive.name in ("while", "scan", "rows")
    return is_loop or any(_holds_a_loop(x) for body in inner_jaxprs(equation) for x in body.eqns)


def _hoist(site: Site, body: Any, constants: Sequence[Tensor]) -> None:
    """Write a loop's unchanging arithmetic before it. When the body asks for the same instructions, they are reused."""
    jaxpr = getattr(body, "jaxpr", body)
    given, steady = jaxpr.invars[: len(constants)], []
    ready = set(map(id, given))
    for equation in needed_equations(jaxpr.eqns, jaxpr.outvars):
        is_ready = all(type(x) is Literal or id(x) in ready for x in equation.invars)
        is_plain = not any(is_large(x.aval.shape) for x in equation.outvars) and not _holds_a_loop(equation)
        is_read_whole = equation.primitive.name not in _WINDOWS and any(is_large(x.aval.shape) for x in equation.invars)
        if is_ready and is_plain and not is_read_whole:
            ready.update(map(id, equation.outvars))
            steady.append(equation)
    costly = [x for equation in steady if equation.primitive.name not in _FREE for x in equation.outvars]
    site.run(site.code, part_of(jaxpr, given, steady, costly), constants)


def _unrolled(site: Site, fixed: int, carried: int) -> list[Tensor]:
    """A scan with each turn written out."""
    code, x, p = site.code, site.operands, site.equation.params
    constants, carry, xs = x[:fixed], x[fixed : fixed + carried], x[fixed + carried :]
    start, needed = code.serial(), buffers_of([*constants, *xs])
    outputs: dict[int, list[Tensor]] = {}
    for index in range(p["length"])[:: -1 if p["reverse"] else 1]:
        ours = {buffer for buffer in buffers_of(carry) if buffer in site.spent or buffer.serial > start}
        inputs = [*constants, *carry, *(memory.moved(array, itemgetter((index, ...))) for array in xs)]
        results = site.run(code, p["jaxpr"], inputs, spent=ours - needed)
        carry = results[:carried]
        outputs[index] = [y if is_large(y.shape) else in_registers(code, y) for y in results[carried:]]
        needed |= buffers_of(outputs[index])
    columns = zip(*(outputs[index] for index in sorted(outputs)), strict=True)
    types = [result.aval for result in site.equation.outvars[carried:]]
    return [*carry, *(arrays.stacked(code, ys, 0, a.shape, a.dtype) for ys, a in zip(columns, types, strict=True))]
