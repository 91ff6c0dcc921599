"""Trajectory design: porkchop plots, gravity assists, optimal transfers and close approaches.

Lengths are in km, velocities in km/s, durations in days and dates in MJD (TDB), in the heliocentric ecliptic frame of
J2000. A function that takes the gravitational parameter `mu` works in any consistent units instead, as does `mima`.

Bodies, problems and optimisers need JAX's 64-bit mode. `spk_body`, the optimisers of one transfer and
progress bars need the extra `mission`: `pip install "orbits-jax[mission]"`.
"""

from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.bodies.catalogues import SmallBodies, small_bodies
from orbits_jax.bodies.conics import planet, small_body
from orbits_jax.bodies.spk import spk_body
from orbits_jax.mission import problems
from orbits_jax.mission.close_approaches import Approaches, approaches
from orbits_jax.mission.itinerary import Tour
from orbits_jax.mission.problem import Best, Problem
from orbits_jax.mission.search.driver import search
from orbits_jax.mission.tours.flybys import PoweredFlyby, capture_cost, flyby, flyby_cost, powered_flyby
from orbits_jax.mission.tours.models import mga, mga_1dsm
from orbits_jax.mission.transfers.closed_forms import (
    Burns,
    HeaviestCraft,
    Spiral,
    bi_elliptic,
    edelbaum,
    hohmann,
    mima,
    plane_change,
)
from orbits_jax.mission.transfers.indirect.legs import LowThrustLeg, low_thrust_leg
from orbits_jax.mission.transfers.optimal.impulsive import ImpulsiveTransfer, impulsive_transfer
from orbits_jax.mission.transfers.optimal.low_thrust import low_thrust_transfer
from orbits_jax.mission.transfers.optimal.low_thrust_results import LowThrustTransfer
from orbits_jax.mission.transfers.optimal.low_thrust_window import LowThrustWindow, low_thrust_window
from orbits_jax.mission.transfers.optimal.minimum_time import minimum_time_transfer
from orbits_jax.mission.transfers.patched_conics import Patch, enter_sphere, leave_sphere, sphere_of_influence
from orbits_jax.mission.transfers.porkchop import LowThrustPorkchop, Porkchop, porkchop
from orbits_jax.mission.transfers.sims_flanagan import sims_flanagan
from orbits_jax.mission.transfers.survey import Survey, survey

__all__ = [
    "MU_SUN",
    "Approaches",
    "Best",
    "Body",
    "Burns",
    "HeaviestCraft",
    "ImpulsiveTransfer",
    "LowThrustLeg",
    "LowThrustPorkchop",
    "LowThrustTransfer",
    "LowThrustWindow",
    "Patch",
    "Porkchop",
    "PoweredFlyby",
    "Problem",
    "SmallBodies",
    "Spiral",
    "Survey",
    "Tour",
    "approaches",
    "bi_elliptic",
    "capture_cost",
    "edelbaum",
    "enter_sphere",
    "flyby",
    "flyby_cost",
    "hohmann",
    "impulsive_transfer",
    "leave_sphere",
    "low_thrust_leg",
    "low_thrust_transfer",
    "low_thrust_window",
    "mga",
    "mga_1dsm",
    "mima",
    "minimum_time_transfer",
    "plane_change",
    "planet",
    "porkchop",
    "powered_flyby",
    "problems",
    "search",
    "sims_flanagan",
    "small_bodies",
    "small_body",
    "sphere_of_influence",
    "spk_body",
    "survey",
]
