"""The ephemerides and constants of the GTOP problems, from the toolbox of ESA's Advanced Concepts Team.

They are older than JPL's approximate elements, but the best published costs depend on every digit of them.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import Body, MovingBody
from orbits_jax.bodies.conics import ConicMotion
from orbits_jax.bodies.planets import CENTURY_DAYS

MU_SUN, AU_KM = 132_712_428_000.0, 149_597_870.66
MJD2000 = 51_544.0


class Planet(NamedTuple):
    """The `elements` are polynomials in centuries since 1900, with the constant term first."""

    a: float  # the semi-major axis, in au
    elements: list[tuple[float, ...]]  # e, and in degrees i, raan, argp and the mean anomaly
    mu: float  # km^3/s^2
    radius: float  # km
    safe_radius: float = 0.0  # km
    penalty: float = 0.0  # km/s for each km by which a periapsis is below the safe radius


PLANETS = {
    "mercury": Planet(
        0.3870986,
        [
            (0.20561421, 2.046e-05, -3e-08),
            (7.0028805555555556, 0.0018608333333333333, -1.8333333333333333e-05),
            (47.145944444444446, 1.1852083333333334, 0.0001738888888888889),
            (28.753752777777777, 0.37028055555555556, 0.00012083333333333333),
            (102.27938055555556, 149472.51528888888, 6.3888888888888885e-06),
        ],
        mu=22321,
        radius=2440,
    ),
    "venus": Planet(
        0.7233316,
        [
            (0.00682069, -4.774e-05, 9.1e-08),
            (3.3936305555555557, 0.0010058333333333334, -9.722222222222222e-07),
            (75.77964722222222, 0.89985, 0.00041),
            (54.38418611111111, 0.5081861111111111, -0.0013863888888888888),
            (212.60321944444445, 58517.803875, 0.0012860555555555555),
        ],
        mu=324860,
        radius=6052,
        safe_radius=6351.8,
        penalty=0.01,
    ),
    "earth": Planet(
        1.00000023,
        [
            (0.01675104, -4.18e-05, -1.26e-07),
            (0.0,),
            (0.0,),
            (101.22083333333333, 1.719175, 0.0004527777777777778, 3.3333333333333333e-06),
            (358.4758444444444, 35999.04975, -0.00015027777777777777, -3.3333333333333333e-06),
        ],
        mu=398601.19,
        radius=6378,
        safe_radius=6778.1,
        penalty=0.01,
    ),
    "mars": Planet(
        1.523688399,
        [
            (0.0933129, 9.2064e-05, -7.7e-08),
            (1.8503333333333334, -0.000675, 1.261111111111111e-05),
            (48.78644166666667, 0.7709916666666666, -1.388888888888889e-06, -5.333333333333334e-06),
            (285.4317611111111, 1.0697666666666668, 0.00013125, 4.138888888888889e-06),
            (319.529425, 19139.8585, 0.00018080555555555555, 1.1944444444444443e-06),
        ],
        mu=42828.3,
        radius=3397,
    ),
    "jupiter": Planet(
        5.202561,
        [
            (0.04833475, 0.00016418, -4.676e-07, -1.7e-09),
            (1.308736111111111, -0.005696111111111111, 3.888888888888889e-06),
            (99.44338611111111, 1.01053, 0.00035222222222222225, -8.511111111111111e-06),
            (273.27754166666665, 0.5994316666666667, 0.00070405, 5.077777777777778e-06),
            (225.3283277777778, 3034.692023888889, -0.0007215888888888889, 1.7844444444444444e-06),
        ],
        mu=126700000.0,
        radius=71492,
        safe_radius=600000,
        penalty=0.001,
    ),
    "saturn": Planet(
        9.554747,
        [
            (0.05589232, -0.0003455, -7.28e-07, 7.4e-10),
            (2.4925194444444445, -0.003918888888888889, -1.5488888888888888e-05, 4.444444444444445e-08),
            (112.79038888888888, 0.8731951388888889, -0.00015218055555555555, -5.305555555555556e-06),
            (338.30777222222224, 1.0852206944444445, 0.0009785416666666666, 9.916666666666666e-06),
            (175.46621666666667, 1221.5514677777778, -0.0005018194444444445, -5.194444444444445e-06),
        ],
        mu=37900000.0,
        radius=60330,
        safe_radius=70000,
        penalty=0.01,
    ),
}

# The epoch as an MJD, a in au, e, and in degrees i, raan, argp and the mean anomaly.
_SMALL_BODIES = {
    "2001 TW229": (53600.0, 2.5897261, 0.2734625, 6.40734, 128.34711, 264.78691, 320.479555),
    "67P": (52504.23754000012, 3.50294972836275, 0.6319356, 7.12723, 50.92302, 11.36788, 0.0),
}


def _conic(epoch_mjd: float, a: float, polynomials: list[tuple[float, ...]], unit_days: float) -> ConicMotion:
    e, *angles = (np.pad(terms, (0, 4 - len(terms))) / unit_days ** np.arange(4) for terms in polynomials)
    periapsis = a * AU_KM * ([1, 0, 0, 0] - e)
    return ConicMotion(epoch_mjd, np.array([periapsis, e, *np.radians(angles)]), MU_SUN)


def body_named(name: str) -> Body:
    if name in PLANETS:
        a, elements, mu, radius, safe_radius, _ = PLANETS[name]
        conic = _conic(MJD2000 - CENTURY_DAYS, a, elements, CENTURY_DAYS)
        return MovingBody(name, mu, radius, safe_radius, -np.inf, np.inf, conic)
    epoch_mjd, a, *fixed, mean_anomaly = _SMALL_BODIES[name]
    mean_motion = np.degrees(sqrt(MU_SUN / (a * AU_KM) ** 3))
    conic = _conic(epoch_mjd, a, [*((x,) for x in fixed), (mean_anomaly, mean_motion * DAY_S)], 1.0)
    return MovingBody(name, 0.0, 0.0, 0.0, -np.inf, np.inf, conic)
