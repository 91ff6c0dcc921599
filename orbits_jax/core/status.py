"""Status codes, which say why a row of a batch has no answer."""

from __future__ import annotations

from enum import IntEnum

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.core.arguments import ArrayLike

_MAX_ROWS_LISTED = 5


class Status(IntEnum):
    """The outcome for one row of a batch. With any status but `OK` or `POOR_FIT`, the row's answer is NaN.

    `propagate_status`, `lambert_status` and the `status` field of a result give these codes as arrays of integers.
    Compare them with the members of this class, or pass them to `check`.

    Attributes:
        OK: The row has an answer.
        BAD_INPUT: An argument is not finite, or is outside its domain, as with `r = 0` or `mu <= 0`.
        NO_SOLUTION: The arguments are valid, but the problem has no solution.
        NOT_CONVERGED: The solver reached its iteration limit or the limits of floating point, or a numerically
            integrated trajectory hit the central body.
        IMPACT: Under `solar.propagate`, the body hit the Sun, a planet, the Moon or a large asteroid. Under
            `earth.sgp4`, the satellite has decayed.
        POOR_FIT: Under `solar.determine_orbits`, the residuals show that the force model or the uncertainties are
            wrong. The best orbit is given, but is not to be trusted.

    Example:
        >>> status = oj.propagate_status([1, 0, 0], [0, 1, 0], 1.0, [1.0, -1.0])
        >>> print(status == oj.Status.OK)
        [ True False]
        >>> oj.Status(status[1]).name
        'BAD_INPUT'
    """

    OK = 0
    BAD_INPUT = 1
    NO_SOLUTION = 2
    NOT_CONVERGED = 3
    IMPACT = 4
    POOR_FIT = 5

    @classmethod
    def _missing_(cls, value: object) -> Status | None:
        # Python 3.13 does not look up a value that has no hash, such as one row of a JAX array.
        return next((status for status in cls if value == status.value), None)


_CAUSES = {
    Status.BAD_INPUT: "an argument is not finite, or is outside its domain",
    Status.NO_SOLUTION: "the problem has no solution",
    Status.NOT_CONVERGED: "the solver ran out of steps or of floating-point range, or the trajectory hit the planet",
    Status.IMPACT: "the body hit the Sun, a planet, the Moon or a large asteroid, or has decayed",
    Status.POOR_FIT: "the orbit does not fit its observations",
}


def status_of(
    *, valid: jax.typing.ArrayLike, converged: jax.typing.ArrayLike, solvable: jax.typing.ArrayLike = True
) -> Array:
    """The status for the first condition that fails, in the order `valid`, `solvable`, `converged`."""
    status = jnp.where(converged, np.int32(Status.OK), np.int32(Status.NOT_CONVERGED))
    status = jnp.where(solvable, status, np.int32(Status.NO_SOLUTION))
    return jnp.where(valid, status, np.int32(Status.BAD_INPUT))


def check(status: ArrayLike) -> None:
    """Raise an exception unless every row of a batch has the status `OK`.

    It needs the values themselves, so call it outside `jax.jit`.

    Args:
        status: Integer codes of `Status`, in any shape, as `propagate_status`, `lambert_status` or the `status`
            field of a result gives them.

    Raises:
        ValueError: If any row failed. The message counts the failures, and lists the first five with their causes.
        TypeError: If `status` holds anything but codes of `Status`.

    Example:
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
    for index in failed[:_MAX_ROWS_LISTED].tolist():
        code = Status(codes[tuple(index)])
        lines.append(f"  row {index[0] if len(index) == 1 else tuple(index)}: {code.name} ({_CAUSES[code]})")
    if len(failed) > _MAX_ROWS_LISTED:
        lines.append(f"  and {len(failed) - _MAX_ROWS_LISTED} more")
    raise ValueError("\n".join(lines))
