"""The `orbits-jax` command line.

Each command is a module. Its docstring is its summary, and it has `DESCRIPTION`, `EXAMPLES`, `add_arguments` and `run`.
"""

import argparse
import gc
import os
import re
import signal
import sys
import textwrap
import warnings
from collections.abc import Sequence

import jax

from orbits_jax.cli import approaches, check, demo, ephemeris, fit, porkchop, propagate, survey, tour
from orbits_jax.cli.options import with_flags
from orbits_jax.core.extras import MissingExtra
from orbits_jax.core.version import VERSION
from orbits_jax.io import Note
from orbits_jax.kernels import cache_folder

_COMMANDS = demo, check, propagate, porkchop, tour, survey, approaches, ephemeris, fit
_DESCRIPTION = """
Propagate catalogues of orbits, find close approaches, determine orbits, and design interplanetary trajectories.

Run `orbits-jax COMMAND --help` for the flags of a command and an example. The exit code is 0 on success, 1 if some rows
of the input failed, and 2 if nothing could be done.
"""


def _paragraphs(text: str) -> str:
    """Wrap each paragraph. argparse would either join them all, and the examples too, or wrap none."""
    paragraphs = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
    return "\n\n".join(textwrap.fill(paragraph, 78, break_on_hyphens=False) for paragraph in paragraphs)


def parser() -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    top = argparse.ArgumentParser(prog="orbits-jax", description=_paragraphs(_DESCRIPTION), formatter_class=formatter)
    top.add_argument("--version", action="version", version=f"orbits-jax {VERSION}", help="show the version and exit")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        examples = [f"  orbits-jax {name} {arguments}".rstrip() for arguments in module.EXAMPLES]
        command = commands.add_parser(
            name,
            help=module.__doc__,
            description=_paragraphs(f"{module.__doc__}\n\n{module.DESCRIPTION}"),
            epilog="\n".join(["examples:" if len(examples) > 1 else "example:", *examples]),
            formatter_class=formatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return top


def _use_compilation_cache() -> None:
    """Use JAX's persistent cache, in the user's cache folder unless JAX_COMPILATION_CACHE_DIR names another."""
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := cache_folder("xla")):
        jax.config.update("jax_compilation_cache_dir", str(folder))


def _with_negatives_attached(words: Sequence[str]) -> list[str]:
    """Turn `--by -10d` into `--by=-10d`, since argparse would take the negative value for a flag."""
    attached: list[str] = []
    for word in words:
        if attached and re.fullmatch(r"--[a-z-]+", attached[-1]) and re.match(r"-\.?\d", word):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. Warnings are printed as notes, and errors as one line."""
    options = parser().parse_args(_with_negatives_attached(sys.argv[1:] if argv is None else argv))
    jax.config.update("jax_enable_x64", True)
    gc.freeze()  # JAX's modules are never freed, and each garbage collection over them takes a tenth of a second
    sys.setswitchinterval(2e-4)  # otherwise the thread that parses a file keeps waiting for JAX's tracing
    if options.run not in (demo.run, check.run):  # these measure what a first call does
        _use_compilation_cache()
    # SIGTERM is handled like Ctrl-C, so that a partly written file is removed.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    printed: set[str] = set()

    def print_note_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in printed:
            printed.add(str(message))
            print(f"orbits-jax: note: {with_flags(message)}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", Note)
            warnings.showwarning = print_note_once
            return options.run(options)
    except BrokenPipeError:  # the reader has had enough, as in `orbits-jax ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        print("orbits-jax: interrupted", file=sys.stderr)
        return 130
    except (ValueError, OSError, MissingExtra, MemoryError, jax.errors.JaxRuntimeError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        print(f"orbits-jax: error: {with_flags(message)}", file=sys.stderr)
        return 2
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
