"""The planets, from JPL's "Approximate Positions of the Planets" (Standish and Williams), for 1800 to 2050.

The gravitational parameters, radii and least flyby radii are those of pykep 3.0.1. The elements of "earth" are
those of the Earth-Moon barycentre. Pluto moves as the barycentre of its system, whose mass it has, and its radius is
the IAU's.
"""

from typing import NamedTuple

from orbits_jax.astro.centers import SYSTEMS

EPOCH_MJD, CENTURY_DAYS = 51_544.5, 36_525.0
FIRST_MJD, LAST_MJD = -21_504.0, 70_172.0  # the start of 1800 and the end of 2050


class Planet(NamedTuple):
    """One planet's row of the table.

    Attributes:
        elements: At J2000, the semi-major axis in au and the eccentricity, and then in degrees the inclination, the
            mean longitude, the longitude of perihelion and the longitude of the ascending node.
        rates: The change of each element per Julian century.
        mu: Gravitational parameter, in km^3/s^2.
        radius: Radius, in km.
        safe_radii: The least periapsis radius of a flyby, in planetary radii.
    """

    elements: tuple[float, ...]
    rates: tuple[float, ...]
    mu: float
    radius: float
    safe_radii: float


PLANETS = {
    "mercury": Planet(
        (0.38709927, 0.20563593, 7.00497902, 252.2503235, 77.45779628, 48.33076593),
        (3.7e-07, 1.906e-05, -0.00594749, 149472.67411175, 0.16047689, -0.12534081),
        mu=22032.0,
        radius=2440.0,
        safe_radii=1.1,
    ),
    "venus": Planet(
        (0.72333566, 0.00677672, 3.39467605, 181.9790995, 131.60246718, 76.67984255),
        (3.9e-06, -4.107e-05, -0.0007889, 58517.81538729, 0.00268329, -0.27769418),
        mu=324859.0,
        radius=6052.0,
        safe_radii=1.1,
    ),
    "earth": Planet(
        (1.00000261, 0.01671123, -1.531e-05, 100.46457166, 102.93768193, 0.0),
        (5.62e-06, -4.392e-05, -0.01294668, 35999.37244981, 0.32327364, 0.0),
        mu=398600.4418,
        radius=6378.0,
        safe_radii=1.1,
    ),
    "mars": Planet(
        (1.52371034, 0.0933941, 1.84969142, -4.55343205, -23.94362959, 49.55953891),
        (1.847e-05, 7.882e-05, -0.00813131, 19140.30268499, 0.44441088, -0.29257343),
        mu=42828.0,
        radius=3397.0,
        safe_radii=1.1,
    ),
    "jupiter": Planet(
        (5.202887, 0.04838624, 1.30439695, 34.39644051, 14.72847983, 100.47390909),
        (-0.00011607, -0.00013253, -0.00183714, 3034.74612775, 0.21252668, 0.20469106),
        mu=126686534.0,
        radius=71492.0,
        safe_radii=9.0,
    ),
    "saturn": Planet(
        (9.53667594, 0.05386179, 2.48599187, 49.95424423, 92.59887831, 113.66242448),
        (-0.0012506, -0.00050991, 0.00193609, 1222.49362201, -0.41897216, -0.28867794),
        mu=37931187.0,
        radius=60330.0,
        safe_radii=1.1,
    ),
    "uranus": Planet(
        (19.18916464, 0.04725744, 0.77263783, 313.23810451, 170.9542763, 74.01692503),
        (-0.00196176, -4.397e-05, -0.00242939, 428.48202785, 0.40805281, 0.04240589),
        mu=5793939.0,
        radius=25362.0,
        safe_radii=1.1,
    ),
    "neptune": Planet(
        (30.06992276, 0.00859048, 1.77004347, -55.12002969, 44.96476227, 131.78422574),
        (0.00026291, 5.105e-05, 0.00035372, 218.45945325, -0.32241464, -0.00508664),
        mu=6836529.0,
        radius=24622.0,
        safe_radii=1.1,
    ),
    "pluto": Planet(
        (39.48211675, 0.2488273, 17.14001206, 238.92903833, 224.06891629, 110.30393684),
        (-0.00031596, 5.17e-05, 4.818e-05, 145.20780515, -0.04062942, -0.01183482),
        mu=SYSTEMS["pluto"],
        radius=1188.3,
        safe_radii=1.1,
    ),
}
