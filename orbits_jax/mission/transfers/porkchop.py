"""The data of a porkchop plot: a Lambert or low-thrust transfer for every pair of departure and arrival dates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, overload

import jax.numpy as jnp
from jax import Array

from orbits_jax.astro.arguments import as_dates
from orbits_jax.astro.date_objects import DateLike
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.bodies.conics import as_body
from orbits_jax.bodies.systems import require_different_planets
from orbits_jax.core.arguments import VECTOR, ArrayLike, row_function
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.mission.transfers.indirect.revolutions import best_leg, craft_of
from orbits_jax.twobody.lambert.transfers import lambert


class Porkchop(NamedTuple):
    """The grid of `m` departure dates by `n` arrival dates that `porkchop` gives, and `plot.porkchop` draws.

    Attributes:
        c3: Characteristic energy at departure, the square of the v-infinity, in km^2/s^2, shape `(m, n)`. It is NaN
            where there is no transfer.
        arrival_speed: Arrival v-infinity (hyperbolic excess speed), in km/s, shape `(m, n)`, with the same NaN.
        depart_mjd: Departure dates, as MJDs (TDB), shape `(m,)`.
        arrive_mjd: Arrival dates, as MJDs (TDB), shape `(n,)`.
    """

    c3: Array
    arrival_speed: Array
    depart_mjd: Array
    arrive_mjd: Array


class LowThrustPorkchop(NamedTuple):
    """The grid of `m` by `n` dates that `porkchop` gives with `low_thrust`, and `plot.porkchop` draws.

    Attributes:
        final_mass: Mass at arrival, in kg, shape `(m, n)`. It is NaN where the status is not `OK`.
        revs: Number of complete revolutions about the Sun, shape `(m, n)`, or -1 where there is no transfer.
        status: As for `low_thrust_leg`, shape `(m, n)`. It is `BAD_INPUT` for over three complete revolutions.
        depart_mjd: Departure dates, as MJDs (TDB), shape `(m,)`.
        arrive_mjd: Arrival dates, as MJDs (TDB), shape `(n,)`.
    """

    final_mass: Array
    revs: Array
    status: Array
    depart_mjd: Array
    arrive_mjd: Array


@row_function(v1=VECTOR, origin_v=VECTOR, v2=VECTOR, target_v=VECTOR)
def _c3_and_v_inf(v1: Array, origin_v: Array, v2: Array, target_v: Array) -> tuple[tuple[Array, Array], Array]:
    c3 = Vector.of(v1 - origin_v).squared()
    return (c3, safe_sqrt(Vector.of(v2 - target_v).squared())), ~jnp.isnan(c3)


@overload
def porkchop(
    origin: Body | str,
    target: Body | str,
    depart_mjd: DateLike,
    arrive_mjd: DateLike,
    *,
    low_thrust: None = None,
    **lambert_options: ArrayLike,
) -> Porkchop: ...


@overload
def porkchop(
    origin: Body | str,
    target: Body | str,
    depart_mjd: DateLike,
    arrive_mjd: DateLike,
    *,
    low_thrust: Sequence[ArrayLike],
) -> LowThrustPorkchop: ...


def porkchop(
    origin: Body | str,
    target: Body | str,
    depart_mjd: DateLike,
    arrive_mjd: DateLike,
    *,
    low_thrust: Sequence[ArrayLike] | None = None,
    **lambert_options: ArrayLike,
) -> Porkchop | LowThrustPorkchop:
    """Compute the departure C3 and the arrival v-infinity of the Lambert transfer for every pair of dates.

    Args:
        origin: The departure body, or the name of a planet.
        target: The arrival body, or the name of a planet.
        depart_mjd: Departure dates, shape `(m,)`: MJDs (TDB), or dates of any kind that `io.mjd_of` takes.
        arrive_mjd: Arrival dates, shape `(n,)`, likewise.
        low_thrust: The initial mass in kg, the maximum thrust in kN and the exhaust speed in km/s. With these, each
            pair of dates is priced by `low_thrust_leg` instead, with no v-infinity at either end, and with the better
            of the two numbers of revolutions, up to 3, that suit its time. That takes some tens of milliseconds for
            each pair.
        **lambert_options: Keyword arguments of `lambert`: `revs`, `prograde`, `long_period` and `normal`. By default
            the transfer is prograde, and makes no complete revolution.

    Returns:
        A `Porkchop`, whose grids have shape `(m, n)`. They are NaN where Lambert's problem has no solution, as when the
        arrival is not after the departure. With `low_thrust` it is a `LowThrustPorkchop`.

    Raises:
        ValueError: If a body is unknown, the two stay with the same planet, as the Earth and the Moon do, the dates
            have more than one axis, or a date is outside a body's ephemeris.

    Example:
        >>> from orbits_jax import mission
        >>> print(f"{mission.porkchop('earth', 'mars', [59060.5], [59263.5]).c3[0, 0]:.1f} km^2/s^2")
        14.5 km^2/s^2
    """
    depart, arrive = jnp.atleast_1d(as_dates("depart_mjd", depart_mjd), as_dates("arrive_mjd", arrive_mjd))
    if depart.ndim > 1 or arrive.ndim > 1:
        raise ValueError(
            f"`depart_mjd` and `arrive_mjd` must each have one axis, not {depart.shape} and {arrive.shape}"
        )
    require_different_planets(origin, target)
    start, end = as_body(origin).state(depart[:, None]), as_body(target).state(arrive)
    tof = (arrive - depart[:, None]) * DAY_S
    if low_thrust is not None:
        if lambert_options:
            raise ValueError(f"`{min(lambert_options)}=` is for Lambert transfers, and does not go with `low_thrust=`")
        final_mass, revs, status = best_leg(start, end, tof, craft_of(low_thrust))
        return LowThrustPorkchop(final_mass, revs, status, depart, arrive)
    v1, v2 = lambert(start.r, end.r, tof, MU_SUN, **lambert_options)
    c3, arrival_speed = _c3_and_v_inf(v1, start.v, v2, end.v)
    return Porkchop(c3, arrival_speed, depart, arrive)
