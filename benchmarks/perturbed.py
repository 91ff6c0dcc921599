"""10,000 low orbits for a day under J2 to J6, beside heyoka's batch mode on as many cores; and a long gradient."""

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
    """On heyoka's expressions."""
    nearness = (x * x + y * y + z * z) ** -0.5
    sine, ratio = z * nearness, RADIUS * nearness
    before, slope, power, outward, southward = 1.0, 3 * sine, ratio * ratio, -1.0, 0.0
    for n, weight in enumerate(J, 2):
        before, slope = slope, ((2 * n + 1) * sine * slope - (n + 1) * before) / n
        outward, southward, power = outward + weight * power * slope, southward + weight * power * before, power * ratio
    pull = MU * nearness * nearness
    return [pull * outward * nearness * x, pull * outward * nearness * y, pull * (outward * sine - southward)]


def _system():
    import heyoka

    names = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    return heyoka, list(zip(names, [*names[3:], *acceleration(*names[:3])], strict=True))


def exact_ends(states):
    """By heyoka in extended precision."""
    heyoka, system = _system()
    wide = np.longdouble
    integrator, ends = heyoka.taylor_adaptive(system, states[0].astype(wide), fp_type=wide, compact_mode=True), []
    for y in states:
        integrator.time, integrator.state[:] = wide(0), y
        integrator.propagate_until(wide(DAY))
        ends.append(integrator.state[:3].astype(float))
    return np.array(ends)


def by_heyoka(states, tolerance, registers):
    """Each core has its own integrator, which releases Python's lock. A batch fills this many vector registers."""
    heyoka, system = _system()
    width = registers * heyoka.recommended_simd_size()
    batches = np.resize(states, (-(-len(states) // width), width, 6)).transpose(0, 2, 1)
    integrator = heyoka.taylor_adaptive_batch(system, batches[0].copy(), tol=tolerance)

    def fly(own, batches):
        ends = []
        for batch in batches:
            own.set_time(0.0)
            own.state[:] = batch
            own.propagate_until(DAY)
            ends.extend(own.state[:3].T.copy())
        return ends

    copies, shares = [copy.deepcopy(integrator) for _ in range(os.cpu_count())], np.array_split(batches, os.cpu_count())
    with ThreadPoolExecutor(len(copies)) as pool:
        runs = [timed(lambda: np.concatenate([*pool.map(fly, copies, shares)])) for _ in range(3)]
    return min(runs, key=lambda run: run[0])


def by_us(states, tolerance, method):
    field = perturbed.zonal(MU, RADIUS, J)
    fly = partial(perturbed.propagate, states[:, :3], states[:, 3:], DAY, MU, field, method=method, rtol=tolerance)
    return min((timed(lambda: np.asarray(fly().r)) for _ in range(4)), key=lambda run: run[0])


def gradient(method, state):
    """The first gradient's seconds, the milliseconds of a flight and of a gradient, and its miss from a difference."""
    rng, times = np.random.default_rng(0), np.linspace(0, DAY, 1001)
    pushes, change = rng.normal(size=(2, 1000, 3)) * [[[1e-7]], [[1e-10]]]

    @jax.jit
    def height(pushes):
        forces = perturbed.zonal(MU, RADIUS, J) + perturbed.thrust(times, pushes, frame="rtn")
        return perturbed.propagate(state[:3], state[3:], DAY, MU, forces, method=method).r[2]

    slope = jax.jit(jax.grad(height))
    (first, best), (_, flight) = (first_and_best(partial(function, pushes)) for function in (slope, height))
    difference = (height(pushes + change) - height(pushes - change)) / 2
    return first, 1e3 * flight, 1e3 * best, best / flight, float(abs(np.sum(slope(pushes) * change) / difference - 1))


def main():
    states = apart(starts)
    truth = apart(exact_ends, states[:CHECKED])

    def measured(fly, *options):
        seconds, ends = apart(fly, states, *options)
        return seconds, 1e3 * np.linalg.norm(ends[:CHECKED] - truth, axis=1).max()

    heading("method", "tolerance", "seconds", "worst error (m)", "heyoka's time at that error, over this")
    theirs = {x: min(measured(by_heyoka, x, registers) for registers in (1, 2)) for x in (1e-8, 1e-10, 1e-12, 1e-14)}
    for tolerance, run in theirs.items():
        row("heyoka", tolerance, *run, "")
    law = np.polyfit(*np.log([*theirs.values()]).T[::-1], 1)
    for method in "cowell", "encke":
        for tolerance in 1e-9, 1e-11, 1e-13:
            seconds, error = measured(by_us, tolerance, method)
            row(method, tolerance, seconds, error, np.exp(np.polyval(law, np.log(error))) / seconds)
    heading("3,000 thrust parameters", "first (s)", "flight (ms)", "gradient (ms)", "in flights", "miss")
    for method in "cowell", "encke":
        row(method, *apart(gradient, method, states[0]))
