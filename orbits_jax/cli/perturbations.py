"""The flags that add perturbations to `orbits-jax propagate`."""

import argparse
from functools import cache

import numpy as np

from orbits_jax.astro.centers import center_of_mu
from orbits_jax.astro.dates import J2000_MJD
from orbits_jax.astro.units import DAY_S
from orbits_jax.cli import solar_system
from orbits_jax.core.notes import note
from orbits_jax.earth.forces import harmonics_of
from orbits_jax.io import Catalog, read_gravity
from orbits_jax.perturbed import EARTH
from orbits_jax.perturbed.forces.environment import (
    ForceModel,
    Requirement,
    UnmetRequirement,
    force_model,
    require_earth,
)
from orbits_jax.perturbed.forces.harmonics import MOST_DEGREE
from orbits_jax.solar import SolarSystem

LONG_MOVE_DAYS = 30
_field_in = cache(read_gravity)
_MESSAGES = {
    Requirement.ABOUT_THE_EARTH: "--zonal and --gravity are the Earth's, and these states are about another centre",
    Requirement.EQUATORIAL_FRAME: (
        "--zonal and --gravity need an equatorial frame, not {}: give --frame equatorial to state it or convert to it"
    ),
    Requirement.KNOWN_CENTER: "--spk needs states about the Sun, a planet or the Moon, and their mu fits none of those",
    Requirement.J2000_FRAME: (
        "--spk needs the ecliptic or the equatorial frame of J2000, not {}: give --frame to say which it is"
    ),
    Requirement.KNOWN_THIRD_BODY: "--bodies must name the sun, the moon or planets other than the centre, not {!r}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("perturbations (by default there are none, and the motion is two-body)")
    group.add_argument(
        "--nbody",
        action="store_true",
        help="use JPL's force model for asteroids and comets: the planets, the Moon, Pluto, 16 large asteroids, "
        "relativity, oblateness, and the file's non-gravitational terms; the planets are DE440's, or those of --spk",
    )
    solar_system.add_asteroids(group)
    degrees = range(2, len(EARTH.j) + 2)
    harmonics = group.add_mutually_exclusive_group()
    harmonics.add_argument(
        "--zonal",
        metavar="DEGREE",
        type=int,
        choices=degrees,
        help=f"add the Earth's zonal harmonics from J2 up to this degree, {degrees[0]} to {degrees[-1]}, "
        "about the true pole of the date; the states must be geocentric and equatorial",
    )
    harmonics.add_argument(
        "--gravity",
        metavar="DEGREE",
        type=int,
        help="add the Earth's whole gravity field up to this degree and order: to 8 from EGM2008, which is built in, "
        "and to 360 from --gravity-file",
    )
    group.add_argument("--gravity-file", metavar="GFC", help="take that field from this ICGEM file")
    group.add_argument(
        "--spk",
        metavar="KERNEL",
        help="add third-body gravity, with positions from this SPK kernel, such as de440s.bsp",
    )
    group.add_argument(
        "--bodies",
        metavar="A,B",
        help="the third bodies for --spk, separated by commas: sun, moon, a planet's name, or planets for all of them "
        "(default: the planets about the Sun, the Sun and the Moon about the Earth, the Earth and the Sun about the "
        "Moon, and the Sun about any other planet)",
    )


def check(options: argparse.Namespace) -> None:
    """Refuse flags that are wrong whatever the file holds."""
    if options.nbody and any(x is not None for x in (options.zonal, options.gravity, options.bodies)):
        raise ValueError("--nbody has all its own forces: leave out --zonal, --gravity and --bodies")
    if options.gravity_file is not None and options.gravity is None:
        raise ValueError("--gravity-file goes with --gravity DEGREE")
    if options.gravity is not None and not 2 <= options.gravity <= (MOST_DEGREE if options.gravity_file else 8):
        raise ValueError(f"--gravity must be from 2 to 8, or up to {MOST_DEGREE} with an ICGEM file as --gravity-file")
    if options.asteroids is not None and not options.nbody:
        raise ValueError("--asteroids goes with --nbody")
    if options.spk == "" or (options.bodies is not None and options.spk is None):
        raise ValueError("third bodies need --spk KERNEL, a file that has their positions")


def is_two_body(options: argparse.Namespace) -> bool:
    return options.zonal is None and options.gravity is None and options.spk is None and not options.nbody


def note_what_is_left_out(catalog: Catalog, seconds: np.ndarray, options: argparse.Namespace) -> None:
    """Warn where the flags give a model that a user may take for a whole one."""
    if options.gravity is not None and options.spk is None:
        note("--gravity leaves out drag, radiation pressure, and the Sun and the Moon, which --spk adds")
    is_long = np.any(abs(seconds) > LONG_MOVE_DAYS * DAY_S)
    if options.nbody or not is_long or center_of_mu(catalog.mu, catalog.units) not in ("sun", "ssb"):
        return
    if is_two_body(options):
        note(
            "two-body motion leaves out the planets, which move a main-belt asteroid by about 50,000 km in a year and "
            "2 million km in ten; --nbody has JPL's force model"
        )
    else:
        has_terms = any(np.nan_to_num(catalog.parameters.get(name, 0)).any() for name in ("a1", "a2", "a3"))
        terms = ", the file's A1 to A3" if has_terms else ""
        note(f"--spk leaves out relativity, the large asteroids{terms} and impacts; --nbody has them, and is faster")


def force_model_for(catalog: Catalog, options: argparse.Namespace) -> ForceModel | SolarSystem | None:
    """The force model that the flags ask for, in the catalogue's units and frame, or None for two-body motion."""
    if is_two_body(options):
        return None
    if options.nbody:
        return solar_system.system_of(options.spk, options.asteroids)
    names = None if options.bodies is None else [name.strip().lower() for name in options.bodies.split(",")]
    try:
        model = force_model(
            catalog.mu, catalog.units, catalog.frame, degree=options.zonal, spk_path=options.spk, body_names=names
        )
        if options.gravity is None:
            return model
        require_earth(catalog.mu, catalog.units, catalog.frame)
        field = None if options.gravity_file is None else _field_in(options.gravity_file)
        epochs = catalog.epoch_mjd[np.isfinite(catalog.epoch_mjd)]  # a field that varies is taken at their median
        return model._replace(
            harmonics=harmonics_of(
                field, options.gravity, np.median(epochs) if len(epochs) else J2000_MJD, catalog.units
            )
        )
    except UnmetRequirement as error:
        raise ValueError(_MESSAGES[error.requirement].format(error.given)) from None
