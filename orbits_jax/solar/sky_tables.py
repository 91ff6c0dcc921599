"""A catalogue on the sky: every body at each of many dates, or only those that lie in a field."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.earth_orientation import table_for
from orbits_jax.core.devices import in_batches, rows_at_once
from orbits_jax.core.status import Status
from orbits_jax.solar.astrometry import Sky, ephemeris_for_light, hg_magnitude, sky_from
from orbits_jax.solar.catalogues import heliocentric_states
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.fields import ROUGH_DAYS, ROUGH_TOLERANCE, Field, asteroids_of, lies_near, may_lie_in
from orbits_jax.solar.observers import observer_at
from orbits_jax.solar.propagation import propagated
from orbits_jax.solar.system import SolarSystem

MOST_ROWS = 2**18  # of one part of the table
BLOCK_DAYS = 40  # the dates within so many days start from one state


class Sightings(NamedTuple):
    """Part of the table, body after body."""

    row: np.ndarray  # of the catalogue
    mjd: np.ndarray
    sky: Sky
    magnitude: np.ndarray


@jax.jit
def _with_magnitude(rows: dict[str, Array], brightness: dict[str, Array], *shared: Any) -> tuple[Sky, Array]:
    """A comet has the total magnitude of JPL's law, if it has M1 and K1."""
    seen = sky_from(rows, *shared)
    of_asteroid = hg_magnitude(brightness["h"], brightness["g"], seen.range, seen.sun_distance, seen.phase_angle)
    of_comet = brightness["m1"] + 5 * jnp.log10(seen.range) + brightness["k1"] * jnp.log10(seen.sun_distance)
    return seen, jnp.where(jnp.isnan(of_comet), of_asteroid, of_comet)


def _advanced(rows: dict[str, Any], mjd: float, ephemeris: Ephemeris) -> tuple[dict[str, Any], np.ndarray]:
    dates = np.full(len(rows["r"]), mjd)
    r, v, status = in_batches(propagated, (rows | {"mjd": dates},), ephemeris, size=rows_at_once(1024))
    return rows | {"r": r, "v": v, "epoch_mjd": dates}, status


def _at_dates(
    rows: dict[str, Any], brightness: dict[str, Any], dates: np.ndarray, site: np.ndarray, *tables: Any
) -> tuple[Sky, np.ndarray]:
    """Arrays `(bodies, dates)`. The bodies advance from one block of dates to the next."""
    count, parts = len(rows["r"]), []
    earlier, size = np.zeros(count, np.int32), rows_at_once(1024)
    for block in np.split(dates, np.flatnonzero(np.diff((dates - dates[0]) // BLOCK_DAYS)) + 1):
        if len(dates) > 1:
            rows, status = _advanced(rows, block[0], tables[0])
            earlier = np.where(earlier, earlier, status)
        each, its_brightness = jax.tree.map(lambda x, block=block: x.repeat(len(block), axis=0), (rows, brightness))
        found = in_batches(
            _with_magnitude, (each | {"mjd": np.tile(block, count)}, its_brightness), site, *tables, size=size
        )
        seen, magnitude = jax.tree.map(lambda x, block=block: x.reshape(count, len(block)), found)
        parts.append((seen._replace(status=np.where(earlier[:, None], earlier[:, None], seen.status)), magnitude))
    return jax.tree.map(lambda *x: np.hstack(x), *parts)


def _passes_the_screen(
    rows: dict[str, Any], dates: np.ndarray, site: np.ndarray, field: Field, ephemeris: Ephemeris, orientation: Any
) -> np.ndarray:
    passes = np.zeros(len(rows["r"]), bool)
    for name in rows.keys() & {"a1", "a2", "a3"}:
        passes |= rows[name] != 0
    observers = in_batches(lambda mjd: observer_at(mjd, site, ephemeris, orientation), (dates,)).r
    asteroids = asteroids_of(ephemeris, dates[0])
    for mjd, observer in zip(dates, observers, strict=True):
        states = rows["r"][~passes], rows["v"][~passes], mjd - rows["epoch_mjd"][~passes]
        passes[~passes] = in_batches(may_lie_in, states, observer, field, asteroids, size=rows_at_once(4096))
    if np.any(abs(dates[[0, -1], None] - rows["epoch_mjd"]) > ROUGH_DAYS):
        return passes
    # Rows of a like angular momentum need a like number of steps, so those that share a SIMD vector finish together.
    kept = np.flatnonzero(passes)
    kept = kept[np.argsort(np.linalg.norm(np.cross(rows["r"][kept], rows["v"][kept]), axis=1))]
    rows, rough = jax.tree.map(lambda x: x[kept], rows), ephemeris._replace(tolerance=np.float64(ROUGH_TOLERANCE))
    is_near = np.zeros(len(kept), bool)
    for mjd, observer in zip(dates, observers, strict=True):
        rows = _advanced(rows, mjd, rough)[0]
        is_near |= in_batches(lies_near, (rows["r"], rows["v"]), observer, field, size=rows_at_once(4096))
    passes[kept] = is_near
    return passes


def sightings_of(
    catalog: Any, system: SolarSystem, dates: np.ndarray, site: np.ndarray, field: Field | None
) -> Iterator[Sightings]:
    """For an `io.Catalog`, dates in order and an ITRS position. A body that fails keeps its rows, even with a field."""
    epochs = np.where(catalog.status == Status.OK, catalog.epoch_mjd, np.nan)
    ephemeris = ephemeris_for_light(system, epochs, dates)
    tables = ephemeris, jax.device_put(table_for(dates) if site.any() else table_for())
    (r, v), nongrav = heliocentric_states(catalog, epochs, ephemeris), catalog.nongrav
    rows = {"r": r, "v": v, "epoch_mjd": epochs} | ({} if nongrav is None else nongrav._asdict())
    brightness = {name: catalog.parameters.get(name, np.full(len(r), np.nan)) for name in ("h", "g", "m1", "k1")}
    wanted = (
        np.arange(len(r)) if field is None else np.flatnonzero(_passes_the_screen(rows, dates, site, field, *tables))
    )
    size = max(MOST_ROWS // len(dates), 1)
    for bodies in (wanted[start : start + size] for start in range(0, len(wanted) or 1, size)):
        own_rows, own_brightness = jax.tree.map(lambda x, bodies=bodies: x[bodies], (rows, brightness))
        seen, magnitude = _at_dates(own_rows, own_brightness, dates, site, *tables)
        is_listed = (
            np.ones(magnitude.shape, bool) if field is None else ~(field.separation(seen.ra, seen.dec) > field.radius)
        )
        body, date = np.nonzero(is_listed)
        yield Sightings(bodies[body], dates[date], Sky._make(x[is_listed] for x in seen), magnitude[is_listed])
