"""Each way in which the self-test of the GPU's kernels can fail gives XLA's answer, and one warning.

The CPU stands in for the GPU here, and in the self-test's process the emulator runs its kernels.
"""

import sys
from functools import partial
from types import SimpleNamespace
from weakref import WeakKeyDictionary

import jax
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax.kernels import fallback, gpu, lowering, self_test
from orbits_jax.kernels.gpu import trust

from support.backends import is_fused, lowered
from support.emulator import backend

pytestmark = [pytest.mark.cpu, pytest.mark.skipif(sys.platform == "win32", reason="it needs a script as a program")]

STAND_IN = """#!{python}
import json, os, sys, time
os.environ.update(JAX_PLATFORMS="cpu", ORBITS_JAX_CACHE="")
_, _, program, path, platform, passed = sys.argv
assert platform == "cuda" and os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"
assert os.environ["CUDA_VISIBLE_DEVICES"] == "7"
sys.argv[1:], sys.path[:] = [path, "cpu", passed], json.loads(path)
{fault}
exec(program)
"""
EMULATED = "from support.emulator import backend; backend.install(); from orbits_jax.kernels.gpu import launch, ptx\n"
SPOILED = EMULATED + "sound = ptx.ptx_of; ptx.ptx_of = lambda text: sound(text).replace({!r}, {!r})"


@pytest.fixture
def self_test_with(monkeypatch, tmp_path):
    """A function that has the self-test's process run some code first, and then lowers two functions."""
    device = SimpleNamespace(device_kind="A100", local_hardware_id=1, client=SimpleNamespace(platform_version="cuda"))
    monkeypatch.setattr(trust, "jax", SimpleNamespace(local_devices=lambda backend: [device]))
    monkeypatch.setattr(fallback, "_told", WeakKeyDictionary())
    monkeypatch.setattr(gpu, "launcher_of", partial(gpu.launcher_of, launch=backend.launch))
    monkeypatch.setattr(lowering, "cpu_caller", lowering.gpu_caller)
    monkeypatch.setenv("ORBITS_JAX_CACHE", str(tmp_path))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,7")
    python = sys.executable

    def lower(fault, choice=""):
        (script := tmp_path / "python").write_text(STAND_IN.format(python=python, fault=fault))
        script.chmod(0o700 if fault else 0o600)
        monkeypatch.setattr(sys, "executable", str(script))
        trust._failure.cache_clear()
        with backend.lowering_to(emulator=False):
            programs = [lowered(choice, function, 4.0, 16.0) for function in (oj.circular_speed, oj.escape_speed)]
        np.testing.assert_allclose([x.compile()(4.0, 16.0) for x in programs], [2, 8**0.5], rtol=1e-15)
        return [*map(is_fused, programs)]

    yield lower
    monkeypatch.undo()
    trust._failure.cache_clear()
    with backend.lowering_to(emulator=False):  # which puts the CPU's own lowering back
        pass


@pytest.mark.slow
def test_a_pass_is_remembered(self_test_with):
    assert self_test_with(EMULATED) == self_test_with("sys.exit(1)") == [True, True]


def test_the_variable_skips_it(self_test_with):
    assert self_test_with("sys.exit(1)", "fused") == [True, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (SPOILED.format("sub.rn.f64", "add.rn.f64"), "disagrees with the CPU"),
        (SPOILED.format("sub.rn.f64", "nonsense.f64"), "UnknownInstruction"),
        (SPOILED.format("setp.ge.u64", "setp.gt.u64"), "MemoryFault"),
        (EMULATED + "launch.MOST_STACK_BYTES = -1", "stack of about"),
        ("os.kill(os.getpid(), 11)", "crashed with signal 11"),
        ("time.sleep(60)", "did not end"),
        ("", "could not start"),
    ],
    ids=["wrong answer", "refused text", "illegal address", "no kernel", "crash", "hang", "no process"],
)
def test_a_failure_gives_xla_and_one_warning(fault, cause, self_test_with, monkeypatch):
    monkeypatch.setattr(self_test, "MOST_SECONDS", 1 if "sleep" in fault else 300)
    with pytest.warns(RuntimeWarning, match=f"self-test of its GPU kernels has failed.*{cause}") as heard:
        assert self_test_with(fault) == [False, False]
    assert len(heard) == 1


def test_a_gpu_that_is_only_compiled_for_cannot_be_tested(self_test_with, monkeypatch):
    monkeypatch.setattr(trust, "jax", SimpleNamespace(local_devices=lambda backend: jax.local_devices(backend="none")))
    with pytest.warns(RuntimeWarning, match="no NVIDIA GPU"):
        assert self_test_with(EMULATED) == [False, False]
