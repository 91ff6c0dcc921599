"""The primitives that the compiler knows, and their parameters. It refuses anything else.

A later JAX can give a primitive a parameter that changes its meaning. To ignore that would be to compute something
else in silence, so a parameter has to be listed here: with the values that are handled, or as `ANY` if the
translation reads it or it cannot change a result.
"""

from collections.abc import Callable
from typing import Any

from jax import lax

from orbits_jax.kernels.fallback import Unsupported

Test = Callable[[Any], bool]


def ANY(value: Any) -> bool:
    return True


def UNSET(value: Any) -> bool:
    return value is None


def _is_plain_precision(value: Any) -> bool:
    """A kernel multiplies in full precision, which meets any request but that for a particular algorithm."""
    return all(x is None or isinstance(x, lax.Precision) for x in (value if isinstance(value, tuple) else [value]))


def _is_usual_mode(mode: Any) -> bool:
    return mode.name in ("CLIP", "FILL_OR_DROP", "PROMISE_IN_BOUNDS")


def _any(names: str) -> dict[str, Test]:
    return dict.fromkeys(names.split(), ANY)


def _all(primitives: str, parameters: dict[str, Test]) -> dict[str, dict[str, Test]]:
    return dict.fromkeys(primitives.split(), parameters)


_JIT = _any(
    "jaxpr name in_shardings out_shardings in_layouts out_layouts donated_invars ctx_mesh keep_unused inline "
    "compiler_options_kvs"
)
_INDEXING = _any("dimension_numbers indices_are_sorted unique_indices out_sharding") | {"mode": _is_usual_mode}

# The commonest primitives, each of which `arithmetic.py` turns straight into instructions.
ARITHMETIC = {
    *[
        "add",
        "add_any",
        "sub",
        "mul",
        "div",
        "neg",
        "abs",
        "sqrt",
        "max",
        "min",
        "and",
        "or",
        "not",
        "lt",
        "le",
        "gt",
        "ge",
        "eq",
        "ne",
        "select_n",
    ]
}
ARITHMETIC |= {"integer_pow", "convert_element_type", "bitcast_convert_type"}

PARAMETERS: dict[str, dict[str, Test]] = {
    # On numbers.
    **_all("add add_any sub div rem neg abs sign max min clamp square floor ceil is_finite select_n", {}),
    **_all("and or xor not shift_left shift_right_logical shift_right_arithmetic", {}),
    **_all("lt le gt ge eq ne lt_to le_to eq_to polynomial one_minus_square", {}),
    **_all("pow atan2 atan asin acos sinh cosh asinh acosh atanh erf", {}),
    **_all("sqrt rsqrt cbrt exp exp2 expm1 log log2 log1p logistic sin cos tan tanh erfc", {"accuracy": UNSET}),
    "mul": {"out_dtype": UNSET},
    "integer_pow": _any("y"),
    "round": _any("rounding_method"),
    "convert_element_type": _any("new_dtype weak_type sharding"),
    "bitcast_convert_type": _any("new_dtype"),
    # On the axes of arrays.
    "reshape": _any("new_sizes dimensions sharding"),
    "transpose": _any("permutation"),
    "tile": _any("reps"),
    "slice": _any("start_indices limit_indices strides"),
    "broadcast_in_dim": _any("shape broadcast_dimensions sharding"),
    "split": _any("sizes axis"),
    "concatenate": _any("dimension"),
    "iota": _any("dtype shape dimension sharding"),
    "pad": _any("padding_config"),
    "unwritten": _any("length"),
    **_all("squeeze rev", _any("dimensions")),
    **_all("stack unstack", _any("axis")),
    **_all("empty empty2", _any("shape dtype out_sharding memory_space")),
    **_all("reduce_sum reduce_prod reduce_and reduce_or reduce_xor reduce_max reduce_min", _any("axes out_sharding")),
    **_all("argmax argmin", _any("axes index_dtype")),
    **_all("cumsum cumprod cummax cummin cumlogsumexp", _any("axis reverse")),
    "sort": _any("dimension is_stable num_keys"),
    # Indexing.
    "dynamic_slice": _any("slice_sizes"),
    "dynamic_update_slice": {},
    "gather": _INDEXING | _any("slice_sizes fill_value"),
    **_all(
        "scatter scatter-add scatter-sub scatter-mul scatter-min scatter-max",
        _INDEXING | _any("update_jaxpr") | {"update_consts": lambda constants: not constants},
    ),
    # Linear algebra. The numbers are real, so conjugation changes nothing.
    "dot_general": _any("dimension_numbers preferred_element_type out_sharding") | {"precision": _is_plain_precision},
    "triangular_solve": _any("left_side lower transpose_a conjugate_a unit_diagonal"),
    "custom_linear_solve": _any("const_lengths jaxprs"),
    **_all("lu cholesky", {}),
    # Loops, branches and calls.
    "while": _any("cond_jaxpr cond_nconsts body_jaxpr body_nconsts"),
    "cond": _any("branches branches_platforms"),
    "platform_index": _any("platforms"),
    "scan": _any("jaxpr length reverse unroll num_consts num_carry linear _split_transpose ft_in ft_out"),
    "rows": _any("program wanted"),
    **_all("jit pjit", _JIT),
    "closed_call": _any("call_jaxpr"),
    "eval_jaxpr": _any("jaxpr call_jaxpr"),
    **_all("remat2 checkpoint", _any("jaxpr prevent_cse differentiated policy")),
    "custom_jvp_call": _any("call_jaxpr jvp_jaxpr_fun num_consts symbolic_zeros"),
    "custom_vjp_call": _any("call_jaxpr fwd_jaxpr_thunk bwd num_consts out_trees symbolic_zeros"),
    "call_hi_primitive": _any("_prim"),
    # These give their operands back.
    **_all("stop_gradient copy optimization_barrier", {}),
    "name": _any("name"),
    "reshard": _any("dst_sharding concrete_mesh"),
    "mesh_cast": _any("dst_sharding"),
    "pvary": _any("axes axis_index_groups"),
}


def require_known(equation: Any) -> None:
    """Raise `Unsupported` unless the compiler knows the primitive, and each parameter with its value."""
    name = equation.primitive.name
    if (tests := PARAMETERS.get(name)) is None:
        raise Unsupported(f"kernels lack the operation `{name}`", "Write it with other operations.")
    for parameter, value in equation.params.items():
        if parameter not in tests:
            remedy = "This JAX may be newer than orbits_jax: upgrade orbits_jax, or install an earlier JAX."
            raise Unsupported(f"kernels do not know the parameter `{parameter}` of `{name}`", remedy)
        if not tests[parameter](value):
            raise Unsupported(f"kernels lack `{name}` with {parameter}={value}", "Leave that option at its default.")
