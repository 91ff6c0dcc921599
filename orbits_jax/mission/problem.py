"""A cost within bounds, and the tour that one of its points describes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_float64
from orbits_jax.astro.dates import day_of
from orbits_jax.core.quantities import plain


class Tour(NamedTuple):
    """The events of one trajectory, with the state just after each. It prints as a table."""

    events: tuple[str, ...]
    mjd: np.ndarray
    burn: np.ndarray  # km/s; together they are the cost, unless the problem has another aim
    r: np.ndarray
    v: np.ndarray
    bodies: tuple[Any, ...]

    def __str__(self) -> str:
        width = max(map(len, self.events))
        lines = [f"{'event':{width}}  {'date':10}  {'MJD':>10}  {'burn (km/s)':>11}"]
        for event, mjd, burn in zip(self.events, self.mjd, self.burn, strict=True):
            lines.append(f"{event:{width}}  {day_of(mjd):10}  {mjd:10.3f}  {burn:11.4f}")
        return "\n".join([*lines, f"{'total':{width + 24}}  {self.burn.sum():11.4f}"])


class Problem:
    """A JAX function `cost` from `(..., n)` to `(...)`, to be made least between `lower` and `upper`.

    `pygmo.problem(problem)` takes it as it is, and SciPy's `minimize` takes `value_and_gradient`.
    """

    def __init__(self, cost: Callable[[Array], Array], lower: Any, upper: Any, name: str = "problem") -> None:
        self.lower, self.upper = (np.array(plain(*bound), float) for bound in (("lower", lower), ("upper", upper)))
        self.name = name
        if self.lower.ndim != 1 or self.lower.shape != self.upper.shape or not self.lower.size:
            raise ValueError(
                f"`lower` and `upper` must have one shape (n,), not {self.lower.shape} and {self.upper.shape}"
            )
        if not np.all(np.isfinite(self.upper - self.lower) & (self.lower <= self.upper)):
            raise ValueError("the bounds must be finite, with `lower` nowhere above `upper`")
        self._cost: Callable[[Array], Array] = jax.jit(cost)
        self._both: Callable[[Array], tuple[Array, Array]] = jax.jit(jax.value_and_grad(cost))

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {len(self.lower)} variables)"

    def _checked(self, x: Any) -> Array:
        x = as_float64("x", getattr(x, "x", x))  # a search's result stands for its point
        if x.shape[-1:] != self.lower.shape:
            raise ValueError(f"`x` must have shape (..., {len(self.lower)}), not {x.shape}")
        return x

    def cost(self, x: Any) -> Array:
        """The cost of each candidate, `(...)`. It is NaN where a candidate has none."""
        return self._cost(self._checked(x))

    def _unsoftened(self, x: Array, softness: Array) -> Array:
        return self.cost(x)

    def _guide(self) -> jax.tree_util.Partial:
        """What a search follows. It may be smoother than the cost, and lead back to it from beyond a limit."""
        return jax.tree_util.Partial(self._unsoftened)

    def tour(self, x: Any) -> Tour:
        """The dates, burns and states of one candidate."""
        raise TypeError(f"{self.name} is not a tour: those come from `mga` and `mga_1dsm`")

    def value_and_gradient(self, x: Any) -> tuple[float, np.ndarray]:
        """The cost of one candidate and its gradient, as SciPy wants them. No cost counts as infinite."""
        value, gradient = self._both(self._checked(x))
        return (np.inf if np.isnan(value) else float(value)), np.array(gradient)

    # What follows is pygmo's protocol for a user's problem.

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lower, self.upper

    def batch_fitness(self, flat: Any) -> np.ndarray:
        return np.nan_to_num(np.array(self.cost(np.reshape(flat, (-1, len(self.lower))))), nan=np.inf)

    fitness = batch_fitness

    def gradient(self, x: Any) -> np.ndarray:
        return self.value_and_gradient(x)[1]

    def __deepcopy__(self, memo: Any) -> "Problem":
        return self  # pygmo copies its problems, and a copy would compile again
