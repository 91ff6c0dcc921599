"""The cheapest direct transfer to each body of a catalogue."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.arguments import as_dates, as_float64
from orbits_jax.astro.dates import day_of
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.bodies.catalogues import SmallBodies, as_small_bodies, coasted
from orbits_jax.bodies.conics import as_body
from orbits_jax.core.arguments import require_count
from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector, select
from orbits_jax.io.catalog import Catalog
from orbits_jax.kernels import kernel
from orbits_jax.mission.progress import progress_bar
from orbits_jax.mission.text_tables import ROWS_SHOWN, table
from orbits_jax.twobody.lambert.transfers import lambert
from orbits_jax.twobody.state import State

MOST_CELLS = 5_000_000
_SOLVES_AT_ONCE = 2**23


class Survey(NamedTuple):
    """NumPy arrays with a row for each body, in the catalogue's order. It prints the cheapest, as a table.

    A body with no transfer has NaN, and a `Status`.
    """

    names: np.ndarray
    cost: np.ndarray  # km/s: the launch's excess speed, and for a rendezvous the arrival's too
    depart_mjd: np.ndarray
    flight_days: np.ndarray
    c3: np.ndarray
    arrival_speed: np.ndarray
    revs: np.ndarray
    status: np.ndarray

    def ranked(self) -> "Survey":
        """The cheapest first, and those with no transfer last."""
        order = np.argsort(self.cost, kind="stable")
        return Survey._make(x[order] for x in self)

    def __str__(self) -> str:
        rows = [
            [str(name), f"{cost:.4f}", day_of(depart), f"{days:.1f}", f"{c3:.3f}", f"{speed:.4f}"]
            if status == Status.OK
            else [str(name), Status(status).name]
            for name, cost, depart, days, c3, speed, _, status in zip(
                *(x[:ROWS_SHOWN] for x in self.ranked()), strict=True
            )
        ]
        return table(["body", "cost (km/s)", "depart", "days", "C3 (km^2/s^2)", "arrival (km/s)"], rows, len(self.cost))


class _Cells(NamedTuple):
    """The grid, in the order of arrival, so that a body is moved only once to each date."""

    depart_mjd: Any
    days: Any
    start: State
    is_later: Any  # than the cell before
    revs: Any  # None for direct arcs alone
    long_period: Any


@partial(jax.jit, static_argnames="flyby")
@kernel(r=1, v=1, epoch_mjd=0, cells=None)
def _cheapest(r: Array, v: Array, epoch_mjd: Array, cells: _Cells, flyby: bool) -> tuple[tuple[Array, ...], Array]:
    def visit(known: Any, cell: _Cells) -> tuple[Any, None]:
        (end, best), arrive = known, cell.depart_mjd + cell.days
        end = lax.cond(cell.is_later, lambda _: coasted(r, v, epoch_mjd, arrive), lambda end: end, end)
        arc = {} if cell.revs is None else {"revs": cell.revs, "long_period": cell.long_period}
        v1, v2 = lambert(cell.start.r, end.r, cell.days * DAY_S, MU_SUN, **arc)
        c3, speed = Vector.of(v1 - cell.start.v).squared(), Vector.of(v2 - end.v).norm()
        cost = jnp.sqrt(c3) + (0 if flyby else speed)
        return (
            end,
            select(cost < best[0], (cost, cell.depart_mjd, cell.days, c3, speed, arc.get("revs", 0.0)), best),
        ), None

    (_, best), _ = lax.scan(visit, (State(r, v), tuple(jnp.full(6, jnp.inf))), cells)
    return best, best[0] < jnp.inf


def _cells(origin: Body, depart_mjd: Any, flight_days: Any, max_revs: int) -> _Cells:
    depart, days = np.atleast_1d(as_dates("depart_mjd", depart_mjd), as_float64("flight_days", flight_days))
    for name, values in ("depart_mjd", depart), ("flight_days", days):
        if values.ndim > 1 or not values.size or not np.isfinite(values).all():
            raise ValueError(f"`{name}` must be one or more finite values along one axis")
    if days.min() <= 0:
        raise ValueError(f"`flight_days` must be above zero, and has {days.min():g}")
    shape = len(depart), len(days), 2 * max_revs + 1
    if np.prod(shape) > MOST_CELLS:
        raise ValueError(f"the grid has {np.prod(shape):,} arcs for each body, and the limit is {MOST_CELLS:,}")
    arrive = np.repeat(depart[:, None] + days, shape[2])
    order = np.argsort(arrive, kind="stable")
    (i, j, arc), start = np.unravel_index(order, shape), jax.device_get(origin.state(depart))
    arcs = ((arc + 1) // 2 * 1.0, arc % 2 == 0) if max_revs else (None, None)
    return _Cells(depart[i], days[j], State(start.r[i], start.v[i]), np.diff(arrive[order], prepend=-np.inf) > 0, *arcs)


def survey(
    origin: Body | str,
    bodies: SmallBodies | Catalog,
    depart_mjd: Any,
    flight_days: Any,
    *,
    flyby: bool = False,
    max_revs: int = 0,
    progress: bool | None = None,
) -> Survey:
    """For each body, the cheapest prograde transfer from `origin` on the grid of these dates and flight times.

    The cost is the excess speed at launch plus that at arrival, or for a `flyby` the first alone. An arc makes up to
    `max_revs` whole revolutions. Memory does not grow with the grid times the bodies. `progress` shows a bar, by
    default on a terminal. It works a chunk at a time, so it does not go under `jit` or `grad`.
    """
    require_count("max_revs", max_revs, 0)
    bodies = as_small_bodies(bodies)
    cells = jax.device_put(_cells(as_body(origin), depart_mjd, flight_days, max_revs))
    rows = np.clip(_SOLVES_AT_ONCE // len(cells.days), 64, 2**16) if jax.default_backend() == "cpu" else 2**16
    found = np.empty((6, len(bodies)))
    with progress_bar("survey", progress) as show:
        for first in range(0, len(bodies), rows):
            some = bodies[first : first + rows]
            found[:, first : first + rows] = _cheapest(some.r, some.v, some.epoch_mjd, cells, flyby=bool(flyby))
            show((first + rows) / len(bodies), "")
    status = np.where((bodies.status == Status.OK) & np.isnan(found[0]), Status.NO_SOLUTION, bodies.status)
    return Survey._make(
        [bodies.names, *found[:5], np.nan_to_num(found[5], nan=-1).astype(int), status.astype(np.int32)]
    )
