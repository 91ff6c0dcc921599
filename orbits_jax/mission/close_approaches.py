"""Which bodies of a catalogue pass near a planet, and when."""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_dates, as_positive
from orbits_jax.astro.dates import day_of
from orbits_jax.astro.units import AU_KM, DAY_S
from orbits_jax.bodies.body import MU_SUN, Body, Ephemeris, ephemeris_of, state_at
from orbits_jax.bodies.catalogues import SmallBodies, as_small_bodies, coasted
from orbits_jax.bodies.conics import as_body
from orbits_jax.core.minima import Least, Sample, march
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector
from orbits_jax.io.catalog import Catalog
from orbits_jax.kernels import kernel
from orbits_jax.mission.text_tables import ROWS_SHOWN, table
from orbits_jax.twobody.encounters.close_approach import sample_of, top_speed
from orbits_jax.twobody.encounters.moid import moid
from orbits_jax.twobody.events import propagate_by_angle
from orbits_jax.twobody.state import State

_ROWS, _SAMPLES, _TRIPS = 4096, 2**14, 5_000_000
_LONGEST_STRIDE = 2 * DAY_S  # the Earth's centre swings about once a month


class Approaches(NamedTuple):
    """NumPy arrays with a row for each approach, by date. It prints the nearest, as a table.

    After them comes a row of NaN, with a `Status`, for each body that could not be followed.
    """

    names: np.ndarray
    row: np.ndarray  # in the catalogue
    mjd: np.ndarray
    distance: np.ndarray  # km
    speed: np.ndarray  # km/s
    moid: np.ndarray  # km, from the planet's conic at the middle date
    status: np.ndarray

    def __str__(self) -> str:
        order = np.argsort(self.distance)[: np.sum(self.status == Status.OK)]
        rows = [
            [str(self.names[k]), day_of(self.mjd[k]), f"{self.distance[k] / AU_KM:.6f}", f"{self.speed[k]:.3f}"]
            for k in order[:ROWS_SHOWN]
        ]
        return table(["body", "date", "distance (au)", "speed (km/s)"], rows, len(order))


class _Watch(NamedTuple):
    ephemeris: Ephemeris
    first_mjd: Any
    last_mjd: Any
    within: Any
    top_speed: Any
    stride: Any  # over which its acceleration turns little
    conic: State
    margin: Any  # how far the body strays from that conic


