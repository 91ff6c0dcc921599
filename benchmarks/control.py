"""The library inside optimisation and control loops: fused objectives, gradients of arcs, a network, and a sweep."""

from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

import orbits_jax as oj
from benchmarks import workloads
from benchmarks.harness import apart, first_and_best, heading, peak_bytes, row, timed
from orbits_jax import perturbed

EARTH = perturbed.EARTH


def seconds(function, *arguments):
    return first_and_best(partial(jax.jit(function), *jax.device_put(arguments)))[1]


def objective():
    """Nanoseconds a row: of `propagate`, and of an objective with its gradient under each kind of `vmap`."""
    rows = workloads.orbits(1_000_000)[:3]
    both = jax.value_and_grad(lambda r, v, dt: sum(x @ x for x in oj.propagate(r, v, dt, 1.0)), (0, 1, 2))
    return [1e3 * seconds(f, *rows) for f in (partial(oj.propagate, mu=1.0), jax.vmap(both), oj.fused_vmap(both))]


def arc(count, dt):
    """Low orbits under J2 to J6: the milliseconds of the value and of the gradient, and the peak memory."""

    def final_x(v):
        return (
            perturbed.propagate([7000.0, 0, 0], v, dt, EARTH.mu, perturbed.zonal(*EARTH), max_steps=2**21).r[:, 0].sum()
        )

    v = [0, 7.5, 1] + np.random.default_rng(0).normal(size=(count, 3)) / 100
    assert np.isfinite(jax.jit(jax.grad(final_x))(v)).all()
    value, gradient = seconds(final_x, v), seconds(jax.grad(final_x), v)
    return 1e3 * value, 1e3 * gradient, gradient / value, peak_bytes() / 1e9


def rollout():
    def final_x(controls):
        step = jax.vmap(lambda r, v, u: perturbed.propagate(r, v, 0.01, 1.0, lambda t, r, v: u)[:2])
        start = tuple(jnp.tile(axis, (1024, 1)) for axis in jnp.eye(3)[:2])
        return jax.lax.scan(lambda state, u: (tuple(step(*state, u)), None), start, controls)[0][0][:, 0].sum()

    controls = np.random.default_rng(0).normal(size=(50, 1024, 3)) / 100
    value, gradient = seconds(final_x, controls), seconds(jax.grad(final_x), controls)
    return 1e3 * value, 1e3 * gradient, gradient / value, peak_bytes() / 1e9


def network(name):
    """One revolution of 64 spacecraft, by the weights of a controller with two hidden layers of 64."""
    import diffrax

    rng, activation = np.random.default_rng(0), getattr(jax.nn, name)
    weights = [rng.uniform(-1, 1, shape) / shape[1] ** 0.5 for shape in ((64, 7), (64, 65), (3, 65))]
    states = np.array([1, 0, 0, 0, 1, 0]) + rng.normal(size=(64, 6)) / 50

    def control(weights, x):
        for layer, function in zip(weights, (activation, activation, jnp.tanh), strict=True):
            x = function(layer[:, 1:] @ x + layer[:, 0])
        return 0.05 * x

    def ours(weights):
        force = perturbed.Acceleration.of(lambda weights, t, r, v: control(weights, jnp.r_[r, v]), weights)
        return (perturbed.propagate(*np.hsplit(states, 2), 6.0, 1.0, force, rtol=1e-8, method="cowell").r ** 2).mean()

    def theirs(weights):
        def slope(t, y, _):
            return jnp.r_[y[3:], control(weights, y) - y[:3] / jnp.linalg.norm(y[:3]) ** 3]

        def end(y):
            controller = diffrax.PIDController(rtol=1e-8, atol=1e-8)
            return diffrax.diffeqsolve(
                diffrax.ODETerm(slope), diffrax.Dopri8(), 0, 6.0, 0.1, y, stepsize_controller=controller
            ).ys[0]

        return (jax.vmap(end)(states)[:, :3] ** 2).mean()

    gradients = [partial(jax.jit(jax.grad(loss)), weights) for loss in (ours, theirs)]
    (our_first, our_best), (their_first, their_best) = map(first_and_best, gradients)
    got, expected = (ravel_pytree(gradient())[0] for gradient in gradients)
    difference = float(np.linalg.norm(got - expected) / np.linalg.norm(expected))
    return our_first, our_best, their_first, their_best, their_best / our_best, difference


def sweep(kind, count):
    """After some calls: the milliseconds of the last, the resident megabytes and the memory maps, on Linux."""
    lines = []
    for call in range(1, count + 1):
        k, power = 1e-3 + 1e-7 * call, call if kind == "function" else 2
        force = perturbed.Acceleration.of(lambda t, r, v, k=k, power=power: -k * v * jnp.cos(t) ** power)
        took, _ = timed(partial(perturbed.propagate, [1.0, 0, 0], [0, 1.0, 0], 1.0, 1.0, force, method="cowell"))
        if call in (count // 20, count * 2 // 3, count):
            pages, maps = (Path("/proc/self", name).read_text() for name in ("statm", "maps"))
            lines.append((kind, call, 1e3 * took, int(pages.split()[1]) * 4096 / 1e6, maps.count("\n")))
    return lines


def main():
    heading("propagate (ns)", "objective and gradient by vmap (ns)", "by fused_vmap (ns)")
    row(*apart(objective))
    heading("arcs", "value (ms)", "gradient (ms)", "ratio", "peak memory (GB)")
    row("50 control steps of 1,024 spacecraft", *apart(rollout))
    for name, count, dt in ("a minute", 50_000, 60.0), ("a day", 1000, 86_400.0), ("four years", 4, 1.26e8):
        row(f"{count:,} orbits for {name}", *apart(arc, count, dt))
    heading("activation", "first (s)", "gradient (s)", "diffrax first (s)", "diffrax (s)", "ratio", "difference")
    for name in "tanh", "relu":
        row(name, *apart(network, name))
    if Path("/proc/self/maps").exists():
        heading("each call has a new", "calls", "last call (ms)", "memory (MB)", "maps")
        for line in *apart(sweep, "number", 2000), *apart(sweep, "function", 140):
            row(*line)
