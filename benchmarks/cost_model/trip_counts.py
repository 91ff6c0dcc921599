"""How often the body of each loop and each branch of a function runs.

Each loop or conditional gets a number in its name, by which it is found again in XLA's compiled code.
"""

from functools import partial
from itertools import count

import jax
from jax.extend.core import Literal

from orbits_jax.kernels import xla
from orbits_jax.kernels.primitive import rows_p

BODIES = {"while": "body_jaxpr", "scan": "jaxpr", "cond": "branches"}
CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}


def numbered(function, through_xla, counter=None):
    """The same function. Each time that branch `k` of number `n` runs, it adds one to `counter[n, k]`."""
    return lambda *x: _Numbering(through_xla, counter).evaluate(jax.make_jaxpr(function)(*x), *x)


class _Numbering:
    def __init__(self, through_xla, counter):
        self.through_xla, self.counter, self.numbers = through_xla, counter, count()

    def evaluate(self, closed, *arguments):
        jaxpr = closed.jaxpr
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

        def read(variables):
            return [x.val if type(x) is Literal else values[x] for x in variables]

        for equation in jaxpr.eqns:
            values.update(zip(equation.outvars, self._apply(equation, read(equation.invars)), strict=True))
        return read(jaxpr.outvars)

    def _apply(self, equation, operands):
        primitive, params = equation.primitive, equation.params
        if primitive is rows_p and self.through_xla:
            rank = equation.invars[0].aval.ndim - params["program"].inputs[0].ndim
            plain = partial(xla.vectorised, params["program"], params["wanted"], rank)
            return self.evaluate(jax.make_jaxpr(plain)(*operands), *operands)
        if primitive.name in CALLS:
            return self.evaluate(params[CALLS[primitive.name]], *operands)
        if primitive.name not in BODIES:
            results = primitive.bind(*operands, **params)
            return results if primitive.multiple_results else [results]
        number, name = next(self.numbers), BODIES[primitive.name]
        if primitive.name == "cond":
            bodies = tuple(self._counting(branch, (number, k)) for k, branch in enumerate(params[name]))
        else:
            bodies = self._counting(params[name], (number, 0))
        with jax.named_scope(f"number_{number}"):
            return primitive.bind(*operands, **params | {name: bodies})

    def _counting(self, body, key):
        def counted(*arguments):
            if self.counter is not None:
                jax.debug.callback(partial(self.counter.update, [key]))
            return self.evaluate(body, *arguments)

        return jax.make_jaxpr(counted)(*body.in_avals)
