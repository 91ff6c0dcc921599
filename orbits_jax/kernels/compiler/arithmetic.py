"""JAX's elementwise operations as LLVM's instructions, with XLA's answers for NaN, overflow and division by zero."""

from functools import reduce
from typing import Any

import numpy as np

from orbits_jax.kernels.compiler.lanes import BOOL, Lanes, Value
from orbits_jax.kernels.fallback import Unsupported

_BINARY = {  # on floats, and on integers
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "div": ("fdiv", None),
    "and": (None, "and"),
    "or": (None, "or"),
    "xor": (None, "xor"),
}
_COMPARISONS = {  # on floats, on signed integers, and on unsigned ones
    "lt": ("olt", "slt", "ult"),
    "le": ("ole", "sle", "ule"),
    "gt": ("ogt", "sgt", "ugt"),
    "ge": ("oge", "sge", "uge"),
    "eq": ("oeq", "eq", "eq"),
    "ne": ("une", "ne", "ne"),
}
_SHIFTS = {"shift_left": "shl", "shift_right_logical": "lshr", "shift_right_arithmetic": "ashr"}
_ON_FLOATS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor", "ceil": "ceil"}
# Operations on integers and booleans that are done while compiling, so that a constant index picks a register.
_FOLDED: dict[str, Any] = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply},
    **{"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor},
    **{"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
    **{"eq": np.equal, "ne": np.not_equal},
}


def apply(code: Lanes, name: str, *x: Value, **params: Any) -> Value:
    """One of JAX's elementwise primitives, by its name."""
    if x[0].dtype.kind != "f" and name in _FOLDED and x[0].number is not None and x[1].number is not None:
        folded = _FOLDED[name](*(np.array([value.number]).astype(value.dtype) for value in x))
        return code.constant(folded.item(), folded.dtype)
    result = _instruction(code, name, x, params)
    if x[0].uniform and all(value.uniform for value in x):
        result.uniform = True
    return result


def _instruction(code: Lanes, name: str, x: tuple[Value, ...], params: dict[str, Any]) -> Value:
    name, dtype = "add" if name == "add_any" else name, x[0].dtype
    real = dtype.kind == "f"
    if real and name in ("add", "sub") and (fused := _multiply_add(code, name, *x)):
        return fused
    if instruction := _BINARY.get(name, (None, None))[not real]:
        result = code.value(dtype, f"{instruction} {x[0]}, {x[1].name}")
        result.factors = (x[0], x[1]) if instruction == "fmul" else None
        return result
    if name in _COMPARISONS:
        test = _COMPARISONS[name][{"f": 0, "i": 1}.get(dtype.kind, 2)]
        return code.value(BOOL, f"{'fcmp' if real else 'icmp'} {test} {x[0]}, {x[1].name}")
    if real and name in _ON_FLOATS:
        return code.intrinsic(_ON_FLOATS[name], *x)
    return _composite(code, name, x, params)


def _multiply_add(code: Lanes, name: str, a: Value, b: Value) -> Value | None:
    """A product that is added is not rounded first.

    LLVM would decide that by what else uses the product. Then a value and its derivative, which are compiled
    apart, could round differently and take different branches.
    """
    if a.name == b.name:
        return None  # x - x is 0
    if b.factors:
        first, second = b.factors
        return code.intrinsic("fmuladd", apply(code, "neg", first) if name == "sub" else first, second, a)
    return a.factors and code.intrinsic("fmuladd", *a.factors, apply(code, "neg", b) if name == "sub" else b)


def _composite(code: Lanes, name: str, x: tuple[Value, ...], params: dict[str, Any]) -> Value:
    dtype, first = x[0].dtype, x[0]

    def of(name: str, *operands: Value | float) -> Value:
        return apply(code, name, *(x if isinstance(x, Value) else code.constant(x, dtype) for x in operands))

    match name:
        case "neg":
            return code.value(dtype, f"fneg {first}") if dtype.kind == "f" else of("sub", 0, first)
        case "not":
            return of("xor", first, (~np.zeros((), dtype)).item())
        case "abs" if dtype.kind == "i":
            return of("max", first, of("neg", first))
        case "max" | "min":
            # Where either is NaN the test fails and the second is taken, so only a NaN in the first needs care.
            a, b = x if first.number is not None else x[::-1]
            result = code.select(of("gt" if name == "max" else "lt", a, b), a, b)
            is_number = dtype.kind != "f" or (a.number is not None and not np.isnan(a.number))
            return result if is_number else code.select(of("ne", a, a), a, result)
        case "clamp":
            return of("min", of("max", x[1], first), x[2])
        case "round":
            return code.intrinsic("roundeven" if params["rounding_method"] else "round", first)
        case "rsqrt":
            return of("div", 1, of("sqrt", first))
        case "is_finite":
            return of("lt", of("abs", first), np.inf)
        case "sign":
            below = first if dtype.kind == "u" else code.select(of("lt", first, 0), code.constant(-1, dtype), first)
            return code.select(of("gt", first, 0), code.constant(1, dtype), below)
        case "square" | "integer_pow":
            power = params.get("y", 2)
            return _power(code, first, power) if power >= 0 else of("div", 1, _power(code, first, -power))
        case "lt_to" | "le_to" | "eq_to":
            return of(name[:2], *(_in_total_order(code, value) for value in x))
        case "fmuladd":
            return of("add", x[2], of("mul", first, x[1]))
        case "polynomial":
            return reduce(lambda total, coefficient: of("fmuladd", total, first, coefficient), x[:0:-1])
        case "one_minus_square":
            return of("mul", of("add", 1, first), of("sub", 1, first))
        case "select_n":
            result = x[1]
            for index, case in enumerate(x[2:], 1):
                result = code.select(first if dtype == BOOL else of("ge", first, index), case, result)
            return result
        case "convert_element_type":
            return converted(code, first, np.dtype(params["new_dtype"]))
        case "bitcast_convert_type" if np.dtype(params["new_dtype"]).itemsize == dtype.itemsize:
            target = code.constant(0, np.dtype(params["new_dtype"]))
            return code.value(target.dtype, f"bitcast {first} to {target.type}")
        case "shift_left" | "shift_right_logical" | "shift_right_arithmetic":
            bits = 8 * dtype.itemsize
            within = code.value(BOOL, f"icmp ult {x[1]}, {code.constant(bits, dtype).name}")
            by = code.select(within, x[1], code.constant(bits - 1, dtype))
            shifted = code.value(dtype, f"{_SHIFTS[name]} {first}, {by.name}")
            return shifted if _SHIFTS[name] == "ashr" else code.select(within, shifted, code.constant(0, dtype))
        case "div" | "rem" if dtype.kind in "iu":
            # The processor would stop the program at a divisor of 0, and at the least integer over -1.
            signed = dtype.kind == "i"
            by_zero, flips = of("eq", x[1], 0), of("eq", x[1], -1 if signed else 0)
            divisor = code.select(of("or", by_zero, flips), code.constant(1, dtype), x[1])
            result = code.value(dtype, f"{'s' if signed else 'u'}{name} {first}, {divisor.name}")
            if name == "rem":
                return code.select(by_zero, first, result)
            return code.select(
                by_zero, of("not", code.constant(0, dtype)), code.select(flips, of("neg", first), result)
            )
    raise Unsupported(f"kernels lack `{name}` on {dtype}", "Write it with other operations.")


def _in_total_order(code: Lanes, x: Value) -> Value:
    """For a float, an integer that sorts as it does, with the zeros and the NaNs apart by their signs."""
    if x.dtype.kind != "f":
        return x
    bits = apply(code, "bitcast_convert_type", x, new_dtype=f"i{x.dtype.itemsize}")
    zero, most = (code.constant(k, bits.dtype) for k in (0, np.iinfo(bits.dtype).max))
    return code.select(apply(code, "lt", bits, zero), apply(code, "xor", bits, most), bits)


def _power(code: Lanes, x: Value, power: int) -> Value:
    if power < 2:
        return x if power else code.constant(1, x.dtype)
    half = _power(code, x, power // 2)
    squared = apply(code, "mul", half, half)
    return apply(code, "mul", squared, x) if power % 2 else squared


def converted(code: Lanes, x: Value, dtype: np.dtype) -> Value:
    """`convert_element_type`."""
    if x.dtype == dtype:
        return x
    if x.number is not None and x.dtype.kind != "f" and dtype.kind != "f":
        return code.constant(np.array(x.number).astype(x.dtype).astype(dtype).item(), dtype)
    result = _conversion(code, x, dtype)
    result.uniform = x.uniform
    return result


def _conversion(code: Lanes, x: Value, dtype: np.dtype) -> Value:
    source, target = x.dtype, code.constant(0, dtype)
    if dtype == BOOL:
        return apply(code, "ne", x, code.constant(0, source))
    if source.kind == "f" and dtype.kind != "f":  # it saturates, and NaN is 0
        name = f"@llvm.fpto{'s' if dtype.kind == 'i' else 'u'}i.sat.v{code.width}i{8 * dtype.itemsize}"
        name += f".v{code.width}f{8 * source.itemsize}"
        code.globals[f"declare {target.type} {name}({x.type})"] = None
        return code.value(dtype, f"call {target.type} {name}({x})")
    wider = dtype.itemsize > source.itemsize or source == BOOL
    if dtype.kind == "f":
        how = {"f": "fpext" if wider else "fptrunc", "i": "sitofp"}.get(source.kind, "uitofp")
    else:
        how = ("sext" if source.kind == "i" else "zext") if wider else "trunc" if x.type != target.type else "bitcast"
    return code.value(dtype, f"{how} {x} to {target.type}")
