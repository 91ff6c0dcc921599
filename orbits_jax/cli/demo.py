"""Move real bodies of every kind, then a million clones of one, and take a gradient."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import orbits_jax as oj
from orbits_jax.astro.centers import mu_of
from orbits_jax.astro.dates import day_of
from orbits_jax.kernels import describe_path

MU, WHEN_MJD, CLONES = mu_of("sun", "au-day"), 62_502.0, 1_000_000

# Heliocentric, ecliptic of J2000: q in au; e; i, node and perihelion in degrees; the MJD of perihelion.
BODIES = {
    "433 Eros": ("JPL Horizons", 1.133355, 0.222808, 10.8292, 304.4010, 178.6653, 53371.0860),
    "1 Ceres": ("JPL Horizons", 2.544709, 0.079879, 10.5867, 80.4085, 73.1893, 53193.1614),
    "1P/Halley": ("Minor Planet Center", 0.604387, 0.966180, 162.3035, 58.2875, 111.2268, 46450.4321),
    "Hale-Bopp": ("Minor Planet Center", 0.911359, 0.994936, 88.9864, 283.3688, 130.5984, 50536.6884),
    "1I/'Oumuamua": ("JPL Horizons", 0.255912, 1.201134, 122.7417, 24.5969, 241.8105, 58005.5073),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """The result, the seconds to compile, and the seconds of the best of three runs."""
    start = time.perf_counter()
    compiled = jax.jit(function).lower(*arguments).compile()
    marks = [time.perf_counter()]
    for _ in range(3):
        result = jax.block_until_ready(compiled(*arguments))
        marks.append(time.perf_counter())
    return result, marks[0] - start, float(np.diff(marks).min())


def run(options: argparse.Namespace) -> int:
    q, e, *angles, perihelion = np.array([row[1:] for row in BODIES.values()]).T
    start = oj.from_cometary([q, e, *np.radians(angles), 0.0], MU)
    end = oj.propagate(*start, WHEN_MJD - perihelion, MU)
    print(f"From perihelion to {day_of(WHEN_MJD)}, under the Sun alone\n")
    print(f"{'body':14}{'e':>9}  {'perihelion':10}{'distance (au)':>15}  elements from")
    for (name, (source, *_)), *row in zip(BODIES.items(), e, perihelion, np.linalg.norm(end.r, axis=1), strict=True):
        print(f"{name:14}{row[0]:9.6f}  {day_of(row[1])}{row[2]:15.4f}  {source}")

    def moved(v: jax.Array) -> oj.State:
        return oj.propagate(start.r[2], v, WHEN_MJD - perihelion[2], MU)

    def total_distance(v: jax.Array) -> jax.Array:
        x, y, z = moved(v).r.T
        return ((x * x + y * y + z * z) ** 0.5).sum()

    one_m_s = 86.4 / 149_597_870.7
    clones = start.v[2] + one_m_s * np.random.default_rng(0).normal(size=(CLONES, 3))
    device = jax.devices()[0]
    print(f"\n{CLONES:,} clones of Halley, 1 m/s apart at perihelion, in float64 on {device.device_kind}")
    print(f"Path: {describe_path()}\n")
    print(f"{'':14}{'compile (s)':>12}{'run (s)':>10}{'states per second':>20}")
    results = []
    for name, function in ("propagate", moved), ("gradient", jax.grad(total_distance)):
        result, compiling, running = _timed(function, clones)
        results.append(result)
        print(f"{name:14}{compiling:12.2f}{running:10.3f}{CLONES / running:20,.0f}")
    spread, slope = np.linalg.norm(results[0].r, axis=1).std(), np.linalg.norm(results[1], axis=1).mean() * one_m_s
    print(f"\nTheir distances spread by {spread:.4f} au, and the gradient predicts {slope:.4f} au.")
    return 0
