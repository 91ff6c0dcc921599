"""The root-finding loop, and the derivative of a root."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.derivative_rules import with_rule
from orbits_jax.core.failed_rows import blank
from orbits_jax.core.floats import is_positive
from orbits_jax.kernels.floats import bits_of, from_bits

T = TypeVar("T")

# After this many trips every other one is a bisection, so that a crawling iteration still ends.
PATIENCE = 8
# Halving the logarithm's range 64 times isolates any float64.
MAX_TRIPS = PATIENCE + 2 * 64


class Trial(NamedTuple, Generic[T]):
    """What one evaluation of an equation says."""

    move: Array  # towards the root: its sign is right however far that is, and NaN says the point is too large
    done: Array  # whether the root is near enough to finish the job
    found: T  # the finished job, if it is done


def find_root(evaluate: Callable[[Array], Trial[T]], guess: Array, low: Array, high: Array, wanted: Array) -> T:
    """What is found at the root of a monotonic function, between `0 <= low` and `high`.

    A move that leaves the bracket gives way to bisection. A good guess takes no trip round the loop, and nor
    does a row that is not `wanted`. That gets NaN, as does one whose trips ran out.
    """

    @jax.jit  # so that it is traced once
    def attempt(trip: Array, x: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array, T]:
        move, done, found = evaluate(x)
        low, high = jnp.where(move > 0, x, low), jnp.where(move > 0, high, x)
        trusted = (low < x + move) & (x + move < high) & ((trip < PATIENCE) | (trip & 1 == 0))
        return jnp.where(done, MAX_TRIPS, trip), _either(trusted, x + move, low, high), low, high, blank(done, found)

    guess = jnp.where(wanted, _either((low <= guess) & (guess <= high), guess, low, high), jnp.nan)
    trip, *rest = attempt(jnp.int32(0), guess, low, high)
    first: Any = jnp.where(wanted, trip, MAX_TRIPS), *rest
    return lax.while_loop(lambda last: last[0] < MAX_TRIPS, lambda last: attempt(last[0] + 1, *last[1:4]), first)[4]


def _either(trusted: Array, x: Array, low: Array, high: Array) -> Array:
    """`x`, or else the point halfway between two bit patterns, which is about the geometric mean."""
    start, end = bits_of(low), bits_of(high)
    return jnp.where(trusted, x, from_bits(start + lax.shift_right_logical(end - start, start.dtype.type(1))))


def householder(newton: Array, second: Array, third: Array) -> Array:
    """A move of fourth order, from Newton's and the ratios of the next two derivatives to the first."""
    bend = newton * second / 2
    factor = (1 + bend) / (1 + 2 * bend + newton * newton * third / 6)
    # Far from the root the correction means nothing, and must not turn the move round.
    return newton * jnp.where(is_positive(factor), factor, 1)


def implicit_root(equation: Callable[[Any, Array], tuple[Array, Array]], parameters: Any, root: Array) -> Array:
    """`root`, with the derivatives by `parameters` that the implicit function theorem gives it.

    `equation(parameters, x)` returns the residual and its slope in `x`.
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
    """The same for `n` unknowns. `inverse(parameters, x)` is that of the Jacobian of `equations` in `x`."""

    def rule(primals: tuple[Any, Array], tangents: tuple[Any, Array]) -> tuple[Array, Array]:
        roots = attached(*primals)
        _, change = jax.jvp(lambda p: equations(p, roots), primals[:1], tangents[:1])
        return roots, -(inverse(primals[0], roots) * change[None]).sum(axis=1)

    attached: Callable[..., Array] = with_rule(lambda _, roots: roots, rule)
    return attached(parameters, roots)


def at_minimum(function: Callable[[Any, Array], Array], parameters: Any, place: Array, value: Array) -> Array:
    """`value`, with the derivatives that the envelope theorem gives the least of `function(parameters, place)`.

    Those of `place` count only from the second order on, so a flat minimum has a sound gradient.
    """

    def rule(primals: tuple[Any, Array, Array], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        return attached(*primals), jax.jvp(lambda p: function(p, primals[1]), primals[:1], tangents[:1])[1]

    attached: Callable[..., Array] = with_rule(lambda _, __, value: value, rule)
    return attached(parameters, place, value)
