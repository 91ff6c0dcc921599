"""Bodies given by orbital elements: the planets, whose elements have secular rates, and small bodies."""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_dates, as_float64, require_64_bits
from orbits_jax.astro.units import AU_KM, DAY_S
from orbits_jax.bodies import planets
from orbits_jax.bodies.body import MU_SUN, Body, MovingBody, physical_constants
from orbits_jax.bodies.catalogues import CatalogLike, small_bodies
from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike
from orbits_jax.core.notes import note
from orbits_jax.twobody.elements import Cometary, Elements, Keplerian, from_cometary, from_elements, to_cometary
from orbits_jax.twobody.kepler.periapsis import mean_motion
from orbits_jax.twobody.state import State


class ConicMotion(NamedTuple):
    """Motion on a conic whose elements are polynomials in time."""

    epoch_mjd: Any
    terms: Any  # (6, n): q, e, i, raan, argp and the mean anomaly, by ascending powers of the days since the epoch
    mu: Any = MU_SUN

    def state_at(self, mjd: Array) -> tuple[State, Array]:
        days = mjd - self.epoch_mjd
        q, e, *angles, mean_anomaly = reduce(lambda higher, term: term + days * higher, self.terms.T[::-1])
        time_since_periapsis = mean_anomaly / mean_motion(e) * q * jnp.sqrt(q / self.mu)
        return from_cometary((q, e, *angles, time_since_periapsis), self.mu), jnp.isfinite(time_since_periapsis)


def planet(name: str) -> Body:
    """A planet, from JPL's approximate Keplerian elements and their rates, which are valid from 1800 to 2050.

    For precise positions, or for other dates, use `spk_body`.

    Args:
        name: One of the eight planets or Pluto, in upper or lower case. `"earth"` moves as the Earth-Moon barycentre.

    Returns:
        A `Body` with the planet's gravitational parameter and radius. Its `safe_radius` is 1.1 radii, or 9 radii
        for Jupiter.

    Raises:
        ValueError: If `name` is not that of a planet.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import mission
        >>> print(f"{np.linalg.norm(mission.planet('Mars').state(59263.5).r):.4e} km")
        2.3500e+08 km
    """
    require_64_bits()
    key = str(name).strip().lower()
    if key not in planets.PLANETS:
        raise ValueError(
            f"unknown body {name!r}: the planets are {', '.join(planets.PLANETS)}; others need an SPK kernel"
        )
    elements, rates, mu, radius, safe_radii = planets.PLANETS[key]
    # Each element is a polynomial in days. It is of degree 2 because the periapsis radius a (1 - e) is.
    a, e, *angles = np.column_stack([elements, np.array(rates) / planets.CENTURY_DAYS, np.zeros(6)])
    i, mean_longitude, perihelion_longitude, raan = np.radians(angles)
    q = AU_KM * np.convolve(a, [1, 0, 0] - e)[:3]
    argp = perihelion_longitude - raan
    mean_anomaly = mean_longitude - perihelion_longitude
    conic = ConicMotion(np.array(planets.EPOCH_MJD), np.array([q, e, i, raan, argp, mean_anomaly]))
    return MovingBody(key, mu, radius, safe_radii * radius, planets.FIRST_MJD, planets.LAST_MJD, conic, key)


def as_body(body: Body | str) -> Body:
    """The body itself, or the planet of that name."""
    return body if isinstance(body, Body) else planet(body)


def _index_of_name(names: list[str], wanted: str) -> int:
    """The first row that has this name, or else the first of the one name that contains it."""
    matches = [k for k, name in enumerate(names) if name == wanted]
    if not matches:
        matches = [k for k, name in enumerate(names) if wanted.lower() in name.lower()]
    if len({names[k] for k in matches}) != 1:
        examples = [names[k] for k in matches[:5]]
        raise ValueError(f"{wanted!r} must match one name in the catalogue, but matches {examples}")
    return matches[0]


def _catalog_row(catalog: CatalogLike, row: int | str | None) -> tuple[str, State, float]:
    """The name, the state and the epoch of one row."""
    names = [str(name) for name in catalog.names]
    if row is None and len(names) > 1:
        raise ValueError(f"the catalogue has {len(names)} rows: give `row`, a name or an index")
    index = _index_of_name(names, row) if isinstance(row, str) else row or 0
    bodies = small_bodies(catalog)[index]
    return names[index], State(bodies.r[0], bodies.v[0]), bodies.epoch_mjd[0]


