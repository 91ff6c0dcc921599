"""Settings for the tests and for the docstrings' examples."""

import gc
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import orbits_jax
from orbits_jax import io

jax.config.update("jax_enable_x64", True)

# Tracing makes millions of small objects, and records a call stack for each operation.
gc.set_threshold(200_000, 20, 100)
jax.config.update("jax_traceback_in_locations_limit", 1)

# Compiling takes most of the tests' time, so XLA optimises little, and uses its older code generator where it
# still has one. `tests/paths.py` compiles as users do, for the comparisons of XLA's path.
if "XLA_FLAGS" not in os.environ:
    quick = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
    for flags in f"{quick} --xla_cpu_use_fusion_emitters=false", quick:
        probe = [sys.executable, "-c", "import jax; jax.numpy.ones(1)"]
        if subprocess.run(probe, env=os.environ | {"XLA_FLAGS": flags}, capture_output=True).returncode == 0:
            os.environ["XLA_FLAGS"] = flags
            break

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--emulate-gpu", action="store_true", help="run every kernel as PTX, in the emulator")


def pytest_sessionstart(session):
    if session.config.getoption("--emulate-gpu"):
        from support.emulator import backend

        backend.install()


@pytest.fixture
def strict():
    """Silent promotion of a precision or a rank is an error."""
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """`io.read`, of a file that has this content."""
    path = tmp_path_factory.mktemp("files") / "input"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return io.read(path, **options)

    return read


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """The workers and their subprocesses share compiled kernels, but none from an earlier run."""
    base = tmp_path_factory.getbasetemp()
    os.environ["ORBITS_JAX_CACHE"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")


@pytest.fixture(autouse=True)
def _names_for_docstrings(doctest_namespace):
    doctest_namespace.update(oj=orbits_jax, np=np)
