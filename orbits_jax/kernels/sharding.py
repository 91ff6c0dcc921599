"""Rows on several devices. A row needs no other, so each device works on those that it holds."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array, lax
from jax.sharding import AbstractMesh, AxisType, NamedSharding, PartitionSpec

from orbits_jax.kernels.program import Row


def batch_shape(operands: Sequence[Any], rank: int) -> tuple[int, ...]:
    return lax.broadcast_shapes(*(x.shape[:rank] for x in operands))


def _split_of(types: Sequence[Any], rank: int) -> tuple[Any, list[Any]]:
    """The mesh, and for each batch axis the mesh axes that split it. The first operand that uses one decides."""
    mesh, split = types[0].sharding.mesh, [None] * rank
    taken: set[Any] = set()
    for x in types:
        for axis, names in enumerate(tuple(x.sharding.spec)[:rank]):
            new = set(names if isinstance(names, tuple) else [names])
            if names is not None and split[axis] is None and not new & taken:
                mesh, split[axis], taken = x.sharding.mesh, names, taken | new
    return mesh, split


def _placed(mesh: Any, split: Sequence[Any], shape: Sequence[int]) -> NamedSharding:
    """An axis that is broadcast stays whole, and so does each row."""
    spec = [names if size != 1 else None for names, size in zip(split, shape, strict=False)]
    return NamedSharding(mesh, PartitionSpec(*spec, *[None] * (len(shape) - len(split))))


def _varying(x: Array) -> frozenset[Any]:
    """The axes of a `shard_map` along which `x` differs between devices."""
    aval: Any = jax.typeof(x)
    return aval.manual_axis_type.varying if hasattr(aval, "manual_axis_type") else aval.vma


def _vary(x: Array, axes: frozenset[Any]) -> Array:
    names = tuple(sorted(axes, key=str))
    return lax.pcast(x, names, to="varying") if hasattr(lax, "pcast") else lax.pvary(x, names)  # type: ignore[attr-defined]


def is_split(operands: Sequence[Array]) -> bool:
    """Whether their types say that the rows lie on several devices."""
    return any(_varying(x) or any(jax.typeof(x).sharding.spec) for x in operands)


def placed_alike(operands: Sequence[Array], rank: int) -> Sequence[Array]:
    """The operands, with types that agree on how the rows are split. JAX sums the cotangents of what this spreads."""
    if axes := frozenset[Any]().union(*map(_varying, operands)):
        operands = [_vary(x, axes - _varying(x)) for x in operands]
    types = [jax.typeof(x) for x in operands]
    if not any(any(x.sharding.spec) for x in types):
        return operands
    mesh, split = _split_of(sorted(types, key=lambda x: x.sharding.mesh.empty), rank)
    return [jax.sharding.reshard(x, _placed(mesh, split, x.shape)) for x in operands]


def result_types(operands: Sequence[Any], rank: int, rows: Sequence[Row]) -> list[Any]:
    """The abstract results, for operands that are placed alike."""
    batch, (mesh, split) = batch_shape(operands, rank), _split_of(operands, rank)
    shapes = [batch + row.shape for row in rows]
    return [
        operands[0].update(shape=shape, dtype=row.dtype, weak_type=False, sharding=_placed(mesh, split, shape))
        for shape, row in zip(shapes, rows, strict=True)
    ]


def division(operands: Sequence[Any], rank: int, devices: int) -> tuple[Any, list[Any]] | None:
    """How devices share a call that XLA cannot see into: a mesh, and the split of each batch axis.

    An explicit mesh says so in the types. An automatic one is settled only after lowering, and there the first axis
    goes to all devices, which is how rows usually lie. If it does not divide, there is no division.
    """
    mesh, split = _split_of(operands, rank)
    if not mesh.empty and mesh.are_all_axes_explicit:
        return mesh, split
    if batch_shape(operands, rank)[0] % devices:
        return None
    return AbstractMesh((devices,), ("rows",), axis_types=(AxisType.Auto,)), ["rows", *[None] * (rank - 1)]


def on_each_device(function: Callable[..., Any], mesh: Any, split: Sequence[Any], *operands: Array) -> Any:
    mesh = AbstractMesh(mesh.axis_sizes, mesh.axis_names, axis_types=(AxisType.Auto,) * len(mesh.axis_names))
    specs = tuple(_placed(mesh, split, x.shape).spec for x in operands)
    results = _placed(mesh, split, batch_shape(operands, len(split))).spec
    with jax.sharding.use_abstract_mesh(mesh):
        return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=results, check_vma=False)(*operands)
