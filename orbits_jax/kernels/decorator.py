"""The decorator that makes a batch function of a function of one row."""

import inspect
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.kernels.primitive import run, with_leading_axes
from orbits_jax.kernels.program import Indices, Program, Row
from orbits_jax.kernels.user_code import codes_in

T = TypeVar("T")

# Each kernel keeps its programs for this many kinds of argument.
MOST_PROGRAMS = 64


class Solution(NamedTuple, Generic[T]):
    """What a search finds. Where there is no answer, the root is NaN."""

    answer: T
    root: Array


def kernel(**ranks: int | None) -> Callable[[Callable[..., tuple[T, Any]]], Callable[..., T]]:
    """Make a batch function of one that takes a row, and returns its answer and whether it has one.

    `ranks` says how many axes one row of each argument has. The axes before those broadcast. An argument of rank
    None is a pytree that all rows share, and one that is not named is a constant, which has to be hashable.
    In a row with no answer, real numbers are NaN and have no derivative.

    >>> from orbits_jax.kernels import kernel
    >>> @kernel(r=1, mu=0)
    ... def gravity(r, mu):
    ...     return -mu * r / (r @ r) ** 1.5, mu > 0
    >>> print(gravity(np.array([0.0, 2.0]), np.array([1.0, -1.0])) + 0)
    [[ 0.   -0.25]
     [  nan   nan]]
    """
    return lambda function: _batched(function, ranks, None)


def solver(formula: Callable[..., T], **ranks: int | None) -> Callable[[Callable[..., Solution[T]]], Callable[..., T]]:
    """Like `kernel`, for a search that iterates. Its derivatives are those of `formula(root, *row)`.

    The formula has to give the same answer from the root, and to give the root its derivative.
    """

    def decorate(search: Callable[..., Solution[T]]) -> Callable[..., T]:
        @wraps(search)
        def flagged(*args: Any, **kwargs: Any) -> tuple[Solution[T], Array]:
            solution = search(*args, **kwargs)
            return solution, ~jnp.isnan(solution.root)

        return _batched(flagged, ranks, formula)

    return decorate


def _batched(
    function: Callable[..., Any], ranks: dict[str, int | None], formula: Callable[..., Any] | None
) -> Callable[..., Any]:
    signature = inspect.signature(function)

    @lru_cache(MOST_PROGRAMS)
    def traced(tree: Any, rows: tuple[Row, ...], shared: Indices, constants: Any, _: Any) -> tuple[Program, Any]:
        """The program and the structure of its answer. Each of JAX's precisions has its own."""
        structure = []

        def arguments(leaves: Any) -> dict[str, Any]:
            return tree.unflatten(leaves) | {name: value for name, value, _ in constants}

        def flat(*leaves: Array) -> tuple[list[Array], Any]:
            answer, ok = function(**arguments(leaves))
            structure.append(jax.tree.structure(answer))
            return jax.tree.leaves(answer), ok

        def from_root(*leaves: Array) -> tuple[list[Array], Array]:
            assert formula is not None
            return jax.tree.leaves(formula(leaves[-1], **arguments(leaves[:-1]))), ~jnp.isnan(leaves[-1])

        program = Program(function.__name__.strip("_"), flat, rows, shared=shared)
        program.user_code = codes_in(tree.unflatten(rows))
        results = program.results  # this traces the function, which fills `structure`
        if formula is not None:
            *answers, root = results
            program.formula = Program(f"{program}_formula", from_root, (*rows, root), answers, shared=shared)
        return program, structure[0]

    @wraps(function)
    def batch(*args: Any, **kwargs: Any) -> Any:
        given = signature.bind(*args, **kwargs).arguments
        constants: Any = tuple((name, value, type(value)) for name, value in given.items() if name not in ranks)
        arrays = {name: jax.tree.map(jnp.asarray, given[name]) for name in sorted(given.keys() & ranks)}
        leaves, tree = jax.tree.flatten(arrays)
        leaf_ranks = [ranks[name] for name in arrays for _ in jax.tree.leaves(arrays[name])]
        depths = [0 if rank is None else x.ndim - rank for x, rank in zip(leaves, leaf_ranks, strict=True)]
        shared = tuple(k for k, rank in enumerate(leaf_ranks) if rank is None)
        rows = tuple(Row(x.shape[depth:], x.dtype) for x, depth in zip(leaves, depths, strict=True))
        program, structure = traced(tree, rows, shared, constants, jax.dtypes.canonicalize_dtype(float))
        operands = [with_leading_axes(x, max(depths) - depth) for x, depth in zip(leaves, depths, strict=True)]
        if formula is None:
            return structure.unflatten(run(program, operands))
        return structure.unflatten([*run(program, operands, tuple(range(len(program.results) - 1))), None]).answer

    return batch
