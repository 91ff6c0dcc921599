"""Whether several processes share one run. They do only if they were asked for the same thing."""

import argparse
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax

from orbits_jax import parallel
from orbits_jax.core.notes import note
from orbits_jax.core.version import VERSION

_OWN_OPTIONS = ("coordinator", "num_processes", "process_id", "alone", "output", "plot", "run")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    hosts = parser.add_argument_group("several hosts (under Slurm's srun the first three are found)")
    hosts.add_argument("--coordinator", metavar="HOST:PORT", help="an address of process 0")
    hosts.add_argument("--num-processes", metavar="N", type=int)
    hosts.add_argument("--process-id", metavar="I", type=int)
    hosts.add_argument("--alone", action="store_true", help="join no other task, even under Slurm")


def _content(path: str | None) -> str:
    """A file may lie at another path on each host, or differ at the same one."""
    if not (path and Path(path).is_file()):
        return ""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def join(options: argparse.Namespace, files: Sequence[str]) -> tuple[Any, ...]:
    """The devices that share this run; the first one's process writes. `files` names the options that are inputs."""
    told = options.coordinator, options.num_processes, options.process_id
    if options.alone and told != (None, None, None):
        raise ValueError("--alone does not go with --coordinator, --num-processes or --process-id")
    if not options.alone and options.num_processes != 1:
        parallel.join(*told)
    if jax.process_count() == 1:
        return tuple(jax.devices())
    flags = {key: value for key, value in vars(options).items() if key not in (*_OWN_OPTIONS, *files)}
    asked = {"input": [_content(getattr(options, key)) for key in files], "flags": flags, "version": VERSION}
    output = options.output and Path(options.output).resolve()
    *kinds, outputs, printing = parallel.count_different(*map(str, (*asked.values(), output, not output)))
    differing = [name for name, count in zip(asked, kinds, strict=True) if count > 1]
    by_slurm = options.num_processes is None
    if by_slurm and outputs == jax.process_count() and printing == 1:
        note("each of Slurm's tasks has an output of its own, so each runs alone; --alone saves the wait")
        jax.distributed.shutdown()  # or the first to finish would wait for the last, and give up
        return tuple(jax.local_devices())
    if differing or printing > 1 or (by_slurm and outputs > 1):
        raise ValueError(
            f"the processes differ in their {' and '.join(differing) or 'output'}, so they cannot share a run: "
            "give all of them the same, or give each --alone and an output of its own"
        )
    if not output:
        raise ValueError("with several processes, give -o OUT, which process 0 writes, or --alone")
    return tuple(jax.devices())
