"""Why a row has no answer."""

from enum import IntEnum

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

ROWS_NAMED = 5


class Status(IntEnum):
    """The outcome of one row. Any but `OK` goes with an answer of NaN."""

    OK = 0
    BAD_INPUT = 1
    NO_SOLUTION = 2
    NOT_CONVERGED = 3

    @classmethod
    def _missing_(cls, value: object) -> "Status | None":
        # Python 3.13 does not look up a value that has no hash, such as one row of a JAX array.
        return next((status for status in cls if value == status.value), None)


CAUSES = {
    Status.BAD_INPUT: "an argument is not finite, or is outside its domain",
    Status.NO_SOLUTION: "the problem has no answer",
    Status.NOT_CONVERGED: "the solver ran out of steps or of floating-point range, or a flight hit the planet",
}


def status_of(*, valid: ArrayLike, converged: ArrayLike, solvable: ArrayLike = True) -> Array:
    """The status that names the first thing to go wrong."""
    status = jnp.where(converged, np.int32(Status.OK), np.int32(Status.NOT_CONVERGED))
    status = jnp.where(solvable, status, np.int32(Status.NO_SOLUTION))
    return jnp.where(valid, status, np.int32(Status.BAD_INPUT))


def check(status: ArrayLike) -> None:
    """Raise `ValueError`, naming the first rows and their causes, unless every status is `OK`.

    It needs the values, so call it outside `jit`.

    >>> oj.check(oj.propagate_status([[1, 0, 0], [0, 0, 0]], [0, 1, 0], 1.0, 1.0))
    Traceback (most recent call last):
    ValueError: 1 of 2 rows failed:
      row 1: BAD_INPUT (an argument is not finite, or is outside its domain)
    """
    codes = np.atleast_1d(np.asarray(status))
    if codes.size and (codes.dtype.kind not in "iu" or not 0 <= codes.min() <= codes.max() <= max(Status)):
        raise TypeError("status must hold values of Status, as a *_status function returns them")
    failed = np.argwhere(codes != Status.OK)
    if len(failed) == 0:
        return
    lines = [f"{len(failed)} of {codes.size} rows failed:"]
    for index in failed[:ROWS_NAMED].tolist():
        code = Status(codes[tuple(index)])
        lines.append(f"  row {index[0] if len(index) == 1 else tuple(index)}: {code.name} ({CAUSES[code]})")
    if len(failed) > ROWS_NAMED:
        lines.append(f"  and {len(failed) - ROWS_NAMED} more")
    raise ValueError("\n".join(lines))
