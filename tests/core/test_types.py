"""What `help()`, editors and mypy show of the public interface is complete and true."""

import inspect
import re
import subprocess
import sys
import typing
from enum import Enum
from pathlib import Path

import jax
import pytest

import orbits_jax as oj
from orbits_jax import earth, io, mission, parallel, perturbed, plot, solar
from orbits_jax.core.arguments import SupportsArray

MODULES = oj, oj.series, oj.integrals, earth, io, mission, mission.problems, parallel, perturbed, plot, solar
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if callable(value) and name not in CLASSES}
METHODS = {
    f"{name}.{key}": method
    for name, value in CLASSES.items()
    for key, method in inspect.getmembers(value, inspect.isfunction)
    if not key.startswith("_") and method.__module__.startswith("orbits_jax")
}
CALLABLES = FUNCTIONS | METHODS


def classes_in(hint):
    """Every class that an annotation mentions, at any depth."""
    if inspect.isclass(origin := typing.get_origin(hint) or hint):
        yield origin
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from classes_in(part)


def wrappers_of(function):
    while hasattr(function, "__wrapped__"):
        yield function
        function = function.__wrapped__


def arguments_of(function):
    return {name for name in inspect.signature(function).parameters if name not in ("self", "cls")}


def described(value, *headings):
    """The names that have an entry under one of these headings of a Google-style docstring."""
    sections = re.findall(rf"^(?:{'|'.join(headings)}):\n((?: .*\n|\n)+)", f"{inspect.getdoc(value)}\n", re.MULTILINE)
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?: +\S", "".join(sections), re.MULTILINE))


@pytest.mark.parametrize("name", CALLABLES)
def test_a_function_declares_a_public_result(name):
    function = CALLABLES[name]
    hints = typing.get_type_hints(function)
    assert hints.keys() >= {*arguments_of(function), "return"}
    ours = {kind for kind in classes_in(hints["return"]) if kind.__module__.startswith("orbits_jax")}
    assert ours <= {*CLASSES.values(), SupportsArray}
    # A kernel's signature is that of one row, which returns `(answer, ok)`. Its callers get only the answer.
    files = [Path(wrapper.__code__.co_filename) for wrapper in wrappers_of(function) if inspect.isfunction(wrapper)]
    assert not any(file.parent.name == "kernels" for file in files)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_argument_is_declared_to_need_a_jax_array(name):
    hints = typing.get_type_hints(FUNCTIONS[name])
    assert [argument for argument in arguments_of(FUNCTIONS[name]) if hints.get(argument) is jax.Array] == []


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_is_documented(name):
    assert inspect.getdoc(CALLABLES[name])
    assert arguments_of(CALLABLES[name]) - described(CALLABLES[name], "Args", "Keyword Args") == set()


@pytest.mark.parametrize("name", CLASSES)
def test_every_field_is_documented(name):
    kind = CLASSES[name]
    assert kind.__doc__
    if issubclass(kind, Enum):
        fields = kind.__members__
    else:
        fields = getattr(kind, "_fields", None) or getattr(kind, "__dataclass_fields__", ())
    assert {field for field in fields if not field.startswith("_")} - described(kind, "Attributes", "Args") == set()


# Each line of a user's program, and the code of the error that mypy must find in it.
PROGRAM = {
    "import numpy as np": None,
    "import orbits_jax as oj": None,
    "state: oj.State = oj.propagate([1.0, 0, 0], (0, 1.0, 0), np.ones(4), 1)": None,
    "oj.to_keplerian(state.r, state.v, 1.0).mean_anomaly.shape": None,
    "oj.from_keplerian(oj.Keplerian(7000, 0.1, [0.0, 0.5], 0, 0, np.ones(2)), 398600.4).r": None,
    "oj.from_keplerian([7000, 0.1, 0, 0, 0, 0], 398600.4).r": None,
    "oj.time_to_radius([1, 0, 0], [0, 1.2, 0], 1.5, 1.0, direction=-1).round(3)": None,
    "oj.propagate('nonsense', [0, 1.0, 0], 1.0, 1.0)": "arg-type",
    "oj.propagate([1.0, 0, 0], [0, 1.0, 0], 1.0, 1.0, wrong=1)": "call-arg",
    "oj.propagate([1.0, 0, 0], [0, 1.0, 0], 1.0, 1.0).position": "attr-defined",
    "oj.to_keplerian(state.r, state.v, 1.0).nu": "attr-defined",
    "oj.from_keplerian('nonsense', 1.0)": "arg-type",
}


@pytest.mark.slow
def test_mypy_accepts_right_calls_and_refuses_wrong_ones(tmp_path):
    program = tmp_path / "program.py"
    program.write_text("\n".join(PROGRAM))
    options = "--config-file=", "--follow-imports=silent", f"--cache-dir={tmp_path / 'cache'}"
    # mypy cannot follow an editable install, so it runs in the folder that holds the package.
    run = subprocess.run(
        [sys.executable, "-m", "mypy", *options, program],
        cwd=Path(oj.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    errors = set(re.findall(r"program\.py:(\d+): error: .*\[([\w-]+)\]$", run.stdout, re.MULTILINE))
    expected = {(str(line), code) for line, code in enumerate(PROGRAM.values(), start=1) if code}
    assert errors == expected, run.stdout + run.stderr
