"""The `orbits-jax` command. It exits with 0 if all is well, 1 if some rows failed, and 2 if nothing could be done."""

import argparse
import gc
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence

import jax

from orbits_jax.cli import approaches, demo, porkchop, propagate, survey, tour
from orbits_jax.cli.options import with_flags
from orbits_jax.core.extras import MissingExtra
from orbits_jax.core.version import VERSION
from orbits_jax.io import Note
from orbits_jax.kernels import cache_folder


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="orbits-jax", description="Exact, fast, differentiable two-body orbits.")
    top.add_argument("--version", action="version", version=f"orbits-jax {VERSION}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in demo, propagate, porkchop, tour, survey, approaches:
        command = commands.add_parser(
            module.__name__.rpartition(".")[2], help=module.__doc__, description=module.__doc__
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return top


def _keep_compilations() -> None:
    """Use JAX's persistent cache, in the user's cache folder unless JAX_COMPILATION_CACHE_DIR names another."""
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := cache_folder("xla")):
        jax.config.update("jax_compilation_cache_dir", str(folder))


def _with_negatives_attached(words: Sequence[str]) -> list[str]:
    """argparse would take the -10d of `--by -10d` for a flag."""
    attached: list[str] = []
    for word in words:
        if attached and re.fullmatch(r"--[a-z-]+", attached[-1]) and re.match(r"-\.?\d", word):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def main(argv: Sequence[str] | None = None) -> int:
    options = parser().parse_args(_with_negatives_attached(sys.argv[1:] if argv is None else argv))
    jax.config.update("jax_enable_x64", True)
    gc.freeze()  # JAX's modules stay to the end, and each sweep over them takes a tenth of a second
    sys.setswitchinterval(2e-4)  # or the thread that parses a file waits for JAX's tracing after each step
    if options.run is not demo.run:  # which reports the time to compile
        _keep_compilations()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a partial file is removed
    said: set[str] = set()

    def say_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"orbits-jax: note: {with_flags(message)}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", Note)
            warnings.showwarning = say_once
            return options.run(options)
    except BrokenPipeError:  # as under `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        print("orbits-jax: interrupted", file=sys.stderr)
        return 130
    except (ValueError, OSError, MissingExtra, MemoryError, jax.errors.JaxRuntimeError) as error:
        about_a_file = isinstance(error, OSError) and error.filename
        message = f"{error.filename}: {error.strerror}" if about_a_file else error  # type: ignore[union-attr]
        print(f"orbits-jax: error: {with_flags(message)}", file=sys.stderr)
        return 2
    finally:
        signal.signal(signal.SIGTERM, before)
