"""The ways to run a program on a batch, as a kernel on a CPU or a GPU or else by XLA, and the choice among them."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from math import prod
from typing import Any

import jax
from jax import Array
from jax.interpreters import mlir

from orbits_jax.kernels import cpu, gpu, sharding, xla
from orbits_jax.kernels.fallback import Unsupported, warn_once
from orbits_jax.kernels.jaxprs import on_its_own
from orbits_jax.kernels.program import Indices, Program, Row, picked

VARIABLE = "ORBITS_JAX_BACKEND"

# From a program, its wanted results and its operands' batch shapes, a function that calls its kernel on one device.
CallerOf = Callable[[Program, Indices, Sequence[tuple[int, ...]]], Callable[..., Any]]


_override: ContextVar[str] = ContextVar("backend", default="")


@contextmanager
def forced_to_xla() -> Iterator[None]:
    """Whatever is lowered within it takes XLA's path. A function that JAX has compiled before keeps its own."""
    token = _override.set("xla")
    try:
        yield
    finally:
        _override.reset(token)


def _choice() -> str:
    choice = _override.get() or os.environ.get(VARIABLE, "").strip().lower()
    if choice not in ("", "fused", "xla"):
        raise ValueError(f"{VARIABLE} must be fused or xla, not {choice!r}")
    return choice


def _is_forced_to_xla() -> bool:
    return _choice() == "xla"


def _is_trusted() -> bool:
    """Whether kernels run without a self-test."""
    return _choice() == "fused"


def default_platform() -> str:
    """Where a call runs if its arguments lie on no device yet: "cpu", "gpu" or "tpu"."""
    device = jax.config.values["jax_default_device"] or jax.default_backend()
    return getattr(device, "platform", device)


def describe_path() -> str:
    """Which path a call takes on the default device, and why."""
    if _is_forced_to_xla():
        return f"XLA, since {VARIABLE}=xla"
    try:
        if default_platform() == "cpu":
            return f"fused kernels ({cpu.describe(_is_trusted())})"
        if "cuda" not in jax.devices()[0].client.platform_version.lower():
            return "XLA, since kernels are written for CPUs and NVIDIA GPUs"
        gpu.require_tested(_is_trusted())
        return "fused kernels (a GPU thread for each row)"
    except Unsupported as reason:
        return f"XLA, since {reason}"


def _lower(context: Any, function: Callable[..., Any], values: Sequence[Any]) -> Any:
    """Lower `function` on plain arrays. By now XLA knows where each row lies."""
    with on_its_own():
        plain = [jax.core.ShapedArray(x.shape, x.dtype) for x in context.avals_in]
        return mlir.lower_fun(function, multiple_results=True)(context.replace(avals_in=plain), *values)


def to_xla(context: Any, *values: Any, program: Program, wanted: Indices) -> Any:
    rank = context.avals_in[0].ndim - program.inputs[0].ndim
    return _lower(context, partial(xla.vectorised, program, wanted, rank), values)


def to_kernel(caller_of: CallerOf, context: Any, *values: Any, program: Program, wanted: Indices) -> Any:
    # An exported program has to run where this process's code does not exist, on a device that was never tested.
    if program.fusible and not context.module_context.lowering_parameters.for_export and not _is_forced_to_xla():
        try:
            return _lower(context, _on_devices(caller_of, context, program, wanted), values)
        except Unsupported as reason:
            name = "your function" if program.user_code else f"`{program.origin}`"
            warn_once(name, program.user_code or [program.origin], reason)
    return to_xla(context, *values, program=program, wanted=wanted)


def _on_devices(caller_of: CallerOf, context: Any, program: Program, wanted: Indices) -> Callable[..., Any]:
    """XLA cannot see into a kernel, so it is told how several devices share the rows."""
    axes, rank = context.module_context.axis_context, context.avals_in[0].ndim - program.inputs[0].ndim
    mesh = getattr(axes, "mesh", None)  # inside a `shard_map`
    if mesh is not None and any(mesh.shape[name] > 1 for name in {*mesh.shape} - axes.manual_axes):
        raise Unsupported("only some of its mesh's axes are manual", "Give `shard_map` all the axes of the mesh.")
    call = caller_of(program, wanted, [x.shape[:rank] for x in context.avals_in])
    devices = getattr(axes, "num_devices", 1)
    if devices == 1 or prod(sharding.batch_shape(context.avals_in, rank)) <= 1:
        return call
    if (division := sharding.division(context.avals_in, rank, devices)) is None:
        remedy = "Pad the batch, as `parallel.batched` does."
        raise Unsupported("its first axis does not divide among the devices", remedy)
    return partial(sharding.on_each_device, call, *division)


def gpu_caller(program: Program, wanted: Indices, batches: Sequence[tuple[int, ...]]) -> Callable[..., Any]:
    gpu.require_tested(_is_trusted())
    return gpu.launcher_of(program, wanted, batches)


def cpu_caller(program: Program, wanted: Indices, batches: Sequence[tuple[int, ...]]) -> Callable[..., Any]:
    target = cpu.target_of(program, wanted, batches, _is_trusted())

    def call(*operands: Array) -> Sequence[Array]:
        batch = sharding.batch_shape(operands, len(batches[0]))
        results = [Row(batch + row.shape, row.dtype) for row in picked(program.results, wanted)]
        reused = _reused({k: Row(operands[k].shape, operands[k].dtype) for k in program.spent}, results)
        return tuple(jax.ffi.ffi_call(target, results, input_output_aliases=reused)(*operands))

    return call


def _reused(spent: dict[int, Row], results: Sequence[Row]) -> dict[int, int]:
    """Which result each spent operand becomes. A kernel reads the whole of a row before it writes any of it."""
    pairs: dict[int, int] = {}
    for place, result in enumerate(results):
        if free := [k for k, operand in spent.items() if operand == result and k not in pairs]:
            pairs[free[0]] = place
    return pairs
