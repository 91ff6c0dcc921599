"""Where there is no kernel, XLA gives the right answer, and one warning gives the cause and the remedy."""

import re
import sys
import warnings
from functools import reduce
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

import orbits_jax as oj
from orbits_jax import perturbed
from orbits_jax.kernels import describe_path, fallback, kernel, self_test
from orbits_jax.kernels.compiler import arrays, lanes
from orbits_jax.kernels.compiler import llvm as toolchain
from orbits_jax.kernels.cpu import ffi_layout, module, targets

from support.backends import is_fused, lowered

pytestmark = pytest.mark.cpu
X = np.random.default_rng(0).normal(size=(9, 6))


@pytest.fixture(autouse=True)
def _nothing_told_yet(monkeypatch):
    monkeypatch.setattr(fallback, "_told", WeakKeyDictionary())
    monkeypatch.delenv("ORBITS_JAX_BACKEND", raising=False)


def assert_answers_on_xla(cause, row=lambda x: 2 * x):
    function = kernel(x=1)(lambda x: (row(x), True))
    with pytest.warns(RuntimeWarning, match=f"on XLA.*{cause}.*ORBITS_JAX_BACKEND=xla") as heard:
        programs = [lowered("", function, x) for x in (X, X[:2])]
    assert len(heard) == 1 and heard[0].filename.endswith("backends.py") and not any(map(is_fused, programs))
    np.testing.assert_allclose(programs[0].compile()(X), jax.vmap(row)(X), rtol=1e-6)


def with_a_callback(x):
    jax.debug.callback(lambda x: None, x)
    return x


@pytest.mark.parametrize(
    ("cause", "row"),
    [
        ("lack the operation `lgamma`", lax.lgamma),
        ("lack the type float16", lambda x: x.astype(np.float16)),
        ("lack the type complex128", lambda x: (x * 1j).imag),
        ("lack `bitcast_convert_type` on float64", lambda x: lax.bitcast_convert_type(x, np.int32)),
        ("lack `dot_general` with precision", lambda x: jnp.dot(x, x, precision="F64_F64_F64")),
        ("side effects", with_a_callback),
        ("sort at most", lambda x: jnp.sort(jnp.tile(x, 50))),
        ("constants are too large", lambda x: (x[0] * np.arange(70_000.0)).sum()),
    ],
)
def test_an_operation_that_kernels_lack(cause, row):
    assert_answers_on_xla(cause, row)


def test_code_or_arrays_beyond_the_limits(monkeypatch):
    monkeypatch.setattr(lanes, "MOST_SCRATCH_BYTES", 2000)
    assert_answers_on_xla("arrays are too large", lambda x: jnp.sin(jnp.tile(x, 200)))
    monkeypatch.setattr(lanes, "MOST_INSTRUCTIONS", 300)
    assert_answers_on_xla("too long.*lax.scan", lambda x: reduce(lambda y, _: y * x + 1, range(90), x))


def later_primitive(name, function, dtype):
    """A primitive as a later JAX might have it, under a name that the compiler knows."""
    primitive = Primitive(name)
    primitive.def_impl(function)
    primitive.def_abstract_eval(lambda x, **_: x.update(dtype=np.dtype(dtype)))
    mlir.register_lowering(primitive, mlir.lower_fun(function, multiple_results=False))
    batching.defvectorized(primitive)
    return primitive


def test_a_parameter_that_the_compiler_does_not_know():
    negation = later_primitive("neg", lambda x, twice: x if twice else -x, "f8")
    assert_answers_on_xla("parameter `twice` of `neg`.*newer", lambda x: negation.bind(x, twice=True))


def test_a_result_of_another_type_or_shape_than_jax_declares(monkeypatch):
    narrow = later_primitive("neg", lambda x: -x.astype("f4"), "f4")
    assert_answers_on_xla(r"made float64\[6\] of `neg`, where JAX declares float32\[6\]", narrow.bind)
    monkeypatch.setattr(arrays, "concatenated", lambda code, parts, *_: parts[0])
    assert_answers_on_xla(r"JAX declares float64\[12\]", lambda x: jnp.concatenate([x, -x]))


def test_a_compiler_that_fails(monkeypatch):
    monkeypatch.setattr(module, "kernel_text", lambda *_: "this is not LLVM's language")
    assert_answers_on_xla("could not be compiled(?s:.)*report")


def test_a_process_that_has_loaded_too_many_kernels(monkeypatch):
    monkeypatch.setattr(targets, "MOST_KERNELS", 0)
    assert_answers_on_xla("already loaded", lambda x: x * 2.718)


