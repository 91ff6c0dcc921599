"""Run a batch function in chunks, over all the devices of one host or of several."""

from __future__ import annotations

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
    devices: Sequence[jax.Device] | None = None,
) -> Callable[..., T]:
    """Make a version of a batch function that divides its rows among devices, and works on a chunk at a time.

    The new function is jitted and differentiable. Reverse mode keeps the intermediate values of only one chunk, so
    its memory is bounded however many rows there are. After `join`, every process passes all the rows and gets all
    the results.

    Args:
        function: A JAX function that treats the rows along the first axis independently, such as
            `orbits_jax.propagate`. Every array that it returns must have one row for each row that it is given.
        in_axes: For each positional argument, 0 if it has rows and None if all rows share it. A single value applies
            to all of them. Keyword arguments are taken to have rows, and a scalar is always shared.
        chunk: The most rows that a device works on at once. The default is 65,536 on a CPU and 4,194,304 on a GPU or
            a TPU.
        devices: The JAX devices to use. The default is all of `jax.devices()`.

    Returns:
        A function with the arguments and the results of `function`. It raises `ValueError` if the arguments do not
        match `in_axes`, those with rows differ in length, or `function` does not return a row for each row. Outside
        `jax.jit` it also does so if joined processes pass different arguments.

    Raises:
        ValueError: If `in_axes` holds anything but 0 and None, `chunk` is not a positive integer, or `devices` is
            empty.

    Example:
        >>> from orbits_jax import parallel
        >>> propagate = parallel.batched(oj.propagate, in_axes=(None, None, 0, None), chunk=4)
        >>> propagate([1, 0, 0], [0, 1, 0], np.arange(10.0), 1.0).r.shape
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

    def batched_function(*args: Any, **kwargs: Any) -> T:
        axes = tuple(in_axes) if isinstance(in_axes, Sequence) else (in_axes,) * len(args)
        if len(axes) != len(args):
            raise ValueError(f"`in_axes` has {len(axes)} entries, for {len(args)} arguments")
        args = tuple(jnp.asarray(_plain(x)) if isinstance(x, list) else x for x in args)
        leaves, tree = jax.tree.flatten((args, kwargs))
        leaves = [*map(_plain, leaves)]
        processes = {device.process_index for device in devices or jax.devices()}
        if len(processes) == jax.process_count() > 1:
            _require_same_arguments(leaves)
        pairs = [*zip(args, axes, strict=True), (kwargs, 0)]
        mapped = tuple(axis == 0 and jnp.ndim(x) > 0 for arg, axis in pairs for x in jax.tree.leaves(arg))
        return run(tree, mapped, *leaves)

    return batched_function


def _plain(value: Any) -> Any:
    """A plain array for a value with units or a mask, which `jit` would silently drop."""
    return plain("argument", value)


def count_different(*texts: str) -> list[int]:
    """For each text, the number of distinct values among the joined processes. All of them must call this."""
    digests = np.array([list(hashlib.sha256(text.encode(errors="replace")).digest()) for text in texts], np.uint8)
    gathered = np.asarray(multihost_utils.process_allgather(digests))
    return [len(np.unique(gathered[:, k], axis=0)) for k in range(len(texts))]


def _require_same_arguments(leaves: Sequence[Any]) -> None:
    """Each process takes its share from its own copy of the rows, so different copies would be mixed."""
    if any(isinstance(x, jax.core.Tracer) for x in leaves):
        return
    local = [np.ascontiguousarray(x) for x in leaves if getattr(x, "is_fully_addressable", True)]
    fingerprint = str([(x.shape, hashlib.sha256(x.tobytes()).digest()) for x in local])
    if count_different(fingerprint) != [1]:
        raise ValueError("the joined processes passed different arguments: each must pass all the rows, or not join")


def padded(x: Array, count: int, size: int) -> Array:
    """`x` as `count` chunks of `size` rows, padded with copies of its last row, since zeros could be bad input."""
    if missing := count * size - len(x):
        x = jnp.concatenate([x, jnp.broadcast_to(lax.stop_gradient(x[-1:]), (missing, *x.shape[1:]))])
    return x.reshape(count, size, *x.shape[1:])


def _divide_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def _over_devices(
    function: Callable[..., T], leaves: Sequence[Any], mapped: Sequence[bool], chunk: int | None, devices: list[Any]
) -> T:
    lengths = {len(x) for x, has_rows in zip(leaves, mapped, strict=True) if has_rows}
    if len(lengths) != 1:
        raise ValueError(f"the arguments with `in_axes` 0 must have one length, not {sorted(lengths)}")
    rows = lengths.pop()
    if rows == 0:
        return function(*leaves)
    most_rows = chunk or (CPU_CHUNK if devices[0].platform == "cpu" else ACCELERATOR_CHUNK)
    rows_per_device = _divide_up(rows, len(devices))
    chunks_per_device = _divide_up(rows_per_device, most_rows)
    size = _divide_up(rows_per_device, chunks_per_device)  # equal chunks need the least padding

    def on_one_device(*leaves: Any) -> T:
        @partial(jax.checkpoint, prevent_cse=False)
        def on_one_chunk(parts: list[Any]) -> T:
            results = function(*(x if part is None else part for x, part in zip(leaves, parts, strict=True)))
            if any(jnp.shape(x)[:1] != (size,) for x in jax.tree.leaves(results)):
                raise ValueError("`function` must return one row for each row that it is given")
            return results

        return lax.map(on_one_chunk, [x if has_rows else None for x, has_rows in zip(leaves, mapped, strict=True)])

    mesh = Mesh(np.array(devices), "rows")
    sharded, replicated = PartitionSpec("rows"), PartitionSpec()
    specs = tuple(sharded if has_rows else replicated for has_rows in mapped)
    count = chunks_per_device * len(devices)
    chunks = [padded(x, count, size) if has_rows else x for x, has_rows in zip(leaves, mapped, strict=True)]
    results = jax.shard_map(on_one_device, mesh=mesh, in_specs=specs, out_specs=sharded, check_vma=False)(*chunks)
    results = jax.tree.map(lambda x: x.reshape(x.shape[0] * size, *x.shape[2:])[:rows], results)
    return lax.with_sharding_constraint(results, NamedSharding(mesh, replicated)) if mesh.is_multi_process else results


def join(coordinator: str | None = None, num_processes: int | None = None, process_id: int | None = None) -> None:
    """Join this process to others, on this host or on several, so that `batched` uses the devices of all of them.

    Call it in every process, before any other JAX work. In a Slurm step of several tasks, the arguments that are
    left out are read from Slurm's environment variables. Elsewhere, give all three, or none to run alone.

    The processes wait up to 120 seconds for each other. If one is lost later, the others end within about 20 seconds.
    Joining turns off JAX's persistent compilation cache, and its recording of source lines in compiled code. The
    coordinator has no authentication, so use it on a trusted network.

    Args:
        coordinator: The address at which process 0 listens, as `"HOST:PORT"`.
        num_processes: The number of processes in all.
        process_id: The index of this process, from 0 to `num_processes - 1`.

    Raises:
        ValueError: If only some of the arguments are given outside Slurm, `process_id` is out of range, or
            `coordinator` is not of that form.

    Example:
        With no arguments and outside Slurm it does nothing, so the same program runs on a laptop and on a cluster.

        >>> import jax
        >>> from orbits_jax import parallel
        >>> parallel.join()
        >>> jax.process_count()
        1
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
    # Under JAX 0.12, processes wait for ever unless their compiled programs are identical. The programs differ if they
    # record different source lines, or if one of them comes from the cache, which only process 0 writes.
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
