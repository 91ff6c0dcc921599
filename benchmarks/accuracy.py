"""The error of each propagator against mpmath, in roundings, which docs/precision.md defines."""

import numpy as np

import orbits_jax as oj
from benchmarks import peers, workloads
from benchmarks.harness import heading, row
from tests.support import oracle

COUNT = 300


def main():
    inputs = workloads.orbits(COUNT)
    rows = np.column_stack([*inputs, np.ones(COUNT)])
    truths = [(*oracle.value_and_jacobian(oracle.propagate, x), x, 2.0**-52) for x in rows]
    answers = {
        "orbits_jax": np.hstack(oj.propagate(*inputs, 1.0)),
        "adam_core": peers.adam_core_propagate(*inputs)(),
        "pykep": np.reshape(peers.pykep_propagate(*inputs)(), (-1, 6)),
    }
    heading("library", "median error (roundings)", "worst error (roundings)", "within 16 roundings")
    for name, got in answers.items():
        errors = np.nan_to_num([oracle.roundings(x, *truth) for x, truth in zip(got, truths, strict=True)], nan=np.inf)
        row(name, float(np.median(errors)), f"{errors.max():.2g}", f"{np.mean(errors <= 16):.1%}")