@pytest.mark.slow
def test_a_force_draws_one_warning_for_its_value_and_its_gradient():
    def height(k):
        return perturbed.propagate(
            [1, 0, 0], [0, 1, 0], 0.1, 1, lambda t, r, v: k * lax.lgamma(r + 2), method="cowell"
        ).r[2]

    with pytest.warns(RuntimeWarning, match="your function on XLA.*lgamma.*comes from .*test_fallback.py") as heard:
        jax.jit(jax.value_and_grad(height)).lower(0.1)
    assert len(heard) == 1 and heard[0].filename == __file__


def test_asking_for_xla_draws_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not is_fused(lowered("xla", oj.fused_vmap(lax.lgamma), X))


@pytest.fixture
def new_process(monkeypatch):
    """Each call looks for the engine again."""
    monkeypatch.setattr(targets, "_engine_or_reason", targets._engine_or_reason.__wrapped__)
    monkeypatch.setattr(targets, "_self_test_failure", targets._self_test_failure.__wrapped__)


def refuse(*_):
    raise OSError("no")


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("orbits_jax.kernels.compiler.llvm.importlib", None, "llvmlite does not load"),
        ("llvmlite.binding.check_jit_execution", refuse, "may not run code"),
        ("llvmlite.binding.get_process_triple", lambda: "riscv64-linux", "not riscv64"),
        ("llvmlite.binding.address_of_symbol", lambda name: None, "is not found"),
        ("jax.ffi.include_dir", lambda: "nowhere", "no header"),
        ("orbits_jax.kernels.cpu.ffi_layout.read_header", str, "cannot be read"),
    ],
)
def test_a_process_that_can_run_no_kernel(name, value, cause, new_process, monkeypatch):
    toolchain.load()
    monkeypatch.setattr(name, value)
    assert_answers_on_xla(cause)
    assert re.fullmatch(f"XLA, since .*{cause}.*", describe_path())


@pytest.mark.slow
def test_a_new_version_of_the_ffi_is_used_if_its_self_test_passes(new_process, monkeypatch):
    monkeypatch.setattr(ffi_layout, "KNOWN_VERSIONS", [])
    assert describe_path().startswith("fused kernels")
    monkeypatch.setattr(self_test, "_run", refuse)  # the pass is remembered
    assert is_fused(lowered("", oj.fused_vmap(jnp.cos), X))


@pytest.mark.parametrize(
    ("script", "cause"),
    [("kill -SEGV $$", "crashed with signal 11"), ("echo wrong >&2; exit 1", "wrong"), ("exit 0", "status 0")],
)
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a shell")
def test_a_new_version_of_the_ffi_whose_self_test_fails(script, cause, new_process, monkeypatch, tmp_path):
    (python := tmp_path / "python").write_text(f"#!/bin/sh\n{script}")
    python.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr(ffi_layout, "KNOWN_VERSIONS", [])
    monkeypatch.setenv("ORBITS_JAX_CACHE", "")
    assert_answers_on_xla(f"self-test fails.*{cause}")
    assert is_fused(lowered("fused", oj.fused_vmap(jnp.cos), X))


@pytest.mark.parametrize(
    ("old", "new", "structure"),
    [
        ("int64_t rank;", "int32_t rank;", "Buffer"),
        ("XLA_FFI_Args args;", "void* added; XLA_FFI_Args args;", "CallFrame"),
        ("void** args;", "void** args; int64_t added;", "CallFrame"),
        ("_XLA_FFI_API_STRUCT_FIELD(XLA_FFI_Stream_Get);", "", "ThreadPool_Schedule"),
    ],
)
def test_a_new_version_of_the_ffi_with_another_layout(old, new, structure, new_process, monkeypatch):
    header = ffi_layout.read_header()
    ffi_layout.require_our_layout(header.replace("int64_t* dims;", "int64_t* dims; void* added_at_the_end;"))
    monkeypatch.setattr(ffi_layout, "KNOWN_VERSIONS", [])
    monkeypatch.setattr(ffi_layout, "read_header", lambda: header.replace(old, new))
    assert_answers_on_xla(f"has changed `XLA_FFI_{structure}`")


def test_one_variable_chooses_the_path(monkeypatch):
    for value, path in ("XLA", "XLA, since ORBITS_JAX_BACKEND"), ("fused", "fused kernels"), ("", "fused kernels"):
        monkeypatch.setenv("ORBITS_JAX_BACKEND", value)
        assert describe_path().startswith(path)
    monkeypatch.setenv("ORBITS_JAX_BACKEND", "llvm")
    with pytest.raises(ValueError, match="must be fused or xla"):
        describe_path()
