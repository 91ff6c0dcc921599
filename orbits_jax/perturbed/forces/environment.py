"""The accelerations that flags ask for, in a catalogue's units and frame."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax import perturbed
from orbits_jax.astro.centers import CENTERS, SYSTEMS, center_with, mu_of
from orbits_jax.astro.frames import FRAMES, rotated
from orbits_jax.astro.units import per_day, size_of
from orbits_jax.bodies.body import Body
from orbits_jax.bodies.spk import spk_body
from orbits_jax.io import Catalog

_PLANETS = tuple(SYSTEMS)[:8]
_USUAL_BODIES = {"sun": _PLANETS, "earth": ("sun", "moon"), "moon": ("earth", "sun")}


class Wishes(NamedTuple):
    """`--zonal`, `--spk` and `--bodies`."""

    degree: int | None
    spk: str | None
    bodies: str | None


class Field(NamedTuple):
    """A pytree of what acts on a catalogue's rows."""

    bulge: perturbed.Acceleration | None
    center: Body | None
    others: list[tuple[float, Body]]  # with each one's mu
    from_ecliptic: np.ndarray  # and from km
    per_day: float

    def at(self, epoch_mjd: Array) -> perturbed.Acceleration:
        """The acceleration of a row whose time counts from this epoch."""
        terms = [perturbed.third_body(mu, _path(self._replace(others=[]), body, epoch_mjd)) for mu, body in self.others]
        return perturbed.Acceleration(tuple(terms if self.bulge is None else [self.bulge, *terms]))

    def check_dates(self, mjd: np.ndarray) -> None:
        for body in [self.center, *(body for _, body in self.others)] if self.center else []:
            body.check_dates(mjd)


def _position(field: Field, body: Body, epoch_mjd: Array, t: Array) -> Array:
    assert field.center is not None
    mjd = epoch_mjd + t / field.per_day
    return field.from_ecliptic @ (body.state(mjd).r - field.center.state(mjd).r)


def _path(field: Field, body: Body, epoch_mjd: Array) -> Callable[[Array], Array]:
    return jax.tree_util.Partial(_position, field, body, epoch_mjd)


def _bulge(catalog: Catalog, degree: int) -> perturbed.Acceleration:
    if abs(catalog.mu / mu_of("earth", catalog.units) - 1) > 1e-4:
        raise ValueError("--zonal has the Earth's field only, and these states are about another centre")
    if catalog.frame != "equatorial":
        raise ValueError(
            f"--zonal needs an equatorial frame, not {catalog.frame}: give --frame equatorial to say or make it so"
        )
    radius = perturbed.EARTH.radius / size_of(catalog.units, 1, 0)
    return perturbed.zonal(catalog.mu, radius, perturbed.EARTH.j[: degree - 1])


@cache
def _bodies(path: str, center: str, words: str | None) -> tuple[Body, list[tuple[float, Body]]]:
    """The centre, and the others with their mu in km and s."""
    names = _USUAL_BODIES.get(center, ("sun",)) if words is None else [x.strip().lower() for x in words.split(",")]
    names = list(dict.fromkeys(name for x in names for name in (set(_PLANETS) - {center} if x == "planets" else [x])))
    if wrong := [name for name in names if name not in ("sun", "moon", *SYSTEMS) or name == center]:
        raise ValueError(f"--bodies must name the sun, the moon or planets other than the centre, not {wrong[0]!r}")
    others = []
    for name in sorted(names):
        # A planet counts with its moons, unless the Moon is there in its own right.
        whole = name in SYSTEMS and not (name == "earth" and "moon" in (center, *names))
        target = list(SYSTEMS).index(name) + 1 if whole else name
        others.append(((SYSTEMS if whole else CENTERS)[name], spk_body(path, target)))
    return spk_body(path, center), others


def field_of(catalog: Catalog, wishes: Wishes) -> Field:
    bulge = None if wishes.degree is None else _bulge(catalog, wishes.degree)
    if wishes.spk is None:
        return Field(bulge, None, [], np.eye(3), per_day(catalog.units))
    if (center := center_with(catalog.mu, catalog.units)) in (None, "ssb"):
        raise ValueError("--spk needs states about the Sun, a planet or the Moon, and their mu fits none of those")
    if catalog.frame not in FRAMES:
        raise ValueError(f"--spk needs a frame of J2000, not {catalog.frame}: give --frame to say which it is")
    origin, others = _bodies(wishes.spk, center, wishes.bodies)
    others = [(mu / size_of(catalog.units, 3, -2), body) for mu, body in others]
    turn = rotated(np.eye(3), "ecliptic", catalog.frame).T / size_of(catalog.units, 1, 0)
    return Field(bulge, origin, others, turn, per_day(catalog.units))
