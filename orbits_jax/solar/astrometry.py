"""`sky` and `apparent_magnitude`: where an observer sees a small body, and how bright it is."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.date_objects import DateLike
from orbits_jax.astro.earth_orientation import table_for
from orbits_jax.astro.observatories import Observatory, sites_of
from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, check_shapes, row_function
from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.observation.line_of_sight import to_ra_dec
from orbits_jax.solar.arguments import as_rows
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.forces import NonGravitational
from orbits_jax.solar.observers import Observer, observer_at
from orbits_jax.solar.perturbers import LIGHT_SPEED
from orbits_jax.solar.propagation import propagated
from orbits_jax.solar.system import SolarSystem, ephemeris_for

LONGEST_LIGHT_DAYS = 30  # over 5,000 au
USUAL_SLOPE = 0.15


class Sky(NamedTuple):
    """Astrometric positions, as `solar.sky` gives them. Each field has the shape `(...)`.

    Attributes:
        ra: Right ascension in the ICRF, in radians from 0 to 2 pi.
        dec: Declination, in radians.
        range: Distance from the observer to where the body was when the light left it, in au.
        sun_distance: The body's distance from the Sun at that time, in au.
        phase_angle: The angle at the body between the Sun and the observer, in radians.
        status: The `Status` of each row. Where it is not `OK`, the other fields are NaN.
    """

    ra: Array
    dec: Array
    range: Array
    sun_distance: Array
    phase_angle: Array
    status: Array


def _light_time(r: Array, v: Array, observer: Observer, days: Array) -> tuple[Array, Array]:
    """The light time and the slant range vector, for a body that moves straight on from its state `days` ago.

    In the barycentric frame, that vector is `at_once - velocity * delay`, and its length is c times the delay.
    """
    at_once, velocity = Vector.of(r + v * days - observer.r), Vector.of(v + observer.sun_v)
    outward = at_once.dot(velocity)
    root = jnp.sqrt(outward**2 + (LIGHT_SPEED**2 - velocity.squared()) * at_once.squared())
    delay = at_once.squared() / (outward + root)
    return delay, (at_once - velocity * delay).array()


@kernel(r=1, v=1, observer=1, mjd=0)
def _date_of_emission(r: Array, v: Array, observer: Observer, mjd: Array) -> tuple[Array, Array]:
    delay = _light_time(r, v, observer, jnp.float64(0))[0]
    return mjd - delay, delay > 0


@kernel(r=1, v=1, observer=1, days=0)
def _seen(r: Array, v: Array, observer: Observer, days: Array) -> tuple[tuple[Array, ...], Array]:
    delay, slant = _light_time(r, v, observer, days)
    from_sun, from_observer = Vector.of(r + v * (days - delay)), Vector.of(slant)
    phase = jnp.arctan2(jnp.sqrt(from_sun.cross(from_observer).squared() + 1e-200), from_sun.dot(from_observer))
    return (*to_ra_dec(slant), from_observer.norm(), from_sun.norm(), phase), delay > 0


@jax.jit
def sky_from(rows: dict[str, Any], site: Array, ephemeris: Ephemeris, orientation: Array) -> Sky:
    """`sky`, for the result of `as_rows` and an ITRS position in km."""
    mjd, observer = rows["mjd"], observer_at(rows["mjd"], site, ephemeris, orientation)
    r, v, status = propagated(rows, ephemeris)
    emitted = _date_of_emission(r, v, observer, mjd)
    r, v, later_status = propagated(rows | {"r": r, "v": v, "epoch_mjd": mjd, "mjd": emitted}, ephemeris)
    return Sky._make([*_seen(r, v, observer, mjd - emitted), jnp.where(status == Status.OK, later_status, status)])


def ephemeris_for_light(system: SolarSystem, epoch_mjd: Any, mjd: Any) -> Ephemeris:
    """`ephemeris_for`, with the days before `mjd` in which the light was on its way."""
    ephemeris = ephemeris_for(system, epoch_mjd, mjd)
    if isinstance(mjd, jax.core.Tracer):
        return ephemeris
    return ephemeris_for(system, epoch_mjd, mjd, np.maximum(mjd - LONGEST_LIGHT_DAYS, system.first_mjd))


def sky(
    r: ArrayLike,
    v: ArrayLike,
    epoch_mjd: DateLike,
    mjd: DateLike,
    observer: str | ArrayLike | Observatory,
    system: SolarSystem,
    *,
    nongrav: NonGravitational | None = None,
) -> Sky:
    """The astrometric right ascension and declination of asteroids or comets, under the force model of `propagate`.

    Astrometric means, as in JPL's Horizons, corrected for light time but not for aberration, the deflection of light or
    refraction. Such a position can be compared with the stars of a catalogue. It has the derivatives of `propagate`.

    Args:
        r: Heliocentric position in the ICRF (equatorial), in au, shape `(..., 3)`.
        v: Heliocentric velocity, in au/day, shape `(..., 3)`.
        epoch_mjd: The date of that state, shape `(...)`: an MJD (TDB), or a date of any kind that `io.mjd_of` takes.
        mjd: The date of the observation, likewise. A date in UTC has to say so, as in "2030-01-01T03:00 UTC".
        observer: The Minor Planet Center's code of the observatory, such as "X05", or "500" for the geocentre; an
            array of codes, shape `(...)`; or an `Observatory`.
        system: The perturbers.
        nongrav: The non-gravitational terms, or None for none.

    Returns:
        A `Sky`, whose statuses are those of `propagate`. A `Note` says if a date is beyond the table of Earth
        orientation.

    Raises:
        ValueError: If the shapes do not broadcast, a date is outside the ephemeris, or an observatory is unknown or has
            no fixed place on the Earth.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import solar
        >>> system = solar.SolarSystem(asteroids=[])
        >>> seen = solar.sky([2.5, 0, 0], [0, 0.01, 0.004], "2025-01-01", "2025-10-01T04:00 UTC", "X05", system)
        >>> print(f"{np.degrees(seen.ra):.4f} {np.degrees(seen.dec):.4f} {seen.range:.4f}")
        91.9563 21.6863 2.1529
    """
    rows, site = as_rows(r, v, nongrav, epoch_mjd=epoch_mjd, mjd=mjd), sites_of(observer)
    arrays = rows | {"observer": site}
    check_shapes(arrays, dict.fromkeys(arrays, SCALAR) | dict.fromkeys(("r", "v", "observer"), VECTOR))
    is_geocentric = not isinstance(site, jax.core.Tracer) and not site.any()
    ephemeris = ephemeris_for_light(system, rows["epoch_mjd"], rows["mjd"])
    return sky_from(rows, site, ephemeris, table_for() if is_geocentric else table_for(rows["mjd"]))


@row_function(h=SCALAR, g=SCALAR, distance=SCALAR, sun_distance=SCALAR, phase_angle=SCALAR)
def hg_magnitude(h: Array, g: Array, distance: Array, sun_distance: Array, phase_angle: Array) -> tuple[Array, Array]:
    g, logarithm = jnp.where(jnp.isnan(g), USUAL_SLOPE, g), jnp.log(jnp.tan(jnp.maximum(phase_angle, 1e-30) / 2))
    phase = (1 - g) * jnp.exp(-3.33 * jnp.exp(0.63 * logarithm)) + g * jnp.exp(-1.87 * jnp.exp(1.22 * logarithm))
    magnitude = h + 5 * jnp.log10(distance * sun_distance) - 2.5 * jnp.log10(phase)
    return magnitude, jnp.isfinite(magnitude)


def apparent_magnitude(sky: Sky, h: ArrayLike, g: ArrayLike = USUAL_SLOPE) -> Array:
    """The apparent visual magnitude of an asteroid, in the IAU's H, G system (Bowell and others, 1989).

    That system was fitted to phase angles below 120 degrees, and beyond them it may be magnitudes off.

    Args:
        sky: The result of `solar.sky`.
        h: Absolute magnitude H, shape `(...)`.
        g: Slope parameter G, shape `(...)`. NaN stands for the default, as in a catalogue that does not know it.

    Returns:
        The magnitude, shape `(...)`. It is NaN where `sky` or `h` is.

    Raises:
        ValueError: If the shapes do not broadcast.

    Example:
        >>> from orbits_jax import solar
        >>> at_opposition = solar.Sky(0, 0, range=2.0, sun_distance=3.0, phase_angle=0.0, status=0)
        >>> print(f"{solar.apparent_magnitude(at_opposition, 15.0):.2f}")
        18.89
    """
    return hg_magnitude(h, g, sky.range, sky.sun_distance, sky.phase_angle)
