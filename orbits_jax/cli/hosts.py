"""Sharing one run among several processes, which is allowed only if they were all given the same task."""

import argparse
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax

from orbits_jax import parallel
from orbits_jax.core.notes import note
from orbits_jax.core.version import VERSION
from orbits_jax.kernels import describe_path

# The options that the processes need not agree on. Their outputs are compared separately.
_LOCAL_OPTIONS = ("coordinator", "num_processes", "process_id", "alone", "output", "plot", "run")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("several hosts (by default one process, or the tasks of Slurm's srun)")
    group.add_argument("--coordinator", metavar="HOST:PORT", help="the address at which process 0 listens")
    group.add_argument("--num-processes", metavar="N", type=int, help="the number of processes that share the run")
    group.add_argument("--process-id", metavar="I", type=int, help="the index of this process, from 0 to N - 1")
    group.add_argument("--alone", action="store_true", help="do not join other processes, even under Slurm")


def _content_hash(path: str | None) -> str:
    """Files are compared by content, since one file may have a different path on each host, and the reverse."""
    if not (path and Path(path).is_file()):
        return path if path == "none" else ""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def join(options: argparse.Namespace, files: Sequence[str]) -> tuple[Any, ...]:
    """Join any other processes, and return the devices of the run. The process of the first device writes the output.

    `files` names the options that are input files.
    """
    given = options.coordinator, options.num_processes, options.process_id
    if options.alone and given != (None, None, None):
        raise ValueError("--alone does not go with --coordinator, --num-processes or --process-id")
    if not options.alone and options.num_processes != 1:
        parallel.join(*given)
    if jax.process_count() == 1:
        return tuple(jax.devices())
    flags = {key: value for key, value in vars(options).items() if key not in (*_LOCAL_OPTIONS, *files)}
    inputs = [_content_hash(getattr(options, key)) for key in files]
    task: dict[str, Any] = {"input": inputs, "flags": flags, "version": VERSION}
    task["back end"] = describe_path().partition(" ")[0]  # a GPU's self-test may fail in one process alone
    output = options.output and Path(options.output).resolve()
    *task_counts, output_count, stdout_count = parallel.count_different(*map(str, (*task.values(), output, not output)))
    differing = [name for name, count in zip(task, task_counts, strict=True) if count > 1]
    only_some_print = stdout_count > 1
    by_slurm = options.num_processes is None
    if by_slurm and output_count == jax.process_count() and not only_some_print:
        note("each of Slurm's tasks has an output of its own, so each runs alone; --alone saves the wait")
        jax.distributed.shutdown()  # otherwise the first to finish would wait for the last, and time out
        return tuple(jax.local_devices())
    if differing or only_some_print or (by_slurm and output_count > 1):
        raise ValueError(
            f"the processes differ in their {' and '.join(differing) or 'output'}, so they cannot share a run: "
            "give all of them the same, or give each --alone and an output of its own"
        )
    if not output:
        raise ValueError("with several processes, give -o OUT, which process 0 writes, or --alone")
    return tuple(jax.devices())
