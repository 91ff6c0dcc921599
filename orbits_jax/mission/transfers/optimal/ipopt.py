"""An interface to IPOPT, through CasADi, for nonlinear programs given as NumPy functions with sparse derivatives.

IPOPT uses exact Hessians and sparsity, which SciPy's SLSQP, optimistix and slsqp-jax do not. CasADi has wheels of it
for Linux, macOS and Windows, whereas ipyopt needs a compiler on most platforms.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.core.extras import optional

casadi = optional("casadi", "mission")

_OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "mumps_pivtol": 1e-4}
_OPTIONS["s_max"] = 1e9  # large multipliers must not loosen the tolerance
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")

Indices = tuple[np.ndarray, np.ndarray]  # the row and column indices of a sparse matrix's entries, without repeats


class Program(NamedTuple):
    """`values(x)` gives the objective to minimise, and the constraints to keep between `-slack` and zero."""

    values: Callable[[np.ndarray], tuple[float, np.ndarray]]
    derivatives: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # the gradient, and the Jacobian's entries
    hessian: Callable[[np.ndarray, float, np.ndarray], np.ndarray]  # of the Lagrangian, given its multipliers
    jacobian_indices: Indices
    hessian_indices: Indices  # on and above the diagonal
    lower: np.ndarray
    upper: np.ndarray
    slack: np.ndarray


class Point(NamedTuple):
    x: np.ndarray
    multipliers: np.ndarray  # of the constraints; a guess of either kind of multiplier matters only in a warm start
    bound_multipliers: np.ndarray


@cache
def _callback_class() -> Any:
    class Callback(casadi.Callback):  # type: ignore[name-defined]
        def __init__(self, function: Callable[..., Any], inputs: Sequence[int], outputs: Any, raised: list) -> None:
            super().__init__()
            self.function, self.inputs, self.outputs, self.raised = function, inputs, outputs, raised
            self.construct("callback", {})

        def get_n_in(self) -> int:
            return len(self.inputs)

        def get_n_out(self) -> int:
            return len(self.outputs)

        def get_sparsity_in(self, k: int) -> Any:
            return casadi.Sparsity.dense(self.inputs[k], 1)

        def get_sparsity_out(self, k: int) -> Any:
            return self.outputs[k]

        def has_eval_buffer(self) -> bool:
            return True

        def eval_buffer(self, inputs: Any, outputs: Any) -> int:
            """An exception cannot pass through IPOPT, so it is stored for later, and NaN makes IPOPT stop."""
            values: Any = [np.nan] * len(outputs)
            try:
                if not self.raised:
                    values = self.function(*(None if x is None else np.frombuffer(x).copy() for x in inputs))
            except BaseException as error:
                self.raised.append(error)
            for output, value in zip(outputs, values, strict=True):
                if output is not None:
                    np.frombuffer(output)[:] = value
            return 0

    return Callback


def _pattern(shape: tuple[int, int], indices: Indices) -> tuple[Any, np.ndarray]:
    """CasADi's sparsity pattern for these entries, and the order in which it expects their values."""
    rows, columns = indices
    order = np.lexsort((rows, columns))
    starts = np.cumsum([0, *np.bincount(columns, minlength=shape[1])])
    return casadi.Sparsity(*shape, starts.tolist(), rows[order].tolist()), order


def _cached(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], Any]:
    """Cache the last result, since IPOPT asks for the objective and the constraints in separate calls."""
    of_bytes = lru_cache(1)(lambda data: function(np.frombuffer(data)))
    return lambda x: of_bytes(x.tobytes())


def solve(program: Program, guess: Point, **options: Any) -> tuple[Point, str]:
    """The final point, and IPOPT's reason for stopping, which is empty if it converged. `options` are IPOPT's."""
    size, count, callback = len(guess.x), len(program.slack), _callback_class()
    jacobian, jacobian_order = _pattern((count, size), program.jacobian_indices)
    hessian, hessian_order = _pattern((size, size), program.hessian_indices)
    scalar, per_variable, per_constraint = (casadi.Sparsity.dense(rows, 1) for rows in (1, size, count))
    x, raised = casadi.MX.sym("x", size), list[BaseException]()
    values, derivatives = _cached(program.values), _cached(program.derivatives)
    objective = callback(lambda x: values(x)[:1], [size], [scalar], raised)
    constraints = callback(lambda x: values(x)[1:], [size], [per_constraint], raised)

    def with_gradient(x: np.ndarray, _: Any) -> list[Any]:
        return [values(x)[0], derivatives(x)[0]]

    def with_jacobian(x: np.ndarray, _: Any) -> list[Any]:
        return [values(x)[1], derivatives(x)[1][jacobian_order]]

    def lagrangian_hessian(x: np.ndarray, _: Any, objective_factor: np.ndarray, multipliers: np.ndarray) -> list[Any]:
        return [program.hessian(x, objective_factor[0], multipliers)[hessian_order]]

    callbacks = {
        "grad_f": callback(with_gradient, [size, 0], [scalar, per_variable], raised),
        "jac_g": callback(with_jacobian, [size, 0], [per_constraint, jacobian], raised),
        "hess_lag": callback(lagrangian_hessian, [size, 0, 1, count], [hessian], raised),
    }
    quiet = dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "error_on_fail"), False)
    solver = casadi.nlpsol(
        "solver",
        "ipopt",
        {"x": x, "f": objective(x), "g": constraints(x)},
        {**callbacks, **quiet, "no_nlp_grad": True, "ipopt": _OPTIONS | options},
    )
    found = solver(
        **dict(zip(("x0", "lam_g0", "lam_x0"), guess, strict=True)),
        lbx=program.lower,
        ubx=program.upper,
        lbg=-program.slack,
        ubg=0,
    )
    status = solver.stats()["return_status"]
    if raised or status == "NonIpopt_Exception_Thrown":  # which is how CasADi reports Ctrl-C
        raise raised[0] if raised else KeyboardInterrupt
    point = Point._make(found[key].full().ravel() for key in ("x", "lam_g", "lam_x"))
    return point, "" if status in _CONVERGED else status.replace("_", " ").lower()
