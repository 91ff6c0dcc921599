"""The flags that add perturbations to `orbits-jax propagate`."""

import argparse

from orbits_jax.io import Catalog
from orbits_jax.perturbed import EARTH
from orbits_jax.perturbed.forces.environment import ForceModel, Requirement, UnmetRequirement, force_model

_MESSAGES = {
    Requirement.ABOUT_THE_EARTH: "--zonal has only the Earth's harmonics, and these states are about another centre",
    Requirement.EQUATORIAL_FRAME: (
        "--zonal needs an equatorial frame, not {}: give --frame equatorial to state the frame or to convert to it"
    ),
    Requirement.KNOWN_CENTER: "--spk needs states about the Sun, a planet or the Moon, and their mu fits none of those",
    Requirement.J2000_FRAME: (
        "--spk needs the ecliptic or the equatorial frame of J2000, not {}: give --frame to say which it is"
    ),
    Requirement.KNOWN_THIRD_BODY: "--bodies must name the sun, the moon or planets other than the centre, not {!r}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("perturbations (by default there are none, and the motion is two-body)")
    degrees = range(2, len(EARTH.j) + 2)
    group.add_argument(
        "--zonal",
        metavar="DEGREE",
        type=int,
        choices=degrees,
        help=f"add the Earth's zonal harmonics from J2 up to this degree, {degrees[0]} to {degrees[-1]}; "
        "the states must be geocentric and equatorial",
    )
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
    if options.spk == "" or (options.bodies is not None and options.spk is None):
        raise ValueError("third bodies need --spk KERNEL, a file that has their positions")


def force_model_for(catalog: Catalog, options: argparse.Namespace) -> ForceModel | None:
    """The force model that the flags ask for, in the catalogue's units and frame, or None for two-body motion."""
    if options.zonal is None and options.spk is None:
        return None
    names = None if options.bodies is None else [name.strip().lower() for name in options.bodies.split(",")]
    try:
        return force_model(
            catalog.mu, catalog.units, catalog.frame, degree=options.zonal, spk_path=options.spk, body_names=names
        )
    except UnmetRequirement as error:
        raise ValueError(_MESSAGES[error.requirement].format(error.given)) from None
