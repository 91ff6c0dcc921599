"""NVIDIA's assembler, from its wheel. XLA accepts any text as PTX, so only this shows that a kernel is valid."""

import re
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from orbits_jax.kernels.gpu import ptx

ARCHITECTURES = "sm_75", "sm_80", "sm_90"
_FOLDERS = find_spec("nvidia").submodule_search_locations if find_spec("nvidia") else []
PROGRAM = next((path for folder in _FOLDERS for path in Path(folder).rglob("ptxas")), None)


class Resources(NamedTuple):
    """What one thread takes."""

    registers: int
    stack_bytes: int
    spilled_bytes: int  # the sum over the kernel's text of its loads and stores of spilled values


def resources(text, architecture):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(text)
        command = [PROGRAM, "-v", f"-arch={architecture}", "kernel.ptx"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    registers, stack = (int(re.search(rf"(\d+) {what}", run.stderr)[1]) for what in ("registers", "bytes stack"))
    return Resources(registers, stack, sum(map(int, re.findall(r"(\d+) bytes spill", run.stderr))))


def check(text):
    """It assembles, and the product's estimate of its stack is not much too low."""
    for architecture in ARCHITECTURES:
        assert resources(text, architecture).stack_bytes <= ptx.stack_bytes(text) + 1024
