"""IPOPT, on NumPy functions with sparse derivatives.

It uses exact Hessians and sparsity, which SciPy's SLSQP, optimistix and slsqp-jax do not, and CasADi has wheels of it
for Linux, macOS and Windows, where ipyopt needs a compiler on most.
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

Places = tuple[np.ndarray, np.ndarray]  # the rows and the columns of a matrix's entries, with none twice


class Program(NamedTuple):
    """`values(x)` is an objective to make least, and constraints to keep between `-leeway` and zero."""

    values: Callable[[np.ndarray], tuple[float, np.ndarray]]
    slopes: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # the gradient, and the entries of the Jacobian
    hessian: Callable[[np.ndarray, float, np.ndarray], np.ndarray]  # of the sum of the values, with these weights
    jacobian_places: Places
    hessian_places: Places  # on and above the diagonal
    lower: np.ndarray
    upper: np.ndarray
    leeway: np.ndarray


class Point(NamedTuple):
    x: np.ndarray
    multipliers: np.ndarray  # of the constraints; with those of the bounds, they count only in a warm start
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
            """An exception cannot pass through IPOPT, so it waits, and NaN makes IPOPT give up."""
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


def _pattern(shape: tuple[int, int], places: Places) -> tuple[Any, np.ndarray]:
    """CasADi's form of the places, and the order in which it wants their values."""
    rows, columns = places
    order, starts = np.lexsort((rows, columns)), np.cumsum([0, *np.bincount(columns, minlength=shape[1])])
    return casadi.Sparsity(*shape, starts.tolist(), rows[order].tolist()), order


def _remembering(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], Any]:
    """IPOPT asks for the objective and the constraints one after the other."""
    of_bytes = lru_cache(1)(lambda data: function(np.frombuffer(data)))
    return lambda x: of_bytes(x.tobytes())


def solve(program: Program, guess: Point, **options: Any) -> tuple[Point, str]:
    """Where it ended, and why, if that is not at a minimum. `options` are IPOPT's."""
    size, count, callback = len(guess.x), len(program.leeway), _callback_class()
    jacobian, jacobian_order = _pattern((count, size), program.jacobian_places)
    hessian, hessian_order = _pattern((size, size), program.hessian_places)
    one, whole, column = (casadi.Sparsity.dense(rows, 1) for rows in (1, size, count))
    x, raised = casadi.MX.sym("x", size), list[BaseException]()
    values, slopes = _remembering(program.values), _remembering(program.slopes)
    objective = callback(lambda x: values(x)[:1], [size], [one], raised)
    constraints = callback(lambda x: values(x)[1:], [size], [column], raised)
    derivatives = {
        "grad_f": callback(lambda x, _: [values(x)[0], slopes(x)[0]], [size, 0], [one, whole], raised),
        "jac_g": callback(
            lambda x, _: [values(x)[1], slopes(x)[1][jacobian_order]], [size, 0], [column, jacobian], raised
        ),
        "hess_lag": callback(
            lambda x, _, weight, weights: [program.hessian(x, weight[0], weights)[hessian_order]],
            [size, 0, 1, count],
            [hessian],
            raised,
        ),
    }
    quiet = dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "error_on_fail"), False)
    solver = casadi.nlpsol(
        "solver",
        "ipopt",
        {"x": x, "f": objective(x), "g": constraints(x)},
        {**derivatives, **quiet, "no_nlp_grad": True, "ipopt": _OPTIONS | options},
    )
    found = solver(
        **dict(zip(("x0", "lam_g0", "lam_x0"), guess, strict=True)),
        lbx=program.lower,
        ubx=program.upper,
        lbg=-program.leeway,
        ubg=0,
    )
    status = solver.stats()["return_status"]
    if raised or status == "NonIpopt_Exception_Thrown":  # which is how CasADi reports Ctrl-C
        raise raised[0] if raised else KeyboardInterrupt
    point = Point._make(found[key].full().ravel() for key in ("x", "lam_g", "lam_x"))
    return point, "" if status in _CONVERGED else status.replace("_", " ").lower()
