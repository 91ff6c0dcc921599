"""Compare the compiler with XLA on random programs, values and derivatives.

`python -m tests.support.compare_compilers COUNT [FIRST_SEED] [STATEMENTS]` does so at length. Each thousand programs
have a process of their own, so a crash is reported too.
"""

import gc
import os
import subprocess
import sys
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

import orbits_jax as oj

from .random_programs import program

ROWS, PROGRAMS_PER_KERNEL, PROGRAMS_PER_PROCESS = 21, 4, 1000
IN_AXES = 0, 0, 0, None, 0, 0
MODES = "value", "forward", "value", "reverse", "value"


def arguments_of(rng, real, has_specials):
    """Three real arrays and a shared one, which are differentiated; then integers, and numbers that are exact."""
    reals = [rng.normal(size=shape).astype(real) for shape in (ROWS, (ROWS, 6), (ROWS, 5, 13), (8, 8))]
    exact = [0.0, 1, -1, 0.5, 2.5, -3, 2] + [np.nan, np.inf, -np.inf] * has_specials
    return *reals, rng.choice([0, 1, -1, 2, -2, 3, 5, 7, -6, 63, 100], ROWS), rng.choice(exact, (ROWS, 4)).astype(real)


def differentiated(function, mode, *arguments):
    """The results, and then their derivatives along fixed directions."""

    def reals(*moving):
        results = function(*moving, *arguments[4:])
        return [x for x in results if x.dtype.kind == "f"], results

    def direction(x):
        return jnp.asarray(np.cos(np.arange(x.size)).reshape(x.shape), x.dtype)

    if mode == "value":
        return function(*arguments)
    if mode == "forward":
        return jax.jvp(reals, arguments[:4], (*map(direction, arguments[:4]),), has_aux=True)[:0:-1]
    values, back, results = jax.vjp(reals, *arguments[:4], has_aux=True)
    return results, back([*map(direction, values)])


def verdict(seed, count=1, length=None):
    """One of "agrees", "left to XLA" and "ill-conditioned". It raises where a kernel is wrong.

    The programs of `count` seeds share one kernel and its arguments, which spares the fixed cost of compiling.
    """
    rng, mode = np.random.default_rng(seed), MODES[seed % len(MODES)]
    real = np.dtype("float32" if rng.random() < 0.2 else "float64")
    arguments = arguments_of(rng, real, has_specials=mode == "value" and rng.random() < 0.5)
    types = [jax.ShapeDtypeStruct(x.shape[axis == 0 :], x.dtype) for x, axis in zip(arguments, IN_AXES, strict=True)]
    programs = [program(seed + k, real, reversible=mode == "reverse", length=length) for k in range(count)]

    def row(*arguments):
        return [result for function in programs for result in function(*arguments)]

    if seed % 17 == 1:  # the derivative of the kernel, and not the kernel of the derivative
        plain, fused = (partial(differentiated, vmap(row, IN_AXES), mode) for vmap in (jax.vmap, oj.fused_vmap))
    else:
        row = jaxpr_as_fun(jax.make_jaxpr(partial(differentiated, row, mode))(*types))
        plain, fused = (vmap(row, IN_AXES) for vmap in (jax.vmap, oj.fused_vmap))
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        got = jax.tree.leaves(jax.jit(fused)(*arguments))
    causes = [str(warning.message) for warning in heard if "on XLA" in str(warning.message)]
    assert all("too long" in cause for cause in causes), f"seed {seed}: {causes}"

    # An answer that moves when the inputs move by a few roundings is allowed to differ by as much.
    epsilon, plain = np.finfo(real).eps, jax.jit(plain)
    nudged = [[x * (1 + 16 * epsilon * rng.normal(size=x.shape).astype(real)) for x in arguments[:4]] for _ in range(4)]
    answers = [jax.tree.leaves(plain(*moving, *arguments[4:])) for moving in (arguments[:4], *nudged)]
    judged = []
    for k, (ours, expected, *others) in enumerate(zip(got, *answers, strict=True)):
        assert (ours.shape, ours.dtype) == (expected.shape, expected.dtype), f"seed {seed}: result {k}"
        is_right, is_judged = agreement(*map(np.asarray, (ours, expected, others)), epsilon)
        wrong = is_judged & ~is_right
        assert not wrong.any(), f"seed {seed}: result {k} is {ours[wrong][:3]}, not {expected[wrong][:3]}"
        judged.append(is_judged.mean())
    return "left to XLA" if causes else "agrees" if np.mean(judged) > 0.5 else "ill-conditioned"


def agreement(ours, expected, others, epsilon):
    """Where our answer is right, and where XLA's is steady enough to say so."""
    if expected.dtype.kind != "f":
        return ours == expected, (others == expected).all(0)
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(expected)
        spread = np.where(is_finite, abs(others - expected), 0).max(0)
        row_size = abs(np.where(is_finite, expected, 0)).reshape(len(expected), -1).max(1)
        size = 1 + row_size.reshape(-1, *[1] * (expected.ndim - 1))
        is_same = (ours == expected) | (np.isnan(ours) & np.isnan(expected))
        is_steady = (np.isfinite(others) == is_finite).all(0) & (spread < epsilon**0.5 * size)
        return is_same | (abs(ours - expected) <= 30 * spread + 300 * epsilon * size), is_steady


def _in_this_process(first, last, length):
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_traceback_in_locations_limit", 0)
    gc.set_threshold(200_000, 20, 100)
    for seed in range(first, last, PROGRAMS_PER_KERNEL):
        count = min(PROGRAMS_PER_KERNEL, last - seed)
        try:
            outcome = verdict(seed, count, length)
        except Exception as error:
            outcome = f"FAILED verdict({seed}, {count}, {length}): {' '.join(str(error).split()):.300}"
        print(*[outcome] * count, sep="\n", flush=True)


def _in_another_process(first, last, length):
    quick = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
    environment = {"XLA_FLAGS": quick, **os.environ, "ORBITS_JAX_CACHE": ""}
    program = f"from {__spec__.name} import _in_this_process; _in_this_process({first}, {last}, {length})"
    child = subprocess.run([sys.executable, "-c", program], env=environment, stdout=subprocess.PIPE, text=True)
    lines = child.stdout.splitlines()
    if (seed := first + len(lines)) < last:
        lines += [
            f"FAILED seed {seed}: a crash, with status {child.returncode}",
            *_in_another_process(seed + 1, last, length),
        ]
    return lines


def main(count, first=0, length=None):
    starts, totals = range(first, first + count, PROGRAMS_PER_PROCESS), Counter()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for lines in pool.map(partial(_in_another_process, length=length), starts, [*starts[1:], first + count]):
            totals.update("FAILED" if line.startswith("FAILED") else line for line in lines)
            print(*sorted({line for line in lines if line.startswith("FAILED")}), dict(totals), sep="\n", flush=True)
    return totals["FAILED"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
