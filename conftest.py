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
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # the workers and their subprocesses share a GPU

# Tracing makes millions of small objects, and records a call stack for each operation.
gc.set_threshold(200_000, 20, 100)
jax.config.update("jax_traceback_in_locations_limit", 1)

# Compiling takes most of the tests' time, so XLA optimises little, and uses its older code generator where it
# still has one. `tests/support/backends.py` compiles as users do, for the comparisons of XLA's path.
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
    parser.addoption("--assemble", action="store_true", help="and give each of those kernels to NVIDIA's assembler")


def pytest_sessionstart(session):
    if session.config.getoption("--emulate-gpu"):
        from support.emulator import backend

        jax.config.update("jax_platforms", "cpu")
        backend.install()


@pytest.fixture(autouse=True)
def _on_its_device(request):
    """A test runs on JAX's default device, unless it is marked `cpu`. Then it has the CPU and the CPU's own kernels."""
    if not request.node.get_closest_marker("cpu"):
        yield
        return
    from support.emulator import backend

    with jax.default_device(jax.local_devices(backend="cpu")[0]), backend.lowering_to(emulator=False):
        yield


@pytest.fixture(autouse=True)
def _assembled(request):
    if not request.config.getoption("--assemble"):
        yield
        return
    from support.emulator import assembler, backend

    earlier = set(backend.TEXTS.values())
    yield
    for text in set(backend.TEXTS.values()) - earlier:
        assembler.check(text)


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    """The product chooses its batches as it would for a GPU, though a small one."""
    monkeypatch.setattr("orbits_jax.kernels.default_platform", lambda: "gpu")
    monkeypatch.setattr("orbits_jax.core.devices.ACCELERATOR_ROWS", 40)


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
