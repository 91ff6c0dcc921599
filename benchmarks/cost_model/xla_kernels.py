"""The kernels that XLA makes for a GPU, read from the text of its compiled program."""

import re
from math import prod
from typing import NamedTuple

from benchmarks.cost_model.devices import NODE_SECONDS, WAIT_SECONDS
from benchmarks.cost_model.fused_kernels import EXPANDED

# The float64 instructions for each number of the result.
WORK = dict.fromkeys(("add", "subtract", "multiply", "compare", "maximum", "minimum"), 1)
WORK |= dict.fromkeys(("divide", "sqrt", "rsqrt"), EXPANDED["div"][0])
WORK |= dict.fromkeys(("log", "log-plus-one", "exponential", "sine", "cosine", "tanh", "atan2", "power"), 20)
SLICES = "slice", "dynamic-slice", "gather"
UPDATES = {"dynamic-update-slice": 1, "scatter": 2}  # which operand is written into the first


class Instruction(NamedTuple):
    kind: str
    numbers: int
    bytes: int
    is_float64: bool
    operands: list[str]
    attributes: str


class Step(NamedTuple):
    """A kernel, or a wait for the host, and how often it happens."""

    times: float
    is_wait: bool = False
    moved_bytes: int = 0
    float64: int = 0

    def seconds(self, device):
        work = max(self.moved_bytes / device.bytes_a_second, self.float64 / device.float64_a_second)
        return self.times * (WAIT_SECONDS if self.is_wait else max(NODE_SECONDS, work))


def _parsed(body):
    found = {}
    for name, types, kind, operands, rest in re.findall(r"(%[\w.-]+) = (\(.*?\)|\S+) ([\w-]+)\((.*?)\)(.*)", body):
        shapes = re.findall(r"(?:pred|[a-z](\d+))\[([\d,]*)\]", types)
        sizes = [(int(bits or 8) // 8, prod(map(int, re.findall(r"\d+", shape)))) for bits, shape in shapes]
        numbers, size = sum(count for _, count in sizes), sum(map(prod, sizes))
        found[name] = Instruction(kind, numbers, size, "f64" in types, re.findall(r"%[\w.-]+", operands), rest)
    return found


def _fusion(inside, result_bytes, times):
    """A kernel reads only the slices that it takes of an array, and writes only what it updates of one."""
    moved = result_bytes
    for name, parameter in inside.items():
        if parameter.kind == "parameter":
            users = [x for x in inside.values() if name in x.operands]
            if len(users) == 1 and users[0].kind in UPDATES and users[0].operands[0] == name:
                moved += inside[users[0].operands[UPDATES[users[0].kind]]].bytes - parameter.bytes
            elif all(x.kind in SLICES for x in users):
                moved += min(parameter.bytes, sum(x.bytes for x in users))
            else:
                moved += parameter.bytes
    work = sum(WORK.get(x.kind, 0) * x.numbers for x in inside.values() if x.is_float64)
    return Step(times, moved_bytes=max(moved, 0), float64=work)


def steps(text, counts):
    """Every kernel and wait of a program but our own kernels. `counts` is the counter of `trip_counts.numbered`."""
    bodies = re.findall(r"^(ENTRY|%[\w.-]+) [^\n]*\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL)
    computations = {name: _parsed(body) for name, body in bodies}

    def called(instruction, key):
        return re.findall(r"%[\w.-]+", re.search(rf"\b{key}=(\{{.*?\}}|\S+)", instruction.attributes)[1])

    def runs(instruction, branch, otherwise):
        """A loop that XLA has made by itself has no number, and counts as one trip."""
        numbers = re.findall(r'number_(\d+)\)*/(?:while|cond)"', instruction.attributes)
        return counts[int(numbers[-1]), branch] if numbers else otherwise

    def walk(name, times):
        for x in computations[name].values():
            if x.kind == "fusion":
                yield _fusion(computations[called(x, "calls")[0]], x.bytes, times)
            elif x.kind == "copy":
                yield Step(times, moved_bytes=2 * x.bytes)
            elif x.kind == "call":
                yield from walk(called(x, "to_apply")[0], times)
            elif x.kind == "while":
                trips = runs(x, 0, times)
                yield from walk(called(x, "body")[0], trips)
                if "known_trip_count" not in x.attributes:
                    yield from walk(called(x, "condition")[0], trips + times)
                    yield Step(trips + times, is_wait=True)
            elif x.kind == "conditional":
                yield Step(times, is_wait=True)
                for k, branch in enumerate(called(x, "branch_computations")):
                    yield from walk(branch, runs(x, k, 0))

    return list(walk("ENTRY", 1))
