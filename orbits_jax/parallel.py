"""Run a batch function in chunks, over all the devices of one host or of several."""

import hashlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from orbits_jax.core.arguments import require_count
from orbits_jax.core.quantities import plain

__all__ = ["batched", "join"]

T = TypeVar("T")

CPU_CHUNK, ACCELERATOR_CHUNK = 2**16, 2**22
JOIN_SECONDS, HEARTBEAT_SECONDS = 120, 20


def batched(
    function: Callable[..., T],
    *,
    in_axes: int | Sequence[int | None] | None = 0,
    chunk: int | None = None,
    devices: Sequence[Any] | None = None,
) -> Callable[..., T]:
    """`function`, with its rows shared among `devices` (all of them), each taking `chunk` rows at a time.

    `function` maps rows to rows along the first axis. `in_axes` is 0 for an argument that has rows and
    None for one that all rows share; plain numbers are always shared. The result is differentiable,
    and reverse mode keeps one chunk's temporaries. Joined hosts each pass, and each get, all the rows;
    outside `jit`, hosts that pass different ones get a `ValueError`.

    >>> from orbits_jax import parallel
    >>> move = parallel.batched(oj.propagate, in_axes=(None, None, 0, None), chunk=4)
    >>> move([1, 0, 0], [0, 1, 0], np.arange(10.0), 1.0).r.shape
    (10, 3)
    """
    if chunk is not None:
        require_count("chunk", chunk, least=1)
    if any(axis not in (0, None) for axis in (in_axes if isinstance(in_axes, Sequence) else [in_axes])):
        raise ValueError(f"`in_axes` must hold only 0 and None, not {in_axes!r}")
    if devices is not None and len(devices) == 0:
        raise ValueError("`devices` is empty")

    @partial(jax.jit, static_argnums=(0, 1))
    def run(tree: Any, mapped: tuple[bool, ...], *leaves: Any) -> T:
        def call(*leaves: Any) -> T:
            args, kwargs = tree.unflatten(leaves)
            return function(*args, **kwargs)

        return _over_devices(call, leaves, mapped, chunk, list(devices or jax.devices()))

    def public(*args: Any, **kwargs: Any) -> T:
        axes = tuple(in_axes) if isinstance(in_axes, Sequence) else (in_axes,) * len(args)
        if len(axes) != len(args):
            raise ValueError(f"`in_axes` has {len(axes)} entries, for {len(args)} arguments")
        args = tuple(jnp.asarray(_plain(x)) if isinstance(x, list) else x for x in args)
        leaves, tree = jax.tree.flatten((args, kwargs))
        leaves = [*map(_plain, leaves)]
        if len({device.process_index for device in devices or jax.devices()}) == jax.process_count() > 1:
            _require_the_same(leaves)
        pairs = [*zip(args, axes, strict=True), (kwargs, 0)]
        mapped = tuple(axis == 0 and jnp.ndim(x) > 0 for arg, axis in pairs for x in jax.tree.leaves(arg))
        return run(tree, mapped, *leaves)

    return public


def _plain(value: Any) -> Any:
    """What `jit` would strip."""
    return plain("argument", value)


def count_different(*texts: str) -> list[int]:
    """How many versions of each text the joined processes have between them. All of them must call this."""
    digests = np.array([list(hashlib.sha256(text.encode(errors="replace")).digest()) for text in texts], np.uint8)
    gathered = np.asarray(multihost_utils.process_allgather(digests))
    return [len(np.unique(gathered[:, k], axis=0)) for k in range(len(texts))]


def _require_the_same(leaves: Sequence[Any]) -> None:
    """Each process takes its share from its own copy of the rows, so different copies would be mixed."""
    if any(isinstance(x, jax.core.Tracer) for x in leaves):
        return
    local = [np.ascontiguousarray(x) for x in leaves if getattr(x, "is_fully_addressable", True)]
    if count_different(str([(x.shape, hashlib.sha256(x.tobytes()).digest()) for x in local])) != [1]:
        raise ValueError("the joined processes passed different arguments: each must pass all the rows, or not join")


