"""Kernels keep within their buffers, compile for other machines, and survive a damaged cache."""

import os
import re
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import orbits_jax as oj
from orbits_jax.kernels import disk_cache
from orbits_jax.kernels.compiler import llvm as toolchain
from orbits_jax.kernels.cpu import engine, host, module, targets
from orbits_jax.kernels.cpu.host import Machine
from orbits_jax.kernels.program import Program, Row

from support.guarded_memory import Caller

pytestmark = pytest.mark.cpu
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX's permissions")


def mixed(flag, vector, long, table, index):
    """Each way in which rows are read and written."""
    entry = lax.dynamic_index_in_dim(table, index, keepdims=False, allow_negative_indices=False)
    return [~flag, vector * 2, long + entry, index + 1], True


ROWS = Row((), bool), Row((3,), np.float32), Row((7,), np.float64), Row((40,), np.float64), Row((), np.int32)


@pytest.fixture
def check(monkeypatch):
    """A function that holds `mixed` against NumPy, for arguments of some batch shapes."""
    monkeypatch.setattr(module, "STAGE_BYTES", 4000)
    monkeypatch.setattr(module, "THREAD_WORK", 5000)
    caller, rng = Caller(monkeypatch), np.random.default_rng(0)
    tables = False, False, False, True, False
    text = module.kernel_text(Program("mixed", mixed, ROWS), (0, 1, 2, 3), tables, caller.engine.machine)
    handler = caller.engine.handler(text, "orbits_jax_guarded")

    def check(*shapes):
        batch = np.broadcast_shapes(*shapes)
        shapes = [*shapes[:3], (1,) * len(batch), shapes[3]]
        x = [rng.integers(-9, 50, a + row.shape).astype(row.dtype) for a, row in zip(shapes, ROWS, strict=True)]
        expected = ~x[0], x[1] * 2, x[2] + x[3].ravel()[x[4].clip(0, 39)][..., None], x[4] + 1
        expected = [np.broadcast_to(y, batch + y.shape[len(batch) :]) for y in expected]
        for caller.at_end in True, False:
            for got, wanted in zip(caller.call(handler, x, expected), expected, strict=True):
                assert caller.errors or np.array_equal(got, wanted), shapes

    check.caller, check.stage = caller, int(re.search(r"ptr @blocks, i64 \d+, i64 (\d+)", text)[1])
    return check


@pytest.mark.slow
@posix_only
def test_no_length_reaches_past_a_buffer(check):
    for length in [*range(4 * check.stage + 2), *(k * check.stage + step for k in (24, 40) for step in (-1, 0, 1))]:
        check(*[(length,)] * 4)
        check((length,), (1,), (1,), (length,))
    assert check.caller.hired == 2 and not check.caller.errors


@posix_only
def test_no_broadcast_reaches_past_a_buffer(check):
    rng = np.random.default_rng(1)
    check((), (), (), ())
    for _ in range(150):
        batch = rng.choice([1, 2, 3, 8, 17], rng.integers(2, 4))
        check(*(tuple(np.where(rng.random(len(batch)) < 0.5, 1, batch).tolist()) for _ in range(4)))
    assert not check.caller.errors


@posix_only
def test_a_caller_of_another_version_gets_an_error(check):
    check.caller.version = 1, 0
    check(*[(5,)] * 4)
    assert "set ORBITS_JAX_BACKEND=xla" in check.caller.errors[0]


MACHINES = {
    "Linux on Arm": (Machine("aarch64-unknown-linux-gnu", "neoverse-n1", "", 65536), b"\x7fELF", 4),
    "macOS on Arm": (Machine("arm64-apple-darwin23", "apple-m1", "", 16384), b"\xcf\xfa\xed\xfe", 4),
    "macOS with no FMA": (Machine("x86_64-apple-darwin21", "core2", ""), b"\xcf\xfa\xed\xfe", 4),
    "Windows with AVX-512": (Machine("x86_64-pc-windows-msvc-elf", "skylake-avx512", "+avx,+avx512f"), b"\x7fELF", 16),
}


@pytest.mark.parametrize("name", MACHINES)
def test_the_code_compiles_for_other_machines(name):
    """On Windows, llvmlite asks for ELF objects too."""
    (machine, magic, lanes), llvm = MACHINES[name], toolchain.load()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        llvm.Target.from_triple(machine.triple)
    except RuntimeError:
        pytest.skip("this build of llvmlite lacks that processor")

    def flight(r, v, angle, *others):
        return [*oj.propagate(r, v, jnp.sin(angle), 1.0), *mixed(*others)[0]], True

    program = Program("flight", flight, [Row((3,), np.float64)] * 2 + [Row((), np.float64), *ROWS])
    runtime = module.runtime_text(machine, targets.engine().ffi_version)
    text = module.kernel_text(program, tuple(range(6)), [False] * 8, machine)
    assert f"<{lanes} x double>" in text and ("madvise(" in runtime) == ("linux" in machine.triple)
    assert ("@sched_yield" in runtime) != ("windows" in machine.triple)
    assert all(engine.compiled(llvm, machine, code).startswith(magic) for code in (runtime, text))


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """A function that links the runtime as a new process would, and says whether it had to compile it."""
    monkeypatch.setenv("ORBITS_JAX_CACHE", str(tmp_path))
    texts, compiled = [], engine.compiled
    monkeypatch.setattr(engine, "compiled", lambda *x: texts.append(x) or compiled(*x))

    def compiles():
        texts.clear()
        engine.Engine()
        return bool(texts)

    return compiles


def test_damaged_code_is_compiled_again(compiles, tmp_path):
    assert compiles() and not compiles()
    (path,) = (tmp_path / "kernels").iterdir()
    good = path.read_bytes()
    disk_cache.save("another", good[32:])
    for damaged in (
        b"",
        good[:-1],
        good[:900] + bytes([good[900] ^ 1]) + good[901:],
        path.with_name("another").read_bytes(),
    ):
        path.write_bytes(damaged)
        assert compiles() and path.read_bytes() == good
    path.unlink()
    path.mkdir()
    assert compiles() and len([*path.parent.iterdir()]) == 2


def test_code_for_another_processor_or_version_is_not_used(compiles, monkeypatch):
    machine = targets.engine().machine
    assert compiles()
    monkeypatch.setattr(host, "this_machine", lambda _: machine._replace(cpu="generic"))
    assert compiles() and not compiles()
    monkeypatch.setattr("llvmlite.__version__", "0.0")
    assert compiles()


@posix_only
def test_a_cache_that_is_off_or_unusable_or_open_to_others_is_left_alone(compiles, tmp_path, monkeypatch):
    assert compiles()
    (tmp_path / "kernels").chmod(0o777)
    assert compiles()
    for place in "", os.devnull:
        monkeypatch.setenv("ORBITS_JAX_CACHE", place)
        assert compiles() and compiles()


def test_the_cache_drops_its_oldest_files(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITS_JAX_CACHE", str(tmp_path))
    monkeypatch.setattr(disk_cache, "MOST_BYTES", 300)
    for age, key in enumerate("abc"):
        disk_cache.save(key, bytes(100))
        os.utime(tmp_path / "kernels" / key, (age, age))
    assert [disk_cache.load(key) for key in "abc"] == [None, bytes(100), bytes(100)]


def test_an_exported_program_needs_no_kernel():
    def position(dt):
        return oj.escape_speed(dt, 2.0)

    exported = jax.export.export(jax.jit(position), platforms=["cpu"])(4.0)
    assert "custom_call" not in exported.mlir_module() and exported.call(4.0) == pytest.approx(1, rel=1e-15)
