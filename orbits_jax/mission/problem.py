"""A bounded optimisation problem, and the best solution of one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_float64
from orbits_jax.core.arguments import ArrayLike, has_64_bits
from orbits_jax.core.pickling import PicklesExactly
from orbits_jax.core.quantities import plain
from orbits_jax.mission.itinerary import Tour


def in_64_bits(x: Any) -> AbstractContextManager[Any]:
    """A worker process that was sent a problem has not turned on 64-bit mode. Under `jit` that is the caller's task."""
    return nullcontext() if has_64_bits() or isinstance(x, jax.core.Tracer) else jax.enable_x64(True)


class Best(NamedTuple):
    """The best solution that `search` found. `problem.tour(best)` describes its trajectory.

    Attributes:
        x: Decision vector, shape `(n,)`.
        cost: Cost of that decision vector. For the problems of `mga` and `mga_1dsm` it is the delta-v, in km/s.
    """

    x: np.ndarray
    cost: float


class Problem(PicklesExactly):
    """A cost function to be minimised between bounds.

    `mga`, `mga_1dsm` and the functions of `mission.problems` return one, and `search` minimises it. It also works with
    other optimisers: `pygmo.problem` accepts it as it is, and SciPy's `minimize` accepts its `value_and_gradient`.

    Args:
        cost: JAX function from decision vectors of shape `(..., n)` to costs of shape `(...)`. It returns NaN for a
            decision vector that is infeasible.
        lower: Lower bound of each variable, shape `(n,)`.
        upper: Upper bound of each variable, shape `(n,)`.
        name: Name by which the problem is printed.

    Attributes:
        lower: The lower bounds, as a NumPy array.
        upper: The upper bounds, as a NumPy array.
        name: The name.

    Raises:
        ValueError: If the bounds differ in shape, are not finite or are out of order.

    Example:
        >>> from orbits_jax import mission
        >>> mission.Problem(lambda x: (x**2).sum(axis=-1), [-5, -5], [5, 5], name="sphere")
        Problem('sphere', 2 variables)
    """

    def __init__(
        self, cost: Callable[[Array], Array], lower: ArrayLike, upper: ArrayLike, name: str = "problem"
    ) -> None:
        self.lower = np.array(plain("lower", lower), float)
        self.upper = np.array(plain("upper", upper), float)
        self.name = name
        if self.lower.ndim != 1 or self.lower.shape != self.upper.shape or not self.lower.size:
            raise ValueError(
                f"`lower` and `upper` must have the same shape (n,), not {self.lower.shape} and {self.upper.shape}"
            )
        if not np.all(np.isfinite(self.upper - self.lower) & (self.lower <= self.upper)):
            raise ValueError("the bounds must be finite, with `lower` nowhere above `upper`")
        self._function = cost

    def _plain_cost(self, x: Array) -> Array:
        return plain("cost(x)", self._function(x))

    @cached_property
    def _cost(self) -> Callable[[Array], Array]:
        return jax.jit(self._plain_cost)

    @cached_property
    def _cost_and_gradient(self) -> Callable[[Array], tuple[Array, Array]]:
        return jax.jit(jax.value_and_grad(self._plain_cost))

    def __getstate__(self) -> dict[str, Any]:
        compiled = "_cost", "_cost_and_gradient"
        return {name: value for name, value in super().__getstate__().items() if name not in compiled}

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {len(self.lower)} variables)"

    def _checked(self, x: Any) -> Array:
        x = as_float64("x", getattr(x, "x", x))  # an optimiser's result stands for its decision vector
        if x.shape[-1:] != self.lower.shape:
            raise ValueError(f"`x` must have shape (..., {len(self.lower)}), not {x.shape}")
        return x

    def cost(self, x: ArrayLike | Best) -> Array:
        """Evaluate the cost of a batch of decision vectors. This works under `jit`, `vmap` and `grad`.

        Args:
            x: Decision vectors, shape `(..., n)`, or the result of `search`.

        Returns:
            The costs, shape `(...)`, with NaN for a decision vector that is infeasible.

        Raises:
            ValueError: If `x` has the wrong shape, or if a tour's dates lie outside the ephemeris of one of its bodies.
                Under `jit`, such dates give NaN.

        Example:
            >>> from orbits_jax import mission
            >>> problem = mission.Problem(lambda x: (x**2).sum(axis=-1), [-5, -5], [5, 5])
            >>> print(problem.cost([[1, 2], [3, 4]]))
            [ 5. 25.]
        """
        with in_64_bits(x):
            return self._cost(self._checked(x))

    def _ignoring_smoothing(self, x: Array, smoothing: Array) -> Array:
        return self.cost(x)

    def _smoothed_cost(self) -> jax.tree_util.Partial:
        """What `search` minimises. A subclass may round off the cost's kinks, and replace a limit with a penalty."""
        return jax.tree_util.Partial(self._ignoring_smoothing)

    def tour(self, x: ArrayLike | Best) -> Tour:
        """Describe the trajectory of one decision vector.

        Args:
            x: One decision vector, shape `(n,)`, or the result of `search`.

        Returns:
            A `Tour`, with the date, delta-v and state of each event.

        Raises:
            TypeError: If the problem does not come from `mga`, `mga_1dsm` or `mission.problems`.
            ValueError: If `x` has the wrong shape, or if its dates lie outside the ephemeris of a body.

        Example:
            >>> from orbits_jax import mission
            >>> problem = mission.mga(["earth", "mars"], lower=[59000, 150], upper=[59120, 260])
            >>> print(problem.tour([59055.202, 205.33]))
            event        C3 (km^2/s^2)  v-inf (km/s)  altitude (km)        date        MJD  delta-v (km/s)
            leave earth          13.77         3.711                 2020-07-25  59055.202          3.7107
            reach mars                         2.606                 2021-02-15  59260.532          2.6057
            total                                                                                   6.3164
        """
        raise TypeError(f"{self.name} is not a tour: only the problems of `mga` and `mga_1dsm` have a trajectory")

    def value_and_gradient(self, x: ArrayLike | Best) -> tuple[float, np.ndarray]:
        """Evaluate the cost and its gradient, in the form that `scipy.optimize.minimize` takes with `jac=True`.

        Args:
            x: One decision vector, shape `(n,)`, or the result of `search`.

        Returns:
            The cost, which is infinite if `x` is infeasible, and its gradient by automatic differentiation, of shape
            `(n,)`.

        Example:
            >>> from orbits_jax import mission
            >>> mission.Problem(lambda x: (x**2).sum(axis=-1), [-5, -5], [5, 5]).value_and_gradient([1, 2])
            (5.0, array([2., 4.]))
        """
        with in_64_bits(x):
            value, gradient = map(np.array, self._cost_and_gradient(self._checked(x)))
        return (np.inf if np.isnan(value) else float(value)), gradient

    # The remaining methods are pygmo's interface for a user-defined problem.

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the bounds, for pygmo.

        Returns:
            The lower and the upper bounds, each of shape `(n,)`.

        Example:
            >>> from orbits_jax import mission
            >>> mission.Problem(lambda x: (x**2).sum(axis=-1), [-5, -5], [5, 5]).get_bounds()
            (array([-5., -5.]), array([5., 5.]))
        """
        return self.lower, self.upper

    def batch_fitness(self, flat: ArrayLike) -> np.ndarray:
        """Evaluate the costs of `m` decision vectors, for pygmo. `fitness` is the same method.

        Args:
            flat: The decision vectors one after another, shape `(m * n,)`.

        Returns:
            The costs, shape `(m,)`. That of an infeasible decision vector is infinite.

        Example:
            >>> from orbits_jax import mission
            >>> mission.Problem(lambda x: (x**2).sum(axis=-1), [-5, -5], [5, 5]).batch_fitness([1, 2, 3, 4])
            array([ 5., 25.])
        """
        x = np.asanyarray(flat).reshape(-1, len(self.lower))
        return np.nan_to_num(np.array(self.cost(x)), nan=np.inf)

    fitness = batch_fitness

    def gradient(self, x: ArrayLike | Best) -> np.ndarray:
        """Evaluate the gradient of the cost, for pygmo.

        Args:
            x: One decision vector, shape `(n,)`, or the result of `search`.

        Returns:
            The gradient, shape `(n,)`.

        Example:
            >>> from orbits_jax import mission
            >>> mission.Problem(lambda x: (x**2).sum(axis=-1), [-5, -5], [5, 5]).gradient([1, 2])
            array([2., 4.])
        """
        return self.value_and_gradient(x)[1]

    def __deepcopy__(self, memo: Any) -> Problem:
        return self  # pygmo copies its problems, and a copy would be compiled again
