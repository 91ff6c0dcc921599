"""Bodies on conics: the planets, whose elements drift, and small bodies."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_dates, as_float64, require_64_bits
from orbits_jax.astro.units import AU_KM, DAY_S
from orbits_jax.bodies import planets
from orbits_jax.bodies.body import MU_SUN, Body, MovingBody, sizes_of
from orbits_jax.bodies.catalogues import small_bodies
from orbits_jax.core.arguments import SCALAR, VECTOR
from orbits_jax.core.notes import note
from orbits_jax.io.catalog import Catalog
from orbits_jax.twobody.elements import Cometary, Elements, Keplerian, from_cometary, from_elements, to_cometary
from orbits_jax.twobody.kepler.periapsis import mean_motion
from orbits_jax.twobody.state import State


class Conic(NamedTuple):
    epoch_mjd: Any
    terms: Any  # (6, n): q, e, i, raan, argp and the mean anomaly, as polynomials in the days since the epoch
    mu: Any = MU_SUN

    def state_at(self, mjd: Array) -> tuple[State, Array]:
        days = mjd - self.epoch_mjd
        q, e, *angles, mean = reduce(lambda higher, term: term + days * higher, self.terms.T[::-1])
        time = mean / mean_motion(e) * q * jnp.sqrt(q / self.mu)
        return from_cometary((q, e, *angles, time), self.mu), jnp.isfinite(time)


def planet(name: str) -> Body:
    """A planet, from JPL's approximate elements for 1800 to 2050. "earth" is the Earth-Moon barycentre.

    >>> from orbits_jax import mission
    >>> print(f"{np.linalg.norm(mission.planet('Mars').state(59263.5).r):.4e} km")
    2.3500e+08 km
    """
    require_64_bits()
    key = str(name).strip().lower()
    if key not in planets.PLANETS:
        raise ValueError(f"unknown body {name!r}: the planets are {', '.join(planets.PLANETS)}")
    elements, rates, mu, radius, safe_radii = planets.PLANETS[key]
    a, e, *angles = np.column_stack([elements, np.array(rates) / planets.CENTURY_DAYS, np.zeros(6)])
    i, longitude, perihelion, node = np.radians(angles)
    q = AU_KM * np.convolve(a, [1, 0, 0] - e)[:3]
    conic = Conic(np.array(planets.EPOCH_MJD), np.array([q, e, i, node, perihelion - node, longitude - perihelion]))
    return MovingBody(key, mu, radius, safe_radii * radius, planets.FIRST_MJD, planets.LAST_MJD, conic)


def as_body(body: Body | str) -> Body:
    return body if isinstance(body, Body) else planet(body)


def _catalog_row(catalog: Catalog, row: int | str | None) -> tuple[str, State, float]:
    names = [str(name) for name in catalog.names]
    if isinstance(row, str):
        found = [k for k, name in enumerate(names) if name == row] or [
            k for k, n in enumerate(names) if row.lower() in n.lower()
        ]
        if len({names[k] for k in found}) != 1:
            raise ValueError(
                f"{row!r} must match one name in the catalogue, but matches {[names[k] for k in found[:5]]}"
            )
        row = found[0]
    if row is None and len(names) > 1:
        raise ValueError(f"the catalogue has {len(names)} rows: give `row`, a name or an index")
    index = row or 0
    bodies = small_bodies(catalog)[index]
    return names[index], State(bodies.r[0], bodies.v[0]), bodies.epoch_mjd[0]


def small_body(
    orbit: Cometary | Keplerian | Elements | State | Catalog,
    epoch_mjd: Any = None,
    *,
    row: int | str | None = None,
    name: str | None = None,
    mu: Any = 0.0,
    radius: Any = 0.0,
    safe_radius: Any = None,
) -> Body:
    """A body on a fixed conic about the Sun, at any date.

    `orbit` is a set of elements or a state at `epoch_mjd`, in km, s and radians; or a catalogue,
    with `row` an index or a part of a name. `mu` is the body's own.
    """
    require_64_bits()
    if isinstance(orbit, Catalog):
        if epoch_mjd is not None:
            raise ValueError("a catalogue has its own epochs: choose its row with `row=`")
        found, orbit, epoch_mjd = _catalog_row(orbit, row)
        name = name or found
    if not isinstance(orbit, Cometary | Keplerian | Elements | State) or epoch_mjd is None:
        raise TypeError("give a Catalog, or else Cometary, Keplerian, Elements or a State with its `epoch_mjd`")
    epoch_mjd = as_dates("epoch_mjd", epoch_mjd)
    kind = VECTOR if isinstance(orbit, State) else SCALAR
    orbit = type(orbit)(*(as_float64(field, value, kind) for field, value in zip(orbit._fields, orbit, strict=True)))
    if isinstance(orbit, Elements | State):
        orbit = to_cometary(*(orbit if isinstance(orbit, State) else from_elements(orbit, MU_SUN)), MU_SUN)
    size, e, i, raan, argp, phase = orbit
    q = size if isinstance(orbit, Cometary) else size * (1 - e)
    motion = mean_motion(e) * jnp.sqrt(MU_SUN / q) / q
    values = jnp.stack(
        jnp.broadcast_arrays(q, e, i, raan, argp, phase * motion if isinstance(orbit, Cometary) else phase)
    )
    if values.ndim != 1 or np.ndim(epoch_mjd):
        raise ValueError("`orbit` must describe one body, at one `epoch_mjd`")
    if not isinstance(values, jax.core.Tracer) and not (np.isfinite(values).all() and q > 0 and e >= 0):
        raise ValueError(f"{name or 'the orbit'} is no conic: it needs finite elements, e >= 0 and a periapsis above 0")
    if not isinstance(values, jax.core.Tracer) and q < 1000:
        note(f"{name or 'the orbit'} passes within 1,000 km of the Sun's centre: lengths must be in km, not au")
    terms = jnp.zeros((6, 3)).at[:, 0].set(values).at[5, 1].set(motion * DAY_S)
    sizes = sizes_of(mu, radius, radius if safe_radius is None else safe_radius)
    return MovingBody(name or "small body", *sizes, -np.inf, np.inf, Conic(epoch_mjd, terms))
