"""Time `propagate` and `transition_matrix`."""

from functools import partial

import jax
import jax.numpy as jnp

import orbits_jax as oj
from benchmarks import peers, solvers, workloads
from benchmarks.harness import apart, first_and_best, heading, peak_bytes, row

_move = partial(oj.propagate, mu=1.0)


def prepare(name):
    inputs = workloads.orbits(solvers.MILLION, mixed="ellipses" not in name)
    if name.startswith("adam_core"):
        return peers.adam_core_propagate(*inputs)
    if name.startswith("pykep"):
        return peers.pykep_propagate(*inputs, matrix="matrix" in name)
    special = {
        "value and gradient": solvers.with_gradient(oj.propagate),
        "vmap of single states": jax.jit(jax.vmap(_move)),
        "matrix, ellipses": partial(oj.transition_matrix, mu=1.0),
    }
    return solvers.on_device(special.get(name, _move), inputs, "float32" if name == "float32" else "float64")


def scaling(count):
    """The seconds of a call, and the growth of peak memory over the size of its inputs and outputs."""
    sample = [jnp.asarray(x[:count]) for x in workloads.orbits(1000)]
    jax.block_until_ready(_move(*sample))
    before = peak_bytes()
    inputs = jax.jit(lambda *sample: [x[jnp.arange(count) % len(x)] for x in sample])(*sample)
    seconds = first_and_best(partial(_move, *inputs), budget=2)[1]
    on_accelerator = (jax.devices()[0].memory_stats() or {}).get("peak_bytes_in_use")
    return seconds, (on_accelerator or peak_bytes() - before) / (13 * 8 * count)


def main():
    pairs = [("mixed", "adam_core"), ("mixed", "pykep"), ("ellipses", "adam_core, ellipses")]
    pairs += [("matrix, ellipses", "pykep matrix, ellipses")]
    solvers.compare(
        prepare, pairs + [(name, "mixed") for name in ("value and gradient", "vmap of single states", "float32")]
    )
    solvers.report_small_calls(oj.propagate, workloads.orbits)
    heading("states", "ms", "ns per state", "peak memory over inputs and outputs")
    for count in 1, 100, 10**4, 10**6, 10**7:
        seconds, memory = apart(scaling, count)
        row(f"{count:,}", 1e3 * seconds, 1e9 * seconds / count, memory if count == 10**7 else "")
