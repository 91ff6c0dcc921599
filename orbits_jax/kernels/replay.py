"""Evaluate a jaxpr again with its calls written out, and with other values for the numbers that it holds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import jax
from jax import Array, lax
from jax.extend.core import Literal

from orbits_jax.kernels.jaxprs import on_variables, scan_counts

CALLS = {"jit", "pjit", "closed_call", "remat2", "checkpoint"}

# Where a literal or a constant is used: the equations and bodies that lead to it, and then its position there.
# JAX lets one object serve in several places, so its identity would not do.
Place = tuple[int | str, ...]


def open_bodies(equation: Any) -> dict[str, Any]:
    """The inner jaxprs that `replay` goes into, by name. It leaves others whole, such as those with a custom rule."""
    name, p = equation.primitive.name, equation.params
    if name == "cond":
        is_open = not p.get("branches_platforms")
    elif name == "while":
        is_open = p["cond_jaxpr"].out_avals[0].ndim == 0
    else:
        is_open = name == "scan" or name in CALLS
    branches = {f"branch {k}": branch for k, branch in enumerate(p.get("branches", ()))}
    return {key: x for key, x in (p | branches).items() if hasattr(x, "eqns")} if is_open else {}


def constants_of(closed: Any) -> Iterator[tuple[Any, Any]]:
    """Each variable that stands for a closed-over array, and that array."""
    return zip(getattr(closed, "jaxpr", closed).constvars, getattr(closed, "consts", ()), strict=True)


def replay(
    closed: Any, substitutes: Mapping[Place, Array], *inputs: Array, path: Place = (), drop_vjp_rules: bool = False
) -> list[Array]:
    """The results of a jaxpr, which lies at `path`. A literal or a constant takes the substitute for its place."""
    jaxpr = getattr(closed, "jaxpr", closed)
    known = {id(x): substitutes.get((*path, "constant", k), value) for k, (x, value) in enumerate(constants_of(closed))}
    known.update(zip(map(id, jaxpr.invars), inputs, strict=True))

    def read(atoms: Sequence[Any], place: Place) -> list[Any]:
        return [
            substitutes.get((*place, k), x.val) if type(x) is Literal else known[id(x)] for k, x in enumerate(atoms)
        ]

    def function_at(place: Place, name: str, body: Any) -> Callable[..., list[Array]]:
        return partial(replay, body, substitutes, path=(*place, name), drop_vjp_rules=drop_vjp_rules)

    for index, equation in enumerate(jaxpr.eqns):
        operands, bodies = read(equation.invars, (*path, index)), open_bodies(equation)
        if drop_vjp_rules and equation.primitive.name == "custom_vjp_call":
            bodies = {"call_jaxpr": equation.params["call_jaxpr"]}
        if bodies:
            results = _rebuilt(
                equation, {x: function_at((*path, index), x, body) for x, body in bodies.items()}, operands
            )
        else:
            results = jax.core.eval_jaxpr(on_variables(jaxpr, equation), [], *operands)
        known.update(zip(map(id, equation.outvars), results, strict=True))
    return read(jaxpr.outvars, (*path, "result"))


def _rebuilt(equation: Any, bodies: dict[str, Callable[..., list[Array]]], x: list[Any]) -> Sequence[Array]:
    """A call, a loop or a branch, from JAX's public functions."""
    name, p = equation.primitive.name, equation.params
    if name == "cond":
        return lax.switch(x[0], [*bodies.values()], *x[1:])
    if name == "while":
        middle, end = p["cond_nconsts"], p["cond_nconsts"] + p["body_nconsts"]
        return lax.while_loop(
            lambda carry: bodies["cond_jaxpr"](*x[:middle], *carry)[0],
            lambda carry: bodies["body_jaxpr"](*x[middle:end], *carry),
            x[end:],
        )
    if name != "scan":
        (body,) = bodies.values()
        return body(*x)
    fixed, carried = scan_counts(equation)

    def step(carry: list[Array], entries: list[Array]) -> tuple[list[Array], list[Array]]:
        results = bodies["jaxpr"](*x[:fixed], *carry, *entries)
        return results[:carried], results[carried:]

    first, scanned = x[fixed : fixed + carried], x[fixed + carried :]
    last, stacks = lax.scan(step, first, scanned, p["length"], p["reverse"], p["unroll"] or True)
    return [*last, *stacks]
