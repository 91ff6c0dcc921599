"""`propagate`: heliocentric states at other dates, under JPL's force model."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
from jax import Array

from orbits_jax.astro.date_objects import DateLike
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.kernels import by_jacobian, nan_unless_answered
from orbits_jax.solar.arguments import as_rows
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.forces import NonGravitational
from orbits_jax.solar.system import SolarSystem, ephemeris_for
from orbits_jax.solar.trajectory import barycentric, heliocentric, integrate, is_valid, model_of, which_perturber


class Propagated(NamedTuple):
    """Heliocentric states in the ICRF, as `solar.propagate` gives them.

    Attributes:
        r: Position, in au, shape `(..., 3)`. It is NaN where the status is not `OK`.
        v: Velocity, in au/day, shape `(..., 3)`, with the same NaN.
        status: The `Status` of each row, shape `(...)`.
    """

    r: Array
    v: Array
    status: Array


def _propagate(row: dict[str, Array], ephemeris: Ephemeris) -> tuple[Array, Array]:
    start = barycentric(ephemeris, row["epoch_mjd"], row["r"], row["v"])
    model = model_of(ephemeris, which_perturber(ephemeris, start), row)
    end, status, _ = integrate(model, start, row["mjd"], is_valid(model, row["r"], row["v"], start.mjd, row["mjd"]))
    return heliocentric(ephemeris, end) * nan_unless_answered(status), status


_on_rows = by_jacobian(_propagate, vectors=("r", "v"))


@jax.jit
def propagated(rows: dict[str, Any], ephemeris: Ephemeris) -> Propagated:
    """`propagate`, for the result of `as_rows`."""
    state, status = _on_rows(rows, ephemeris)
    return Propagated(state[..., :3], state[..., 3:], status)


def propagate(
    r: ArrayLike,
    v: ArrayLike,
    epoch_mjd: DateLike,
    mjd: DateLike,
    system: SolarSystem,
    *,
    nongrav: NonGravitational | None = None,
) -> Propagated:
    """Propagate asteroids or comets under JPL's force model, forward or backward.

    The forces are the gravity of the Sun, the planets, the Moon, Pluto and the 16 large asteroids, relativity, the
    Sun's J2, the Earth's J2 to J4, and any non-gravitational acceleration. A row that is Pluto or one of the large
    asteroids, to within 0.3% in position and 1% in velocity, does not attract itself.

    Each row has its own epoch, date and steps. The result has derivatives of any order with respect to the state, both
    dates and the non-gravitational terms.

    Args:
        r: Heliocentric position in the ICRF (equatorial), in au, shape `(..., 3)`.
        v: Heliocentric velocity, in au/day, shape `(..., 3)`.
        epoch_mjd: The date of that state, shape `(...)`: an MJD (TDB), or a date of any kind that `io.mjd_of` takes.
        mjd: The date that is wanted, likewise.
        system: The perturbers.
        nongrav: The non-gravitational terms, or None for none.

    Returns:
        A `Propagated`, with the heliocentric `r` and `v` and a `status`. A row that reaches the surface of a perturber
        is NaN, with the status `IMPACT`; `close_approaches` tells when and where. One with a number that is not finite
        has `BAD_INPUT`, and one that needs over two million steps, or meets a gap in a kernel, has `NOT_CONVERGED`.

    Raises:
        ValueError: If the shapes do not broadcast, or a date is outside the ephemeris. A date that JAX is tracing
            cannot be checked, and its row then has the status `BAD_INPUT`.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import solar
        >>> system = solar.SolarSystem(asteroids=[])
        >>> later = solar.propagate([2.5, 0, 0], [0, 0.01, 0.004], "2025-01-01", "2035-01-01", system)
        >>> print(later.r.round(4), oj.Status(later.status).name)
        [-1.8762 -1.4106 -0.564 ] OK
    """
    rows = as_rows(r, v, nongrav, epoch_mjd=epoch_mjd, mjd=mjd)
    return propagated(rows, ephemeris_for(system, rows["epoch_mjd"], rows["mjd"]))
