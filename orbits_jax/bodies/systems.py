"""Which planet a body stays with. An arc about the Sun cannot join two bodies that stay with the same one."""

import numpy as np

from orbits_jax.astro.centers import SYSTEMS
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.bodies.spk_chains import Chain

_PLANETS = dict(enumerate(SYSTEMS, 1))
_BY_NAME = {name: name for name in SYSTEMS} | {"moon": "earth"}
_MOST_HILL_RADII = 1.5  # a halo orbit about a Lagrange point reaches a little beyond one


def _planet_of_id(naif_id: int) -> str:
    """Planet k has the NAIF IDs k and 100 k to 100 k + 99, and its minor moons have five digits that start with k."""
    return _PLANETS.get(int(str(naif_id)[0]), "") if naif_id > 0 and len(str(naif_id)) in (1, 3, 5) else ""


def planet_of_spk_body(naif_id: int, centers: set[int], chain: Chain) -> str:
    """A spacecraft stays with a planet if all its segments are centred on that system, and lie in its Hill sphere."""
    planets = {_planet_of_id(center) for center in centers}
    if _planet_of_id(naif_id) or len(planets) != 1 or "" in planets:
        return _planet_of_id(naif_id)
    (planet,) = planets
    reaches = [np.nanmax(np.linalg.norm(link.series.coefficients[:, 0, :3], axis=1)) for link in chain.links]
    hill_radius = max(reaches[1:], default=0) * (SYSTEMS[planet] / (3 * MU_SUN)) ** (1 / 3)
    return planet if reaches[0] < _MOST_HILL_RADII * hill_radius else ""


def _name_and_planet(body: Body | str) -> tuple[str, str]:
    if isinstance(body, Body):
        return body.name.removesuffix(" barycenter"), getattr(body, "planet", "")
    name = str(body).strip().lower()
    return name, _BY_NAME.get(name, "")


def require_different_planets(first: Body | str, second: Body | str) -> None:
    """An arc may return to the body that it left."""
    (name, planet), (other_name, other_planet) = _name_and_planet(first), _name_and_planet(second)
    if planet and planet == other_planet and name != other_name:
        raise ValueError(
            f"{name} and {other_name} both stay with the planet {planet}, whose gravity rules a transfer between them, "
            "so an arc about the Sun cannot join them: give `lambert` their states relative to the planet, and its mu"
        )
