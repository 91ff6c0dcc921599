"""Timing. Each measurement runs in a new process, so that none inherits another's threads, caches or memory."""

import gc
import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import jax

jax.config.update("jax_enable_x64", True)
os.environ["ORBITS_JAX_CACHE"] = ""  # so that every first call compiles


def pool(workers=1):
    """A worker first calls `machine`, and so has imported the settings above."""
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=machine)


def apart(function, *arguments):
    with pool() as one:
        return one.submit(function, *arguments).result()


def timed(function):
    """The seconds of one call, and its result."""
    start = time.perf_counter()
    result = jax.block_until_ready(function())
    return time.perf_counter() - start, result


def first_and_best(function, budget=1.5):
    """The seconds of the first call, and of the best of at least three more."""
    first, times = timed(function)[0], []
    gc.disable()  # or another library's small objects would trigger collections that scan all of JAX's objects
    end = time.perf_counter() + budget
    while len(times) < 3 or time.perf_counter() < end:
        times.append(timed(function)[0])
    return first, min(times)


def peak_bytes(who=resource.RUSAGE_SELF):
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def machine():
    return f"JAX {jax.__version__} on {jax.devices()[0].device_kind}, {os.cpu_count()} cores"


def row(*cells):
    print(
        "| "
        + " | ".join(
            f"{c:,.0f}" if isinstance(c, float) and c >= 100 else f"{c:.3g}" if isinstance(c, float) else str(c)
            for c in cells
        )
        + " |",
        flush=True,
    )


def heading(*names):
    print()
    row(*names)
    row(*["---"] * len(names))
