"""Evaluate a jaxpr again with its calls written out, and with other values for the numbers that it holds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import jax
from jax import Array, lax
from jax.extend.core import Literal, Var

from orbits_jax.kernels.jaxprs import inner_jaxprs, part_of, scan_counts

CALLS = {"jit", "pjit", "closed_call", "remat2", "checkpoint"}


def open_bodies(equation: Any) -> list[Any]:
    """The inner jaxprs that `replay` goes into. It leaves the others, such as those with a custom derivative, whole."""
    name, p = equation.primitive.name, equation.params
    if name == "cond":
        is_open = not p.get("branches_platforms")
    elif name == "while":
        is_open = p["cond_jaxpr"].out_avals[0].ndim == 0
    else:
        is_open = name == "scan" or name in CALLS
    return inner_jaxprs(equation) if is_open else []


def constants_of(closed: Any) -> Iterator[tuple[Any, Any]]:
    """Each variable that stands for a closed-over array, and that array."""
    return zip(getattr(closed, "jaxpr", closed).constvars, getattr(closed, "consts", ()), strict=True)


def replay(closed: Any, substitutes: Mapping[int, Array], *inputs: Array) -> list[Array]:
    """The results of a jaxpr. A literal or a constant whose `id` is in `substitutes` takes the value there."""
    jaxpr = getattr(closed, "jaxpr", closed)
    known = {id(variable): substitutes.get(id(variable), value) for variable, value in constants_of(closed)}
    known.update(zip(map(id, jaxpr.invars), inputs, strict=True))

    def read(atom: Any) -> Any:
        return substitutes.get(id(atom), atom.val) if type(atom) is Literal else known[id(atom)]

    for equation in jaxpr.eqns:
        operands = [*map(read, equation.invars)]
        if open_bodies(equation):
            results = _rebuilt(equation, lambda body: partial(replay, body, substitutes), operands)
        else:
            variables = [Var(atom.aval) for atom in equation.invars]
            alone = part_of(jaxpr, variables, [equation.replace(invars=variables)], equation.outvars)
            results = jax.core.eval_jaxpr(alone, [], *operands)
        known.update(zip(map(id, equation.outvars), results, strict=True))
    return [*map(read, jaxpr.outvars)]


def _rebuilt(equation: Any, function_of: Callable[[Any], Callable[..., list[Array]]], x: list[Any]) -> Sequence[Array]:
    """A call, a loop or a branch, from JAX's public functions."""
    name, p = equation.primitive.name, equation.params
    if name == "cond":
        return lax.switch(x[0], [*map(function_of, p["branches"])], *x[1:])
    if name == "while":
        middle, end = p["cond_nconsts"], p["cond_nconsts"] + p["body_nconsts"]
        return lax.while_loop(
            lambda carry: function_of(p["cond_jaxpr"])(*x[:middle], *carry)[0],
            lambda carry: function_of(p["body_jaxpr"])(*x[middle:end], *carry),
            x[end:],
        )
    if name != "scan":
        return function_of(*inner_jaxprs(equation))(*x)
    fixed, carried = scan_counts(equation)

    def step(carry: list[Array], entries: list[Array]) -> tuple[list[Array], list[Array]]:
        results = function_of(p["jaxpr"])(*x[:fixed], *carry, *entries)
        return results[:carried], results[carried:]

    first, scanned = x[fixed : fixed + carried], x[fixed + carried :]
    last, stacks = lax.scan(step, first, scanned, p["length"], p["reverse"], p["unroll"] or True)
    return [*last, *stacks]
