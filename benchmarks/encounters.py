"""MOID against adam_core and a dense search, `orbits-jax approaches`, and the covariances of orbit determination."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import orbits_jax as oj
from benchmarks.files import ROWS, command, make_catalog
from benchmarks.harness import apart, first_and_best, heading, pool, row
from tests.support import observations, orbit_pairs

PAIRS, SEEDS, FITS = 300, 24, 10_000  # pairs for each seed of each family


def moid_time(family, peer):
    """The nanoseconds per pair of orbits. For orbits_jax, the seconds of the first call come before them."""
    count = 10_000 if peer else 200_000
    states = orbit_pairs.states_of(*orbit_pairs.FAMILIES[family](np.random.default_rng(0), count))
    if not peer:
        first, best = first_and_best(lambda: oj.moid(*states, 1.0))
        return first, best / count * 1e9
    from adam_core._rust.api import calculate_moid_batch_numpy

    given = np.hstack(states[2:]), np.hstack(states[:2]), np.ones(count)
    return first_and_best(lambda: calculate_moid_batch_numpy(*given))[1] / count * 1e9


def fits(span):
    rng = np.random.default_rng(0)
    truth, times = observations.bodies(rng, FITS), rng.uniform(-span / 2, span / 2, (FITS, 24))
    directions = observations.noisy_directions(rng, truth, times)
    first, best = first_and_best(lambda: observations.fitted(times, directions), budget=0)
    errors = observations.squared_errors(observations.fitted(times, directions), truth)
    return first, FITS / best, len(errors), errors.mean(), stats.kstest(errors, "chi2", [6]).pvalue, np.sum(errors > 50)


def main():
    heading("moid", "first call (s)", "ns per pair", "adam_core (ns per pair)", "its time over ours")
    for family in "near the Earth", "any":
        ours, theirs = apart(moid_time, family, False), apart(moid_time, family, True)
        row(family, *ours, theirs, theirs / ours[1])

    heading("approaches", "seconds", "peak memory (GB)")
    with tempfile.TemporaryDirectory() as folder:
        apart(make_catalog, path := Path(folder, "MPCORB.DAT"), ROWS)
        row(
            f"{ROWS:,} orbits, ten years",
            *apart(command, "approaches", path, "--two-body", "--from", "2026-01-01", "--to", "2036-01-01"),
        )

    heading(
        "observed arc (days)",
        "first call (s)",
        "orbits per second",
        "status OK",
        "mean squared Mahalanobis distance (6 expected)",
        "Kolmogorov-Smirnov p-value",
        "squared distances above 50",
    )
    for span in 0.3, 1, 20:
        row(round(span * 58.13), *apart(fits, span))

    heading("family", "pairs", "largest excess over the dense search", "largest mismatch with its own anomalies")
    with pool(2) as workers:
        for family in orbit_pairs.FAMILIES:
            above, off = np.hstack(
                list(workers.map(orbit_pairs.judged, [family] * SEEDS, range(SEEDS), [PAIRS] * SEEDS))
            )
            row(family, len(above), f"{above.max():.0e}", f"{off.max():.0e}")
