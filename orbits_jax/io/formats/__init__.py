"""A file for each format. Each is found here by itself, and has one or more of these:

`read(source) -> Iterator[Records] | None`
    The rows of a `Source`, or None if it is not of this format. Formats are asked in the order of their
    `TURN`, which is 0 unless they set it; those that take any table come last.
`dialect(keys) -> Dialect | None`
    For a format that is known by its columns in any kind of table: what it means by them.
`write(stream, first, batches, center)`, with `ENDING`
    Write `Batch`es, of which `first` is the first.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from orbits_jax.io.catalog import Dialect, Records


@cache
def _having(name: str) -> list[Any]:
    modules = [importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
    return sorted((module for module in modules if hasattr(module, name)), key=lambda x: getattr(x, "TURN", 0))


def records(source: Any) -> Iterator[Records] | None:
    return next(filter(None, (module.read(source) for module in _having("read"))), None)


def dialect_of(keys: set[str]) -> Dialect:
    return next(filter(None, (module.dialect(keys) for module in _having("dialect"))), Dialect())


def writers() -> dict[str, Callable[..., None]]:
    return {module.ENDING: module.write for module in _having("write")}
