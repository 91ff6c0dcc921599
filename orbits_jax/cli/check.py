"""Check that the answers on this device are right, and time the fused kernels beside XLA."""

import argparse
import platform
import time
from collections.abc import Callable
from importlib import metadata
from typing import Any, NamedTuple

import jax
import numpy as np

import orbits_jax as oj
from orbits_jax import perturbed
from orbits_jax.core.devices import is_on_a_cpu
from orbits_jax.kernels import describe_path, forced_to_xla

DESCRIPTION = """
It runs the main solvers on JAX's default device, both on the back end that your calls take and on XLA, and compares the
answers with closed forms. The report has the versions, the back end, the errors and the times, and is fit to paste into
a bug report. The exit code is 1 if an answer is wrong.
"""
EXAMPLES = ["", "--rows 1000000"]

TOLERANCE = 1e-9
PACKAGES = "jax", "jaxlib", "llvmlite", "numpy"


class Case(NamedTuple):
    name: str
    function: Callable[..., Any]
    arguments: tuple[np.ndarray, ...]
    expected: np.ndarray


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rows",
        type=int,
        metavar="N",
        help="the rows of a batch; the slower solvers take a hundredth of that (default: 100000 on a CPU, and "
        "ten times as many on a GPU)",
    )


def _cases(rows: int) -> list[Case]:
    """Arcs between two eccentric anomalies on ellipses with `a = 1` and `mu = 1`, where all is known in closed form."""
    e, first, swept = np.random.default_rng(0).uniform([0, -3, 0.2], [0.7, 3, 2.5], (rows, 3)).T
    minor, zero = np.sqrt(1 - e * e), np.zeros(rows)

    def state(anomaly: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cos, sin = np.cos(anomaly), np.sin(anomaly)
        velocity = np.array([-sin, minor * cos, zero]) / (1 - e * cos)
        return np.array([cos - e, minor * sin, zero]).T, velocity.T, anomaly - e * sin

    (r1, v1, t1), (r2, v2, t2) = state(first), state(first + swept)
    arcs, few = (r1, v1, t2 - t1), slice(max(rows // 100, 1))

    def final_x(r: jax.Array, v: jax.Array, dt: jax.Array) -> jax.Array:
        return oj.propagate(r, v, dt, 1.0).r[:, 0].sum()

    def with_part_of_gravity_as_a_force(r: jax.Array, v: jax.Array, dt: jax.Array) -> jax.Array:
        return perturbed.propagate(r, v, dt, 0.999, lambda t, r, v: -0.001 * r / (r @ r) ** 1.5).r

    def perturbed_x(r: jax.Array, v: jax.Array, dt: jax.Array) -> jax.Array:
        return with_part_of_gravity_as_a_force(r, v, dt)[:, 0].sum()

    def distance_from_a_wider_circle(r: jax.Array, v: jax.Array) -> jax.Array:
        return oj.moid(r, v, [4.0, 0, 0], [0, 0.5, 0], 1.0).distance

    return [
        Case("propagate", lambda r, v, dt: oj.propagate(r, v, dt, 1.0).r, arcs, r2),
        Case("its gradient", jax.grad(final_x, 2), arcs, v2[:, 0]),
        Case("lambert", lambda r1, r2, tof: oj.lambert(r1, r2, tof, 1.0).v1, (r1, r2, t2 - t1), v1),
        Case("moid", distance_from_a_wider_circle, (r1[few], v1[few]), 3 - e[few]),
        Case("perturbed.propagate", with_part_of_gravity_as_a_force, tuple(x[few] for x in arcs), r2[few]),
        Case("its gradient", jax.grad(perturbed_x, 2), tuple(x[few] for x in arcs), v2[few, 0]),
    ]


def _measured(case: Case) -> tuple[float, float]:
    """The worst error, and the nanoseconds for a row in the fastest of three runs."""
    arguments, seconds = jax.device_put(case.arguments), []
    compiled = jax.jit(lambda *x: case.function(*x)).lower(*arguments).compile()
    for _ in range(3):
        start = time.perf_counter()
        result = jax.block_until_ready(compiled(*arguments))
        seconds.append(time.perf_counter() - start)
    return float(np.abs(np.asarray(result) - case.expected).max()), 1e9 * min(seconds) / len(case.expected)


def run(options: argparse.Namespace) -> int:
    rows = (100_000 if is_on_a_cpu() else 1_000_000) if options.rows is None else options.rows
    if rows < 1:
        raise ValueError("--rows must be 1 or more")
    device, versions = jax.devices()[0], ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
    print(f"orbits_jax {oj.__version__}, {versions}, Python {platform.python_version()} on {platform.platform()}")
    driver = " ".join(device.client.platform_version.split())
    print(f"Device: {jax.local_device_count()} x {device.device_kind} ({driver})")
    print(f"Path: {describe_path()}\n")
    print(
        f"{'call':20}{'rows':>10}{'error':>9}{'ns per row':>12}{'XLA error':>11}{'XLA ns per row':>16}{'speed-up':>10}"
    )
    wrong = []
    for case in _cases(rows):
        error, ns = _measured(case)
        with forced_to_xla():
            xla_error, xla_ns = _measured(case)
        cells = f"{error:9.0e}{ns:12,.1f}{xla_error:11.0e}{xla_ns:16,.1f}{xla_ns / ns:10.1f}"
        print(f"{case.name:20}{len(case.expected):10,}{cells}", flush=True)
        if not (error <= TOLERANCE and xla_error <= TOLERANCE):
            wrong.append(case.name)
    print(f"\nWRONG: {', '.join(wrong)}." if wrong else f"\nEvery answer is within {TOLERANCE:g} of its closed form.")
    return int(bool(wrong))
