"""Solve 10,000 seeded low-thrust legs, and check their masses; then time the transfers of least time."""

import warnings

import jax
import numpy as np

from benchmarks.harness import apart, heading, row, timed
from orbits_jax import Status, mission
from tests.support.transfers import GTO_TO_GEO, LEG_CRAFT, main_belt_hops, voyages_from_the_earth

FAMILIES = {"Main-belt hops": (main_belt_hops, 7000), "From the Earth": (voyages_from_the_earth, 3000)}
COMPARED = 16


def family(name):
    warnings.simplefilter("ignore")
    draw, count = FAMILIES[name]
    *ends, revs = draw(count, seed=1)
    mass, thrust, *rest = *LEG_CRAFT, mission.MU_SUN
    stronger = mission.low_thrust_leg(*ends, mass, 1.1 * thrust, *rest, revs=revs)
    seconds, legs = timed(lambda: mission.low_thrust_leg(*ends, mass, thrust, *rest, revs=revs))
    counts = np.bincount(legs.status, minlength=len(Status))
    # A stronger engine can fly the same leg, so it never has less mass, and never finds that leg infeasible.
    is_worse = (legs.status == Status.OK) & (stronger.status == Status.NO_SOLUTION)
    is_worse |= stronger.final_mass < legs.final_mass * (1 - 3e-4)

    def alone(k):
        one = jax.tree.map(lambda x: x[k], ends)
        return timed(lambda: mission.low_thrust_transfer(*one, mass, thrust, *rest, revs=int(revs[k])).final_mass)

    times, masses = np.transpose([alone(k) for k in range(COMPARED)])
    ours = np.asarray(legs.final_mass[:COMPARED])
    return (
        *counts[[Status.OK, Status.NO_SOLUTION, Status.NOT_CONVERGED]],
        int(is_worse.sum()),
        1e3 * seconds / count,
        np.median(times) * count / seconds,
        f"{np.nanmin(ours / masses - 1):+.0e} to {np.nanmax(ours / masses - 1):+.0e}",
        np.sum(np.isnan(ours) != np.isnan(masses)),
    )


def orbit_raising(newtons):
    start, target, mass, _, *rest = GTO_TO_GEO
    seconds, found = timed(
        lambda: mission.minimum_time_transfer(start, target, mass, newtons / 1e3, *rest, rendezvous=False)
    )
    return found.revs, found.times[-1] / 3600, seconds


def main():
    outcomes = "OK", "infeasible", "not converged", "worse with more thrust", "time (ms)"
    heading("legs", *outcomes, "times low_thrust_transfer", "mass against it", "verdicts that differ from it")
    for name in FAMILIES:
        row(name, *apart(family, name))
    heading("thrust from GTO to GEO (N)", "revolutions", "hours", "first call (s)")
    for newtons in 6, 0.5:
        row(newtons, *apart(orbit_raising, newtons))
