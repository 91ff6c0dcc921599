"""The gravitational parameters of central bodies, in km^3/s^2."""

from orbits_jax.astro.units import unit_in_km_s

# The Sun and the Moon of JPL's DE440, the Earth of WGS 84, and JPL's planets without their moons.
CENTERS = {
    "sun": 132_712_440_041.279419,
    "mercury": 22_031.868551,
    "venus": 324_858.592,
    "earth": 398_600.4418,
    "moon": 4_902.800118,
    "mars": 42_828.37,
    "jupiter": 126_686_534.0,
    "saturn": 37_931_187.0,
    "uranus": 5_793_939.0,
    "neptune": 6_835_100.0,
}
# The planets with their moons, from DE440, in the order of NAIF's numbers.
SYSTEMS = {
    "mercury": 22_031.868551,
    "venus": 324_858.592,
    "earth": 403_503.235625,
    "mars": 42_828.375816,
    "jupiter": 126_712_764.1,
    "saturn": 37_940_584.8418,
    "uranus": 5_794_556.4,
    "neptune": 6_836_527.10058,
    "pluto": 975.5,
}
CENTERS["ssb"] = CENTERS["sun"] + sum(SYSTEMS.values())
# Every origin that a file may name: the bodies, and the barycentres of the planetary systems.
ORIGINS = CENTERS | {f"{planet} barycenter": mu for planet, mu in SYSTEMS.items()}


def center_of_mu(mu: float, units: str) -> str | None:
    """The one of `CENTERS` whose gravitational parameter is within 0.05% of `mu`, or None.

    That margin covers the moons of every planet but the Earth.
    """
    return next((name for name in CENTERS if abs(mu / mu_of(name, units) - 1) < 5e-4), None)


def mu_of(center: str, units: str) -> float:
    """The gravitational parameter of one of `ORIGINS`, in `units`."""
    return ORIGINS[center] / unit_in_km_s(units, 3, -2)
