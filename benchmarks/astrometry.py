"""Orbit determination from simulated astrometry, beside kete; and the search of a field in a whole catalogue."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow.parquet
from numpy.linalg import norm
from scipy import stats

from benchmarks import solar_peers
from benchmarks.files import ROWS, command, make_catalog
from benchmarks.harness import apart, heading, row
from orbits_jax import io, solar
from orbits_jax.solar.fields import Field
from tests.support import astrometry

COUNT, FOR_KETE, OUTLIERS = 1000, 40, 0.05
# The family, the number of nights, the days over which they lie, and the observations in each.
SURVEYS = ("main belt", 10, 700, 3), ("near-Earth", 6, 20, 3)
DATE, FIELD = "2026-11-21T04:00Z", (60.0, 20.0, 1.75)  # a year after the catalogue's epoch, near opposition


def simulated(family, nights, days, each):
    rng = np.random.default_rng(0)
    states, dates = astrometry.population(rng, COUNT, family), astrometry.visits(rng, COUNT, nights, days, each)
    return states, *astrometry.observed(rng, states, dates, solar.SolarSystem(), OUTLIERS)


def ours(states, observations, is_outlier):
    system, seconds = solar.SolarSystem(), []
    for _ in range(2):
        with warnings.catch_warnings(action="ignore"):
            start, orbits = (
                time.perf_counter(),
                solar.determine_orbits(observations, system, epoch_mjd=astrometry.EPOCH),
            )
        seconds.append(time.perf_counter() - start)
    squared = astrometry.squared_errors(orbits, states)
    quality = len(squared), float(np.median(squared)), stats.kstest(squared, "chi2", [6]).pvalue
    return seconds, orbits, (*quality, f"{np.sum(is_outlier & ~orbits.rejected)} of {is_outlier.sum():,}")


def by_kete(observations, orbits):
    """The seconds for each object on all the cores, and how many of its orbits are within five sigmas of ours."""
    with tempfile.TemporaryDirectory() as folder:
        kete = solar_peers.local_kete(folder, astrometry.EPOCH - 400, astrometry.EPOCH + 400)
        each = [observations.rows(orbits.objects == k) for k in range(FOR_KETE)]
        seconds, positions = solar_peers.fits_by_kete(kete, each, astrometry.EPOCH)
    sigmas = np.trace(orbits.covariance[:FOR_KETE, :3, :3], axis1=1, axis2=2) ** 0.5
    return seconds / FOR_KETE, int(np.sum(norm(positions - orbits.r[:FOR_KETE], axis=1) < 5 * sigmas))


def compare_fits():
    quality = "status OK", "median squared distance", "Kolmogorov-Smirnov p-value", "outliers kept"
    heading(
        "survey", "first call (s)", "per object (ms)", *quality, "kete (ms)", "ratio", f"kete's right, of {FOR_KETE}"
    )
    for survey in SURVEYS:
        states, observations, is_outlier = apart(simulated, *survey)
        (first, seconds), orbits, figures = apart(ours, states, observations, is_outlier)
        theirs, right = apart(by_kete, observations, orbits)
        row(survey, first, 1e3 * seconds / COUNT, *figures, 1e3 * theirs, theirs * COUNT / seconds, right)


def in_the_field(path):
    """By propagating every distinct orbit. The catalogue repeats one block of them."""
    catalog, count = io.read(path, frame="equatorial").rows(slice(100_000)), 100_000
    seen = solar.sky(catalog.r, catalog.v, catalog.epoch_mjd, DATE, "X05", solar.SolarSystem())
    field = Field(*np.radians(FIELD))
    return int(np.sum(field.separation(*map(np.asarray, seen[:2])) <= field.radius)) * (ROWS // count)


def search_a_field():
    heading(f"a field among {ROWS:,} orbits", "seconds", "peak memory (GB)", "bodies found", "by full propagation")
    with tempfile.TemporaryDirectory() as folder:
        apart(make_catalog, path := Path(folder, "MPCORB.DAT"), ROWS)
        flags, expected = (
            ("--observer", "X05", "--from", DATE, "--field", ",".join(map(str, FIELD))),
            apart(in_the_field, path),
        )
        for run in "first run", "with its cache":
            measured = apart(command, "ephemeris", path, *flags)
            row(run, *measured, pyarrow.parquet.read_metadata(path.with_suffix(".parquet")).num_rows, expected)


def main():
    compare_fits()
    search_a_field()
