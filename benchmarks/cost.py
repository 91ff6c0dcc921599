"""Estimate the time of each main call on two GPUs, as our kernels and as XLA's. It needs the extra `cuda`, but no GPU.

A sample of the rows runs here, to count the trips of XLA's loops and the instructions of our kernels.
"""

import os
from collections import Counter
from functools import partial

import jax
import numpy as np

import orbits_jax as oj
from benchmarks import perturbed as low_orbits
from benchmarks import solvers, workloads
from benchmarks.cost_model import fused_kernels, xla_kernels
from benchmarks.cost_model.devices import DEVICES, on_an_a100
from benchmarks.cost_model.trip_counts import numbered
from benchmarks.harness import apart, heading, row
from orbits_jax import perturbed
from orbits_jax.mission import problems
from tests.support import observations, orbit_pairs

SAMPLE = 128


def _pairs():
    return orbit_pairs.states_of(*orbit_pairs.FAMILIES["any"](np.random.default_rng(0), SAMPLE))


def _day_in_orbit(states):
    field = perturbed.zonal(*perturbed.EARTH)
    return perturbed.propagate(states[:, :3], states[:, 3:], low_orbits.DAY, low_orbits.MU, field).r


def _fits():
    def fitted(times, directions, observers):
        options = {"direction_sigma": observations.SIGMA, "light_speed": observations.LIGHT}
        return oj.fit_orbit(times, 1.0, directions=directions, observers=observers, **options)

    rng = np.random.default_rng(0)
    truth, times = observations.bodies(rng, SAMPLE), rng.uniform(-0.5, 0.5, (SAMPLE, 24))
    return fitted, times, observations.noisy_directions(rng, truth, times), observations.observer_at(times)


def _tours():
    problem = problems.cassini2()
    points = np.random.default_rng(0).uniform(problem.lower, problem.upper, (SAMPLE, len(problem.lower)))
    return _gradient(problem.cost), points


def _gradient(function):
    return jax.grad(lambda x: function(x).sum())


CALLS = {  # the rows of a batch, and what makes the function and a sample of its arguments
    "propagate": (10**6, lambda: (partial(oj.propagate, mu=1.0), *workloads.orbits(SAMPLE))),
    "propagate, with a gradient": (10**6, lambda: (solvers.with_gradient(oj.propagate), *workloads.orbits(SAMPLE))),
    "transition_matrix": (10**6, lambda: (partial(oj.transition_matrix, mu=1.0), *workloads.orbits(SAMPLE))),
    "lambert": (10**6, lambda: (partial(oj.lambert, mu=1.0), *workloads.transfers(SAMPLE))),
    "moid": (200_000, lambda: (partial(oj.moid, mu=1.0), *_pairs())),
    "the gradient of cassini2": (32_768, _tours),
    "a day in low orbit": (10_000, lambda: (_day_in_orbit, low_orbits.starts()[:SAMPLE])),
    "its gradient": (10_000, lambda: (_gradient(_day_in_orbit), low_orbits.starts()[:SAMPLE])),
    "fit_orbit": (10_000, _fits),
}


def _xla_steps(function, sample, rows, through_xla):
    """Run the sample, and compile the whole batch for an A100."""
    counts = Counter()
    counting = jax.jit(numbered(function, through_xla, counts)).lower(*sample)
    jax.block_until_ready(counting.compile({"xla_backend_optimization_level": 0})(*sample))
    jax.effects_barrier()
    whole = [jax.ShapeDtypeStruct((rows, *x.shape[1:]), x.dtype, sharding=on_an_a100()) for x in sample]
    return xla_kernels.steps(jax.jit(numbered(function, through_xla)).lower(*whole).compile().as_text(), counts)


def estimates(name):
    """For each device, the cells of a row of its table."""
    os.environ["ORBITS_JAX_BACKEND"] = "fused"  # there is no GPU for the self-test
    rows, make = CALLS[name]
    function, *sample = make()
    by_xla = _xla_steps(function, sample, rows, through_xla=True)
    with fused_kernels.recorded() as launches:
        around_ours = _xla_steps(function, sample, rows, through_xla=False)
    xla_launches = sum(step.times for step in by_xla if not step.is_wait)
    tables = []
    for device in DEVICES:
        limits = [fused_kernels.limits(launch, device, rows / SAMPLE) for launch in launches]
        ours = sum(max(each.values()) for each in limits) + sum(step.seconds(device) for step in around_ours)
        theirs = sum(step.seconds(device) for step in by_xla)
        longest = max(limits, key=lambda each: max(each.values()))
        times = float(1e9 * ours / rows), max(longest, key=longest.get), float(1e9 * theirs / rows)
        tables.append([name, f"{rows:,}", *times, f"{xla_launches:,}", float(theirs / ours)])
    return tables


def main():
    found = [apart(estimates, name) for name in CALLS]
    for device, table in zip(DEVICES, zip(*found, strict=True), strict=True):
        print(f"\nEstimates for an {device.name}. None is a measurement.")
        heading("call", "rows", "ns per row", "limited by", "XLA (ns per row)", "XLA's kernels", "its time over ours")
        for cells in table:
            row(*cells)
