"""The usual forces on an Earth satellite, for the integrators of `perturbed`."""

from __future__ import annotations

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from orbits_jax.astro.arguments import known_dates
from orbits_jax.astro.centers import CENTERS, SYSTEMS
from orbits_jax.astro.date_objects import DateLike
from orbits_jax.astro.dates import MJD_ZERO, iso_date
from orbits_jax.astro.earth_orientation import table_for
from orbits_jax.astro.time_scales import erfa
from orbits_jax.astro.units import AU_KM, DAY_S, per_day, unit_in_km_s
from orbits_jax.core.arguments import ArrayLike, require_count
from orbits_jax.core.interpolation import interpolated
from orbits_jax.earth.gravity_fields import GravityField, built_in, coefficients_at
from orbits_jax.perturbed import EARTH, Acceleration, radiation, third_body
from orbits_jax.perturbed.accelerations import concrete_value, scalar_parameter
from orbits_jax.perturbed.forces.harmonics import MOST_DEGREE, Geopotential, terms_of

FIRST_MJD, LAST_MJD = 35_839, 88_069  # of the table of the Sun and the Moon: 1957 to 2100
_POINTS = 6  # of the interpolation, which then follows the Moon to a kilometre
SOLAR_PRESSURE = 1361 / 299_792_458  # in N/m^2 at 1 au, from the IAU's nominal irradiance


def _one_date(epoch_mjd: DateLike) -> Any:
    return scalar_parameter("epoch_mjd", known_dates("epoch_mjd", epoch_mjd))


def harmonics_of(field: GravityField | None, degree: int, epoch_mjd: Any, units: str) -> Geopotential:
    require_count("degree", degree, 2)
    if not isinstance(field := built_in() if field is None else field, GravityField):
        raise TypeError(f"`field=` must come from `io.read_gravity`, not be {type(field).__name__}")
    if degree > MOST_DEGREE:
        raise ValueError(f"`degree` must be at most {MOST_DEGREE}, not {degree}")
    if not abs(field.mu / EARTH.mu - 1) < 1e-3:
        raise ValueError(
            f"{field.name} is not a field of the Earth: its gravitational parameter is {field.mu:g} km^3/s^2"
        )
    known = concrete_value(epoch_mjd)
    blocks = terms_of(*coefficients_at(field, degree, None if known is None else float(known)))
    mu, radius = field.mu / unit_in_km_s(units, 3, -2), field.radius / unit_in_km_s(units, 1, 0)
    return Geopotential(mu, radius, per_day(units), blocks, epoch_mjd, table_for(epoch_mjd))


def geopotential(epoch_mjd: DateLike, degree: int = 8, field: GravityField | None = None) -> Acceleration:
    """The perturbation from the Earth's gravity field in spherical harmonics, which turns with the Earth.

    It is for states in the GCRS, in km and s, and leaves out the point mass. The Earth's orientation is that of
    `transform`, with the true pole of the date. There are no tides. A trajectory that falls below 6,330 km from the
    centre has hit the Earth, as under `perturbed.zonal`.

    Args:
        epoch_mjd: The date from which the integrator's time counts: one MJD (TDB), or any date that `io.mjd_of` takes.
            For states at different epochs, use `jax.vmap`.
        degree: The highest degree and order, from 2 to 360.
        field: The result of `io.read_gravity`. The default is EGM2008, which is built in to degree 8. A model that
            changes with time is taken as it is at the epoch.

    Returns:
        An `Acceleration`, in km/s^2. A `Note` says if the epoch is beyond the table of Earth orientation.

    Raises:
        ValueError: If the epoch is not one date, or the field lacks that degree or is not the Earth's.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import earth, perturbed
        >>> force = earth.geopotential("2024-01-01")
        >>> print(perturbed.propagate([7000, 0, 0], [0, 5, 5.6], 86400, perturbed.EARTH.mu, force).r.round(2))
        [6238.23 1790.5  2600.31]
    """
    return Acceleration((harmonics_of(field, degree, _one_date(epoch_mjd), "km-s"),))


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """The geocentric positions of the Sun and of the Moon on each day, in km."""
    days = np.arange(FIRST_MJD - _POINTS, LAST_MJD + _POINTS, dtype=float)
    moon, barycentre = erfa.moon98(MJD_ZERO, days)["p"], erfa.plan94(MJD_ZERO, days, 3)["p"]
    return (moon * (CENTERS["moon"] / SYSTEMS["earth"]) - barycentre) * AU_KM, moon * AU_KM


def _position(table: Array, epoch_mjd: Array, t: Array) -> Array:
    days = epoch_mjd - FIRST_MJD + t / DAY_S
    return jnp.where(
        (days >= 0) & (days <= LAST_MJD - FIRST_MJD), interpolated(table, days + _POINTS, _POINTS), jnp.nan
    )


def sun_and_moon(epoch_mjd: DateLike, radiation_m2_kg: ArrayLike = 0) -> Acceleration:
    """The gravity of the Sun and the Moon, and solar radiation pressure with the Earth's cylindrical shadow.

    It is for states in the GCRS, in km and s, from 1957 to 2100. The two bodies come from ERFA's series, which need no
    kernel. Those are good to some arcseconds, or about a metre a day in a geostationary orbit. They are not good enough
    for a lunar flyby: there use `perturbed.third_body` with an SPK ephemeris.

    Args:
        epoch_mjd: The date from which the integrator's time counts, as for `geopotential`.
        radiation_m2_kg: The satellite's `Cr A / m`, in m^2/kg, as one number. With 0 there is no radiation pressure.

    Returns:
        An `Acceleration`, in km/s^2. A trajectory that leaves those years is NaN.

    Raises:
        ValueError: If the epoch is not one date in those years, or `radiation_m2_kg` is not one number of 0 or more.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import earth
        >>> force = earth.geopotential("2024-01-01") + earth.sun_and_moon("2024-01-01", radiation_m2_kg=0.02)
        >>> print(f"{np.linalg.norm(force(0, [42164, 0, 0], [0, 3.07, 0])):.1e} km/s^2")
        6.9e-09 km/s^2
    """
    epoch, area = _one_date(epoch_mjd), scalar_parameter("radiation_m2_kg", radiation_m2_kg, signed=False)
    if not isinstance(epoch, jax.core.Tracer) and not FIRST_MJD <= epoch <= LAST_MJD:
        raise ValueError(
            f"the epoch must lie from {iso_date(FIRST_MJD)} to {iso_date(LAST_MJD)}, not {iso_date(epoch)}"
        )
    sun, moon = (Partial(_position, table, epoch) for table in _tables())
    gravity = third_body(CENTERS["sun"], sun) + third_body(CENTERS["moon"], moon)
    if concrete_value(area) == 0:
        return gravity
    return gravity + radiation(area * (SOLAR_PRESSURE / 1000 * AU_KM**2), sun, shadow_radius=EARTH.radius)
