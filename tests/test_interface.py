"""The public names, signatures and flags stay. Run this file to pin new ones."""

import argparse
import importlib
import inspect
import runpy
from enum import Enum
from pathlib import Path

import yaml

import orbits_jax
from orbits_jax.cli import parser

ROOT = Path(__file__).parents[1]
PINNED = Path(__file__).parent / "stored" / "interface.txt"
MODULES = [
    "",
    ".twobody.series",
    ".twobody.integrals",
    ".parallel",
    ".earth",
    ".io",
    ".perturbed",
    ".solar",
    ".mission",
    ".mission.problems",
    ".plot",
]


def public():
    for suffix in MODULES:
        module = importlib.import_module(f"orbits_jax{suffix}")
        yield from ((f"oj{suffix.removeprefix('.twobody')}.{name}", getattr(module, name)) for name in module.__all__)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def interface():
    for name, value in public():
        if inspect.isclass(value) and issubclass(value, Enum):
            yield from (f"{name}.{member.name} = {member.value}" for member in value)
        elif callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
            yield f"{name}{signature(value)}"
            methods = inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else []
            yield from (f"{name}.{key}{signature(method)}" for key, method in methods if key[0] != "_")
        else:
            yield name
    (commands,) = (action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, options in commands.choices.items():
        yield from (f"orbits-jax {command} {' '.join(a.option_strings) or a.dest}" for a in options._actions)


def test_the_interface_is_the_pinned_one():
    pinned, now = set(PINNED.read_text().splitlines()), set(interface())
    assert pinned - now == set(), "these were promised"
    assert now - pinned == set(), "these are not pinned yet"


def test_the_site_documents_every_public_module():
    site = runpy.run_path(str(ROOT / "docs" / "conf.py"))
    assert {module.__name__ for _, module in site["public_modules"]()} == {f"orbits_jax{x}" for x in MODULES}


def test_the_citation_has_the_packages_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == orbits_jax.__version__


if __name__ == "__main__":
    pinned = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*pinned, *interface()})))
