"""What each PTX instruction does, in LLVM's language for the host. The meanings are those of NVIDIA's PTX ISA."""

import re
from itertools import count

REGISTER_BITS = {"%p": 1, "%rs": 16, "%r": 32, "%f": 32, "tmp": 32, "%rd": 64, "%fd": 64, "%SP": 64, "%SPL": 64}
ORDERED = {name: f"o{name}" for name in ("eq", "ne", "lt", "le", "gt", "ge")}
FLOAT_TESTS = ORDERED | {f"{name}u": f"u{name}" for name in ORDERED} | {"nan": "uno", "num": "ord"}
ROUNDINGS = {"rni": "roundeven", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
# The modifiers that are understood. Those that approximate, flush denormals or saturate are not among them.
MODIFIERS = {
    "ld": {"param", "global", "local", "nc", "v2", "v4"},
    "st": {"global", "local", "v2", "v4"},
    "cvta": {"to", "global", "local"},
    "cvt": {"rn", *ROUNDINGS},
    "setp": {*FLOAT_TESTS},
    **{name: {"rn", "lo", "hi", "wide"} for name in ("mul", "mad")},
    **{name: {"rn"} for name in ("add", "sub", "div", "rcp", "fma", "sqrt")},
    "shf": {"l", "r", "wrap"},
}
TYPE = re.compile(r"pred|[bsu](8|16|32|64)|f(32|64)")


class UnknownInstruction(NotImplementedError):
    pass


def bits(kind):
    return 1 if kind == "pred" else int(kind[1:])


def host_type(kind):
    return {"f32": "float", "f64": "double"}.get(kind) or f"i{bits(kind)}"


def parts(operand):
    """The registers of a vector operand, or the one of a scalar."""
    return re.findall(r"[^{},\s]+", operand)


class Writer:
    """A register is a variable that holds its bits. `symbols` has the emulated address of each name."""

    def __init__(self, symbols):
        self.symbols, self.lines, self.registers, self.declarations = symbols, [], {}, {}
        self._numbers = count()

    def do(self, instruction):
        name = f"%t{next(self._numbers)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def resized(self, x, old, new, signed=False):
        how = "trunc" if new < old else "sext" if signed else "zext"
        return x if old == new else self.do(f"{how} i{old} {x} to i{new}")

    def _variable(self, register):
        width = self.registers.setdefault(register, REGISTER_BITS[register.rstrip("0123456789")])
        return f"%R{register.lstrip('%')}", width

    def get(self, operand, kind):
        if operand in ("%tid.x", "%ctaid.x", "%nctaid.x"):
            x = operand[:-2]
        elif operand[0] == "%":
            name, width = self._variable(operand)
            x = self.resized(self.do(f"load i{width}, ptr {name}"), width, bits(kind))
        elif operand[:2] in ("0d", "0f", "0x"):
            x = int(operand[2:].rstrip("U"), 16)
        else:
            x = (self.symbols[operand] if operand in self.symbols else int(operand)) % 2 ** bits(kind)
        return self.do(f"bitcast i{bits(kind)} {x} to {host_type(kind)}") if kind[0] == "f" else x

    def put(self, register, x, kind):
        if register != "_":
            x = self.do(f"bitcast {host_type(kind)} {x} to i{bits(kind)}") if kind[0] == "f" else x
            name, width = self._variable(register)
            self.lines.append(f"store i{width} {self.resized(x, bits(kind), width, kind[0] == 's')}, ptr {name}")

    def intrinsic(self, name, kind, *arguments, result=None):
        own, result = host_type(kind), result or host_type(kind)
        full = f"@llvm.{name}.{kind if kind[0] == 'f' else own}"
        self.declarations[f"declare {result} {full}({', '.join([own] * len(arguments))})"] = None
        return self.do(f"call {result} {full}({', '.join(f'{own} {x}' for x in arguments)})")

    def write(self, opcode, operands):
        name, *suffixes = opcode.split(".")
        types = [x for x in suffixes if TYPE.fullmatch(x)]
        modifiers = [x for x in suffixes if x not in types]
        # Without `.rn`, NVIDIA's assembler may fuse a product with a sum, or divide approximately.
        is_inexact = name in ("add", "sub", "mul", "div", "rcp", "fma", "sqrt") and "rn" not in modifiers
        if not types or {*modifiers} - MODIFIERS.get(name, set()) or (is_inexact and types[0][0] == "f"):
            raise UnknownInstruction(opcode)
        if special := getattr(self, f"_do_{name}", None):
            special(modifiers, *types, *operands)
        else:
            result, *sources = operands
            self.put(result, self._plain(name, *types, [self.get(x, *types) for x in sources]), *types)

    def _plain(self, name, kind, x):
        """An instruction whose operands and result all have one type."""
        own, is_float = host_type(kind), kind[0] == "f"
        match name:
            case "cvta":  # one emulated address serves every state space
                return x[0]
            case "add" | "sub" | "and" | "or" | "xor":
                return self.do(f"{'f' * is_float}{name} {own} {x[0]}, {x[1]}")
            case "div" | "rem":
                return self.do(f"{kind[0]}{name} {own} {x[0]}, {x[1]}")
            case "rcp":
                return self.do(f"fdiv {own} 1.0, {x[0]}")
            case "neg":
                return self.do(f"fneg {own} {x[0]}" if is_float else f"sub {own} 0, {x[0]}")
            case "not":
                return self.do(f"xor {own} {x[0]}, -1")
            case "fma" | "sqrt":
                return self.intrinsic(name, kind, *x)
            case "copysign":
                return self.intrinsic(name, kind, *x[::-1])
            case "abs" if is_float:
                return self.intrinsic("fabs", kind, *x)
            case "abs":
                return self.intrinsic("smax", kind, x[0], self._plain("neg", kind, x))
            case "min" | "max":
                return self.intrinsic(f"{name}num" if is_float else f"{kind[0]}{name}", kind, *x)
        raise UnknownInstruction(f"{name}.{kind}")

    def _do_mov(self, _, kind, target, source):
        """It can also pack several registers into one, or unpack them."""
        if len(pieces := parts(source)) == 1 and len(parts(target)) == 1:
            return self.put(target, self.get(source, kind), kind)
        whole, width = "0", bits(kind)
        for k, piece in enumerate(pieces):
            size = width // len(pieces)
            widened = self.resized(self.get(piece, f"b{size}"), size, width)
            whole = self.do(f"or i{width} {whole}, {self.do(f'shl i{width} {widened}, {k * size}')}")
        for k, piece in enumerate(pieces := parts(target)):
            size = width // len(pieces)
            self.put(piece, self.resized(self.do(f"lshr i{width} {whole}, {k * size}"), width, size), f"b{size}")

    def _pointers(self, kind, place, count, writing):
        base, _, offset = place[1:-1].partition("+")
        address = self.do(f"add i64 {self.get(base, 'u64')}, {offset or 0}")
        size = count * bits(kind) // 8
        start = self.do(f"call ptr @locate(ptr %state, i64 {address}, i64 {size}, i64 {int(writing)})")
        return [self.do(f"getelementptr {host_type(kind)}, ptr {start}, i64 {k}") for k in range(count)]

    def _do_ld(self, modifiers, kind, target, place):
        if "param" in modifiers:
            return self.put(target, self.get(place[1:-1], kind), kind)
        for register, pointer in zip(
            parts(target), self._pointers(kind, place, len(parts(target)), False), strict=True
        ):
            self.put(register, self.do(f"load {host_type(kind)}, ptr {pointer}, align 1"), kind)

    def _do_st(self, _, kind, place, source):
        for register, pointer in zip(parts(source), self._pointers(kind, place, len(parts(source)), True), strict=True):
            self.lines.append(f"store {host_type(kind)} {self.get(register, kind)}, ptr {pointer}, align 1")

    def _do_cvt(self, modifiers, new, old, target, source):
        x, a, b = self.get(source, old), host_type(old), host_type(new)
        if modifiers and modifiers[0] in ROUNDINGS:
            x = self.intrinsic(ROUNDINGS[modifiers[0]], old, x)
        if old[0] == new[0] == "f":
            x = x if old == new else self.do(f"{'fpext' if new == 'f64' else 'fptrunc'} {a} {x} to {b}")
        elif new[0] == "f":
            x = self.do(f"{old[0]}itofp {a} {x} to {b}")
        elif old[0] == "f":  # it saturates; NaN gives 0, or the sign bit alone if either type has 64 bits
            of_nan = 2 ** (bits(new) - 1) if 64 in (bits(old), bits(new)) else 0
            whole = self.intrinsic(f"fpto{new[0]}i.sat.{b}", old, x, result=b)
            x = self.do(f"select i1 {self.do(f'fcmp uno {a} {x}, {x}')}, {b} {of_nan}, {b} {whole}")
        else:
            x = self.resized(x, bits(old), bits(new), old[0] == "s")
        self.put(target, x, new)

    def _do_setp(self, modifiers, kind, target, a, b):
        (test,) = modifiers
        if kind[0] == "f":
            comparison = f"fcmp {FLOAT_TESTS[test]}"
        else:
            comparison = f"icmp {'' if test in ('eq', 'ne') else kind[0]}{test}"
        self.put(target, self.do(f"{comparison} {host_type(kind)} {self.get(a, kind)}, {self.get(b, kind)}"), "pred")

    def _do_selp(self, _, kind, target, yes, no, test):
        own = host_type(kind)
        choice = f"select i1 {self.get(test, 'pred')}, {own} {self.get(yes, kind)}, {own} {self.get(no, kind)}"
        self.put(target, self.do(choice), kind)

    def _do_mul(self, modifiers, kind, target, a, b, addend=None):
        a, b, width = self.get(a, kind), self.get(b, kind), bits(kind)
        if kind[0] == "f":
            return self.put(target, self.do(f"fmul {host_type(kind)} {a}, {b}"), kind)
        a, b = (self.resized(x, width, 2 * width, kind[0] == "s") for x in (a, b))
        product = self.do(f"mul i{2 * width} {a}, {b}")
        kind = f"{kind[0]}{2 * width}" if "wide" in modifiers else kind
        product = self.do(f"lshr i{2 * width} {product}, {width if 'hi' in modifiers else 0}")
        product = self.resized(product, 2 * width, bits(kind))
        self.put(target, self._plain("add", kind, [product, self.get(addend, kind)]) if addend else product, kind)

    def _do_mad(self, modifiers, kind, *operands):
        if kind[0] == "f":
            raise UnknownInstruction(f"mad.{kind}")
        self._do_mul(modifiers, kind, *operands)

    def _shift(self, how, kind, target, source, amount):
        """An amount beyond the width is clamped to it."""
        width, amount = bits(kind), self.intrinsic("umin", "u32", self.get(amount, "u32"), bits(kind))
        x = self.resized(self.get(source, kind), width, 2 * width, how == "ashr")
        x = self.do(f"{how} i{2 * width} {x}, {self.resized(amount, 32, 2 * width)}")
        self.put(target, self.resized(x, 2 * width, width), kind)

    def _do_shl(self, _, kind, *operands):
        self._shift("shl", kind, *operands)

    def _do_shr(self, _, kind, *operands):
        self._shift("ashr" if kind[0] == "s" else "lshr", kind, *operands)

    def _do_shf(self, modifiers, kind, target, low, high, amount):
        if "wrap" not in modifiers:
            raise UnknownInstruction("shf without wrap")
        self.put(
            target, self.intrinsic(f"fsh{modifiers[0]}", kind, *(self.get(x, kind) for x in (high, low, amount))), kind
        )

    def _do_bfe(self, _, kind, target, source, start, length):
        own, width = host_type(kind), bits(kind)
        at_top = self.do(f"shl {own} {self.get(source, kind)}, {width - int(start) - int(length)}")
        self.put(target, self.do(f"{'ashr' if kind[0] == 's' else 'lshr'} {own} {at_top}, {width - int(length)}"), kind)
