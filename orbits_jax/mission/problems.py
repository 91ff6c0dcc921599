"""Benchmark problems of multiple gravity assist (MGA) trajectory design, with their best known costs.

`gtop` gives the seven problems of ESA's GTOP database, and `GTOP_BEST` maps their names to the best published costs.
`cassini1`, `cassini2`, `rosetta` and `messenger` are from the trajectory optimisation gym of ESA's pykep 3.0.1, and
`BEST_KNOWN` maps their names to the lowest known delta-v, in km/s. The gym's problems differ from the GTOP problems of
the same names.
"""

from math import pi, radians

from orbits_jax.astro.units import AU_KM
from orbits_jax.bodies.body import Body
from orbits_jax.bodies.conics import small_body
from orbits_jax.mission.problem import Problem
from orbits_jax.mission.tours.gtop import gtop
from orbits_jax.mission.tours.models import mga, mga_1dsm
from orbits_jax.twobody.elements import Keplerian

__all__ = ["BEST_KNOWN", "GTOP_BEST", "cassini1", "cassini2", "gtop", "messenger", "rosetta"]

# The value for cassini1 is the gym's own. The others are from Dietmar Wolz's tutorial on the gym for fcmaes, except
# that `search` improves on his rosetta by 4 mm/s. `tests/support/tour_records.py` has the decision vectors.
BEST_KNOWN = {"cassini1": 2.569974, "cassini2": 0.729007, "rosetta": 1.346860, "messenger": 1.962719}
# As published by GTOP and GTOPX (Schlueter and others, 2021). `gtop` gives the unit of each.
GTOP_BEST = {
    "cassini1": 4.9307,
    "gtoc1": -1_581_950.0,
    "cassini2": 8.383,
    "messenger": 8.63,
    "messenger_full": 1.958,
    "rosetta": 1.343,
    "sagas": 18.19,
}

_CASSINI = ["earth", "venus", "venus", "earth", "jupiter", "saturn"]
_AT_SATURN = (108_950, 0.98)  # the periapsis radius in km and the eccentricity of the capture orbit
Range = tuple[float, float]


def _bounds(launch: Range, v_inf: Range, eta: Range, days: list[Range], radii: list[Range]) -> list[tuple[float, ...]]:
    """The lower and the upper bounds, in the order of `mga_1dsm`."""
    ranges = [launch, (0, 1), (0, 1), v_inf, eta, days[0]]
    for periapsis, span in zip(radii, days[1:], strict=True):
        ranges += [(-2 * pi, 2 * pi), periapsis, eta, span]
    return list(zip(*ranges, strict=True))


def cassini1() -> Problem:
    """The gym's MGA trajectory from the Earth to Saturn, with flybys of Venus, Venus, the Earth and Jupiter.

    The first 3 km/s of the launch v-infinity are free. The trajectory ends with a capture into an orbit that has a
    periapsis radius of 108,950 km and an eccentricity of 0.98.

    Returns:
        A `Problem` of 6 variables, as `mga` defines them, whose cost is the delta-v in km/s.

    Example:
        >>> from orbits_jax.mission import problems
        >>> problems.cassini1()
        Problem('cassini1', 6 variables)
    """
    lower, upper = [50_544, 30, 100, 30, 400, 1000], [51_544, 400, 470, 400, 2000, 6000]
    return mga(_CASSINI, lower, upper, free_launch=3.0, capture=_AT_SATURN, name="cassini1", resonant=False)


def cassini2() -> Problem:
    """The gym's trajectory to Saturn with one deep-space manoeuvre on each leg.

    The flybys and the capture are those of `cassini1`. The launch is free, with a v-infinity of 3 to 5 km/s.

    Returns:
        A `Problem` of 22 variables, as `mga_1dsm` defines them, whose cost is the delta-v in km/s.

    Example:
        >>> from orbits_jax.mission import problems
        >>> problems.cassini2()
        Problem('cassini2', 22 variables)
    """
    days: list[Range] = [(100, 400), (100, 500), (30, 300), (400, 1600), (800, 2200)]
    bounds = _bounds((50_544, 51_544), (3, 5), (0.01, 0.9), days, [(low, 70) for low in (1.05, 1.05, 1.15, 1.7)])
    return mga_1dsm(_CASSINI, *bounds, capture=_AT_SATURN, name="cassini2")


def rosetta() -> Problem:
    """The gym's rendezvous with comet 67P, with flybys of the Earth, Mars, and the Earth twice more.

    Each leg has one deep-space manoeuvre. The launch is free, with a v-infinity of 3 to 5 km/s.

    Returns:
        A `Problem` of 22 variables, as `mga_1dsm` defines them, whose cost is the delta-v in km/s.

    Example:
        >>> from orbits_jax.mission import problems
        >>> problems.rosetta()
        Problem('rosetta', 22 variables)
    """
    angles = map(radians, (7.12723, 50.92302, 11.36788, 0))
    orbit = Keplerian._make([3.50294972836275 * AU_KM, 0.6319356, *angles])
    bodies: list[Body | str] = ["earth", "earth", "mars", "earth", "earth", small_body(orbit, 52_504.23754, name="67P")]
    days: list[Range] = [(300, 500), (150, 800), (150, 800), (300, 800), (700, 1850)]
    bounds = _bounds((53_004, 53_369), (3, 5), (0.01, 0.9), days, [(low, 9) for low in (1.1, 1.05, 1.1, 1.1)])
    return mga_1dsm(bodies, *bounds, name="rosetta")


def messenger() -> Problem:
    """The gym's trajectory from the Earth to Mercury, with two flybys of Venus and three of Mercury.

    Each leg has one deep-space manoeuvre. The launch is free, with a v-infinity of 2.5 to 4.05 km/s. The trajectory
    ends with a capture into an orbit that has a periapsis radius of 2,640 km and an eccentricity of 0.704.

    Returns:
        A `Problem` of 26 variables, as `mga_1dsm` defines them, whose cost is the delta-v in km/s.

    Example:
        >>> from orbits_jax.mission import problems
        >>> problems.messenger()
        Problem('messenger', 26 variables)
    """
    days: list[Range] = [*[(100, 500)] * 5, (100, 600)]
    radii: list[Range] = [(low, 6) for low in (1.1, 1.1, 1.05, 1.05, 1.05)]
    bounds = _bounds((53_444, 53_844), (2.5, 4.05), (0.01, 0.99), days, radii)
    return mga_1dsm(["earth", "venus", "venus", *["mercury"] * 4], *bounds, capture=(2640, 0.704), name="messenger")
