"""The time of our own kernels, from the instructions that each warp executes in the emulator."""

import re
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.cost_model.devices import LAUNCH_SECONDS, WARP
from orbits_jax.kernels.gpu.thread import BLOCK_THREADS
from tests.support.emulator import assembler, backend
from tests.support.emulator.machine import Machine

SCHEDULERS = 4  # a multiprocessor issues this many instructions in a cycle
CYCLES_BETWEEN_INSTRUCTIONS = 4  # of one warp, whose instructions mostly wait for each other's results
REGISTERS = 2**16  # of a multiprocessor
# The assembler expands these into Newton's iteration. Assumed: its float64 instructions, and all its instructions.
EXPANDED = {"div": (8, 16), "sqrt": (8, 16), "rcp": (5, 10)}
FLOAT64_UNIT = {"add", "sub", "mul", "fma", "setp", "min", "max", "cvt"}
FOLDED_AWAY = {"mov", "cvta", "neg", "abs"}  # into the operands of the next instruction


def _cost(instruction):
    """Its float64 instructions, all its machine instructions, and the bytes that it stores in global memory."""
    name, *suffixes = instruction.opcode.split(".")
    is_wide = any(suffix.endswith("64") for suffix in suffixes)
    if name in FOLDED_AWAY or "param" in suffixes:
        return 0, 0, 0
    if name == "st" and "local" not in suffixes:
        numbers = int(next((suffix[1:] for suffix in suffixes if re.fullmatch(r"v\d", suffix)), 1))
        return 0, 1, numbers * int(suffixes[-1][1:]) // 8
    if name in EXPANDED:
        return EXPANDED[name][0] * ("f64" in suffixes), EXPANDED[name][1], 0
    if "f64" in suffixes and name in FLOAT64_UNIT:
        return 1, 1, 0
    return 0, 2 if is_wide and name != "ld" else 1, 0  # the other units have 32 bits


class Launch(NamedTuple):
    """One launch on a sample of the rows."""

    text: str
    float64: np.ndarray  # the instructions of each warp
    instructions: np.ndarray
    moved_bytes: float


_resources = cache(assembler.resources)


class _CountingMachine:
    def __init__(self, text, launches):
        self.text, self.launches, self.machine = text, launches, Machine(text, counting=True)
        blocks = self.machine.kernel.blocks
        self.costs = np.array([np.sum([(0, 0, 0), *map(_cost, block.instructions)], axis=0) for block in blocks])

    def run(self, operands, results, blocks, block_threads):
        """A warp executes each block of the text as often as the thread that needs it most."""
        threads = range(blocks * block_threads)
        counts = np.array(
            [self.machine.run(operands, results, blocks, block_threads, range(k, k + 1)) for k in threads]
        )
        float64, instructions, _ = (counts.reshape(-1, WARP, len(self.costs)).max(axis=1) @ self.costs).T
        # What is stored beyond the results lies in the workspace, and is taken to be read once.
        outputs = results[:-1] if "nctaid" in self.text else results
        moved = sum(x.nbytes for x in operands) + 2 * counts.sum(axis=0) @ self.costs[:, 2]
        self.launches.append(Launch(self.text, float64, instructions, moved - sum(x.nbytes for x in outputs)))


@contextmanager
def recorded():
    """Within it kernels run in the emulator. It gives the list to which their launches are added."""
    launches = []
    machine_of = cache(lambda text: _CountingMachine(text, launches))
    with mock.patch.object(backend, "machine_of", machine_of), backend.lowering_to(emulator=True):
        yield launches


def limits(launch, device, scale):
    """The seconds that each resource needs, for a batch `scale` times as large as the sample. The longest decides."""
    registers, _, spilled_bytes = _resources(launch.text, device.architecture)
    instructions = launch.instructions * (1 + spilled_bytes / 8 / launch.text.count(";"))
    resident = min(device.resident_warps, REGISTERS // (WARP * registers))
    blocks = scale * len(instructions) * WARP / BLOCK_THREADS
    warps = np.ceil(blocks / device.multiprocessors) * BLOCK_THREADS / WARP  # of the busiest multiprocessor
    each_multiprocessor = warps * instructions.mean()
    longest_chain = max(each_multiprocessor / resident, instructions.max())
    return {
        "launch": LAUNCH_SECONDS,
        "float64": warps * launch.float64.mean() * WARP / device.float64_lanes / device.hertz,
        "issue": each_multiprocessor / SCHEDULERS / device.hertz,
        "latency": longest_chain * CYCLES_BETWEEN_INSTRUCTIONS / device.hertz,
        "memory": scale * launch.moved_bytes / device.bytes_a_second,
    }
