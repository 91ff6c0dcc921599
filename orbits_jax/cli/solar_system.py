"""The full force model on the command line: its kernels, and the rows of a catalogue that it can take."""

import argparse
from functools import cache

import numpy as np

from orbits_jax import io, solar
from orbits_jax.astro.dates import iso_date
from orbits_jax.core.status import Status


def add_asteroids(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--asteroids",
        metavar="SPK",
        help="the kernel of the 16 large asteroids, for the full force model, or none to leave them out "
        "(default: JPL's SB441-N16, if the extra `asteroids` is installed)",
    )


def add_kernels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kernel", metavar="SPK", help="take the planets from this SPK kernel (default: DE440)")
    add_asteroids(parser)


@cache
def system_of(planets: str | None, asteroids: str | None) -> solar.SolarSystem:
    return solar.SolarSystem(planets, [] if asteroids == "none" else asteroids)


def within_ephemeris(catalog: io.Catalog, system: solar.SolarSystem) -> io.Catalog:
    """A row whose epoch lies outside the ephemeris, as an ancient comet's may, becomes a bad row."""
    epoch = catalog.epoch_mjd
    outside = (catalog.status == Status.OK) & ((epoch < system.first_mjd) | (epoch > system.last_mjd))
    if not outside.any():
        return catalog
    assert catalog.faults is not None
    fault = f"its epoch is outside the ephemeris, {iso_date(system.first_mjd)} to {iso_date(system.last_mjd)}"
    return catalog._replace(
        r=np.where(outside[:, None], np.nan, catalog.r),
        v=np.where(outside[:, None], np.nan, catalog.v),
        status=np.where(outside, np.int32(Status.BAD_INPUT), catalog.status),
        faults=np.where(outside, fault, catalog.faults),
    )
