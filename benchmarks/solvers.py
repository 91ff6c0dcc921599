"""Code that the benchmarks of `propagate` and `lambert` share."""

from functools import partial

import jax
import jax.numpy as jnp

from benchmarks.harness import apart, first_and_best, heading, row
from benchmarks.peers import ONE_BY_ONE

MILLION = 10**6


def with_gradient(solver):
    """The result, and the gradient of its sum of squares with respect to the two vectors and the time."""

    def loss(*inputs):
        answer = solver(*inputs, 1.0)
        return sum((part**2).sum() for part in answer), answer

    return jax.jit(jax.grad(loss, (0, 1, 2), has_aux=True))


def on_device(function, inputs, dtype="float64"):
    return partial(function, *(jnp.asarray(x, dtype) for x in inputs))


def _measure(prepare, name):
    return first_and_best(prepare(name))


def compare(prepare, pairs):
    """Print a table of `(ours, other)` pairs, each timed twice. `prepare(name)` gives a call on a million rows."""
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    turns = [{name: apart(_measure, prepare, name) for name in names} for _ in range(2)]
    ns = {n: min(turn[n][1] for turn in turns) * 1e9 / (ONE_BY_ONE if "pykep" in n else MILLION) for n in names}
    heading("orbits_jax", "first call (s)", "ns per row", "compared with", "ns per row", "its time over ours")
    for ours, other in pairs:
        row(ours, min(turn[ours][0] for turn in turns), ns[ours], other, ns[other], ns[other] / ns[ours])


def _small_calls(solver, workload):
    """For one row: the microseconds of a call, their ratio to an empty call's, and the seconds to compile a Hessian."""
    a, b, time, mu = (jnp.asarray(x) for x in (*(column[0] for column in workload(1)), 1.0))
    calls = [partial(function, a, b, time, mu) for function in (solver, jax.jit(lambda a, b, time, mu: (a, b)))]
    ours, empty = (first_and_best(call, budget=0.5)[1] for call in calls)
    hessian = jax.jit(jax.hessian(lambda x: jnp.concatenate(solver(x[:3], x[3:6], x[6], x[7]))))
    return 1e6 * ours, ours / empty, first_and_best(partial(hessian, jnp.hstack([a, b, time, mu])), budget=0)[0]


def report_small_calls(solver, workload):
    heading("one row (us)", "relative to an empty compiled call", "first Hessian (s)")
    row(*apart(_small_calls, solver, workload))
