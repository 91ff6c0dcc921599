"""Propagate 10,000 low Earth orbits for a day under J2 to J6, against heyoka; and differentiate a thrust history."""

import copy
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np

import orbits_jax as oj
from benchmarks.harness import apart, first_and_best, heading, row, timed
from orbits_jax import perturbed

(MU, RADIUS, J), DAY, COUNT, CHECKED = perturbed.EARTH, 86_400.0, 10_000, 200


def starts():
    low, high = [6800, 0, 0, 0, 0, 0], [7600, 0.02, 3, 6, 6, 6]
    return np.hstack(oj.from_keplerian(list(np.random.default_rng(0).uniform(low, high, (COUNT, 6)).T), MU))


def acceleration(x, y, z):
    """The point-mass and zonal acceleration, as heyoka's symbolic expressions."""
    nearness = (x * x + y * y + z * z) ** -0.5
    sine, ratio = z * nearness, RADIUS * nearness
    before, slope, power, outward, southward = 1.0, 3 * sine, ratio * ratio, -1.0, 0.0
    for n, weight in enumerate(J, 2):
        before, slope = slope, ((2 * n + 1) * sine * slope - (n + 1) * before) / n
        outward, southward, power = outward + weight * power * slope, southward + weight * power * before, power * ratio
    gravity = MU * nearness * nearness
    return [gravity * outward * nearness * x, gravity * outward * nearness * y, gravity * (outward * sine - southward)]


def _system():
    import heyoka

    names = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    return heyoka, list(zip(names, [*names[3:], *acceleration(*names[:3])], strict=True))


def exact_ends(states):
    """The reference final positions, from heyoka in extended precision."""
    heyoka, system = _system()
    wide = np.longdouble
    integrator, ends = heyoka.taylor_adaptive(system, states[0].astype(wide), fp_type=wide, compact_mode=True), []
    for y in states:
        integrator.time, integrator.state[:] = wide(0), y
        integrator.propagate_until(wide(DAY))
        ends.append(integrator.state[:3].astype(float))
    return np.array(ends)


def by_heyoka(states, tolerance, registers):
    """Each core has its own integrator, which releases Python's lock. A batch fills `registers` SIMD registers."""
    heyoka, system = _system()
    width = registers * heyoka.recommended_simd_size()
    batches = np.resize(states, (-(-len(states) // width), width, 6)).transpose(0, 2, 1)
    integrator = heyoka.taylor_adaptive_batch(system, batches[0].copy(), tol=tolerance)
    return by_batches(integrator, batches, repeats=3)


def by_batches(integrator, batches, repeats):
    """The least seconds for heyoka's integrator to take all the batches through a day, and the final positions."""

    def propagate(own, batches):
        ends = []
        for batch in batches:
            own.set_time(0.0)
            own.state[:] = batch
            own.propagate_until(DAY)
            ends.extend(own.state[:3].T.copy())
        return ends

    copies, shares = [copy.deepcopy(integrator) for _ in range(os.cpu_count())], np.array_split(batches, os.cpu_count())
    with ThreadPoolExecutor(len(copies)) as pool:
        runs = [timed(lambda: np.concatenate([*pool.map(propagate, copies, shares)])) for _ in range(repeats)]
    return min(runs, key=lambda run: run[0])


def by_us(states, tolerance, method):
    field = perturbed.zonal(MU, RADIUS, J)
    propagate = partial(
        perturbed.propagate, states[:, :3], states[:, 3:], DAY, MU, field, method=method, rtol=tolerance
    )
    return min((timed(lambda: np.asarray(propagate().r)) for _ in range(4)), key=lambda run: run[0])


def gradient(method, state):
    """The times of a propagation and of its gradient, and the gradient's relative error against a difference."""
    rng, times = np.random.default_rng(0), np.linspace(0, DAY, 1001)
    thrusts, change = rng.normal(size=(2, 1000, 3)) * [[[1e-7]], [[1e-10]]]

    @jax.jit
    def height(thrusts):
        forces = perturbed.zonal(MU, RADIUS, J) + perturbed.thrust(times, thrusts, frame="rtn")
        return perturbed.propagate(state[:3], state[3:], DAY, MU, forces, method=method).r[2]

    slope = jax.jit(jax.grad(height))
    (first, best), (_, propagation) = (first_and_best(partial(function, thrusts)) for function in (slope, height))
    difference = (height(thrusts + change) - height(thrusts - change)) / 2
    return (
        first,
        1e3 * propagation,
        1e3 * best,
        best / propagation,
        float(abs(np.sum(slope(thrusts) * change) / difference - 1)),
    )


def main():
    states = apart(starts)
    truth = apart(exact_ends, states[:CHECKED])

    def measured(propagate, *options):
        seconds, ends = apart(propagate, states, *options)
        return seconds, 1e3 * np.linalg.norm(ends[:CHECKED] - truth, axis=1).max()

    heading("method", "tolerance", "seconds", "worst error (m)", "heyoka's time at that error, over this time")
    theirs = {x: min(measured(by_heyoka, x, registers) for registers in (1, 2)) for x in (1e-8, 1e-10, 1e-12, 1e-14)}
    for tolerance, run in theirs.items():
        row("heyoka", tolerance, *run, "")
    law = np.polyfit(*np.log([*theirs.values()]).T[::-1], 1)
    for method in "cowell", "encke":
        for tolerance in 1e-9, 1e-11, 1e-13:
            seconds, error = measured(by_us, tolerance, method)
            row(method, tolerance, seconds, error, np.exp(np.polyval(law, np.log(error))) / seconds)
    heading(
        "3,000 thrust parameters",
        "first gradient (s)",
        "propagation (ms)",
        "gradient (ms)",
        "gradient over propagation",
        "relative difference from a central difference",
    )
    for method in "cowell", "encke":
        row(method, *apart(gradient, method, states[0]))
