"""llvmlite, and the passes that prepare the compiler's text for any device's code generator."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from orbits_jax.kernels.fallback import Unavailable

# The text is already flat and free of repeats. LLVM's usual passes would take longer, and gain nothing.
PASSES = ("sroa", "sccp", "simplify_cfg", "aggressive_dce")


def load() -> Any:
    try:
        llvm = importlib.import_module("llvmlite.binding")
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
    except Exception as error:  # its library can fail to load in many ways
        raise Unavailable(f"llvmlite does not load ({error})", "Install llvmlite again.") from error
    return llvm


def identity() -> tuple[Any, ...]:
    """What compiled code depends on, besides its text and its device."""
    return load().llvm_version_info, importlib.import_module("llvmlite").__version__, PASSES


@contextmanager
def prepared(text: str, triple: str, machine: Any) -> Iterator[Any]:
    """The module of `text`, verified and ready for llvmlite's target `machine`."""
    llvm = load()
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as code:
        code.triple, code.data_layout = triple, str(machine.target_data)
        code.verify()
        passes = llvm.create_new_module_pass_manager()
        for name in PASSES:
            getattr(passes, f"add_{name}_pass")()
        passes.run(code, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        yield code
