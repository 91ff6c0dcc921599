"""Time `mission.survey` of 30,000 bodies on a grid of 100 by 50, against the same number of Lambert problems."""

import jax
import numpy as np

import orbits_jax as oj
from benchmarks.harness import apart, first_and_best, heading, peak_bytes, row, timed
from orbits_jax import io, mission

BODIES = 30_000
GRIDS = {
    "whole days, so that many cells share an arrival date": (61_000 + 7.0 * np.arange(100), 100 + 14.0 * np.arange(50)),
    "no two arrival dates alike": (np.linspace(61_000, 61_700, 100), np.linspace(100, 801.7, 50)),
}


def catalog(count, lower=(1, 0, 0), upper=(3.5, 0.6, 0.5)):
    a, *rest = np.random.default_rng(0).uniform([*lower, 0, 0, 0], [*upper, *[2 * np.pi] * 3], (count, 6)).T
    r, v = map(np.asarray, oj.from_keplerian(oj.Keplerian(a * 149_597_870.7, *rest), mission.MU_SUN))
    names, status = np.arange(count).astype(str), np.zeros(count, int)
    return io.Catalog(names, np.full(count, 61_000.0), r, v, status, mission.MU_SUN, "km-s", "ecliptic")


def whole(depart, days):
    bodies = mission.small_bodies(catalog(BODIES))
    first, best = first_and_best(lambda: mission.survey("earth", bodies, depart, days, progress=False).cost)
    return first, best, peak_bytes() / 1e9


def bare(depart, days):
    """Time `lambert` alone, on precomputed positions of 200 bodies, repeated to match the whole survey."""
    start = mission.planet("earth").state(depart[:, None, None]).r
    end = mission.small_bodies(catalog(200)).state((depart[:, None] + days)[..., None]).r
    arcs = jax.device_put([np.broadcast_to(x, end.shape).reshape(-1, 3) for x in (start, end, days[:, None, None])])
    tof = arcs[2][:, 0] * 86_400
    solve = lambda: timed(lambda: oj.lambert(*arcs[:2], tof, mission.MU_SUN))[0]  # noqa: E731
    solve()
    return sum(solve() for _ in range(BODIES // 200))


def main():
    heading("grid", "first call (s)", "seconds", "peak memory (GB)", "Lambert problems alone (s)", "ratio")
    for name, grid in GRIDS.items():
        (first, best, memory), alone = apart(whole, *grid), apart(bare, *grid)
        row(name, first, best, memory, alone, best / alone)
