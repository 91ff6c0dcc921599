"""Propagate an MPCORB catalogue to Parquet, against skyfield's time to load it; and read the same orbits as JSON."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import apart, heading, peak_bytes, row, timed

ROWS = 1_500_000


def make_catalog(path, rows):
    tail = "  0 MPO000000  1234  12 1990-2025 0.50 M-v 3Ek Invented   0000"
    elements = np.random.default_rng(0).uniform([0, 0, 0, 0, 0, 1.5], [360, 360, 360, 30, 0.4, 4], (100_000, 6))
    block = "".join(
        f"{k:05d}   15.00  0.15 K25BL {m:9.5f}  {w:9.5f}  {node:9.5f}  {i:9.5f}  {e:9.7f} "
        f"{0.98561 / a**1.5:11.8f} {a:11.7f}{tail} {f'({k})':>8} {f'Body {k}':19}20250101\n"
        for k, (m, w, node, i, e, a) in enumerate(elements)
    )
    with open(path, "w") as file:
        file.writelines([block] * (rows // len(elements)))


def make_json(path, rows):
    """Write a synthetic catalogue with the keys and the layout of the Minor Planet Center's mpcorb_extended.json."""
    more = {"H": 15.0, "G": 0.15, "Num_obs": 1234, "rms": 0.5, "U": "0", "Arc_years": "1990-2025", "Perturbers": "M-v"}
    more |= {"Perturbers_2": "3Ek", "Other_desigs": ["1990 AA", "2001 BC12"], "Ref": "MPO000000", "Num_opps": 12}
    more |= {"Computer": "Invented", "Hex_flags": "0000", "Last_obs": "2025-01-01", "Orbit_type": "MBA"}
    derived = ["n", "Tp", "Orbital_period", "Perihelion_dist", "Aphelion_dist", "Semilatus_rectum", "Synodic_period"]
    elements = np.random.default_rng(0).uniform([0, 0, 0, 0, 0, 1.5], [360, 360, 360, 30, 0.4, 4], (100_000, 6))
    bodies = [
        {"Number": f"({k})", "Principal_desig": "1990 AA", "Epoch": 2461000.5}
        | dict(zip(["M", "Peri", "Node", "i", "e", "a"], x, strict=True))
        | more
        | dict.fromkeys(derived, x[5])
        for k, x in enumerate(elements.round(7).tolist())
    ]
    block = json.dumps(bodies, indent=0)[1:-2]
    with open(path, "w") as file:
        file.writelines(["[", block, *[f",{block}"] * (rows // len(bodies) - 1), "\n]"])


def loaded(path):
    from orbits_jax import io

    return timed(lambda: len(io.read(path).r))[0], peak_bytes() / 1e9


def ours(path):
    return command("propagate", path, "--to", "2030-01-01")


def command(name, path, *flags):
    words = [sys.executable, "-m", "orbits_jax", name, path, *flags, "-o", path.with_suffix(".parquet")]
    variables = os.environ | {"ORBITS_JAX_CACHE": str(path.parent)}
    seconds, _ = timed(lambda: subprocess.run(words, check=True, stdout=subprocess.DEVNULL, env=variables))
    return seconds, peak_bytes(resource.RUSAGE_CHILDREN) / 1e9


def skyfield(path):
    from skyfield.data import mpc

    with open(path, "rb") as file:
        return timed(lambda: len(mpc.load_mpcorb_dataframe(file)))[0], peak_bytes() / 1e9


def main():
    heading("run", "rows", "seconds", "peak memory (GB)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "MPCORB.DAT")
        apart(make_catalog, path, ROWS)
        row("orbits-jax, first run", f"{ROWS:,}", *apart(ours, path))
        row("orbits-jax, with its cache", f"{ROWS:,}", *min(apart(ours, path) for _ in range(2)))
        row("skyfield, loading only", f"{ROWS:,}", *apart(skyfield, path))
        apart(make_json, path, ROWS)
        row(f"io.read of {path.stat().st_size / 1e6:.0f} MB of JSON", f"{ROWS:,}", *apart(loaded, path))
        apart(make_catalog, path, 10 * ROWS)
        row("orbits-jax, with its cache", f"{10 * ROWS:,}", *apart(ours, path))