@lru_cache(maxsize=1)  # a file comes a chunk at a time, each with the same body and dates
def _watch(body: Body, first: float, last: float, within: float) -> _Watch:
    dates = np.linspace(first, last, _SAMPLES)
    (r, v), conic = jax.device_get((body.state(dates), body.state(dates[_SAMPLES // 2])))
    pole = np.cross(*conic)
    angles = np.arctan2(np.cross(conic.r, r) @ pole / np.linalg.norm(pole), r @ conic.r)
    strayed = np.linalg.norm(propagate_by_angle(*conic, angles, MU_SUN).r - r, axis=1).max()
    fastest = max(np.linalg.norm(v, axis=1).max(), top_speed(conic.r, conic.v, jnp.float64(MU_SUN)))
    step = min(300.0, (last - first) * DAY_S / 4)
    inner = np.clip(dates, first + 2 * step / DAY_S, last - 2 * step / DAY_S)
    changes = np.diff([body.state(inner + k * step / DAY_S).v for k in (-1, 0, 1)], axis=0)
    turning = np.max(np.linalg.norm(changes[1] - changes[0], axis=1) / np.linalg.norm(changes[0], axis=1)) / step
    stride = np.fmin(np.maximum(0.4 / (turning + 1e-300), 60), _LONGEST_STRIDE)
    margin = np.nan_to_num(1.2 * strayed, nan=np.inf)
    return _Watch(ephemeris_of(body), first, last, within, 1.05 * float(fastest), stride, conic, margin)


@jax.jit
@kernel(r=1, v=1, epoch_mjd=0, after=0, watch=None)
def _next(r: Array, v: Array, epoch_mjd: Array, after: Array, watch: _Watch) -> tuple[tuple[Array, ...], Array]:
    """Times are seconds from MJD 0, and infinite where there is no further approach."""
    fastest, mu = top_speed(r, v, jnp.float64(MU_SUN)) + watch.top_speed, jnp.float64(MU_SUN)

    def rate_of(function: Any) -> Any:
        return lambda mjd: jax.jvp(function, [mjd], [jnp.float64(1 / DAY_S)])

    def states(t: Array) -> tuple[State, Array]:
        # A planet's elements drift and a moon has its planet, so these rates are not those of a conic.
        mjd = jnp.clip(t / DAY_S, watch.first_mjd, watch.last_mjd)
        planet, (_, acceleration) = rate_of(rate_of(lambda mjd: state_at(watch.ephemeris, mjd).r))(mjd)
        return State(*map(jnp.stack, zip(coasted(r, v, epoch_mjd, mjd), planet, strict=True))), acceleration

    def sample_at(t: Array) -> Sample:
        both, acceleration = states(t)
        sample = sample_of(both, mu, fastest, abs(t) + abs(epoch_mjd) * DAY_S, acceleration)
        return sample._replace(stride=jnp.minimum(sample.stride, watch.stride))

    t, square, _ = march(sample_at, after, watch.last_mjd * DAY_S, Least.none(watch.within**2), _TRIPS, first=True)
    velocities = states(t)[0].v
    return (t, jnp.sqrt(square), Vector.of(velocities[0] - velocities[1]).norm()), ~jnp.isnan(t)


def _in_batches(function: Any, *columns: np.ndarray) -> np.ndarray:
    """All of one size, so that nothing compiles twice. The rows of NaN that fill them cost nothing."""

    def filled(x: np.ndarray) -> np.ndarray:
        return np.concatenate([x, np.full((_ROWS - len(x), *x.shape[1:]), np.nan)])

    parts = [function(*(filled(x[k : k + _ROWS]) for x in columns)) for k in range(0, len(columns[0]), _ROWS)]
    return np.hstack([np.zeros((3, 0)), *map(np.array, parts)])[:, : len(columns[0])]


def approaches(
    body: Body | str, bodies: SmallBodies | Catalog, first_mjd: Any, last_mjd: Any, within: Any
) -> Approaches:
    """Every least distance below `within` km, between those dates, from `body` to each of `bodies`.

    The `bodies` move on conics about the Sun, and `body` does not pull them, so the farther a date is from their
    epochs or after a close pass, the less it means. Those whose MOID rules out an approach are not followed. It works
    a chunk at a time, so it does not go under `jit` or `grad`.
    """
    bodies = as_small_bodies(bodies)
    first, last = as_dates("first_mjd", first_mjd), as_dates("last_mjd", last_mjd)
    if np.ndim(first) or np.ndim(last) or not 0 < last - first < np.inf:
        raise ValueError("the first and the last date must be one each, and the first must be the earlier")
    (body := as_body(body)).check_dates(np.array([first, last]))
    if (within := as_positive("within", within)) < 10:
        note(f"the limit is a distance of {within:g} km, not au")
    watch = _watch(body, float(first), float(last), within)
    nearest = _in_batches(lambda r, v: moid(r, v, *watch.conic, MU_SUN), bodies.r, bodies.v)[0]
    failed, found = bodies.status.copy(), [np.zeros((4, 0))]
    rows = np.flatnonzero(~(nearest > watch.within + watch.margin) & (failed == Status.OK))
    after = np.full(len(rows), watch.first_mjd * DAY_S)
    while len(rows):
        some = bodies[rows]
        t, *sizes = _in_batches(lambda *x: _next(*x, watch), some.r, some.v, some.epoch_mjd, after)
        failed[rows[np.isnan(t)]] = Status.NOT_CONVERGED
        found.append(np.array([rows, t / DAY_S, *sizes])[:, np.isfinite(t)])
        rows, after = rows[np.isfinite(t)], t[np.isfinite(t)] + 1
    events, lost = np.hstack(found), np.flatnonzero(failed != Status.OK)
    status = np.r_[np.zeros(events.shape[1], np.int32), failed[lost]]
    events = np.hstack([events[:, np.argsort(events[1], kind="stable")], [lost, *np.full((3, len(lost)), np.nan)]])
    rows = events[0].astype(int)
    return Approaches._make([bodies.names[rows], rows, *events[1:], nearest[rows], status])