def padded(x: Array, count: int, size: int) -> Array:
    """`x` as `count` chunks of `size` rows. Copies of its last row fill them, since zeros could be bad input."""
    if missing := count * size - len(x):
        x = jnp.concatenate([x, jnp.broadcast_to(lax.stop_gradient(x[-1:]), (missing, *x.shape[1:]))])
    return x.reshape(count, size, *x.shape[1:])


def _over_devices(
    function: Callable[..., T], leaves: Sequence[Any], mapped: Sequence[bool], chunk: int | None, devices: list[Any]
) -> T:
    lengths = {len(x) for x, has_rows in zip(leaves, mapped, strict=True) if has_rows}
    if len(lengths) != 1:
        raise ValueError(f"the arguments with `in_axes` 0 must have one length, not {sorted(lengths)}")
    rows = lengths.pop()
    if rows == 0:
        return function(*leaves)
    share = -(-rows // len(devices))
    count = -(-share // (chunk or (CPU_CHUNK if devices[0].platform == "cpu" else ACCELERATOR_CHUNK)))
    size = -(-share // count)

    def on_one_device(*leaves: Any) -> T:
        @partial(jax.checkpoint, prevent_cse=False)
        def piece(parts: list[Any]) -> T:
            results = function(*(x if part is None else part for x, part in zip(leaves, parts, strict=True)))
            if any(jnp.shape(x)[:1] != (size,) for x in jax.tree.leaves(results)):
                raise ValueError("`function` must return one row for each row that it is given")
            return results

        return lax.map(piece, [x if has_rows else None for x, has_rows in zip(leaves, mapped, strict=True)])

    mesh, split, whole = Mesh(np.array(devices), "rows"), PartitionSpec("rows"), PartitionSpec()
    specs = tuple(split if has_rows else whole for has_rows in mapped)
    pieces = [padded(x, count * len(devices), size) if m else x for x, m in zip(leaves, mapped, strict=True)]
    results = jax.shard_map(on_one_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)(*pieces)
    results = jax.tree.map(lambda x: x.reshape(x.shape[0] * size, *x.shape[2:])[:rows], results)
    return lax.with_sharding_constraint(results, NamedSharding(mesh, whole)) if mesh.is_multi_process else results


def join(coordinator: str | None = None, num_processes: int | None = None, process_id: int | None = None) -> None:
    """Join this process to others, before any JAX work. `coordinator` is process 0's `HOST:PORT`.

    With no arguments it reads Slurm's variables, and does nothing outside a step of several tasks.
    If one process is lost, the others end within about `HEARTBEAT_SECONDS`. Joining turns off JAX's
    persistent cache, and the source lines that it records in compiled code.
    """
    given = [x is not None for x in (coordinator, num_processes, process_id)]
    in_slurm = "SLURM_STEP_NODELIST" in os.environ and int(os.environ.get("SLURM_NTASKS", 1)) > 1
    if not in_slurm and not any(given):
        return
    if not in_slurm and not all(given):
        raise ValueError("outside Slurm, give all three of `coordinator=`, `num_processes=` and `process_id=`")
    if num_processes is not None and not 0 <= (process_id or 0) < num_processes:
        raise ValueError(f"`process_id=` must be from 0 to one less than `num_processes=`, not {process_id}")
    host, _, port = (coordinator or "").rpartition(":")
    if coordinator is not None and not (host and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError(f"`coordinator=` must be HOST:PORT, not {coordinator!r}")
    # Under JAX 0.12, processes wait for ever unless their programs are the same to the byte. They are not where
    # they record different calling lines, or where one comes from the cache, which only process 0 writes.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    jax.config.update("jax_enable_compilation_cache", False)
    jax.distributed.initialize(
        coordinator,
        num_processes,
        process_id,
        initialization_timeout=JOIN_SECONDS,
        heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
        coordinator_bind_address=coordinator if host in ("127.0.0.1", "localhost") else None,
    )
