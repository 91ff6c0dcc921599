"""Asteroids for ten years under JPL's force model, beside ASSIST and kete; their approaches; and a whole catalogue."""

import tempfile
import time
from pathlib import Path

import jax
import numpy as np
from numpy.linalg import norm

import orbits_jax as oj
from benchmarks import solar_peers
from benchmarks.files import ROWS, command, make_catalog
from benchmarks.harness import apart, heading, row
from orbits_jax import solar
from orbits_jax.astro.frames import rotated
from orbits_jax.astro.units import AU_KM
from orbits_jax.solar.forces import SUN_MU

EPOCH, MJD = 60_600.0, 64_252.5
COUNT, CHECKED, WATCHED, WITHIN = 4000, 200, 500, 0.05


def population(name):
    """Seeded orbits. A hazardous one comes within 0.05 au of the Earth's orbit."""
    rng = np.random.default_rng(0)
    low, high = {"main belt": ([2.1, 0], [3.3, 0.3]), "hazardous": ([0.7, 0.1], [2.8, 0.8])}[name]
    elements = rng.uniform([*low, 0, 0, 0, 0], [*high, 0.4, 6.28, 6.28, 6.28], (10 * COUNT, 6))
    r, v = map(np.asarray, oj.from_keplerian(list(elements.T), SUN_MU))
    is_kept = (oj.moid(r, v, [1.0, 0, 0], [0, SUN_MU**0.5, 0], SUN_MU).distance < WITHIN) | (name == "main belt")
    return np.hstack([rotated(x[is_kept][:COUNT], "ecliptic", "equatorial") for x in (r, v)])


def _cpu_milliseconds(run, count):
    """For each body, in the faster of two runs, and the result."""
    seconds = []
    for _ in range(2):
        start = time.process_time()
        result = jax.block_until_ready(run())
        seconds.append(time.process_time() - start)
    return 1e3 * min(seconds) / count, np.asarray(result)[:CHECKED]


def measured(name, states):
    if name.startswith("ASSIST"):
        assist = solar_peers.Assist()
        return _cpu_milliseconds(lambda: assist.final_positions(states[:CHECKED], EPOCH, MJD), CHECKED)
    if name.startswith("kete"):
        with tempfile.TemporaryDirectory() as folder:
            kete = solar_peers.local_kete(folder, EPOCH, MJD)
            return _cpu_milliseconds(solar_peers.by_kete(kete, states[:CHECKED], EPOCH, MJD, "five" in name), CHECKED)
    system = solar.SolarSystem(asteroids=[] if "no asteroids" in name else None)

    def final(states):
        return solar.propagate(states[:, :3], states[:, 3:], EPOCH, MJD, system).r

    function = jax.grad(lambda states: final(states).sum()) if "gradient" in name else final
    return _cpu_milliseconds(lambda: function(states), len(states))


def reference(states):
    return solar_peers.Assist(is_reference=True).final_positions(states[:CHECKED], EPOCH, MJD)


def compared_approaches(states):
    """How many approaches ASSIST has, sampled twice a day; how many of them we miss; and how many we invent."""
    found = solar.close_approaches(states[:, :3], states[:, 3:], EPOCH, EPOCH, MJD, solar.SolarSystem(), within=WITHIN)
    assist, dates = solar_peers.Assist(is_reference=True), np.arange(EPOCH + 1e-6, MJD, 0.5)
    earth, theirs, missed = np.array([assist.position_of("earth", mjd) for mjd in dates]), 0, 0
    for index, state in enumerate(states):
        squared = np.sum((assist.barycentric_path(state, EPOCH, dates) - earth) ** 2, axis=1)
        before, middle, after = squared[:-2], squared[1:-1], squared[2:]
        for k in np.flatnonzero((middle < before) & (middle <= after)):
            least = middle[k] - (after[k] - before[k]) ** 2 / (8 * (before[k] - 2 * middle[k] + after[k]))  # a parabola
            if least < WITHIN**2:
                theirs += 1
                missed += not np.any(abs(found.mjd[found.row == index] - dates[k + 1]) < 0.5)
    return theirs, missed, len(found.mjd) - (theirs - missed)


def compare_propagators():
    heading("orbits", "propagator", "CPU time per body (ms)", "median error (km)", "worst error (km)")
    names = "orbits_jax", "orbits_jax, no asteroids", "ASSIST", "kete, planets", "kete, five asteroids"
    for kind in "main belt", "hazardous":
        states = apart(population, kind)
        truth = apart(reference, states)
        for name in names:
            milliseconds, positions = apart(measured, name, states)
            errors = norm(positions - truth, axis=1) * AU_KM
            row(kind, name, milliseconds, float(np.median(errors)), float(errors.max()))
        row(kind, "orbits_jax, with a gradient", apart(measured, "gradient", states)[0], "", "")


def run_a_catalogue():
    heading(f"{ROWS:,} orbits for ten years", "seconds", "peak memory (GB)")
    with tempfile.TemporaryDirectory() as folder:
        apart(make_catalog, path := Path(folder, "MPCORB.DAT"), ROWS)
        row("propagate --nbody", *apart(command, "propagate", path, "--by", "10y", "--nbody"))
        row("approaches", *apart(command, "approaches", path, "--from", "2026-01-01", "--to", "2036-01-01"))


def main():
    compare_propagators()
    heading("hazardous orbits", "approaches by ASSIST", "missed", "invented")
    row(WATCHED, *apart(compared_approaches, apart(population, "hazardous")[:WATCHED]))
    run_a_catalogue()
