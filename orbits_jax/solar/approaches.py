"""`close_approaches`: every close approach and impact of small bodies, under JPL's force model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from orbits_jax.astro.date_objects import DateLike, as_mjd
from orbits_jax.core.arguments import SCALAR, ArrayLike, real_array
from orbits_jax.core.devices import in_batches
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.solar.arguments import UNITS, as_rows
from orbits_jax.solar.encounter_search import Watch, located, next_bracket, starting_point
from orbits_jax.solar.forces import NonGravitational
from orbits_jax.solar.system import SolarSystem, ephemeris_for


class CloseApproaches(NamedTuple):
    """The close approaches and impacts that `close_approaches` found, as NumPy arrays, in order of date.

    After them comes one entry for each small body that could not be propagated, with NaN for its numbers.

    Attributes:
        row: Index of the small body among the given states, shape `(n,)`. With several batch axes, it is the flat
            index.
        body: Name of the body that is approached, shape `(n,)`.
        mjd: Date of the least distance, or of the impact, as an MJD (TDB), shape `(n,)`.
        distance: Distance between the two centres at that date, in au, shape `(n,)`.
        speed: Relative speed at that date, in au/day, shape `(n,)`.
        impact: Whether the small body reaches the surface at that date, shape `(n,)`. It goes no further.
        r: Position relative to the body at that date, in au and the ICRF, shape `(n, 3)`, as `b_plane` takes it.
        v: Velocity relative to the body, in au/day, shape `(n, 3)`.
        status: `Status.OK` for an approach or an impact, and otherwise why the small body could not be propagated.
    """

    row: np.ndarray
    body: np.ndarray
    mjd: np.ndarray
    distance: np.ndarray
    speed: np.ndarray
    impact: np.ndarray
    r: np.ndarray
    v: np.ndarray
    status: np.ndarray


class _Events(NamedTuple):
    row: np.ndarray
    body: np.ndarray  # its index
    impact: np.ndarray
    status: np.ndarray
    mjd: np.ndarray
    r: np.ndarray
    v: np.ndarray

    @staticmethod
    def of_failures(rows: np.ndarray, status: Any) -> _Events:
        count = len(rows)
        numbers = np.full(count, np.nan), *np.full((2, count, 3), np.nan)
        return _Events(rows, np.full(count, -1), np.zeros(count, bool), np.full(count, status, np.int32), *numbers)


def _taken(tree: Any, chosen: Any) -> Any:
    return jax.tree.map(lambda x: x[chosen], tree)


def _search(rows: np.ndarray, start: tuple[Any, ...], span: tuple[float, float], watch: Watch) -> Iterator[_Events]:
    """The events of these rows, in one direction of time. Each pass takes every row to its next bracket.

    `start` has their dates, barycentric positions and velocities, which perturbers they are, and non-gravitational
    terms.
    """
    direction, watched = np.sign(span[1] - span[0]), np.asarray(watch.bodies)
    while len(rows):
        limits = (np.full(len(rows), mjd) for mjd in span)
        (before, after, has_minimum, *_), status, hit = in_batches(next_bracket, (*start, *limits), watch)
        (of_minima, bodies), of_impacts = np.nonzero(has_minimum), np.flatnonzero(status == Status.IMPACT)
        chosen, body = np.r_[of_minima, of_impacts], np.r_[watched[bodies], hit[of_impacts]]
        is_impact = np.arange(len(chosen)) >= len(of_minima)
        steps = *_taken((*before, *start[3:], after.mjd - before.mjd), chosen), body, is_impact
        mjd, r, v = in_batches(located, steps, watch.ephemeris)

        ends = np.full(len(rows), np.inf)
        ends[of_impacts] = direction * mjd[is_impact]
        is_in_range = (np.linalg.norm(r, axis=1) <= float(watch.within)) & (direction * mjd >= direction * span[0])
        is_listed = (is_impact & ~np.isnan(mjd)) | (is_in_range & (direction * mjd < ends[chosen]))
        yield _taken(_Events(rows[chosen], body, is_impact, np.zeros(len(mjd), np.int32), mjd, r, v), is_listed)

        status[chosen[np.isnan(mjd)]] = Status.NOT_CONVERGED
        yield _Events.of_failures(rows[status == Status.NOT_CONVERGED], Status.NOT_CONVERGED)
        goes_on = (status == Status.OK) & (after.mjd != span[1])
        rows, start = _taken((rows, (*after, *start[3:])), goes_on)


def _indices_of(bodies: str | Sequence[str], system: SolarSystem) -> np.ndarray:
    names = dict.fromkeys(str(name).strip().lower() for name in ([bodies] if isinstance(bodies, str) else bodies))
    if not names or names.keys() - system.bodies:
        raise ValueError(f"`bodies` must be some of {', '.join(system.bodies)}, not {', '.join(names) or 'none'}")
    return np.array([system.bodies.index(name) for name in names], np.int32)


def close_approaches(
    r: ArrayLike,
    v: ArrayLike,
    epoch_mjd: DateLike,
    first_mjd: DateLike,
    last_mjd: DateLike,
    system: SolarSystem,
    *,
    bodies: str | Sequence[str] = ("earth",),
    within: ArrayLike = 0.05,
    nongrav: NonGravitational | None = None,
) -> CloseApproaches:
    """Find every close approach of some asteroids or comets between two dates, under the force model of `propagate`.

    An approach is a local minimum of the distance between two centres. Every orbit is integrated in full, from its
    epoch in either direction, and no two-body screen leaves one out. Near a watched body the steps shorten, so that
    none passes over a minimum.

    A small body that reaches the surface of any perturber, watched or not, ends there with an impact. That is listed
    even if it lies between the epoch and the span. The surfaces are spheres, of 6,378 km for the Earth.

    It returns a table, so it does not work under `jit` or `grad`.

    Args:
        r: Heliocentric position in the ICRF (equatorial), in au, shape `(..., 3)`.
        v: Heliocentric velocity, in au/day, shape `(..., 3)`.
        epoch_mjd: The date of that state, shape `(...)`: an MJD (TDB), or a date of any kind that `io.mjd_of` takes.
        first_mjd: The start of the span: one date, likewise.
        last_mjd: The end of the span.
        system: The perturbers.
        bodies: The bodies to watch: any of `system.bodies`, such as "earth", "moon", "jupiter" or "ceres".
        within: The greatest distance that is listed, in au. One number.
        nongrav: The non-gravitational terms, or None for none.

    Returns:
        `CloseApproaches`, with an entry for each approach or impact, and one for each small body that failed.

    Raises:
        ValueError: If the shapes do not broadcast, the span is not two dates in order, a date is outside the
            ephemeris, a body is unknown, or `within` is not above zero.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        The state is JPL's for Apophis, whose flyby JPL puts at 38,011 km.

        >>> from orbits_jax import solar
        >>> r = [-0.07852649191939391, -0.7687685900181619, -0.28764009968304655]
        >>> v = [0.019875102494515497, 0.0010540820244284554, 0.0008924270333966904]
        >>> nongrav, system = solar.NonGravitational(5e-13, -2.9018e-14), solar.SolarSystem(asteroids=[])
        >>> found = solar.close_approaches(r, v, 61000, "2026-01-01", "2030-01-01", system, nongrav=nongrav)
        >>> print(f"MJD {found.mjd[0]:.3f}, {found.distance[0] * 149_597_870.7:,.0f} km")
        MJD 62239.907, 38,011 km
    """
    given = as_rows(r, v, nongrav, epoch_mjd=epoch_mjd)
    first, last = as_mjd("first_mjd", first_mjd), as_mjd("last_mjd", last_mjd)
    if first.ndim or last.ndim or not 0 < last - first < np.inf:
        raise ValueError("`first_mjd` and `last_mjd` must be one date each, and the first must be the earlier")
    limit = real_array("within", within, SCALAR, UNITS)
    if np.ndim(limit) or not limit > 0:
        raise ValueError(f"`within=` must be a number above zero, not {within}")
    if 100 < limit < np.inf:
        note(f"the limit is a distance of {limit:g} au, not km")
    ephemeris = ephemeris_for(system, given["epoch_mjd"], first, last)
    watch = Watch(ephemeris, _indices_of(bodies, system), np.float64(min(limit, 1e9)))

    vectors = given.pop("r"), given.pop("v")
    shape = np.broadcast_shapes(*(x.shape[:-1] for x in vectors), *(x.shape for x in given.values()))
    terms = {name: np.broadcast_to(x, shape).ravel() for name, x in given.items()}
    states, epochs = [np.broadcast_to(x, (*shape, 3)).reshape(-1, 3) for x in vectors], terms.pop("epoch_mjd")
    point, itself = in_batches(starting_point, (*states, terms, (epochs,)), ephemeris)
    parts = [_Events.of_failures(np.flatnonzero(np.isnan(point.mjd)), Status.BAD_INPUT)]
    for span, is_wanted in ((first, last), point.mjd < last), ((last, first), point.mjd > first):
        start = _taken((*point, itself, terms), is_wanted)
        parts += _search(np.flatnonzero(is_wanted), start, (float(span[0]), float(span[1])), watch)
    return _table(jax.tree.map(lambda *x: np.concatenate(x), *parts), system)


def _table(events: _Events, system: SolarSystem) -> CloseApproaches:
    """A row that fails in both directions, or starts inside a body, is listed once."""
    keys = np.rec.fromarrays([np.nan_to_num(events.mjd, nan=np.inf), events.row, events.body])
    row, body, impact, status, mjd, r, v = _taken(events, np.unique(keys, return_index=True)[1])
    names = np.array([*system.bodies, ""])[body]
    return CloseApproaches(row, names, mjd, np.linalg.norm(r, axis=1), np.linalg.norm(v, axis=1), impact, r, v, status)
