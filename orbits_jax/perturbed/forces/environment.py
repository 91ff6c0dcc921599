"""A force model of the Earth's gravity field and of third bodies from an SPK kernel, in given units and frame."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax.astro.centers import CENTERS, SYSTEMS, center_of_mu, mu_of
from orbits_jax.astro.earth_orientation import table_for
from orbits_jax.astro.frames import FRAMES, rotated
from orbits_jax.astro.units import per_day, unit_in_km_s
from orbits_jax.bodies.body import Body
from orbits_jax.bodies.spk import spk_body
from orbits_jax.perturbed.accelerations import Acceleration
from orbits_jax.perturbed.forces.gravity import EARTH, third_body
from orbits_jax.perturbed.forces.harmonics import Geopotential, terms_of

_PLANETS = tuple(SYSTEMS)[:8]
_DEFAULT_THIRD_BODIES = {"sun": _PLANETS, "earth": ("sun", "moon"), "moon": ("earth", "sun")}  # otherwise, the Sun


class Requirement(Enum):
    """What the force model needs of its inputs."""

    ABOUT_THE_EARTH = "the harmonics need the Earth's gravitational parameter"
    EQUATORIAL_FRAME = "the harmonics need an equatorial frame"
    KNOWN_CENTER = "third bodies need the gravitational parameter of the Sun, a planet or the Moon"
    J2000_FRAME = "third bodies need the ecliptic or the equatorial frame of J2000"
    KNOWN_THIRD_BODY = "a third body must be the Sun, the Moon or a planet other than the central body"


class UnmetRequirement(ValueError):
    """The force model does not apply. A caller can word its own message from the requirement and the value given."""

    def __init__(self, requirement: Requirement, given: float | str) -> None:
        super().__init__(f"{requirement.value}, not {given!r}")
        self.requirement = requirement
        self.given = given


class ForceModel(NamedTuple):
    """The perturbations on a set of orbits about one central body, as a pytree.

    Attributes:
        harmonics: The Earth's gravity field, which each orbit takes from its own epoch, or None.
        central_body: The ephemeris of the central body, or None if no SPK kernel is used.
        third_bodies: The gravitational parameter of each third body, in the orbits' units, and its ephemeris.
        from_ecliptic_km: The matrix `(3, 3)` that takes an ecliptic position in km to the orbits' frame and units.
        day: The length of a day in the orbits' unit of time.
    """

    harmonics: Geopotential | None
    central_body: Body | None
    third_bodies: list[tuple[float, Body]]
    from_ecliptic_km: np.ndarray
    day: float

    def acceleration_from(self, epoch_mjd: Array) -> Acceleration:
        """The perturbing acceleration on an orbit whose time counts from this epoch."""
        terms: list[Any] = [] if self.harmonics is None else [replace(self.harmonics, epoch_mjd=epoch_mjd)]
        without_third_bodies = self._replace(harmonics=None, third_bodies=[])  # so that no term holds another's tables
        for mu, body in self.third_bodies:
            position = jax.tree_util.Partial(_relative_position, without_third_bodies, body, epoch_mjd)
            terms.append(third_body(mu, position))
        return Acceleration(tuple(terms))

    def check_dates(self, mjd: np.ndarray) -> None:
        """Raise `ValueError` if a date is outside the ephemeris of a body. One beyond the IERS's table gets a note."""
        if self.harmonics is not None:
            table_for(mjd)
        if self.central_body is not None:
            self.central_body.check_dates(mjd)
        for _, body in self.third_bodies:
            body.check_dates(mjd)


def _relative_position(model: ForceModel, body: Body, epoch_mjd: Array, t: Array) -> Array:
    """The position of `body` relative to the central body, at the time `t` after the epoch."""
    assert model.central_body is not None
    mjd = epoch_mjd + t / model.day
    return model.from_ecliptic_km @ (body.state(mjd).r - model.central_body.state(mjd).r)


def require_earth(mu: float, units: str, frame: str) -> None:
    if abs(mu / mu_of("earth", units) - 1) > 1e-4:
        raise UnmetRequirement(Requirement.ABOUT_THE_EARTH, mu)
    if frame != "equatorial":
        raise UnmetRequirement(Requirement.EQUATORIAL_FRAME, frame)


