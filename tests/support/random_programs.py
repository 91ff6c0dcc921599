"""Seeded random programs of one row, made of the operations that people write and that kernels take."""

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import jax.scipy.special
import numpy as np
from jax import lax

from orbits_jax.kernels import kernel

# Some are written out in registers, and those of more than 48 numbers are computed by loops.
SHAPES = [(), (), (1,), (3,), (3,), (6,), (2, 3), (4, 4), (2, 1, 3), (11,), (50,), (5, 13), (8, 8), (3, 4, 5)]
INTEGERS = ["int32", "int64", "int64", "uint8", "int16", "uint32"]

SMOOTH = [jnp.sin, jnp.cos, jnp.tanh, jnp.arctan, jnp.arcsinh, jnp.square, jnp.negative, jax.nn.sigmoid]
SMOOTH += [jax.scipy.special.erf, jax.scipy.special.erfc, jax.nn.softplus, jax.nn.gelu, lambda x: x**3]
OF_FRACTIONS = [jnp.exp, jnp.exp2, jnp.expm1, jnp.log1p, jnp.tan, jnp.sinh, jnp.cosh]
OF_FRACTIONS += [jnp.arcsin, jnp.arccos, jnp.arctanh]
OF_LARGE = [jnp.log, jnp.log2, jnp.log10, jnp.sqrt, lax.rsqrt, jnp.cbrt, jnp.arccosh, jnp.reciprocal]
OF_LARGE += [lambda x: x**-1.5, lambda x: x**0.37, lambda x: x**-2]
KINKED = [
    jnp.abs,
    jnp.sign,
    jnp.floor,
    jnp.ceil,
    jnp.round,
    jax.nn.relu,
    jnp.nan_to_num,
    lambda x: jnp.clip(x, -1, 0.5),
]
BINARY = [jnp.add, jnp.subtract, jnp.multiply, jnp.maximum, jnp.minimum, lambda x, y: x / (1 + y * y)]
BINARY += [lambda x, y: jnp.arctan2(x, y + 0.3), lambda x, y: (1.5 + jnp.sin(x)) ** jnp.cos(y), jnp.logaddexp]
BINARY += [lambda x, y: jnp.fmod(40 * x, 1.1 + abs(y)), lambda x, y: jnp.remainder(x, -0.7 - y * y)]
COMPARISONS = [jnp.less, jnp.less_equal, jnp.greater, jnp.greater_equal, jnp.equal, jnp.not_equal]
ON_INTEGERS = [jnp.add, jnp.subtract, jnp.multiply, jnp.floor_divide, jnp.remainder, lax.div, lax.rem, jnp.maximum]
ON_INTEGERS += [jnp.bitwise_and, jnp.bitwise_or, jnp.bitwise_xor, jnp.left_shift, jnp.right_shift, jnp.minimum]
ON_INTEGERS += [lax.shift_right_logical, lambda x, y: ~x + abs(y), lambda x, y: jnp.sign(x) - y**2]


def bounded(x):
    return 2 * x / (1 + x * x)


def finite(x):
    """LAPACK does not say what it makes of a NaN or an infinity."""
    return jnp.where(jnp.isfinite(x), x, 0)


