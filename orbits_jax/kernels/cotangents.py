"""Add up the cotangents of large arrays in a loop, at the cost of what each turn touches.

JAX gives the cotangent of `table[k]` as a whole table of zeros with one entry set, and that of the matrix in `w @ x` as
an outer product. Here such a cotangent stays in factors: the index and the entry, or the two vectors. The factors of
many turns are then added to a total at once, in place or by one matrix product.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Literal

from orbits_jax.kernels.jaxprs import part_of
from orbits_jax.kernels.replay import replay

Adder = Callable[..., Array]  # from a total and factors that are stacked along a first axis, the new total


class _Term(NamedTuple):
    add: Adder
    factors: Sequence[Any]  # atoms of the jaxpr


@jax.tree_util.register_pytree_node_class
class Factored:
    """A list of arrays, each as a sum of terms that have not been multiplied out. Its leaves are their factors."""

    def __init__(self, adders: Sequence[Sequence[Adder]], factors: Sequence[Sequence[Sequence[Array]]]) -> None:
        self.adders, self.factors = adders, factors

    def tree_flatten(self) -> tuple[Any, Any]:
        return (self.factors,), self.adders

    @classmethod
    def tree_unflatten(cls, adders: Any, children: Any) -> "Factored":
        return cls(adders, *children)

    def added_to(self, totals: Sequence[Array]) -> list[Array]:
        """The totals plus these arrays, whose factors a `scan` or the like has stacked along a first axis."""
        sums = []
        for total, adders, terms in zip(totals, self.adders, self.factors, strict=True):
            for add, factors in zip(adders, terms, strict=True):
                total = add(total, *factors)
            sums.append(total)
        return sums


def factored(function: Callable[[], tuple[Any, Sequence[Array]]]) -> tuple[Any, Factored]:
    """Call a function that returns any pytree and a list of cotangents, and keep the latter in factors."""
    closed, (other, _) = jax.make_jaxpr(function, return_shape=True)()
    count, structure = len(jax.tree.leaves(other)), jax.tree.structure(other)
    if len(closed.out_avals) > count:
        closed = jax.make_jaxpr(partial(replay, closed, {}))()  # with its calls written out
    jaxpr = closed.jaxpr
    origins = {id(x): equation for equation in jaxpr.eqns for x in equation.outvars}
    terms = [_terms(x, origins) for x in jaxpr.outvars[count:]]
    wanted = [*jaxpr.outvars[:count], *(x for parts in terms for term in parts for x in term.factors)]
    values = map(
        jnp.asarray, jax.core.eval_jaxpr(part_of(jaxpr, jaxpr.constvars, jaxpr.eqns, wanted), [], *closed.consts)
    )
    other = jax.tree.unflatten(structure, [next(values) for _ in range(count)])
    factors = [[[next(values) for _ in term.factors] for term in parts] for parts in terms]
    return other, Factored(tuple(tuple(term.add for term in parts) for parts in terms), factors)


def _is_zero(atom: Any, origins: dict[int, Any]) -> bool:
    if type(atom) is Literal:
        return not np.any(atom.val)
    equation = origins.get(id(atom))
    if equation is None or equation.primitive.name != "broadcast_in_dim":
        return False
    return _is_zero(equation.invars[0], origins)


def _terms(atom: Any, origins: dict[int, Any]) -> list[_Term]:
    if _is_zero(atom, origins):
        return []
    whole = [_Term(_add_whole, [atom])]
    if (equation := origins.get(id(atom))) is None or atom.aval.size <= 16:
        return whole
    x, p = equation.invars, equation.params
    match equation.primitive.name:
        case "add_any":
            return _terms(x[0], origins) + _terms(x[1], origins)
        case "transpose":
            order = p["permutation"]
            return [term._replace(add=partial(_add_transposed, term.add, order)) for term in _terms(x[0], origins)]
        case "dot_general" if x[0].aval.dtype == x[1].aval.dtype == atom.aval.dtype:
            return [_Term(partial(_add_products, p["dimension_numbers"]), x)]
        case "dynamic_update_slice" if _is_zero(x[0], origins):
            return [_Term(partial(_add_in_turn, _add_window), x[1:])]
        case "scatter-add":
            scatter = partial(lax.scatter_add, dimension_numbers=p["dimension_numbers"], mode=p["mode"])
            return [*_terms(x[0], origins), _Term(partial(_add_in_turn, scatter), x[1:])]
    return whole


def _add_whole(total: Array, arrays: Array) -> Array:
    return total + arrays.sum(0)


def _add_transposed(add: Adder, order: Sequence[int], total: Array, *factors: Array) -> Array:
    return add(total.transpose(np.argsort(order).tolist()), *factors).transpose(order)


def _add_products(axes: Any, total: Array, a: Array, b: Array) -> Array:
    """The axis of the stack is summed over like the product's own."""
    (a_summed, b_summed), (a_batch, b_batch) = ([[axis + 1 for axis in side] for side in pair] for pair in axes)
    return total + lax.dot_general(a, b, (([0, *a_summed], [0, *b_summed]), (a_batch, b_batch)), lax.Precision.HIGHEST)


def _add_window(total: Array, update: Array, *starts: Array) -> Array:
    old = lax.dynamic_slice(total, starts, update.shape, allow_negative_indices=False)
    return lax.dynamic_update_slice(total, old + update, starts, allow_negative_indices=False)


def _add_in_turn(add: Callable[..., Array], total: Array, *stacks: Array) -> Array:
    return lax.scan(lambda total, factors: (add(total, *factors), None), total, stacks)[0]
