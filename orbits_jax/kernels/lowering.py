"""The two ways to run a program on a batch, and the choice between them."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

import jax
from jax import Array
from jax.interpreters import mlir

from orbits_jax.kernels import cpu, sharding, xla
from orbits_jax.kernels.fallback import Unsupported, warn_once
from orbits_jax.kernels.jaxprs import on_its_own
from orbits_jax.kernels.program import Indices, Program, Row, picked

VARIABLE = "ORBITS_JAX_BACKEND"


def _choice() -> str:
    choice = os.environ.get(VARIABLE, "").strip().lower()
    if choice not in ("", "fused", "xla"):
        raise ValueError(f"{VARIABLE} must be fused or xla, not {choice!r}")
    return choice


def _is_forced_to_xla() -> bool:
    return _choice() == "xla"


def _is_trusted() -> bool:
    """Whether kernels run without a self-test."""
    return _choice() == "fused"


def describe_path() -> str:
    """Which path a call takes on the default device, and why."""
    if jax.default_backend() != "cpu":
        return "XLA"
    if _is_forced_to_xla():
        return f"XLA, since {VARIABLE}=xla"
    try:
        return f"fused kernels ({cpu.describe(_is_trusted())})"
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


def to_cpu(context: Any, *values: Any, program: Program, wanted: Indices) -> Any:
    # An exported program has to run where this process's code does not exist.
    if program.fusible and not context.module_context.lowering_parameters.for_export and not _is_forced_to_xla():
        try:
            return _lower(context, _fused(context, program, wanted), values)
        except Unsupported as reason:
            warn_once(_name_of(program), program.user_code or [program.origin], reason)
    return to_xla(context, *values, program=program, wanted=wanted)


def _name_of(program: Program) -> str:
    return "your function" if program.user_code else f"`{program.origin}`"


def _fused(context: Any, program: Program, wanted: Indices) -> Callable[..., Any]:
    axes, rank = context.module_context.axis_context, context.avals_in[0].ndim - program.inputs[0].ndim
    mesh = getattr(axes, "mesh", None)  # inside a `shard_map`
    if mesh is not None and any(mesh.shape[name] > 1 for name in {*mesh.shape} - axes.manual_axes):
        raise Unsupported("only some of its mesh's axes are manual", "Give `shard_map` all the axes of the mesh.")
    target = cpu.target_of(program, wanted, [x.shape[:rank] for x in context.avals_in], _is_trusted())

    def call(*operands: Array) -> Sequence[Array]:
        batch = sharding.batch_shape(operands, rank)
        results = [Row(batch + row.shape, row.dtype) for row in picked(program.results, wanted)]
        reused = _reused({k: Row(operands[k].shape, operands[k].dtype) for k in program.spent}, results)
        return tuple(jax.ffi.ffi_call(target, results, input_output_aliases=reused)(*operands))

    devices = getattr(axes, "num_devices", 1)
    if devices == 1 or prod(sharding.batch_shape(context.avals_in, rank)) <= 1:
        return call
    if (division := sharding.division(context.avals_in, rank, devices)) is None:
        raise Unsupported(
            "its first axis does not divide among the devices", "Pad the batch, as `parallel.batched` does."
        )
    return partial(sharding.on_each_device, call, *division)


def _reused(spent: dict[int, Row], results: Sequence[Row]) -> dict[int, int]:
    """Which result each spent operand becomes. A kernel reads the whole of a row before it writes any of it."""
    pairs: dict[int, int] = {}
    for place, result in enumerate(results):
        if free := [k for k, operand in spent.items() if operand == result and k not in pairs]:
            pairs[free[0]] = place
    return pairs
