"""The operation that runs a program on every row of a batch, and what JAX's transformations do with it.

Its operands have the same number of batch axes, which broadcast. Each rule gives the same operation again, on
another program or with another axis, so it is closed under `vmap` and under derivatives of any order.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from orbits_jax.kernels import lowering, row_sums, sharding
from orbits_jax.kernels.program import Indices, Program, is_real, picked

rows_p = Primitive("rows")
rows_p.multiple_results = True


def run(program: Program, operands: Sequence[Array], wanted: Indices | None = None) -> list[Array]:
    """The wanted results of `program`, by default all, for each row of the operands."""
    wanted = tuple(range(len(program.results))) if wanted is None else wanted
    operands = [
        x if isinstance(x, Array) else jnp.asarray(x, row.dtype)
        for x, row in zip(operands, program.inputs, strict=True)
    ]
    rank = operands[0].ndim - program.inputs[0].ndim
    return rows_p.bind(*sharding.placed_alike(operands, rank), program=program, wanted=wanted)


def with_leading_axes(x: Array, count: int) -> Array:
    """`x` with that many more batch axes of length 1.

    XLA (as of jaxlib 0.10) fuses an indexed update with a reshape that follows it, and then makes the update in place
    even where it reads the array. A barrier keeps this reshape apart from whatever the caller has computed.
    """
    if count and isinstance(x, jax.core.Tracer) and x.size > 1:
        x = jax.lax.optimization_barrier(x)
    return jax.lax.expand_dims(x, range(count))


@rows_p.def_abstract_eval
def _types(*operands: Any, program: Program, wanted: Indices) -> list[Any]:
    rank = operands[0].ndim - program.inputs[0].ndim
    for x, row in zip(operands, program.inputs, strict=True):
        if (x.shape[rank:], x.dtype) != (row.shape, row.dtype):  # a kernel trusts this when it reads
            raise TypeError(f"{program} takes rows of {row}, not {x}")
    return sharding.result_types(operands, rank, picked(program.results, wanted))


@rows_p.def_impl
def _eager(*operands: Array, program: Program, wanted: Indices) -> list[Array]:
    if ("jit", wanted) not in program.compiled:
        program.compiled["jit", wanted] = jax.jit(lambda *x: rows_p.bind(*x, program=program, wanted=wanted))
    # To find a NaN's origin JAX runs a jitted function again step by step, which would come back here for ever.
    with jax.disable_jit(False), jax.debug_nans(False), jax.debug_infs(False):
        results = program.compiled["jit", wanted](*operands)
    for name, test in ("nan", np.isnan), ("inf", np.isinf):
        if getattr(jax.config, f"jax_debug_{name}s") and any(test(x).any() for x in results):
            raise FloatingPointError(f"invalid value ({name}) encountered in orbits_jax's `{program}`")
    return results


def _vmap(operands: Sequence[Array], axes: Sequence[int | None], **params: Any) -> tuple[list[Array], list[int]]:
    lifted = [
        with_leading_axes(x, 1) if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(operands, axes, strict=True)
    ]
    results = run(params["program"], lifted, params["wanted"])
    return results, [0] * len(results)


def _jvp(operands: Sequence[Array], tangents: Sequence[Any], *, program: Program, wanted: Indices) -> tuple[Any, Any]:
    source, known, chosen = program, list(operands), tuple(k for k in wanted if is_real(program.results[k]))
    if program.formula is None:
        results = run(program, operands, wanted)
    else:  # the search is never differentiated
        root = len(program.results) - 1
        asked = (*(k for k in wanted if k != root), root)
        found = dict(zip(asked, run(program, operands, asked), strict=True))
        source, results, chosen = program.formula, [found[k] for k in wanted], tuple(k for k in chosen if k != root)
        known.append(jax.lax.stop_gradient(found[root]))
    moving = tuple(k for k, tangent in enumerate(tangents) if type(tangent) is not ad.Zero and is_real(operands[k]))
    changes = {}
    if moving and chosen:
        changes = dict(zip(chosen, run(source.pushed(moving, chosen), known + picked(tangents, moving)), strict=True))
    zeros = [ad.Zero(jax.typeof(x).to_tangent_aval()) for x in results]
    return results, [changes.get(k, zero) for k, zero in zip(wanted, zeros, strict=True)]


def _transpose(cotangents: Sequence[Any], *operands: Any, program: Program, wanted: Indices) -> list[Any]:
    linear = tuple(k for k, x in enumerate(operands) if ad.is_undefined_primal(x))
    live = tuple(k for k, cotangent in enumerate(cotangents) if type(cotangent) is not ad.Zero)
    if not live:
        return [None] * len(operands)
    moving, chosen = linear, tuple(picked(wanted, live))
    if program.tangent_of and linear[0] >= len(program.tangent_of[0].inputs):
        # The transpose of a tangent program comes straight from its origin, so it is itself never traced.
        program, all_moving, all_chosen = program.tangent_of
        moving, chosen = tuple(all_moving[k - len(program.inputs)] for k in linear), tuple(picked(all_chosen, chosen))
    point = [ad.zeros_like_aval(x.aval) if k in linear else x for k, x in enumerate(operands[: len(program.inputs)])]
    pulled, shapes = program.pulled(moving, chosen), [operands[k].aval.shape for k in linear]
    rank = point[0].ndim - program.inputs[0].ndim
    sums = row_sums.summed(lambda *x: run(pulled, x), point + picked(cotangents, live), rank, shapes)
    back = dict(zip(linear, sums, strict=True))
    return [back.get(k) for k in range(len(operands))]


def _drop_unused(used: list[bool], *facts: Any) -> tuple[list[bool], Any]:
    equation = facts[-1]  # what comes before it depends on JAX's version
    if not any(used):
        return [False] * len(equation.invars), None
    kept = tuple(k for k, is_used in enumerate(used) if is_used)
    params = equation.params | {"wanted": tuple(picked(equation.params["wanted"], kept))}
    return [True] * len(equation.invars), equation.replace(outvars=picked(equation.outvars, kept), params=params)


batching.primitive_batchers[rows_p] = _vmap
ad.primitive_jvps[rows_p] = _jvp
ad.primitive_transposes[rows_p] = _transpose
partial_eval.dce_rules[rows_p] = _drop_unused
mlir.register_lowering(rows_p, lowering.to_xla)
mlir.register_lowering(rows_p, partial(lowering.to_kernel, lowering.cpu_caller), platform="cpu")
mlir.register_lowering(rows_p, partial(lowering.to_kernel, lowering.gpu_caller), platform="cuda")
