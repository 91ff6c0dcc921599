"""Derivatives of any order for a function whose loops JAX cannot reverse, from an adjoint that its author wrote.

Forward mode passes through any loop. A second derivative is symmetric, so reversing a derivative is the same as
running forward through the first adjoint, and no other adjoint is ever needed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, cast

import jax
from jax import Array

from orbits_jax.kernels.primitive import run
from orbits_jax.kernels.program import Indices, Program, Row, is_real, picked, replaced

Watched = frozenset[int]  # the inputs that any derivative is being taken by
Arrays = Sequence[Array]
Forward = Callable[[Watched, Arrays], Arrays]
# From the moving inputs, the chosen results, all inputs and those results' cotangents, the moving inputs' cotangents.
Backward = Callable[[Watched, Indices, Indices, Arrays, Arrays], Arrays]


def _along(function: Callable[[Arrays], Any], x: Arrays, moving: Indices, tangents: Arrays) -> tuple[Any, Any]:
    return jax.jvp(lambda *free: function(replaced(x, moving, free)), picked(x, moving), list(tangents))


class _Looped(Program):
    """Its one row is a whole call, which XLA runs. The kernels in it stay kernels."""

    fusible = False

    def __init__(self, name: str, forward: Forward, backward: Backward, inputs: Sequence[Row], results: Any) -> None:
        super().__init__(name, lambda *x: (forward(frozenset(), x), True), inputs, results)
        self.forward, self.backward = forward, backward

    def pushed(self, moving: Indices, chosen: Indices) -> Program:
        count = len(self.inputs)

        def forward(watched: Watched, row: Arrays) -> Arrays:
            def results(x: Arrays) -> Arrays:
                return picked(self.forward(watched.union(moving), x), chosen)

            return _along(results, row[:count], moving, row[count:])[1]

        def backward(watched: Watched, by: Indices, live: Indices, row: Arrays, weights: Arrays) -> Arrays:
            origins = [k if k < count else moving[k - count] for k in by]
            needed, outputs = tuple(sorted({*origins})), tuple(picked(chosen, live))

            def gradient(x: Arrays) -> dict[int, Array]:
                found = self.backward(watched.union(moving, needed), needed, outputs, x, weights)
                return dict(zip(needed, found, strict=True))

            value, change = _along(gradient, row[:count], moving, row[count:])
            return [(change if k < count else value)[origin] for k, origin in zip(by, origins, strict=True)]

        rows = [*self.inputs, *picked(self.inputs, moving)], picked(self.results, chosen)
        program = self._derivative(("jvp", moving, chosen), _Looped(f"jvp_{self}", forward, backward, *rows))
        program.tangent_of = self, moving, chosen
        return program

    def pulled(self, moving: Indices, chosen: Indices) -> Program:
        count = len(self.inputs)

        def forward(watched: Watched, row: Arrays) -> Arrays:
            return self.backward(watched.union(moving), moving, chosen, row[:count], row[count:])

        def backward(watched: Watched, by: Indices, live: Indices, row: Arrays, weights: Arrays) -> Arrays:
            inputs, outputs = tuple(k for k in by if k < count), tuple(chosen[k - count] for k in by if k >= count)
            watched = watched.union(moving, inputs)

            def both(x: Arrays) -> Arrays:
                gradient = self.backward(watched, inputs, chosen, x, row[count:]) if inputs else []
                return [*gradient, *(picked(self.forward(watched, x), outputs) if outputs else [])]

            return _along(both, row[:count], tuple(picked(moving, live)), weights)[1]

        rows = [*self.inputs, *picked(self.results, chosen)], picked(self.inputs, moving)
        return self._derivative(("vjp", moving, chosen), _Looped(f"vjp_{self}", forward, backward, *rows))


def with_adjoint(function: Callable[..., Arrays], adjoint: Callable[..., Any], arguments: Any) -> list[Array]:
    """`function(watched, arguments)`, a list of arrays, differentiable in every mode and under `vmap`.

    `watched` has the structure of `arguments`, and is true for each array that a derivative is being taken by.
    `adjoint(watched, arguments, cotangents)` returns that structure too, with the cotangents of the watched arrays
    and anything in place of the others. It is given None for a result that has no cotangent.
    """
    leaves, tree = jax.tree.leaves(arguments), cast(Any, jax.tree.structure(arguments))

    def flags(watched: Watched) -> Any:
        return tree.unflatten(k in watched and is_real(x) for k, x in enumerate(rows))

    def forward(watched: Watched, x: Arrays) -> Arrays:
        return function(flags(watched), tree.unflatten(x))

    def backward(watched: Watched, moving: Indices, chosen: Indices, x: Arrays, weights: Arrays) -> Arrays:
        given = dict(zip(chosen, weights, strict=True))
        found = adjoint(flags(watched), tree.unflatten(x), [given.get(k) for k in range(len(program.results))])
        return picked(tree.flatten_up_to(found), moving)

    rows = [Row(x.shape, x.dtype) for x in leaves]
    program = _Looped(function.__name__, forward, backward, rows, None)
    return run(program, leaves)
