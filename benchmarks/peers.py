"""The other libraries, as functions that take our workloads and return a call to time.

Many small results go in a deque, because the timer would take longer to traverse a list than the library to fill it.
"""

import sys
from collections import deque
from types import ModuleType

import numpy as np

from orbits_jax.astro.units import AU_KM

ONE_BY_ONE = 10_000  # the rows given to a library that has no batch call
MJD_2000 = 51_544


def pykep():
    sys.modules["pykep.trajopt.gym"] = ModuleType("gym")  # the 3.0.1 wheel lacks the files that this opens
    import pykep

    return pykep


def _rows(*columns):
    return list(zip(*(column[:ONE_BY_ONE].tolist() for column in columns), strict=True))


def adam_core_propagate(r, v, dt):
    from adam_core._rust.api import propagate_2body_numpy

    states, mu = np.hstack([r, v]), np.ones_like(dt)
    return lambda: propagate_2body_numpy(states, dt, mu)


def pykep_propagate(r, v, dt, matrix=False):
    move, rows = pykep().propagate_lagrangian, _rows(r, v, dt)
    return lambda: deque(move([r, v], dt, 1.0, matrix) for r, v, dt in rows)


def adam_core_lambert(r1, r2, tof, revs):
    from adam_core._rust.api import izzo_lambert_numpy

    return lambda: izzo_lambert_numpy(r1, r2, tof, 1.0, revs)


def pykep_lambert(r1, r2, tof, revs):
    solve, rows = pykep().lambert_problem, _rows(r1, r2, tof)
    return lambda: deque(solve(*row, 1.0, False, revs) for row in rows)


def lamberthub_lambert(r1, r2, tof, revs):
    import numba
    from lamberthub import izzo2015

    @numba.njit(parallel=True)
    def solve(r1, r2, tof):
        v = np.empty((len(tof), 2, 3))
        for k in numba.prange(len(tof)):
            v[k, 0], v[k, 1] = izzo2015(1.0, r1[k], r2[k], tof[k], revs, True, True, 35, 1e-5, 1e-7)
        return v

    return lambda: solve(r1, r2, tof)


def pykep_tour(names, lower, upper, capture):
    """One of the gym's four problems as pykep defines it, and the map from our decision vector to pykep's."""
    pk = pykep()
    comet = [3.50294972836275 * AU_KM * 1e3, 0.6319356, *np.radians([7.12723, 50.92302, 11.36788, 0])]
    comet = pk.udpla.keplerian(pk.epoch(52_504.23754 - MJD_2000), comet, pk.MU_SUN)
    ranges, scale = np.column_stack([lower, upper]).tolist(), np.ones(len(lower))
    options = {
        "seq": [pk.planet(comet if name == "67P" else pk.udpla.jpl_lp(name)) for name in names],
        "t0": [mjd - MJD_2000 for mjd in ranges[0]],
    }
    if capture:
        options |= {"orbit_insertion": True, "rp_target": 1e3 * capture[0], "e_target": capture[1]}
    if len(lower) == len(names):
        tour = pk.trajopt.mga(**options, tof=ranges[1:], vinf=3.0)
    else:
        tour = pk.trajopt.mga_1dsm(
            **options, tof=ranges[5::4], vinf=ranges[3], eta_bounds=ranges[4], rp_ub=ranges[7][1]
        )
        scale[3] = 1e3
    return tour, lambda x: x * scale - MJD_2000 * np.eye(len(x))[0]
