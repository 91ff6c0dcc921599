"""Invented element sets, as the package sgp4 holds them and writes them."""

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_omm, export_tle

from orbits_jax import earth

EPOCH = 60_600.25
# The least and the greatest revolutions a day, eccentricity and inclination.
FAMILIES = {
    "low": ([14, 0, 0], [15.7, 0.02, 3.14]),
    "nearly circular": ([14, 0, 0], [15.7, 2e-4, 3.14]),
    "low perigee": ([16, 0, 0], [16.4, 0.02, 2]),
    "eccentric": ([6.5, 0.1, 0], [9, 0.35, 3.14]),
    "navigation": ([1.7, 0, 0], [2.2, 0.1, 3.14]),
    "Molniya": ([1.95, 0.5, 0.1], [2.05, 0.75, 2]),
    "geostationary": ([0.95, 0, 0], [1.05, 0.01, 0.3]),
    "distant": ([0.15, 0.3, 0], [0.7, 0.85, 3.14]),
}


def seeded(family, count):
    low, high = FAMILIES[family]
    draws = np.random.default_rng(0).uniform(
        [*low, 0, 0, 0, -1e-4, -9000], [*high, 6.28, 6.28, 6.28, 1e-3, 500], (count, 8)
    )
    revolutions, *others, days = draws.T
    return earth.MeanElements(EPOCH + days.round(), revolutions * 2 * np.pi / 1440, *others)


def reference(elements, number=1):
    epoch, motion, e, i, node, argp, anomaly, bstar = map(float, elements)
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", number, epoch - 33_281, bstar, 0, 0, e, argp, i, anomaly, motion, node)
    return satellite


def written(numbers=(5, 25_544, 271_828)):
    """For each number: the two lines, the fields of an OMM, and the satellite as it is read from those lines."""
    each = zip(zip(*seeded("low", len(numbers)), strict=True), numbers, strict=True)
    pairs = [export_tle(reference((EPOCH, *elements[1:]), number)) for elements, number in each]
    satellites = [Satrec.twoline2rv(*pair) for pair in pairs]
    for satellite in satellites:
        satellite.intldesg = "98067A"
    return pairs, [export_omm(x, f"SAT {k}") for k, x in enumerate(satellites)], satellites
