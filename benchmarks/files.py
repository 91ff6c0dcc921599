"""A catalogue in the MPCORB format, moved and written to Parquet, beside skyfield's merely loading it."""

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


def ours(path):
    command = [
        sys.executable,
        "-m",
        "orbits_jax",
        "propagate",
        path,
        "--to",
        "2030-01-01",
        "-o",
        path.with_suffix(".parquet"),
    ]
    variables = os.environ | {"ORBITS_JAX_CACHE": str(path.parent)}
    seconds, _ = timed(lambda: subprocess.run(command, check=True, env=variables))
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
        row("orbits-jax, the first time", f"{ROWS:,}", *apart(ours, path))
        row("orbits-jax, with its cache", f"{ROWS:,}", *min(apart(ours, path) for _ in range(2)))
        row("skyfield, loading only", f"{ROWS:,}", *apart(skyfield, path))
        apart(make_catalog, path, 10 * ROWS)
        row("orbits-jax, with its cache", f"{10 * ROWS:,}", *apart(ours, path))
