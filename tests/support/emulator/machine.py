"""Compile a PTX kernel for the host, and run its threads on arrays."""

import ctypes
from functools import lru_cache

import numpy as np

from orbits_jax.kernels.compiler import llvm as toolchain

from .instructions import UnknownInstruction, Writer
from .parser import parse

# An emulated address is the number of a region, and below that an offset into it. Region 0 is empty.
OFFSET_BITS = 40

# The state is the count of regions, the address of the first fault, whether there is one, room for a faulty access,
# and then the start, the length and the writability of each region.
LOCATE = f"""
define private ptr @locate(ptr %state, i64 %address, i64 %bytes, i64 %writing) {{
  %region = lshr i64 %address, {OFFSET_BITS}
  %offset = and i64 %address, {2**OFFSET_BITS - 1}
  %count = load i64, ptr %state
  %exists = icmp ult i64 %region, %count
  %index = select i1 %exists, i64 %region, i64 0
  %regions = getelementptr i64, ptr %state, i64 7
  %start.at = getelementptr [3 x i64], ptr %regions, i64 %index
  %length.at = getelementptr i64, ptr %start.at, i64 1
  %writable.at = getelementptr i64, ptr %start.at, i64 2
  %start = load ptr, ptr %start.at
  %length = load i64, ptr %length.at
  %writable = load i64, ptr %writable.at
  %end = add i64 %offset, %bytes
  %within = icmp ule i64 %end, %length
  %mask = sub i64 %bytes, 1
  %rest = and i64 %offset, %mask
  %aligned = icmp eq i64 %rest, 0
  %allowed = icmp ule i64 %writing, %writable
  %placed = and i1 %within, %aligned
  %sound = and i1 %placed, %allowed
  br i1 %sound, label %found, label %fault
found:
  %pointer = getelementptr i8, ptr %start, i64 %offset
  ret ptr %pointer
fault:
  %address.at = getelementptr i64, ptr %state, i64 1
  store i64 %address, ptr %address.at
  %flag.at = getelementptr i64, ptr %state, i64 2
  store i64 1, ptr %flag.at
  %spare = getelementptr i64, ptr %state, i64 3
  ret ptr %spare
}}

define void @threads(ptr %state, ptr %counts, i64 %first, i64 %last, i64 %block, i32 %nctaid) {{
entry:
  br label %run
run:
  %index = phi i64 [%first, %entry], [%next, %run]
  %within = urem i64 %index, %block
  %of = udiv i64 %index, %block
  %tid = trunc i64 %within to i32
  %ctaid = trunc i64 %of to i32
  call void @thread(ptr %state, ptr %counts, i32 %tid, i32 %ctaid, i32 %nctaid)
  %next = add i64 %index, 1
  %more = icmp ult i64 %next, %last
  br i1 %more, label %run, label %end
end:
  ret void
}}
"""


class MemoryFault(RuntimeError):
    pass


def _label(name):
    return f"%B{name.lstrip('$')}"


def _ending(code, kernel, block, following):
    """Write a block's instructions, and return the jump that ends it."""
    for guard, opcode, operands in block.instructions:
        if opcode in ("bra", "bra.uni") and guard:
            ways = [_label(operands[0]), following][:: -1 if guard[0] == "!" else 1]
            return f"br i1 {code.get(guard.lstrip('!'), 'pred')}, label {ways[0]}, label {ways[1]}"
        if guard:
            raise UnknownInstruction(f"{opcode} with a guard")
        if opcode in ("bra", "bra.uni"):
            return f"br label {_label(operands[0])}"
        if opcode == "brx.idx":
            cases = " ".join(f"i32 {k}, label {_label(x)}" for k, x in enumerate(kernel.jump_tables[operands[1]]))
            return f"switch i32 {code.get(operands[0], 'u32')}, label %stop [{cases}]"
        if opcode == "ret":
            return "ret void"
        code.write(opcode, operands)
    return f"br label {following}"


