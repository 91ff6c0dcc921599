"""From LLVM's text to PTX, NVIDIA's portable assembly language, and the stack that the PTX will need."""

import re
from collections import Counter
from functools import cache
from itertools import accumulate
from typing import Any

from orbits_jax.kernels import disk_cache
from orbits_jax.kernels.compiler import llvm as toolchain
from orbits_jax.kernels.fallback import Unavailable

TRIPLE = "nvptx64-nvidia-cuda"
# The driver compiles PTX for any later device too. Every device that JAX supports has this architecture or a later one.
ARCHITECTURE, PTX_VERSION = "sm_52", "+ptx70"
REGISTER_BYTES = 255 * 4  # the most that a thread can have

_BYTES_OF_A_REGISTER = {"rs": 2, "r": 4, "f": 4, "rd": 8, "fd": 8}


@cache
def _machine() -> Any:
    llvm = toolchain.load()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        return llvm.Target.from_triple(TRIPLE).create_target_machine(ARCHITECTURE, PTX_VERSION, opt=2)
    except RuntimeError as error:
        raise Unavailable("this build of llvmlite cannot write PTX", "Install llvmlite's own wheel.") from error


def ptx_of(text: str) -> str:
    machine = _machine()
    key = disk_cache.key_of(ARCHITECTURE, PTX_VERSION, toolchain.identity(), text)
    if (ptx := disk_cache.load(key)) is None:
        with toolchain.prepared(text, TRIPLE, machine) as code:
            ptx = machine.emit_assembly(code).encode()
        disk_cache.save(key, ptx)
    return ptx.decode()


def stack_bytes(ptx: str) -> int:
    """An estimate of a thread's stack: its arrays, and the values that are alive at once and find no register.

    Only the driver's assembler knows the true size, and a user need not have that as a program.
    """
    arrays = sum(map(int, re.findall(r"\.local .*\[(\d+)\];", ptx)))
    lines, labels, loops = ptx.splitlines(), {}, []
    spans: dict[tuple[str, str], list[int]] = {}
    for number, line in enumerate(lines):
        if line.startswith("$L"):
            labels[line.partition(":")[0]] = number
        elif (jump := re.search(r"bra\S*\s+(\S+);", line)) and jump[1] in labels:
            loops.append((labels[jump[1]], number))
        for register in re.findall(r"%(rs|rd|fd|r|f)(\d+)\b", line):
            spans.setdefault(register, [number, number])[1] = number
    changes: Counter[int] = Counter()
    for (kind, _), (first, last) in spans.items():
        for top, bottom in loops:  # a value from before a loop lives to the end of that loop
            last = bottom if first < top <= last < bottom else last
        changes[first] += _BYTES_OF_A_REGISTER[kind]
        changes[last] -= _BYTES_OF_A_REGISTER[kind]
    most_alive = max(accumulate(changes[number] for number in sorted(changes)), default=0)
    return arrays + max(most_alive - REGISTER_BYTES, 0)
