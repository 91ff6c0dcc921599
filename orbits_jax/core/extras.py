"""Optional packages, imported at their first use."""

import importlib
from typing import Any


class MissingExtra(ImportError):
    """An optional package is not installed."""


def require(module: str, extra: str) -> Any:
    """Import `module`, or raise `MissingExtra` with the pip command that installs `extra`."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtra(f'This needs {module.partition(".")[0]}: pip install "orbits-jax[{extra}]"') from error


class _LazyModule:
    def __init__(self, module: str, extra: str) -> None:
        self._module, self._extra = module, extra

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(require(self._module, self._extra), name)


def optional(module: str, extra: str) -> Any:
    """A proxy that imports `module` when one of its attributes is first used."""
    return _LazyModule(module, extra)