def _conic_of(orbit: Cometary | Keplerian | Elements | State, epoch_mjd: Array, label: str) -> ConicMotion:
    """The heliocentric conic of one orbit, on which only the mean anomaly changes. Messages call it `label`."""
    kind = VECTOR if isinstance(orbit, State) else SCALAR
    orbit = type(orbit)(*(as_float64(field, value, kind) for field, value in zip(orbit._fields, orbit, strict=True)))
    if isinstance(orbit, Elements):
        orbit = from_elements(orbit, MU_SUN)
    if isinstance(orbit, State):
        orbit = to_cometary(orbit.r, orbit.v, MU_SUN)
    q_or_a, e, i, raan, argp, time_or_anomaly = orbit
    q = q_or_a if isinstance(orbit, Cometary) else q_or_a * (1 - e)
    n = mean_motion(e) * jnp.sqrt(MU_SUN / q) / q  # in radians per second
    mean_anomaly = time_or_anomaly * n if isinstance(orbit, Cometary) else time_or_anomaly
    at_epoch = jnp.stack(jnp.broadcast_arrays(q, e, i, raan, argp, mean_anomaly))
    if at_epoch.ndim != 1 or np.ndim(epoch_mjd):
        raise ValueError("`orbit` must describe one body, at one `epoch_mjd`")
    if not isinstance(at_epoch, jax.core.Tracer):
        if not (np.isfinite(at_epoch).all() and q > 0 and e >= 0):
            raise ValueError(f"{label} is no conic: it needs finite elements, e >= 0 and a periapsis radius above 0")
        if q < 1000:
            note(f"{label} passes within 1,000 km of the Sun's centre: lengths must be in km, not au")
    terms = jnp.zeros((6, 3)).at[:, 0].set(at_epoch)
    return ConicMotion(epoch_mjd, terms.at[5, 1].set(n * DAY_S))


def small_body(
    orbit: Cometary | Keplerian | Elements | State | CatalogLike,
    epoch_mjd: Any = None,
    *,
    row: int | str | None = None,
    name: str | None = None,
    mu: ArrayLike = 0.0,
    radius: ArrayLike = 0.0,
    safe_radius: ArrayLike | None = None,
) -> Body:
    """An asteroid, a comet or any other body on a two-body orbit about the Sun.

    Args:
        orbit: One heliocentric orbit, as `Keplerian`, `Cometary` or `Elements`, or as a `State`, in km, s and radians
            and in the ecliptic frame of J2000. It may instead be an `io.Catalog` that `small_bodies` accepts.
        epoch_mjd: The epoch of the elements or the state, as one MJD (TDB) or any date that `Body.state` takes. Leave
            it out for a catalogue, which has its own epochs.
        row: The row of the catalogue: an index, a name, or a part of a name in any case. It may be left out if the
            catalogue has one row.
        name: The name for tables and plots. The default is the name in the catalogue, or else `"small body"`.
        mu: The body's own gravitational parameter, in km^3/s^2, for flybys and captures.
        radius: The body's radius, in km.
        safe_radius: The least periapsis radius allowed in a flyby, in km. The default is `radius`.

    Returns:
        A `Body` whose ephemeris has no first or last date. If its perihelion distance is below 1,000 km, a warning
        says that the lengths may have been given in au.

    Raises:
        TypeError: If `orbit` is of none of those types, or elements or a state come without `epoch_mjd`.
        ValueError: If `orbit` is not one valid conic, `row` does not pick out one name, or a catalogue comes with
            `epoch_mjd` or is refused by `small_bodies`.
        IndexError: If `row` is an index outside the catalogue.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import mission
        >>> elements = oj.Keplerian(a=2.2e8, e=0.2, i=0.1, raan=1.0, argp=2.0, mean_anomaly=0.0)
        >>> asteroid = mission.small_body(elements, "2030-01-01", name="target")
        >>> print(f"{np.linalg.norm(asteroid.state('2030-01-01').r):.3e} km")  # at perihelion
        1.760e+08 km
    """
    require_64_bits()
    if isinstance(orbit, CatalogLike):
        if epoch_mjd is not None:
            raise ValueError("a catalogue has its own epochs: choose its row with `row=`")
        catalog_name, orbit, epoch_mjd = _catalog_row(orbit, row)
        name = name or catalog_name
    if not isinstance(orbit, Cometary | Keplerian | Elements | State) or epoch_mjd is None:
        raise TypeError("give a Catalog, or else Cometary, Keplerian, Elements or a State with its `epoch_mjd`")
    conic = _conic_of(orbit, as_dates("epoch_mjd", epoch_mjd), name or "the orbit")
    constants = physical_constants(mu, radius, radius if safe_radius is None else safe_radius)
    return MovingBody(name or "small body", *constants, -np.inf, np.inf, conic)
