"""Propagate a few real bodies and a million clones of one, and time it."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import orbits_jax as oj
from orbits_jax import solar
from orbits_jax.astro.centers import mu_of
from orbits_jax.astro.dates import as_datetime, iso_date
from orbits_jax.astro.units import AU_KM, DAY_S
from orbits_jax.core.extras import MissingExtra
from orbits_jax.kernels import describe_path

DESCRIPTION = """
It propagates asteroids, comets and an interstellar object on two-body orbits to 2030. It then propagates a million
clones of Halley's comet, takes the gradient of their distances from the Sun by automatic differentiation, and prints
the back end in use, the time to compile and the time to run. If the ephemeris DE440 is installed, it ends with
the flyby of Apophis in 2029 beside JPL's figures. It needs no files of yours.
"""
EXAMPLES = [""]

MU = mu_of("sun", "au-day")
FINAL_MJD = 62_502.0
CLONES = 1_000_000

# The source, and then heliocentric elements in the ecliptic of J2000: the perihelion distance in au; the eccentricity;
# the inclination, longitude of the ascending node and argument of perihelion in degrees; and the MJD of perihelion.
BODIES = {
    "433 Eros": ("JPL Horizons", 1.133355, 0.222808, 10.8292, 304.4010, 178.6653, 53371.0860),
    "1 Ceres": ("JPL Horizons", 2.544709, 0.079879, 10.5867, 80.4085, 73.1893, 53193.1614),
    "1P/Halley": ("Minor Planet Center", 0.604387, 0.966180, 162.3035, 58.2875, 111.2268, 46450.4321),
    "Hale-Bopp": ("Minor Planet Center", 0.911359, 0.994936, 88.9864, 283.3688, 130.5984, 50536.6884),
    "1I/'Oumuamua": ("JPL Horizons", 0.255912, 1.201134, 122.7417, 24.5969, 241.8105, 58005.5073),
}
# JPL's solution 220 for Apophis: the heliocentric state in the ICRF, in au and au/day, and its MJD. Then the MJD, the
# distance in km and the speed in km/s of its flyby in JPL's own trajectory.
APOPHIS = (
    [-0.07852649191939391, -0.7687685900181619, -0.28764009968304655],
    [0.019875102494515497, 0.0010540820244284554, 0.0008924270333966904],
    61_000.0,
)
APOPHIS_NONGRAV = solar.NonGravitational(a1=5e-13, a2=-2.901766637153165e-14)
JPL_FLYBY = 62_239.907092, 38_011.45, 7.422539


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The demo has no flags."""


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """The result, the seconds taken to compile, and the seconds taken by the fastest of three runs."""
    start = time.perf_counter()
    compiled = jax.jit(function).lower(*arguments).compile()
    marks = [time.perf_counter()]
    for _ in range(3):
        result = jax.block_until_ready(compiled(*arguments))
        marks.append(time.perf_counter())
    return result, marks[0] - start, float(np.diff(marks).min())


def _flyby_of_apophis() -> None:
    try:
        system = solar.SolarSystem()
    except MissingExtra as reason:
        print(f"\nThe flyby of Apophis in 2029 is left out. {reason}")
        return
    found = solar.close_approaches(*APOPHIS, "2029-01-01", "2030-01-01", system, nongrav=APOPHIS_NONGRAV)
    print(f"\nApophis passes the Earth, from its state in 2025, under the gravity of {len(system.bodies)} bodies\n")
    print(f"{'':14}{'date (TDB)':20}{'distance (km)':>15}{'speed (km/s)':>14}")
    ours = found.mjd[0], found.distance[0] * AU_KM, found.speed[0] * AU_KM / DAY_S
    for source, (mjd, distance, speed) in ("orbits_jax", ours), ("JPL", JPL_FLYBY):
        print(f"{source:14}{as_datetime(mjd)!s:20}{distance:15,.1f}{speed:14.5f}")


def run(options: argparse.Namespace) -> int:
    q, e, *angles, perihelion = np.array([row[1:] for row in BODIES.values()]).T
    start = oj.from_cometary([q, e, *np.radians(angles), 0.0], MU)
    end = oj.propagate(*start, FINAL_MJD - perihelion, MU)
    print(f"Two-body propagation about the Sun, from perihelion to {iso_date(FINAL_MJD)}\n")
    print(f"{'body':14}{'e':>9}  {'perihelion':10}{'distance (au)':>15}  elements from")
    distances = np.linalg.norm(end.r, axis=1)
    for k, (name, (source, *_)) in enumerate(BODIES.items()):
        print(f"{name:14}{e[k]:9.6f}  {iso_date(perihelion[k])}{distances[k]:15.4f}  {source}")

    halley = list(BODIES).index("1P/Halley")

    def final_state(v: jax.Array) -> oj.State:
        return oj.propagate(start.r[halley], v, FINAL_MJD - perihelion[halley], MU)

    def total_distance(v: jax.Array) -> jax.Array:
        x, y, z = final_state(v).r.T
        return ((x * x + y * y + z * z) ** 0.5).sum()

    one_m_s = 86.4 / 149_597_870.7  # in au/day
    clones = start.v[halley] + one_m_s * np.random.default_rng(0).normal(size=(CLONES, 3))
    device = jax.devices()[0]
    print(f"\n{CLONES:,} clones of Halley, dispersed by 1 m/s at perihelion, in float64 on {device.device_kind}")
    print(f"Path: {describe_path()}\n")
    print(f"{'':14}{'compile (s)':>12}{'run (s)':>10}{'states per second':>20}")
    results = []
    for name, function in ("propagate", final_state), ("gradient", jax.grad(total_distance)):
        result, compiling, running = _timed(function, clones)
        results.append(result)
        print(f"{name:14}{compiling:12.2f}{running:10.3f}{CLONES / running:20,.0f}")
    states, gradients = results
    spread = np.linalg.norm(states.r, axis=1).std()
    predicted = np.linalg.norm(gradients, axis=1).mean() * one_m_s
    print(f"\nStandard deviation of the final distance: {spread:.4f} au, and {predicted:.4f} au from the gradient.")
    _flyby_of_apophis()
    return 0
