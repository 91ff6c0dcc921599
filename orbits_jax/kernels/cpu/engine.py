"""llvmlite: from LLVM's text to machine code in this process."""

import re
from typing import Any

from orbits_jax.kernels import disk_cache
from orbits_jax.kernels.compiler import llvm as toolchain
from orbits_jax.kernels.cpu import ffi_layout, host, module
from orbits_jax.kernels.fallback import Unavailable


def _target(llvm: Any, machine: host.Machine) -> Any:
    return llvm.Target.from_triple(machine.triple).create_target_machine(machine.cpu, machine.features, jit=True)


def compiled(llvm: Any, machine: host.Machine, text: str) -> bytes:
    """The object file of `text`."""
    target = _target(llvm, machine)
    with toolchain.prepared(text, machine.triple, target) as code:
        return target.emit_object(code)


class Engine:
    """The runtime and every kernel so far. They stay loaded, since XLA may call them until the process ends."""

    def __init__(self) -> None:
        header = ffi_layout.read_header()
        self.ffi_version = ffi_layout.version_of(header)
        if self.ffi_version not in ffi_layout.KNOWN_VERSIONS:
            ffi_layout.require_our_layout(header)
        self.llvm = toolchain.load()
        self.machine = host.this_machine(self.llvm)
        try:
            self.llvm.check_jit_execution()
        except OSError as error:
            raise Unavailable("this process may not run code that it makes") from error
        self._linker = self.llvm.create_mcjit_compiler(self.llvm.parse_assembly(""), _target(self.llvm, self.machine))
        self._link(module.runtime_text(self.machine, self.ffi_version), "orbits_jax_run")

    def key_of(self, text: str) -> str:
        """A name for all that the machine code depends on."""
        return disk_cache.key_of(self.machine, toolchain.identity(), text)

    def _link(self, text: str, symbol: str) -> int:
        # LLVM would end the process at a function that it cannot find. On Windows it calls one for a large frame.
        needed = re.findall(r"^declare \S+ @(?!llvm\.|orbits_jax)(\w+)", text, re.MULTILINE)
        for name in needed + ["__chkstk"] * ("windows" in self.machine.triple):
            if not self.llvm.address_of_symbol(name):
                raise Unavailable(f"the system's function {name} is not found")
        key = self.key_of(text)
        if (code := disk_cache.load(key)) is None:
            code = compiled(self.llvm, self.machine, text)
            disk_cache.save(key, code)
        self._linker.add_object_file(self.llvm.ObjectFileRef.from_data(code))
        self._linker.finalize_object()
        return self._linker.get_function_address(symbol)

    def handler(self, text: str, name: str) -> int:
        """The address of a kernel's handler, linked under a name that no other has."""
        return self._link(text.replace(module.HANDLER, name), name)
