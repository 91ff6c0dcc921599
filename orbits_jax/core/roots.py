"""The safeguarded root finder, and the derivatives of roots and minima."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.derivative_rules import with_rule
from orbits_jax.core.failed_rows import nan_where_failed
from orbits_jax.core.floats import is_positive
from orbits_jax.kernels.floats import bits_of, from_bits

T = TypeVar("T")

# After this many iterations every second one is a bisection, so that slow convergence cannot stall the search.
_ITERATIONS_BEFORE_BISECTION = 8
# 64 bisections of the bit pattern isolate any float64.
_MAX_ITERATIONS = _ITERATIONS_BEFORE_BISECTION + 2 * 64


class Trial(NamedTuple, Generic[T]):
    """The outcome of evaluating an equation at one point."""

    move: Array  # the step towards the root; its sign must always be right, and NaN means that the point is too large
    done: Array  # whether the point is close enough to the root for `found` to be accurate
    found: T  # the result to return, if `done`


def find_root(evaluate: Callable[[Array], Trial[T]], guess: Array, low: Array, high: Array, wanted: Array) -> T:
    """`Trial.found` at the root of a monotonic function, which lies between `low >= 0` and `high`.

    A step that leaves the bracket is replaced by a bisection. The loop is skipped if the guess is good enough, or
    the row is not `wanted`. A row that is not wanted is NaN, as is one that reaches the iteration limit.
    """

    @jax.jit  # so that it is traced once
    def attempt(iteration: Array, x: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array, T]:
        move, done, found = evaluate(x)
        low, high = jnp.where(move > 0, x, low), jnp.where(move > 0, high, x)
        inside = (low < x + move) & (x + move < high)
        accepted = inside & ((iteration < _ITERATIONS_BEFORE_BISECTION) | (iteration & 1 == 0))
        iteration = jnp.where(done, _MAX_ITERATIONS, iteration)
        return iteration, _or_bisect(accepted, x + move, low, high), low, high, nan_where_failed(done, found)

    def iterate(last: Any) -> Any:
        iteration, x, low, high, _ = last
        return attempt(iteration + 1, x, low, high)

    guess = jnp.where(wanted, _or_bisect((low <= guess) & (guess <= high), guess, low, high), jnp.nan)
    iteration, *rest = attempt(jnp.int32(0), guess, low, high)
    first: Any = jnp.where(wanted, iteration, _MAX_ITERATIONS), *rest
    *_, found = lax.while_loop(lambda last: last[0] < _MAX_ITERATIONS, iterate, first)
    return found


def _or_bisect(accepted: Array, x: Array, low: Array, high: Array) -> Array:
    """`x` if it is accepted, or else the midpoint of the bracket's bit patterns, which is near its geometric mean."""
    start, end = bits_of(low), bits_of(high)
    return jnp.where(accepted, x, from_bits(start + lax.shift_right_logical(end - start, start.dtype.type(1))))


def householder(newton: Array, second: Array, third: Array) -> Array:
    """Householder's fourth-order step, from Newton's step and the second and third derivatives over the first."""
    curvature = newton * second / 2
    factor = (1 + curvature) / (1 + 2 * curvature + newton * newton * third / 6)
    # Far from the root the correction is meaningless, and must not reverse the step.
    return newton * jnp.where(is_positive(factor), factor, 1)


def implicit_root(equation: Callable[[Any, Array], tuple[Array, Array]], parameters: Any, root: Array) -> Array:
    """`root`, with its derivatives with respect to `parameters` given by the implicit function theorem.

    `equation(parameters, x)` returns the residual and its derivative with respect to `x`.
    """

    def rule(primals: tuple[Any, Array], tangents: tuple[Any, Array]) -> tuple[Array, Array]:
        root = attached(*primals)  # through the rule again, for the higher orders
        _, change, slope = jax.jvp(lambda p: equation(p, root), primals[:1], tangents[:1], has_aux=True)
        return root, change * (-1 / slope)

    attached: Callable[..., Array] = with_rule(lambda _, root: root, rule)
    return attached(parameters, root)


def implicit_roots(
    equations: Callable[[Any, Array], Array], inverse: Callable[[Any, Array], Array], parameters: Any, roots: Array
) -> Array:
    """`implicit_root` for `n` unknowns. `inverse(parameters, x)` is the inverse Jacobian of `equations` in `x`."""

    def rule(primals: tuple[Any, Array], tangents: tuple[Any, Array]) -> tuple[Array, Array]:
        roots = attached(*primals)
        _, change = jax.jvp(lambda p: equations(p, roots), primals[:1], tangents[:1])
        return roots, -(inverse(primals[0], roots) * change[None]).sum(axis=1)

    attached: Callable[..., Array] = with_rule(lambda _, roots: roots, rule)
    return attached(parameters, roots)


def at_minimum(function: Callable[[Any, Array], Array], parameters: Any, place: Array, value: Array) -> Array:
    """`value`, the minimum of `function(parameters, x)` at `x = place`, differentiated by the envelope theorem.

    The derivatives of `place` enter only from the second order on, so even a flat minimum has a correct gradient.
    """

    def rule(primals: tuple[Any, Array, Array], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        return attached(*primals), jax.jvp(lambda p: function(p, primals[1]), primals[:1], tangents[:1])[1]

    attached: Callable[..., Array] = with_rule(lambda _, __, value: value, rule)
    return attached(parameters, place, value)
