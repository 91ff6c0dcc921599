"""The orientation of the Earth: the rotations from the GCRS and from TEME to the ITRS, as functions of the date.

ERFA gives precession and nutation (IAU 2000B, good to a milliarcsecond), and the IERS gives UT1 and polar motion. They
are tabulated once for each day, so that a kernel can interpolate them at any date.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.dates import J2000_MJD, MJD_ZERO, iso_date
from orbits_jax.astro.time_scales import erfa, tdb_minus_utc
from orbits_jax.astro.units import ARCSECOND, DAY_S
from orbits_jax.core.extras import require
from orbits_jax.core.interpolation import interpolated
from orbits_jax.core.notes import note
from orbits_jax.core.vector import Vector

FIRST_MJD = 36_930  # of the table: just before UTC began, in 1960
YEARS_AHEAD = 10  # for which the table has nutation, after the IERS's predictions end


class _Angles(NamedTuple):
    """The columns of the table. Angles are in radians."""

    nutation_x: Any  # the celestial pole, less `mean_pole`
    nutation_y: Any
    origin: Any  # the CIO locator s, plus X Y / 2
    ut1_minus_tdb: Any  # in days
    polar_x: Any
    polar_y: Any


def mean_pole(centuries: Any) -> tuple[Any, Any]:
    """X and Y of the mean pole of date, from the leading terms of the IAU 2006 precession."""
    x = (2004.192 - (0.430 + 0.199 * centuries) * centuries) * centuries
    return x * ARCSECOND, -22.407 * ARCSECOND * centuries**2


@cache
def _published() -> np.ndarray:
    """For each day, the MJD (UTC), x and y in arcseconds, and UT1 - UTC: the series C04, and after it Bulletin A."""
    data = require("astropy_iers_data", "files")
    final = np.loadtxt(data.IERS_B_FILE, usecols=(4, 5, 6, 7))
    with open(data.IERS_A_FILE, encoding="ascii") as file:
        rapid = [(line[7:15], line[18:27], line[37:46], line[58:68]) for line in file if line[58:68].strip()]
    later = np.array(rapid, float)
    return np.vstack([final, later[later[:, 0] > final[-1, 0]]])


@cache
def orientation_table() -> np.ndarray:
    """A row of `_Angles` for each day of TDB. Beyond its ends the pole is the mean pole."""
    known, polar_x, polar_y, ut1_minus_utc = _published().T
    days = np.arange(FIRST_MJD, known[-1] + 365.25 * YEARS_AHEAD)
    x, y, s = erfa.xys00b(MJD_ZERO, days)
    mean_x, mean_y = mean_pole((days - J2000_MJD) / 36_525)
    celestial = np.array([x - mean_x, y - mean_y, s + x * y / 2])
    celestial[:, :3] = celestial[:, -3:] = 0
    # UT1 is taken as UTC before the series starts, and keeps its last offset from UTC after it ends.
    ut1_minus_tdb = np.interp(days, known, ut1_minus_utc, left=0) - tdb_minus_utc(days)
    polar = (np.interp(days, known, angle, left=0) * ARCSECOND for angle in (polar_x, polar_y))
    return np.column_stack([*celestial, ut1_minus_tdb / DAY_S, *polar])


def table_for(*dates: Any) -> np.ndarray:
    """The table, with a note if one of these MJDs is beyond the IERS's data. A traced date cannot be checked."""
    first, last = _published()[[0, -1], 0]
    for mjd in (np.ravel(x) for x in dates if not isinstance(x, jax.core.Tracer)):
        if np.any(mjd < first):
            note(f"Earth orientation is not known before {iso_date(first)}: the Earth's rotation angle is approximate")
        if np.any(mjd > last + 1):
            note(
                f"the table of Earth orientation ends on {iso_date(last)}, and each year after that may put a point on "
                "the equator some hundreds of metres off: pip install --upgrade astropy-iers-data"
            )
    return orientation_table()


class Rotation(NamedTuple):
    """From an inertial frame to the ITRS: a tilt to the celestial pole, a spin about it, and polar motion."""

    pole_x: Array
    pole_y: Array
    cos: Array
    sin: Array
    polar_x: Array
    polar_y: Array

    def to_itrs(self, r: Vector) -> Vector:
        r = _tilted(r, self.pole_x, self.pole_y)
        r = Vector(self.cos * r.x + self.sin * r.y, self.cos * r.y - self.sin * r.x, r.z)
        return _tilted(r, -self.polar_x, self.polar_y)

    def from_itrs(self, r: Vector) -> Vector:
        r = _tilted(r, self.polar_x, -self.polar_y)
        r = Vector(self.cos * r.x - self.sin * r.y, self.cos * r.y + self.sin * r.x, r.z)
        return _tilted(r, -self.pole_x, -self.pole_y)


def _tilted(r: Vector, x: Array, y: Array) -> Vector:
    """`r` in the axes that the least rotation gives, whose z axis has the small components x and y."""
    squared, along = x * x + y * y, x * r.x + y * r.y
    a = 1 / 2 + squared * (1 / 8 + squared * (1 / 16 + squared * (5 / 128)))  # 1 / (1 + z)
    return Vector(r.x - x * (r.z + a * along), r.y - y * (r.z + a * along), r.z + along - a * squared * r.z)


def _day_fraction(whole: Array, more: Any) -> Array:
    return whole - jnp.floor(lax.stop_gradient(whole)) + more


def sidereal_angle(since: Array, more: Any) -> Array:
    """Greenwich mean sidereal time of 1982, `since + more` days of UT1 after J2000. It is not reduced to one turn."""
    centuries = (since + more) / 36_525
    seconds = 67_310.54841 + (8_640_184.812866 + (0.093104 - 6.2e-6 * centuries) * centuries) * centuries
    return 2 * np.pi * (_day_fraction(since, more) + seconds / DAY_S)


def rotation_at(table: Array, frame: str, mjd: Array, days: Array) -> Rotation:
    """From "gcrs" or "teme", at an MJD (TDB) and some days more. Their sum would resolve only a microsecond."""
    angles = _Angles(*interpolated(table, mjd - FIRST_MJD + days, 4))  # a cubic follows nutation to 0.1 milliarcseconds
    since, later = mjd - J2000_MJD, days + angles.ut1_minus_tdb
    if frame == "teme":  # as Vallado and others (2006) define it
        x = y = jnp.zeros_like(later)
        spin = sidereal_angle(since, later)
    else:  # the Earth rotation angle, of the IERS Conventions (2010), equation 5.15
        x, y = mean_pole((since + later) / 36_525)
        x, y = x + angles.nutation_x, y + angles.nutation_y
        turns = _day_fraction(since, later) + 0.7790572732640 + 0.00273781191135448 * (since + later)
        spin = 2 * np.pi * turns - (angles.origin - x * y / 2)
    return Rotation(x, y, jnp.cos(spin), jnp.sin(spin), angles.polar_x, angles.polar_y)
