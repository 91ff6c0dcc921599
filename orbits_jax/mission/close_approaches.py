"""The close approaches of a catalogue's bodies to a planet, under two-body motion."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_dates, as_positive
from orbits_jax.astro.date_objects import DateLike
from orbits_jax.astro.dates import iso_date
from orbits_jax.astro.units import AU_KM, DAY_S
from orbits_jax.bodies.body import MU_SUN, Body, Ephemeris, ephemeris_of, state_at
from orbits_jax.bodies.catalogues import SmallBodies, as_small_bodies, two_body_state
from orbits_jax.bodies.conics import as_body
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.devices import in_batches
from orbits_jax.core.minima import Minimum, Sample, march
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector
from orbits_jax.io.catalog import Catalog
from orbits_jax.kernels import kernel
from orbits_jax.mission.text_tables import ROWS_SHOWN, table
from orbits_jax.twobody.encounters.close_approach import distance_sample, max_speed
from orbits_jax.twobody.encounters.moid import moid
from orbits_jax.twobody.events import propagate_by_angle
from orbits_jax.twobody.state import State

_EPHEMERIS_SAMPLES = 2**14
_MAX_STEPS = 5_000_000
_LONGEST_STEP = 2 * DAY_S  # short enough to resolve the Earth's monthly motion about the Earth-Moon barycentre


class Approaches(NamedTuple):
    """The close approaches that `approaches` found, as NumPy arrays of shape `(n,)`, in order of date.

    After the approaches comes one row for each body that could not be propagated, with NaN for its date, distance and
    speed. Printing the result gives a table of the 20 closest approaches.

    Attributes:
        names: Name of the small body.
        row: Index of the small body in the catalogue.
        mjd: Date of closest approach, as an MJD (TDB).
        distance: Distance between the two centres at that date, in km.
        speed: Relative speed at that date, in km/s.
        moid: Minimum orbit intersection distance, in km, from the planet's osculating orbit at the middle of the span.
        status: `Status.OK` for an approach, and otherwise the reason why the body could not be propagated.
    """

    names: np.ndarray
    row: np.ndarray
    mjd: np.ndarray
    distance: np.ndarray
    speed: np.ndarray
    moid: np.ndarray
    status: np.ndarray

    def __str__(self) -> str:
        order = np.argsort(self.distance)[: np.sum(self.status == Status.OK)]
        rows = [
            [str(self.names[k]), iso_date(self.mjd[k]), f"{self.distance[k] / AU_KM:.6f}", f"{self.speed[k]:.3f}"]
            for k in order[:ROWS_SHOWN]
        ]
        return table(["body", "date", "distance (au)", "relative speed (km/s)"], rows, len(order))


class _Screening(NamedTuple):
    """The planet and the limits of the search, which all small bodies share."""

    ephemeris: Ephemeris
    first_mjd: Any
    last_mjd: Any
    within: Any
    max_speed: Any  # an upper bound on the planet's speed
    step: Any  # a time in seconds over which the planet's acceleration changes little
    conic: State  # the planet's osculating orbit at the middle date
    margin: Any  # how far the planet departs from that orbit


@lru_cache(maxsize=1)  # a file is read in chunks, each with the same planet and dates
def _screening(body: Body, first: float, last: float, within: float) -> _Screening:
    dates = np.linspace(first, last, _EPHEMERIS_SAMPLES)
    (r, v), conic = jax.device_get((body.state(dates), body.state(dates[_EPHEMERIS_SAMPLES // 2])))
    pole = np.cross(*conic)
    angles = np.arctan2(np.cross(conic.r, r) @ pole / np.linalg.norm(pole), r @ conic.r)
    deviation = np.linalg.norm(propagate_by_angle(conic.r, conic.v, angles, MU_SUN).r - r, axis=1).max()
    margin = np.nan_to_num(1.2 * deviation, nan=np.inf)
    fastest = max(np.linalg.norm(v, axis=1).max(), max_speed(conic.r, conic.v, jnp.float64(MU_SUN)))

    # Finite differences of the velocity give the relative rate of change of the acceleration.
    dt = min(300.0, (last - first) * DAY_S / 4)
    inner = np.clip(dates, first + 2 * dt / DAY_S, last - 2 * dt / DAY_S)
    before, after = np.diff([body.state(inner + k * dt / DAY_S).v for k in (-1, 0, 1)], axis=0)
    rate = np.max(np.linalg.norm(after - before, axis=1) / np.linalg.norm(before, axis=1)) / dt
    step = np.fmin(np.maximum(0.4 / (rate + 1e-300), 60), _LONGEST_STEP)
    return _Screening(ephemeris_of(body), first, last, within, 1.05 * float(fastest), step, conic, margin)


@jax.jit
@kernel(r=1, v=1, epoch_mjd=0, after=0, watch=None)
def _next_approach(
    r: Array, v: Array, epoch_mjd: Array, after: Array, watch: _Screening
) -> tuple[tuple[Array, ...], Array]:
    """The time, distance and relative speed. Times are seconds from MJD 0, and infinite if there is no approach."""
    fastest = max_speed(r, v, jnp.float64(MU_SUN)) + watch.max_speed
    mu = jnp.float64(MU_SUN)

    def with_rate(function: Any) -> Any:
        return lambda mjd: jax.jvp(function, [mjd], [jnp.float64(1 / DAY_S)])

    def states(t: Array) -> tuple[State, Array]:
        # The ephemeris is differentiated, since a planet with drifting elements, or a moon, does not follow a conic.
        mjd = jnp.clip(t / DAY_S, watch.first_mjd, watch.last_mjd)
        planet, (_, acceleration) = with_rate(with_rate(lambda mjd: state_at(watch.ephemeris, mjd).r))(mjd)
        small_body = two_body_state(r, v, epoch_mjd, mjd)
        return State(*map(jnp.stack, zip(small_body, planet, strict=True))), acceleration

    def sample_at(t: Array) -> Sample:
        both, acceleration = states(t)
        sample = distance_sample(both, mu, fastest, abs(t) + abs(epoch_mjd) * DAY_S, acceleration)
        return sample._replace(max_step=jnp.minimum(sample.max_step, watch.step))

    end = watch.last_mjd * DAY_S
    t, squared_distance, _ = march(sample_at, after, end, Minimum.none(watch.within**2), _MAX_STEPS, first=True)
    velocities = states(t)[0].v
    return (t, jnp.sqrt(squared_distance), Vector.of(velocities[0] - velocities[1]).norm()), ~jnp.isnan(t)


def approaches(
    body: Body | str, bodies: SmallBodies | Catalog, first_mjd: DateLike, last_mjd: DateLike, within: ArrayLike
) -> Approaches:
    """Find every close approach of a catalogue's bodies to a planet or another body, between two dates.

    A close approach is a local minimum of the distance between the two centres. The small bodies follow two-body
    orbits about the Sun, and the gravity of `body` does not deflect them. So a result is less reliable far from their
    epochs, and after a close encounter. A body whose minimum orbit intersection distance (MOID) rules out an approach
    is not propagated.

    The catalogue is processed in chunks, so this function does not work under `jit` or `grad`.

    Args:
        body: The body that is approached, or the name of a planet.
        bodies: The small bodies: a heliocentric `Catalog`, or the result of `small_bodies`.
        first_mjd: Start of the span: one MJD (TDB), or one date of any kind that `io.mjd_of` takes.
        last_mjd: End of the span, likewise.
        within: Distance below which an approach is listed, in km. One number.

    Returns:
        `Approaches`, with a row for each approach. A body that could not be propagated gets a row of NaN and a status.

    Raises:
        ValueError: If the dates are not single, not in order or outside the ephemeris of `body`, or if `within` is not
            positive.

    Example:
        An object passes 900,000 km north of the Earth at 5 km/s.

        >>> from orbits_jax import io, mission
        >>> r, v = map(np.array, mission.planet("earth").state([61000.0]))
        >>> r, v = r + [0, 0, 9e5], v + [5, 0, 0]
        >>> catalog = io.Catalog(np.array(["rock"]), 61000.0, r, v, 0, mission.MU_SUN, "km-s", "ecliptic")
        >>> print(mission.approaches("earth", catalog, "2025-06-01", "2026-01-01", within=1e6))
        body        date  distance (au)  relative speed (km/s)
        rock  2025-11-21       0.006016                  5.000
    """
    bodies = as_small_bodies(bodies)
    first, last = as_dates("first_mjd", first_mjd), as_dates("last_mjd", last_mjd)
    if np.ndim(first) or np.ndim(last) or not 0 < last - first < np.inf:
        raise ValueError("`first_mjd` and `last_mjd` must be one date each, and the first must be the earlier")
    body = as_body(body)
    body.check_dates(np.array([first, last]))
    limit = as_positive("within", within)
    if limit < 10:
        note(f"the limit is a distance of {limit:g} km, not au")
    screening = _screening(body, float(first), float(last), limit)
    moids = in_batches(moid, (bodies.r, bodies.v), *screening.conic, MU_SUN).distance
    ruled_out = moids > screening.within + screening.margin

    # Each pass finds the next approach of every body that had one in the pass before.
    body_status, found = bodies.status.copy(), [np.zeros((4, 0))]
    rows = np.flatnonzero(~ruled_out & (body_status == Status.OK))
    after = np.full(len(rows), screening.first_mjd * DAY_S)
    while len(rows):
        some = bodies[rows]
        columns = some.r, some.v, some.epoch_mjd, after
        t, distance, speed = in_batches(_next_approach, columns, screening)
        body_status[rows[np.isnan(t)]] = Status.NOT_CONVERGED
        has_approach = np.isfinite(t)
        found.append(np.array([rows, t / DAY_S, distance, speed])[:, has_approach])
        rows, after = rows[has_approach], t[has_approach] + 1

    events, failed = np.hstack(found), np.flatnonzero(body_status != Status.OK)
    by_date = events[:, np.argsort(events[1], kind="stable")]
    status = np.r_[np.zeros(events.shape[1], np.int32), body_status[failed]]
    indices, mjd, distance, speed = np.hstack([by_date, [failed, *np.full((3, len(failed)), np.nan)]])
    rows = indices.astype(int)
    return Approaches(bodies.names[rows], rows, mjd, distance, speed, moids[rows], status)
