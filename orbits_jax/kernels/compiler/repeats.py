"""Drop equations that repeat earlier ones.

`Lanes` already reuses single instructions. It cannot reuse a loop's result in scratch memory, which may have been
given away by then. So a function and its derivative, traced side by side, would each compute a large product.
"""

from collections.abc import Sequence
from typing import Any

from jax.extend.core import Literal

from orbits_jax.kernels.compiler.products import is_large_product
from orbits_jax.kernels.fingerprints import fingerprint
from orbits_jax.kernels.jaxprs import needed_equations


def distinct_equations(equations: Sequence[Any], outputs: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The equations that are needed, and the outputs in their terms."""
    equations = needed_equations(equations, outputs)
    if not any(map(is_large_product, equations)):
        return equations, [*outputs]
    twins: dict[int, Any] = {}
    seen: dict[Any, Sequence[Any]] = {}
    kept = []
    for equation in equations:
        operands = [twins.get(id(x), x) for x in equation.invars]
        if equation.primitive.name == "stop_gradient":
            twins[id(equation.outvars[0])] = operands[0]
            continue
        names = tuple((x.aval, fingerprint(x.val)) if type(x) is Literal else id(x) for x in operands)
        results = seen.setdefault((equation.primitive, names, fingerprint(equation.params)), equation.outvars)
        if results is equation.outvars:
            kept.append(equation.replace(invars=operands))
        else:
            twins.update(zip(map(id, equation.outvars), results, strict=True))
    return kept, [twins.get(id(x), x) for x in outputs]
