"""Calls of the main solvers, whose results must not depend on the back end. Each gives a function and its arguments.

As a script it carries them from one machine to another: `save FILE` on the first, and `compare FILE` on the second.
"""

import pickle
import sys
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import orbits_jax as oj
from orbits_jax import perturbed
from orbits_jax.kernels import describe_path
from orbits_jax.mission import problems

from . import observations
from .samples import batch

R, V, DT = batch(70)
DT[3] = np.nan
ZONAL = perturbed.zonal(1.0, 0.05, [1e-3, -2e-6])
WEIGHTS = np.random.default_rng(0).normal(size=(2, 20, 20)) / 5


def with_gradient(function):
    def both(*x):
        value, back = jax.vjp(function, *x)
        return value, back(value)

    return both


def controlled(weights, r, v):
    def force(t, r, v):
        return 1e-3 * (weights[1] @ jnp.tanh(weights[0, :, :6] @ jnp.r_[r, v]))[:3]

    return perturbed.propagate(r, v, 0.3, 1.0, force, method="cowell", rtol=1e-9).r


def tours():
    problem = problems.cassini2()
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, (20, len(problem.lower)))


def observed():
    rng = np.random.default_rng(0)
    truth, times = observations.bodies(rng, 5), rng.uniform(-0.5, 0.5, (5, 8))

    def fitted(times, directions, observers):
        return oj.fit_orbit(times, 1.0, directions=directions, observers=observers, direction_sigma=1e-6)

    return fitted, times, observations.noisy_directions(rng, truth, times), observations.observer_at(times)


SOLVERS = {
    "propagate": lambda: (with_gradient(oj.propagate), R, V, DT, 1.0),
    "propagate in float32": lambda: (oj.propagate, *(x.astype(np.float32) for x in (R, V, DT)), 1.0),
    "a Hessian": lambda: (jax.vmap(jax.hessian(lambda v, r: oj.propagate(r, v, 2.0, 1.0).r[0])), V, R),
    "a grid": lambda: (oj.propagate, R[:5, None, None], V[:7, None], DT[:3], 1.0),
    "lambert": lambda: (partial(oj.lambert, revs=1), R, V, 30 + DT, 1.0),
    "moid": lambda: (oj.moid, R, V, R[::-1], V[::-1], 1.0),
    "a tour": lambda: (problems.cassini2().cost, tours()),
    "a fit": observed,
    "Encke's method": lambda: (with_gradient(lambda *x: perturbed.propagate(*x, 1.0, ZONAL).r), R[:9], V[:9], DT[:9]),
    "a network": lambda: (with_gradient(controlled), WEIGHTS, R[:5], V[:5]),
}


def _results(name, arguments):
    return jax.tree.leaves(jax.device_get(jax.jit(SOLVERS[name]()[0])(*arguments)))


def _save(path):
    arguments = {name: jax.device_get(make()[1:]) for name, make in SOLVERS.items()}
    path.write_bytes(pickle.dumps({name: (given, _results(name, given)) for name, given in arguments.items()}))


def _compare(path):
    """Whether the fused kernels ran, and every result agrees with the saved one to 1e-12 of its largest number."""
    agrees = describe_path().startswith("fused")
    for name, (arguments, saved) in pickle.loads(path.read_bytes()).items():
        pairs = [(np.asarray(a, float), b) for a, b in zip(_results(name, arguments), saved, strict=True)]
        if all(np.array_equal(a, b, equal_nan=True) for a, b in pairs):
            print(f"{name}: the same bits", flush=True)
            continue
        worst = max(np.nanmax(abs(a - b)) / (np.nanmax(abs(b)) or 1) for a, b in pairs)
        agrees &= worst < 1e-12 and all(np.array_equal(np.isnan(a), np.isnan(b)) for a, b in pairs)
        print(f"{name}: differs by {worst:.0e}", flush=True)
    return agrees


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(describe_path(), flush=True)
    action, file = sys.argv[1:]
    if action == "save":
        _save(Path(file))
    elif not _compare(Path(file)):
        sys.exit("The results differ.")
