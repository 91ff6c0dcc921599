"""Run a function on the fused path or on XLA's, and be sure which one ran."""

import os
import re
from unittest import mock

import jax


def lowered(path, function, *arguments):
    with mock.patch.dict(os.environ, ORBITS_JAX_BACKEND=path):
        return jax.jit(lambda *x: function(*x)).lower(*arguments)  # a new function, which no cache knows


def is_fused(program):
    """On a CPU the kernel's name is the call's target, and on a GPU it is an attribute."""
    return bool(re.search(r'custom_call @(orbits_jax_|"?__gpu\$xla.gpu.ptx)', program.as_text()))


def compiled(path, function, *arguments):
    """XLA optimises as it does for users, which the other tests have no time for."""
    program = lowered(path, function, *arguments)
    assert is_fused(program) == (path == "fused")
    return program.compile({"xla_backend_optimization_level": 3})


def on(path, function, *arguments):
    return compiled(path, function, *arguments)(*arguments)
