"""What several modules need to know about jaxprs, JAX's record of a traced function, in every supported version."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import jax
from jax.extend.core import Jaxpr, Var


@contextmanager
def on_its_own() -> Iterator[None]:
    """Trace alike whatever surrounds the call, since one trace serves every later call."""
    with jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ())), jax.disable_jit(False):
        yield


def plainly_traced(function: Callable[..., Any], types: Sequence[Any], wide: bool | None = True) -> Any:
    """The jaxpr of a helper of the compiler, whatever JAX's settings are. `wide=None` keeps the 64-bit mode."""
    with (
        on_its_own(),
        nullcontext() if wide is None else jax.enable_x64(wide),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
    ):
        return jax.make_jaxpr(function)(*types)


def inner_jaxprs(equation: Any) -> list[Any]:
    """The bodies of a call, a loop or a branch."""
    return [x for x in (*equation.params.values(), *equation.params.get("branches", ())) if hasattr(x, "eqns")]


def needed_equations(equations: Sequence[Any], outputs: Sequence[Any]) -> list[Any]:
    """Those that the outputs depend on, and those with side effects."""
    live, needed = set(map(id, outputs)), []
    for equation in reversed(equations):
        if equation.effects or not live.isdisjoint(map(id, equation.outvars)):
            live.update(map(id, equation.invars))
            needed.append(equation)
    return needed[::-1]


def part_of(jaxpr: Any, inputs: Sequence[Any], equations: Sequence[Any], outputs: Sequence[Any]) -> Any:
    """A jaxpr that is made of some of another's equations."""
    effects = frozenset().union(*(equation.effects for equation in equations))
    return Jaxpr([], [*inputs], [*outputs], [*equations], effects, jaxpr.debug_info.with_unknown_names())


def on_variables(jaxpr: Any, equation: Any) -> Any:
    """A jaxpr of just one of its equations, with an input for each operand."""
    inputs = [Var(atom.aval) for atom in equation.invars]
    return part_of(jaxpr, inputs, [equation.replace(invars=inputs)], equation.outvars)


def scan_counts(equation: Any) -> tuple[int, int]:
    """How many of a scan's operands are constants, and how many are carried.

    What is scanned has one axis more than the body sees. JAX's own counts change their form between versions.
    """
    body = equation.params["jaxpr"]
    carried = sum(a.aval.ndim == b.ndim for a, b in zip(equation.outvars, body.out_avals, strict=True))
    whole = sum(a.aval.ndim == b.ndim for a, b in zip(equation.invars, body.in_avals, strict=True))
    return whole - carried, carried
