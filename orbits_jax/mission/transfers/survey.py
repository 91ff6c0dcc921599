"""The Lambert or low-thrust transfer of least delta-v to each body of a catalogue."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.arguments import as_dates, as_float64
from orbits_jax.astro.date_objects import DateLike
from orbits_jax.astro.dates import iso_date
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.bodies.catalogues import SmallBodies, as_small_bodies, two_body_state
from orbits_jax.bodies.conics import as_body
from orbits_jax.core.arguments import ArrayLike, require_count
from orbits_jax.core.devices import is_on_a_cpu, rows_at_once
from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector, select
from orbits_jax.io.catalog import Catalog
from orbits_jax.kernels import kernel
from orbits_jax.mission.progress import progress_bar
from orbits_jax.mission.text_tables import ROWS_SHOWN, table
from orbits_jax.mission.transfers.indirect.revolutions import craft_of
from orbits_jax.mission.transfers.low_thrust_survey import by_low_thrust
from orbits_jax.twobody.lambert.transfers import lambert
from orbits_jax.twobody.state import State

MAX_CELLS = 5_000_000
# The Lambert problems of one launch, which takes a few tenths of a second. Between two, the user can interrupt.
_SOLVES_ON_A_CPU, _SOLVES_ON_A_GPU = 2**23, 2**28
_HEADINGS = "body", "delta-v (km/s)", "departure", "flight (days)", "C3 (km^2/s^2)", "arrival v-infinity (km/s)"


class Survey(NamedTuple):
    """The best transfer that `survey` found to each body, as NumPy arrays of shape `(n,)` in the catalogue's order.

    A body with no transfer has NaN in every floating-point field. Printing the result gives a table of the 20 bodies
    with the least delta-v.

    Attributes:
        names: Name of the body.
        cost: Delta-v, in km/s: the departure v-infinity, plus the arrival v-infinity for a rendezvous. With low
            thrust it is the engine's, and the final mass is the initial one times `exp(-cost / exhaust_speed)`.
        depart_mjd: Departure date, as an MJD (TDB).
        flight_days: Time of flight, in days.
        c3: Characteristic energy at departure, the square of the v-infinity, in km^2/s^2.
        arrival_speed: Arrival v-infinity, in km/s.
        revs: Number of complete revolutions about the Sun, or -1 if there is no transfer.
        status: `Status.OK`; `Status.NO_SOLUTION` if the grid has no transfer; `Status.NOT_CONVERGED` if it has
            none but for low-thrust legs that were left undecided; or the status of a bad catalogue row.
    """

    names: np.ndarray
    cost: np.ndarray
    depart_mjd: np.ndarray
    flight_days: np.ndarray
    c3: np.ndarray
    arrival_speed: np.ndarray
    revs: np.ndarray
    status: np.ndarray

    def ranked(self) -> Survey:
        """Sort the bodies by delta-v.

        Returns:
            A `Survey` with the least delta-v first, and the bodies that have no transfer last.

        Example:
            >>> from orbits_jax import io, mission
            >>> names = np.array(["jupiter", "mars"])
            >>> r, v = np.stack([mission.planet(name).state(59000) for name in names], axis=1)
            >>> catalog = io.Catalog(names, 59000.0, r, v, 0, mission.MU_SUN, "km-s", "ecliptic")
            >>> print(mission.survey("earth", catalog, np.arange(59000, 59100, 5), [200, 900]).ranked().names)
            ['mars' 'jupiter']
        """
        order = np.argsort(self.cost, kind="stable")
        return Survey._make(x[order] for x in self)

    def __str__(self) -> str:
        best = zip(*(x[:ROWS_SHOWN] for x in self.ranked()), strict=True)
        rows = [
            [str(name), f"{cost:.4f}", iso_date(depart), f"{days:.1f}", f"{c3:.3f}", f"{speed:.4f}"]
            if status == Status.OK
            else [str(name), Status(status).name]
            for name, cost, depart, days, c3, speed, _, status in best
        ]
        return table(_HEADINGS, rows, len(self.cost))


class _Cells(NamedTuple):
    """The cells of the grid, in order of arrival date, so that a body is propagated only once to each date."""

    depart_mjd: Any
    days: Any
    start: State
    is_later: Any  # whether it arrives later than the cell before
    revs: Any  # None if no transfer makes a complete revolution
    long_period: Any


@kernel(r=1, v=1, epoch_mjd=0, cells=None)
def _best_cell(r: Array, v: Array, epoch_mjd: Array, cells: _Cells, flyby: bool) -> tuple[tuple[Array, ...], Array]:
    """The fields of `Survey` from `cost` to `revs`, for one body."""

    def visit(carry: Any, cell: _Cells) -> tuple[Any, None]:
        end, best = carry
        arrive_mjd = cell.depart_mjd + cell.days
        end = lax.cond(cell.is_later, lambda _: two_body_state(r, v, epoch_mjd, arrive_mjd), lambda end: end, end)
        branch = {} if cell.revs is None else {"revs": cell.revs, "long_period": cell.long_period}
        v1, v2 = lambert(cell.start.r, end.r, cell.days * DAY_S, MU_SUN, **branch)
        c3 = Vector.of(v1 - cell.start.v).squared()
        arrival_speed = Vector.of(v2 - end.v).norm()
        cost = jnp.sqrt(c3) + (0 if flyby else arrival_speed)
        this = cost, cell.depart_mjd, cell.days, c3, arrival_speed, branch.get("revs", 0.0)
        return (end, select(cost < best[0], this, best)), None

    (_, best), _ = lax.scan(visit, (State(r, v), tuple(jnp.full(6, jnp.inf))), cells)
    return best, best[0] < jnp.inf


@partial(jax.jit, static_argnames="flyby")
def _best_of_each_part(r: Array, v: Array, epoch_mjd: Array, parts: _Cells, flyby: bool) -> Array:
    """The result of `_best_cell` for each part of the grid and each body, `(6, parts, bodies)`."""
    return jnp.stack(jax.vmap(lambda cells: _best_cell(r, v, epoch_mjd, cells, flyby))(parts))


def _in_parts(cells: _Cells, count: int) -> _Cells:
    """The cells in `count` parts of equal length, along a new first axis. The last cell is repeated as padding."""
    length = -(-len(cells.days) // count)
    index = np.minimum(np.arange(count * length), len(cells.days) - 1).reshape(count, length)
    parts = jax.tree.map(lambda x: x[index], cells)
    parts.is_later[:, 0] = True
    return parts


def _cells(origin: Body, depart_mjd: DateLike, flight_days: ArrayLike, max_revs: int) -> _Cells:
    depart, days = np.atleast_1d(as_dates("depart_mjd", depart_mjd), as_float64("flight_days", flight_days))
    for name, values in ("depart_mjd", depart), ("flight_days", days):
        if values.ndim > 1 or not values.size or not np.isfinite(values).all():
            raise ValueError(f"`{name}` must be one or more finite values along one axis")
    if days.min() <= 0:
        raise ValueError(f"`flight_days` must be above zero, and has {days.min():g}")
    shape = len(depart), len(days), 2 * max_revs + 1
    if np.prod(shape) > MAX_CELLS:
        raise ValueError(f"the grid has {np.prod(shape):,} Lambert arcs for each body, and the limit is {MAX_CELLS:,}")
    arrive = np.repeat(depart[:, None] + days, shape[2])
    order = np.argsort(arrive, kind="stable")
    i, j, branch = np.unravel_index(order, shape)
    start = jax.device_get(origin.state(depart))
    is_later = np.diff(arrive[order], prepend=-np.inf) > 0
    revs, long_period = ((branch + 1) // 2 * 1.0, branch % 2 == 0) if max_revs else (None, None)
    return _Cells(depart[i], days[j], State(start.r[i], start.v[i]), is_later, revs, long_period)


def _by_lambert(bodies: SmallBodies, cells: _Cells, flyby: bool, show: Any) -> np.ndarray:
    """The fields of `Survey` from `cost` to `revs`."""
    solves = _SOLVES_ON_A_CPU if is_on_a_cpu() else _SOLVES_ON_A_GPU
    chunk = min(max(solves // len(cells.days), 64), rows_at_once(2**16))
    # A row searches one part of the grid for one body, so that even a few bodies fill a GPU.
    count = int(np.clip(rows_at_once(1) // np.clip(len(bodies), 1, chunk), 1, len(cells.days)))
    parts = jax.device_put(_in_parts(cells, count))
    found = np.empty((6, len(bodies)))
    for first in range(0, len(bodies), chunk):
        some = bodies[first : first + chunk]
        of_parts = np.asarray(_best_of_each_part(some.r, some.v, some.epoch_mjd, parts, flyby=flyby))
        best_part = np.nan_to_num(of_parts[0], nan=np.inf).argmin(axis=0)
        found[:, first : first + chunk] = of_parts[:, best_part, np.arange(len(some))]
        show((first + chunk) / len(bodies), "")
    return found


def survey(
    origin: Body | str,
    bodies: SmallBodies | Catalog,
    depart_mjd: DateLike,
    flight_days: ArrayLike,
    *,
    flyby: bool = False,
    max_revs: int = 0,
    progress: bool | None = None,
    low_thrust: Sequence[ArrayLike] | None = None,
) -> Survey:
    """Find the prograde Lambert transfer of least delta-v to each body of a catalogue, on a grid of dates.

    Every departure date is tried with every time of flight. Only the best transfer to each body is kept, so memory does
    not grow with the size of the grid times the number of bodies. The catalogue is processed in chunks, so this
    function does not work under `jit` or `grad`.

    Args:
        origin: The departure body, or the name of a planet.
        bodies: The targets: a heliocentric `Catalog`, or the result of `small_bodies`.
        depart_mjd: Departure dates, shape `(m,)`: MJDs (TDB), or dates of any kind that `io.mjd_of` takes.
        flight_days: Times of flight, in days, shape `(k,)`.
        flyby: If true, the delta-v is the departure v-infinity alone. By default the transfer is a rendezvous, and the
            arrival v-infinity is added.
        max_revs: Most complete revolutions that a transfer may make.
        progress: Whether to show a progress bar. By default one is shown on a terminal.
        low_thrust: The initial mass in kg, the maximum thrust in kN and the exhaust speed in km/s. With these, each
            transfer is a `low_thrust_leg`, with no v-infinity at either end, and with the better of the two numbers of
            revolutions, up to 3, that suit its time. Each takes milliseconds, so use a short list of bodies and a
            coarse grid.

    Returns:
        A `Survey`, with a row for each body. A body with no transfer has NaN and a status.

    Raises:
        ValueError: If an axis of the grid is empty or not finite, a time of flight is not positive, a date is outside
            the ephemeris of `origin`, or the grid has more than 5,000,000 Lambert arcs for each body.

    Example:
        >>> from orbits_jax import io, mission
        >>> names = np.array(["jupiter", "mars"])
        >>> r, v = np.stack([mission.planet(name).state(59000) for name in names], axis=1)
        >>> catalog = io.Catalog(names, 59000.0, r, v, 0, mission.MU_SUN, "km-s", "ecliptic")
        >>> found = mission.survey("earth", catalog, np.arange(59000, 59100, 5), [200, 900])
        >>> print(f"{found.names[1]}: {found.cost[1]:.1f} km/s, departing on MJD {found.depart_mjd[1]:.0f}")
        mars: 6.3 km/s, departing on MJD 59055
    """
    require_count("max_revs", max_revs, 0)
    if low_thrust is not None and (flyby or max_revs):
        raise ValueError("`flyby=` and `max_revs=` are for Lambert transfers, and do not go with `low_thrust=`")
    bodies = as_small_bodies(bodies)
    cells = _cells(as_body(origin), depart_mjd, flight_days, max_revs)
    with progress_bar("survey", progress) as show:
        if low_thrust is None:
            found, is_undecided = _by_lambert(bodies, cells, bool(flyby), show), np.zeros(len(bodies), bool)
        else:
            found, is_undecided = by_low_thrust(
                bodies, cells.start, cells.depart_mjd, cells.days, craft_of(low_thrust), show
            )
    cost, depart, days, c3, arrival_speed, revs = found
    failure = np.where(is_undecided, Status.NOT_CONVERGED, Status.NO_SOLUTION)
    status = np.where((bodies.status == Status.OK) & np.isnan(cost), failure, bodies.status)
    revs = np.nan_to_num(revs, nan=-1).astype(int)
    return Survey(bodies.names, cost, depart, days, c3, arrival_speed, revs, status.astype(np.int32))