class Writer:
    """It adds values to a pool, each by one operation on earlier ones. What it does depends on the seed alone."""

    def __init__(self, seed, pool, real, reversible, depth=0):
        self.rng, self.pool, self.real = np.random.default_rng(seed), [*pool], real
        self.reversible, self.depth = reversible, depth  # reverse mode cannot pass a loop of varying length

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def flip(self):
        return bool(self.rng.integers(2))

    def any(self):
        """Mostly a recent value, so that the operations form chains."""
        return self.pool[-1] if self.rng.random() < 0.6 else self.pick(self.pool)

    def like(self, shape=None, dtype=None):
        x, dtype = self.any(), np.dtype(dtype or self.real)
        if x.dtype.kind == "f" and dtype.kind != "f":
            x = x > 0.1 if dtype.kind == "b" else 3 * x
        if x.dtype.kind in "iu" and dtype.kind == "f":
            x &= 7  # the sine of a huge number would magnify a rounding that no nudge of the inputs reveals
        return x.astype(dtype) if shape in (None, x.shape) else jnp.resize(x.astype(dtype), shape)

    def array(self, dtype=None):
        """With at least one axis."""
        x = self.like(dtype=dtype)
        return x if x.ndim and self.flip() else jnp.resize(x, self.pick(SHAPES[2:])) if self.flip() else self.fresh(x)

    def fresh(self, x):
        """An array whose elements all differ, and which a kernel has just written."""
        shape = self.pick(SHAPES[2:])
        return jnp.resize(x, shape) ^ True if x.dtype == bool else jnp.resize(x, shape) + self.constant(shape, x.dtype)

    def constant(self, shape, dtype):
        return abs(3 * self.rng.normal(size=shape)).astype(dtype)

    def index(self, shape=()):
        """Often out of range, and sometimes a constant."""
        if self.rng.random() < 0.25:
            return jnp.asarray(self.rng.integers(-4, 8, shape))
        source = self.pick([x for x in self.pool if x.dtype.kind == "i"] or self.pool).astype(self.pick(INTEGERS[:2]))
        return jnp.resize(source, shape) + self.rng.integers(-2, 3, shape).astype(source.dtype)

    def any_type(self):
        return self.pick([self.real] * 4 + [bool, self.pick(INTEGERS)])

    def axis(self, x):
        return int(self.rng.integers(x.ndim))

    def write(self, count):
        operations = [getattr(self, name) for name in dir(self) if name.startswith("do_")]
        nested = [getattr(self, name) for name in dir(self) if name.startswith("nest_") and self.depth < 2]
        for _ in range(count):
            results = self.pick(operations + nested[: 3 if self.depth else None])()
            self.pool += [x for x in map(jnp.asarray, jax.tree.leaves(results)) if 0 < x.size <= 400]
        return self

    def body(self):
        """A function of some arrays, which returns new ones of the same types, and then one more."""
        seed, outside = self.rng.integers(2**32), [self.pick(self.pool) for _ in range(2)]

        def function(*arrays):
            inner = Writer(seed, [*outside, *arrays], self.real, self.reversible, self.depth + 1).write(1)
            results = []
            for x in arrays:
                twins = [y for y in arrays if (y.shape, y.dtype) == (x.shape, x.dtype)]
                way, new = inner.rng.integers(4), inner.like(x.shape, x.dtype)
                new = bounded(new) if new.dtype.kind == "f" else new
                if way == 0 and x.ndim:  # which a kernel does in place
                    new = x.at[inner.index()].set(new[0])
                results.append(jnp.flip(inner.pick(twins)) if way == 1 else new)
            return results, inner.any()

        return function

    def carry(self):
        first = self.array(self.any_type()) if self.flip() else self.any()
        return [first, self.pick([first, self.like(first.shape, first.dtype), self.any()])][: 1 + self.flip()]

    def do_function(self):
        x = self.like()
        functions = self.pick([SMOOTH, OF_FRACTIONS, OF_LARGE, KINKED])
        x = x / (1.1 + x * x) if functions is OF_FRACTIONS else 1.2 + x * x if functions is OF_LARGE else x
        return self.pick(functions)(x)

    def do_binary(self):
        x = self.like()
        return self.pick(BINARY)(x, self.like(self.pick([x.shape, x.shape[-1:], ()])) + 0.37)

    def do_integers(self):
        x = self.like(dtype=self.pick(INTEGERS))
        return self.pick([*ON_INTEGERS, lambda x, y: (x * y).astype(self.real) > 99])(
            x, self.index(x.shape).astype(x.dtype)
        )

    def do_choice(self):
        x = self.like(dtype=self.any_type())
        y, z = self.like(x.shape, x.dtype), self.constant(x.shape, x.dtype)
        test = self.pick(COMPARISONS)(x, self.pick([z, self.pick(self.pool).ravel()[0].astype(x.dtype)]))
        if self.flip():
            return jnp.select([test, ~test & (y > z)], [z, y], x) if self.flip() else jnp.where(test, y, z)
        return jnp.piecewise(x.astype(self.real), [test], [bounded, 2.5]) if self.flip() else test ^ (y > z)

    def do_move(self):
        x = self.array(self.any_type())
        axis, other = self.axis(x), self.like(x.shape, x.dtype)
        margins = [(*self.rng.integers(-(size > 2), 3, 2).tolist(), int(self.flip())) for size in x.shape]
        return self.pick(
            [
                lambda: x.transpose(self.rng.permutation(x.ndim)).ravel(),
                lambda: jnp.flip(x, axis)[:: self.rng.integers(1, 4)],
                lambda: jnp.concatenate([x, other[..., :0] if axis == x.ndim - 1 else x, other], axis),
                lambda: jnp.stack([other, x], axis),
                lambda: lax.pad(x, lax.stop_gradient(other.ravel()[0]), margins),  # JAX cannot always reverse that
                lambda: jnp.split(x, [x.shape[axis] // 2], axis),
                lambda: jnp.roll(x, self.index(), axis),
                lambda: jnp.tile(x, 2),
                lambda: lax.reshape(x, (x.size,), tuple(range(x.ndim))[::-1]),
                lambda: jnp.diag(x.ravel()[:9]),
            ]
        )()

    def do_reduction(self):
        x = self.array(self.any_type())
        x = bounded(x) if x.dtype.kind == "f" and self.flip() else x
        reduce = self.pick([jnp.sum, jnp.max, jnp.min, jnp.any, jnp.all, jnp.argmax, jnp.argmin, jnp.prod])
        return reduce(x, self.pick([None, self.axis(x)]))

    def do_order(self):
        x = self.array(self.pick([self.real, "int32"]))
        if self.flip():
            return self.pick([jnp.sort, jnp.argsort])(x, self.axis(x))
        cumulative = self.pick([lax.cumsum, lax.cumprod, lax.cummax, lax.cummin])
        return cumulative(bounded(x) if x.dtype.kind == "f" else x, self.axis(x), reverse=self.flip())

    def do_product(self):
        dtype, (b, i, j, k) = self.any_type(), (self.pick([1, 2, 3, 3, 9, 18]) for _ in range(4))
        formula, shapes = self.pick(
            [
                ("ij,j->i", [(3 * i, j), (j,)]),
                ("ij,jk->ik", [(i, j), (j, k)]),
                ("ji,kj->ki", [(j, i), (k, j)]),
                ("bij,jbk->bik", [(b % 4, i, j), (j, b % 4, k)]),
                ("ij,ji->", [(i, j), (j, i)]),
            ]
        )
        a, b = (self.like(shape, dtype) for shape in shapes)
        return jnp.einsum(formula, a, b * self.constant(b.shape, dtype)) if a.size else self.any()

    def do_take(self):
        x = self.array(self.any_type())
        axis, index = self.axis(x), self.index(self.pick([(), (), (3,), (2, 2), (60,)]))
        return self.pick(
            [
                lambda: jnp.take(x, index, axis, mode=self.pick(["fill", "clip", "wrap"])),
                lambda: x[(index,) * (axis + 1)],
                lambda: jnp.take_along_axis(x, self.index(x.shape), axis),
                lambda: lax.dynamic_slice(
                    x, [self.index().astype(int) for _ in x.shape], [-(-k // 2) for k in x.shape]
                ),
                lambda: jnp.interp(self.like(), np.arange(70) / 20 - 2, self.like((70,))),
            ]
        )()

    def do_update(self):
        x = self.array(self.pick([self.real, self.real, "int32"]))
        if self.rng.random() < 0.25:
            update = self.like(tuple(-(-k // self.pick([1, 2, 9])) for k in x.shape), x.dtype)
            return lax.dynamic_update_slice(x, update, [self.index().astype(int) for _ in x.shape])
        name = self.pick(["set", "add", "add", "subtract", "min", "max", "multiply"])
        index = self.index(() if name in ("set", "multiply") else self.pick([(), (3,), (12,)]))
        where = self.pick([(index,), (..., index), (index,) * x.ndim, (slice(None, None, 2),)])
        update = self.like(jax.eval_shape(lambda: x[where]).shape, x.dtype)
        return getattr(x.at[where], name)(update, mode=self.pick([None, "clip", "drop"])), x

    def do_linear_algebra(self):
        size = self.pick([1, 2, 2, 2, 3, 3, 7])
        noise = bounded(self.like((size, size)) + self.constant((size, size), self.real)) / size
        noise = finite(noise)
        general = noise + 2 * np.eye(size, dtype=self.real)[self.rng.permutation(size)]
        positive, b = general @ general.T, finite(self.like(self.pick([(size,), (size, 2)])))
        options = {"trans": int(self.flip()), "lower": self.flip(), "unit_diagonal": self.flip()}
        return self.pick(
            [
                lambda: jnp.linalg.solve(general, b),
                lambda: jnp.linalg.inv(jnp.stack([general, positive]) if self.flip() else general),
                lambda: jnp.linalg.det(general),
                lambda: jnp.linalg.cholesky(positive),
                lambda: jax.scipy.linalg.solve_triangular(positive, b, **options),
            ]
        )()

    def nest_branch(self):
        carry, bodies = self.carry(), [self.body() for _ in range(self.rng.integers(1, 4))]
        branches = [lambda *x, body=body: body(*x)[0] for body in bodies] + [lambda *x: [*x]] * self.flip()
        return lax.switch(self.index(), branches, *carry), carry[0]

    def nest_while(self):
        carry, body, count = self.carry(), self.body(), 3 if self.reversible else self.index() % 5
        return lax.fori_loop(0, count, lambda k, x: body(*x, k)[0][:-1], carry), carry[: self.flip()]

    def nest_scan(self):
        carry, body, xs = self.carry(), self.body(), self.array()[:5]

        def step(carry, x):
            results, output = body(*carry, x)
            return results[:-1], output

        return lax.scan(step, carry, xs, reverse=self.flip(), unroll=self.pick([1, 1, True])), carry[: self.flip()]

    def nest_map(self):
        body, x = self.body(), self.array()[:4]
        return jax.vmap(body)(x) if self.flip() else self.pick([jax.jit, jax.checkpoint])(body)(x)

    def nest_kernel(self):
        """A kernel within the kernel, on arguments that broadcast."""
        inner = kernel(x=0, y=1)(lambda x, y: (jnp.cumsum(y) * bounded(x), x < 1))
        return jnp.nan_to_num(inner(self.like(self.pick([(), (2, 1), (1, 3)])), self.like(self.pick([(4,), (3, 2)]))))


def program(seed, real, reversible, length=None):
    """A function of any arrays, which returns a list of arrays. By default it has one to three statements."""

    def function(*arguments):
        writer = Writer(seed, arguments, real, reversible)
        writer.pool = [writer.pool[k] for k in writer.rng.permutation(len(arguments))]
        made = writer.write(length or writer.pick([1, 1, 1, 1, 2, 2, 2, 3])).pool[len(arguments) :] or [*arguments]
        return [*made[-2:], writer.pick(made)]

    return function
