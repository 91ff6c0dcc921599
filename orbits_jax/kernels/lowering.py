"""The two ways to run a program on a batch, and the choice between them."""

import logging
import os
from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

import jax
from jax import Array
from jax.interpreters import mlir

from orbits_jax.kernels import cpu, sharding, xla
from orbits_jax.kernels.program import Indices, Program, Row, on_its_own, picked

VARIABLE = "ORBITS_JAX_BACKEND"

_log = logging.getLogger("orbits_jax")


def _is_forced_to_xla() -> bool:
    choice = os.environ.get(VARIABLE, "").strip().lower()
    if choice not in ("", "fused", "xla"):
        raise ValueError(f"{VARIABLE} must be fused or xla, not {choice!r}")
    return choice == "xla"


def describe_path() -> str:
    """Which path a call takes on the default device, and why."""
    if jax.default_backend() != "cpu":
        return "XLA"
    if _is_forced_to_xla():
        return f"XLA, since {VARIABLE}=xla"
    try:
        return f"fused kernels ({cpu.describe()})"
    except cpu.Unsupported as reason:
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
        except cpu.Unsupported as reason:
            _log.info("%s runs on XLA, since %s", program, reason)
    return to_xla(context, *values, program=program, wanted=wanted)


def _fused(context: Any, program: Program, wanted: Indices) -> Callable[..., Any]:
    axes, rank = context.module_context.axis_context, context.avals_in[0].ndim - program.inputs[0].ndim
    mesh = getattr(axes, "mesh", None)  # inside a `shard_map`
    if mesh is not None and any(mesh.shape[name] > 1 for name in {*mesh.shape} - axes.manual_axes):
        raise cpu.Unsupported("only some of its mesh's axes are manual")
    target = cpu.target_of(program, wanted, [x.shape[:rank] for x in context.avals_in])

    def call(*operands: Array) -> Sequence[Array]:
        batch = sharding.batch_shape(operands, rank)
        results = [Row(batch + row.shape, row.dtype) for row in picked(program.results, wanted)]
        reused = _reused({k: Row(operands[k].shape, operands[k].dtype) for k in program.spent}, results)
        return tuple(jax.ffi.ffi_call(target, results, input_output_aliases=reused)(*operands))

    devices = getattr(axes, "num_devices", 1)
    if devices == 1 or prod(sharding.batch_shape(context.avals_in, rank)) <= 1:
        return call
    if (division := sharding.division(context.avals_in, rank, devices)) is None:
        raise cpu.Unsupported("its first axis does not divide among the devices")
    return partial(sharding.on_each_device, call, *division)


def _reused(spent: dict[int, Row], results: Sequence[Row]) -> dict[int, int]:
    """Which result each spent operand becomes. A kernel reads the whole of a row before it writes any of it."""
    pairs: dict[int, int] = {}
    for place, result in enumerate(results):
        if free := [k for k, operand in spent.items() if operand == result and k not in pairs]:
            pairs[free[0]] = place
    return pairs
