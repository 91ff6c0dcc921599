"""The parts of a PTX text that has one kernel."""

import re
from typing import NamedTuple


class Instruction(NamedTuple):
    guard: str | None  # a predicate register, with "!" before it if it is negated
    opcode: str
    operands: list[str]


class Block(NamedTuple):
    """It may end with a jump, and otherwise runs on into the next."""

    label: str
    instructions: list[Instruction]


class Kernel(NamedTuple):
    parameters: list[str]
    blocks: list[Block]
    constants: dict[str, bytes]
    stack_bytes: int
    jump_tables: dict[str, list[str]]


def _constants(text):
    found = {}
    for bits, name, count, data in re.findall(
        r"\.global \.align \d+ \.[bu](\d+) (\S+)\[(\d+)\](?: = \{(.*?)\})?;", text
    ):
        size = int(bits) // 8
        numbers = b"".join(int(x).to_bytes(size, "little") for x in data.split(",") if x)
        found[name] = numbers.ljust(int(count) * size, b"\0")
    return found


def parse(text):
    head, _, body = re.sub(r"//.*", "", text).partition("\n{")
    body, blocks, jump_tables = body[: body.rindex("}")], [Block("entry", [])], {}
    body = re.sub(r"\{\s*\.reg \S+ tmp;(.*?;)\s*\}", r"\1", body)  # a scope with one register of its own
    for statement in filter(None, map(str.strip, body.split(";"))):
        while found := re.match(r"(\$\w+):\s*", statement):
            statement = statement[found.end() :]
            if statement.startswith(".branchtargets"):
                jump_tables[found[1]] = re.findall(r"\$\w+", statement)
            else:
                blocks.append(Block(found[1], []))
        if statement.startswith((".reg", ".local", ".branchtargets", ".pragma")):
            continue
        guard, opcode, rest = re.fullmatch(r"(?:@(!?%p\d+)\s+)?(\S+)\s*(.*)", statement, re.DOTALL).groups()
        blocks[-1].instructions.append(Instruction(guard, opcode, re.findall(r"\{[^}]*\}|[^,\s]+", rest)))
        if opcode.startswith(("bra", "brx", "ret")):
            blocks.append(Block(f"after{len(blocks)}", []))
    stack = sum(map(int, re.findall(r"\.local .*__local_depot\d+\[(\d+)\]", text)))
    return Kernel(re.findall(r"\.param .*?(\w+_param_\d+)", head), blocks, _constants(head), stack, jump_tables)
