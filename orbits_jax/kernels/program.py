"""A function of one row, and its derivatives, which are functions of one row too."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import jaxpr_as_fun

from orbits_jax.kernels.jaxprs import on_its_own

Row = jax.ShapeDtypeStruct
Indices = tuple[int, ...]
Function = Callable[..., tuple[Sequence[Array], Any]]


class Target(Enum):
    """What runs a program."""

    CPU = "a kernel on the CPU"
    GPU = "a kernel on a GPU"
    XLA = "XLA"


@dataclass
class _Tracing:
    target: Target
    was_asked: bool = False


_tracing: ContextVar[_Tracing] = ContextVar("tracing")


def current_target() -> Target:
    """What will run the program that is being traced. A function may size its memory by that, but not its answer.

    A program that asks is traced once for each target. Ask outside any `jit` or loop, whose traces JAX may reuse.
    """
    tracing = _tracing.get(_Tracing(Target.CPU))
    tracing.was_asked = True
    return tracing.target


def is_real(x: Any) -> bool:
    return jnp.issubdtype(x.dtype, jnp.floating)


def picked(items: Sequence[Any], indices: Indices) -> list[Any]:
    return [items[k] for k in indices]


def replaced(tree: Any, indices: Iterable[int], values: Iterable[Any]) -> Any:
    """A pytree, with new values for some of its leaves."""
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, (dict(enumerate(leaves)) | dict(zip(indices, values, strict=True))).values())


class Program:
    """`function(*inputs)` gives a list of results, and whether the row has an answer.

    Where it has none, each real result is `fill`. That mask is applied last and is never differentiated, so
    whatever NaN arises in such a row reaches no derivative of any order. Nothing is traced until it is needed.
    """

    fusible = True

    def __init__(
        self,
        name: str,
        function: Function,
        inputs: Sequence[Row],
        results: Sequence[Row] | None = None,
        fill: float = np.nan,
        shared: Indices = (),
    ) -> None:
        self.name, self.function, self.inputs, self.fill = name, function, tuple(inputs), fill
        self.shared = shared  # the inputs that are the same in every row, except under `vmap`
        self._results, self._wide = results, jax.dtypes.canonicalize_dtype(float) == np.float64
        self._derived: dict[Any, Program] = {}
        # A solver's last result is its root, and this gives the others from the root and the inputs.
        self.formula: Program | None = None
        # A tangent program's origin: the program, its moving inputs and its chosen results.
        self.tangent_of: tuple[Program, Indices, Indices] | None = None
        # The inputs that are cotangents. Nothing else needs those, as a rule, so results can take their memory.
        self.spent: Indices = ()
        # The user's functions that it runs. A warning about one is given once, for all programs that run it.
        self.user_code: Sequence[Any] = ()
        self.origin = self  # the program that this one is a derivative of, of whatever order
        self.compiled: dict[Any, Any] = {}  # what other modules have made of it, which is freed with it
        self._jaxprs: dict[Target | None, Any] = {}

    def __repr__(self) -> str:
        return self.name

    def jaxpr_on(self, target: Target) -> Any:
        """The results, and then the flag."""
        if traced := self._jaxprs.get(None) or self._jaxprs.get(target):
            return traced

        def flat(*inputs: Array) -> list[Array]:
            results, ok = self.function(*inputs)
            return [*results, jnp.asarray(ok, bool).reshape(())]

        token = _tracing.set(tracing := _Tracing(target))
        try:
            with on_its_own(), jax.enable_x64(self._wide):
                traced = jax.make_jaxpr(flat)(*self.inputs)
        finally:
            _tracing.reset(token)
        if any(isinstance(constant, jax.core.Tracer) for constant in traced.consts):
            raise TypeError(f"{self.name} closes over a traced value: pass that as an argument")
        self._jaxprs[target if tracing.was_asked else None] = traced
        return traced

    @cached_property
    def jaxpr(self) -> Any:
        """The jaxpr for any one target, for the types of its results."""
        return next(iter(self._jaxprs.values()), None) or self.jaxpr_on(Target.CPU)

    @cached_property
    def results(self) -> tuple[Row, ...]:
        return tuple(self._results or (Row(x.shape, x.dtype) for x in self.jaxpr.out_avals[:-1]))

    def replay(self, *inputs: Array) -> tuple[Sequence[Array], Array]:
        """`function`, from its trace, within the trace of a derivative."""
        traced = self.jaxpr_on(_tracing.get().target)
        if None not in self._jaxprs:
            current_target()  # the derivative depends on the target as this program does
        *results, ok = jaxpr_as_fun(traced)(*inputs)
        return results, ok

    def _derivative(self, key: Any, program: Program) -> Program:
        """`program`, or the one that was made for this key before."""
        program.user_code, program.origin = self.user_code, self.origin
        return self._derived.setdefault(key, program)

    def _by(self, moving: Indices, chosen: Indices, inputs: Sequence[Array]) -> Callable[..., Any]:
        """The chosen results as a function of the moving inputs alone."""
        # JAX differentiates Python more quickly than a trace, unless that Python differentiates too.
        function = self.function if np.isnan(self.fill) else self.replay

        def partly(*free: Array) -> tuple[list[Array], Any]:
            results, ok = function(*replaced(inputs, moving, free))
            return picked(results, chosen), jnp.asarray(ok)

        return partly

    def pushed(self, moving: Indices, chosen: Indices) -> Program:
        """From the inputs and the tangents of the moving ones, the tangents of the chosen results."""

        def push(*row: Array) -> tuple[Sequence[Array], Any]:
            inputs, tangents = row[: len(self.inputs)], list(row[len(self.inputs) :])
            return jax.jvp(self._by(moving, chosen, inputs), picked(inputs, moving), tangents, has_aux=True)[1:]

        rows = [*self.inputs, *picked(self.inputs, moving)], picked(self.results, chosen)
        program = self._derivative(("jvp", moving, chosen), Program(f"jvp_{self}", push, *rows, 0, self.shared))
        program.tangent_of = self, moving, chosen
        return program

    def pulled(self, moving: Indices, chosen: Indices) -> Program:
        """From the inputs and the cotangents of the chosen results, the cotangents of the moving inputs."""

        def pull(*row: Array) -> tuple[Sequence[Array], Any]:
            inputs, cotangents = row[: len(self.inputs)], list(row[len(self.inputs) :])
            _, back, ok = jax.vjp(self._by(moving, chosen, inputs), *picked(inputs, moving), has_aux=True)
            return back(cotangents), ok

        rows = [*self.inputs, *picked(self.results, chosen)], picked(self.inputs, moving)
        program = self._derivative(("vjp", moving, chosen), Program(f"vjp_{self}", pull, *rows, 0, self.shared))
        program.spent = tuple(range(len(self.inputs), len(program.inputs)))
        return program
