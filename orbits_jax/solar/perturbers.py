"""The bodies whose gravity acts on a small body, with the constants of JPL's DE440 (Park and others, 2021)."""

from typing import NamedTuple

from orbits_jax.astro.centers import CENTERS, SYSTEMS
from orbits_jax.astro.units import AU_KM, DAY_S, unit_in_km_s

LIGHT_SPEED = 299_792.458 * DAY_S / AU_KM  # in au/day


class Perturber(NamedTuple):
    name: str
    naif_id: int
    mu: float  # in au^3/day^2
    radius: float  # in au; a body within it has hit


def _major(name: str, naif_id: int, mu_km: float, radius_km: float) -> Perturber:
    return Perturber(name, naif_id, mu_km / unit_in_km_s("au-day", 3, -2), radius_km / AU_KM)


def _asteroid(name: str, number: int, mu: float, radius_km: float) -> Perturber:
    return Perturber(name, 2_000_000 + number, mu, radius_km / AU_KM)


# The radii are equatorial. From Mars outward, a planet is the barycentre and the mass of its system.
MAJOR_BODIES = (
    _major("sun", 10, CENTERS["sun"], 696_000.0),
    _major("mercury", 1, SYSTEMS["mercury"], 2440.5),
    _major("venus", 2, SYSTEMS["venus"], 6051.8),
    _major("earth", 399, SYSTEMS["earth"] - CENTERS["moon"], 6378.1366),
    _major("moon", 301, CENTERS["moon"], 1737.4),
    _major("mars", 4, SYSTEMS["mars"], 3396.2),
    _major("jupiter", 5, SYSTEMS["jupiter"], 71_492.0),
    _major("saturn", 6, SYSTEMS["saturn"], 60_268.0),
    _major("uranus", 7, SYSTEMS["uranus"], 25_559.0),
    _major("neptune", 8, SYSTEMS["neptune"], 24_764.0),
    _major("pluto", 9, SYSTEMS["pluto"], 1188.3),
)
SUN, EARTH, MOON, JUPITER, SATURN, PLUTO = 0, 3, 4, 6, 7, 10  # their indices

# The sixteen of JPL's SB441-N16, with their mean radii to about 10 km.
LARGE_ASTEROIDS = (
    _asteroid("ceres", 1, 1.3964518123081070e-13, 470),
    _asteroid("pallas", 2, 3.0471146330043200e-14, 256),
    _asteroid("juno", 3, 4.2823439677995011e-15, 127),
    _asteroid("vesta", 4, 3.8548000225257904e-14, 263),
    _asteroid("iris", 7, 2.5416014973471498e-15, 100),
    _asteroid("hygiea", 10, 1.2542530761640810e-14, 217),
    _asteroid("eunomia", 15, 4.5107799051436795e-15, 135),
    _asteroid("psyche", 16, 3.5445002842488978e-15, 111),
    _asteroid("euphrosyne", 31, 2.4067012218937576e-15, 134),
    _asteroid("europa", 52, 5.9824315264869841e-15, 160),
    _asteroid("cybele", 65, 2.0917175955133682e-15, 132),
    _asteroid("sylvia", 87, 4.8345606546105521e-15, 137),
    _asteroid("thisbe", 88, 2.6529436610356353e-15, 109),
    _asteroid("camilla", 107, 3.2191392075878588e-15, 127),
    _asteroid("davida", 511, 8.6836253492286545e-15, 149),
    _asteroid("interamnia", 704, 6.3110343420878887e-15, 166),
)

SUN_J2 = 2.1961391516529825e-7
EARTH_J = 1.08262539e-3, -2.53241e-6, -1.619898e-6  # J2 to J4
