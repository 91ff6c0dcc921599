"""Time `lambert`, with no complete revolution and with two."""

from functools import partial

import orbits_jax as oj
from benchmarks import peers, solvers, workloads

PEERS = ("adam_core", "lamberthub", "pykep")


def prepare(name):
    revs, first_word = (2 if "2 revs" in name else 0), name.split(",")[0]
    inputs = workloads.transfers(solvers.MILLION, revs)
    if first_word in PEERS:
        return getattr(peers, f"{first_word}_lambert")(*inputs, revs)
    function = solvers.with_gradient(oj.lambert) if "gradient" in name else partial(oj.lambert, mu=1.0, revs=revs)
    return solvers.on_device(function, inputs, "float32" if name == "float32" else "float64")


def main():
    pairs = [("direct", peer) for peer in PEERS] + [("2 revs", f"{peer}, 2 revs") for peer in PEERS]
    solvers.compare(prepare, [*pairs, ("value and gradient", "direct"), ("float32", "direct")])
    solvers.report_small_calls(oj.lambert, workloads.transfers)