def _host_text(kernel, counting):
    names = [*kernel.parameters, "__local_depot0", *kernel.constants]
    code = Writer({name: region << OFFSET_BITS for region, name in enumerate(names, 1)})
    places = {block.label: k for k, block in enumerate(kernel.blocks)}
    jumps = [
        (k, x.operands[0]) for k, block in enumerate(kernel.blocks) for x in block.instructions if "bra" in x.opcode
    ]
    loop_tops = {label for k, label in jumps if places[label] <= k}
    for k, block in enumerate(kernel.blocks):
        code.lines.append(f"{_label(block.label)[1:]}:")
        if block.label in loop_tops:  # after a fault, a loop need not end
            has_failed = code.do(f"icmp ne i64 {code.do('load i64, ptr %flag')}, 0")
            code.lines += [f"br i1 {has_failed}, label %stop, label %go{k}", f"go{k}:"]
        if counting:
            at = code.do(f"getelementptr i64, ptr %counts, i64 {k}")
            code.lines.append(f"store i64 {code.do('add i64 1, ' + code.do(f'load i64, ptr {at}'))}, ptr {at}")
        following = _label(kernel.blocks[k + 1].label) if k + 1 < len(kernel.blocks) else "%stop"
        code.lines.append(_ending(code, kernel, block, following))
    head = "define private void @thread(ptr %state, ptr %counts, i32 %tid, i32 %ctaid, i32 %nctaid) {"
    variables = [f"%R{name.lstrip('%')} = alloca i{width}" for name, width in code.registers.items()]
    start = ["%flag = getelementptr i64, ptr %state, i64 2", "br label %Bentry"]
    return "\n".join([*code.declarations, LOCATE, head, *variables, *start, *code.lines, "stop:", "ret void", "}"])


class Machine:
    """With `counting`, `run` can tell how often each block of the kernel ran."""

    def __init__(self, text, counting=False):
        llvm, self.kernel = toolchain.load(), parse(text)
        target = llvm.Target.from_triple(llvm.get_process_triple())
        host = target.create_target_machine(llvm.get_host_cpu_name(), opt=0, jit=True)
        module = llvm.parse_assembly(_host_text(self.kernel, counting), llvm.create_context())
        module.verify()
        self._engine = llvm.create_mcjit_compiler(module, host)
        self._engine.finalize_object()
        types = [ctypes.c_void_p] * 2 + [ctypes.c_int64] * 3 + [ctypes.c_int32]
        self._threads = ctypes.CFUNCTYPE(None, *types)(self._engine.get_function_address("threads"))

    def run(self, operands, results, blocks, block_threads, threads=None):
        """Run a range of threads, by default all. Only `results` may be written. Returns the count for each block."""
        if len(operands) + len(results) != len(self.kernel.parameters):
            raise TypeError(f"the kernel has {len(self.kernel.parameters)} parameters")
        stack = np.full(self.kernel.stack_bytes, 0xFF, np.uint8)
        constants = [np.frombuffer(data, np.uint8) for data in self.kernel.constants.values()]
        groups = ([stack[:0], *operands], 0), ([*results, stack], 1), (constants, 0)
        regions = [(array.ctypes.data, array.nbytes, writable) for arrays, writable in groups for array in arrays]
        state, counts = np.array([len(regions), *[0] * 6, *np.ravel(regions)]), np.zeros(len(self.kernel.blocks), int)
        threads = threads or range(blocks * block_threads)
        self._threads(state.ctypes.data, counts.ctypes.data, threads.start, threads.stop, block_threads, blocks)
        if state[2]:
            region, offset = divmod(int(state[1]), 2**OFFSET_BITS)
            raise MemoryFault(f"a misaligned, out-of-bounds or forbidden access at byte {offset} of region {region}")
        return counts


machine_of = lru_cache(128)(Machine)
