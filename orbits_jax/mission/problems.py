"""Benchmarks: ESA's GTOP problems, and four of the gym of its pykep 3.0.1, which differ from their namesakes."""

from math import pi, radians

from orbits_jax.astro.units import AU_KM
from orbits_jax.bodies.body import Body
from orbits_jax.bodies.conics import small_body
from orbits_jax.mission.problem import Problem
from orbits_jax.mission.tours.gtop import gtop
from orbits_jax.mission.tours.models import mga, mga_1dsm
from orbits_jax.twobody.elements import Keplerian

__all__ = ["BEST_KNOWN", "GTOP_BEST", "cassini1", "cassini2", "gtop", "messenger", "rosetta"]

# In km/s. The first is the gym's own, and the others are from Dietmar Wolz's tutorial on the gym for fcmaes,
# but for rosetta, where `search` gains 4 mm/s on his. `tests/records.py` has the points.
BEST_KNOWN = {"cassini1": 2.569974, "cassini2": 0.729007, "rosetta": 1.346860, "messenger": 1.962719}
# As GTOP and GTOPX (Schlueter and others, 2021) publish them.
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
_AT_SATURN = (108_950, 0.98)
Range = tuple[float, float]


def _bounds(launch: Range, speed: Range, eta: Range, days: list[Range], radii: list[Range]) -> list[tuple[float, ...]]:
    ranges = [launch, (0, 1), (0, 1), speed, eta, days[0]]
    for periapsis, span in zip(radii, days[1:], strict=True):
        ranges += [(-2 * pi, 2 * pi), periapsis, eta, span]
    return list(zip(*ranges, strict=True))


def cassini1() -> Problem:
    """To Saturn by Venus, Venus, the Earth and Jupiter, with burns at the planets: 6 variables."""
    lower, upper = [50_544, 30, 100, 30, 400, 1000], [51_544, 400, 470, 400, 2000, 6000]
    return mga(_CASSINI, lower, upper, free_launch=3.0, capture=_AT_SATURN, name="cassini1")


def cassini2() -> Problem:
    """The same tour with deep-space burns: 22 variables."""
    days: list[Range] = [(100, 400), (100, 500), (30, 300), (400, 1600), (800, 2200)]
    bounds = _bounds((50_544, 51_544), (3, 5), (0.01, 0.9), days, [(low, 70) for low in (1.05, 1.05, 1.15, 1.7)])
    return mga_1dsm(_CASSINI, *bounds, capture=_AT_SATURN, name="cassini2")


def rosetta() -> Problem:
    """To comet 67P by the Earth, Mars, and the Earth twice more: 22 variables."""
    orbit = Keplerian(3.50294972836275 * AU_KM, 0.6319356, *map(radians, (7.12723, 50.92302, 11.36788, 0)))  # type: ignore[arg-type]
    bodies: list[Body | str] = ["earth", "earth", "mars", "earth", "earth", small_body(orbit, 52_504.23754, name="67P")]
    days: list[Range] = [(300, 500), (150, 800), (150, 800), (300, 800), (700, 1850)]
    bounds = _bounds((53_004, 53_369), (3, 5), (0.01, 0.9), days, [(low, 9) for low in (1.1, 1.05, 1.1, 1.1)])
    return mga_1dsm(bodies, *bounds, name="rosetta")


def messenger() -> Problem:
    """To Mercury by Venus twice and Mercury three times: 26 variables."""
    days: list[Range] = [*[(100, 500)] * 5, (100, 600)]
    bounds = _bounds(
        (53_444, 53_844), (2.5, 4.05), (0.01, 0.99), days, [(low, 6) for low in (1.1, 1.1, 1.05, 1.05, 1.05)]
    )
    return mga_1dsm(["earth", "venus", "venus", *["mercury"] * 4], *bounds, capture=(2640, 0.704), name="messenger")