def _earth_zonal_harmonics(mu: float, units: str, frame: str, degree: int) -> Geopotential:
    """About the true pole of the date."""
    require_earth(mu, units, frame)
    cosines = -np.array([0, 0, *EARTH.j[: degree - 1]])[:, None] / np.sqrt(2 * np.arange(degree + 1) + 1)[:, None]
    return Geopotential(
        mu, EARTH.radius / unit_in_km_s(units, 1, 0), per_day(units), terms_of(cosines, 0 * cosines), 0.0
    )


def _third_body_names(center: str, requested: Sequence[str] | None) -> tuple[str, ...]:
    """The distinct names in alphabetical order, with "planets" spelled out."""
    if requested is None:
        requested = _DEFAULT_THIRD_BODIES.get(center, ("sun",))
    names: set[str] = set()
    for name in requested:
        if name == "planets":
            names |= set(_PLANETS) - {center}
        elif name in ("sun", "moon", *SYSTEMS) and name != center:
            names.add(name)
        else:
            raise UnmetRequirement(Requirement.KNOWN_THIRD_BODY, name)
    if "earth" in names and center != "moon":  # near the Earth, its barycentre with the Moon is no stand-in for the two
        names.add("moon")
    return tuple(sorted(names))


@cache
def _load_bodies(spk_path: str, center: str, names: tuple[str, ...]) -> tuple[Body, list[tuple[float, Body]]]:
    """The central body, and each third body with its gravitational parameter in km^3/s^2."""
    third_bodies = []
    for name in names:
        # A planet stands for the barycentre and the mass of its system, but the Moon is a body of its own.
        if name in SYSTEMS and name != "earth":
            barycenter_id = list(SYSTEMS).index(name) + 1
            third_bodies.append((SYSTEMS[name], spk_body(spk_path, barycenter_id)))
        else:
            third_bodies.append((CENTERS[name], spk_body(spk_path, name)))
    return spk_body(spk_path, center), third_bodies


def force_model(
    mu: float,
    units: str,
    frame: str,
    *,
    degree: int | None = None,
    spk_path: str | None = None,
    body_names: Sequence[str] | None = None,
) -> ForceModel:
    """Build the force model for orbits about one central body.

    Args:
        mu: Gravitational parameter of the central body, in `units`. The central body is identified by it.
        units: Units of the orbits: "au-day", "km-s" or "m-s".
        frame: Frame of the orbits: "ecliptic" or "equatorial", both of J2000.
        degree: Highest degree of the Earth's zonal harmonics, from 2 to 6, or None to leave them out.
        spk_path: An SPK kernel that has the central body and the third bodies, or None to leave third bodies out.
        body_names: The third bodies, in lower case: "sun", "moon", a planet, "pluto", or "planets" for the eight
            planets except the central one. The Earth brings the Moon with it. The default is the planets about the Sun,
            the Sun and the Moon about the Earth, the Earth and the Sun about the Moon, and the Sun about any other
            planet.

    Raises:
        UnmetRequirement: If a perturbation does not apply to this central body or frame, or a name is unknown.
        ValueError: If the kernel cannot be read, or lacks one of the bodies.
    """
    zonal_harmonics = None if degree is None else _earth_zonal_harmonics(mu, units, frame, degree)
    if spk_path is None:
        return ForceModel(zonal_harmonics, None, [], np.eye(3), per_day(units))
    center = center_of_mu(mu, units)
    if center is None or center == "ssb":
        raise UnmetRequirement(Requirement.KNOWN_CENTER, mu)
    if frame not in FRAMES:
        raise UnmetRequirement(Requirement.J2000_FRAME, frame)
    central_body, in_km_s = _load_bodies(spk_path, center, _third_body_names(center, body_names))
    third_bodies = [(body_mu / unit_in_km_s(units, 3, -2), body) for body_mu, body in in_km_s]
    from_ecliptic_km = rotated(np.eye(3), "ecliptic", frame).T / unit_in_km_s(units, 1, 0)
    return ForceModel(zonal_harmonics, central_body, third_bodies, from_ecliptic_km, per_day(units))
