"""The version of XLA's foreign function interface (FFI), and whether its structures are those of `runtime.ll`."""

import re
from pathlib import Path

import jax

from orbits_jax.kernels.fallback import Unavailable

REMEDY = "Upgrade orbits_jax, or install an earlier JAX."

# The tests have run on these. Another version is used if its structures match, and its kernels pass the self-test.
KNOWN_VERSIONS = [(0, minor) for minor in range(1, 6)]

# The members that each structure starts with, as `name:bytes`. A later version may add members after them.
_HEAD = "struct_size:8 extension_start:8"
_MEMBERS = {
    "Extension_Base": "struct_size:8 type:4 next:8",
    "Api_Version": f"{_HEAD} major_version:4 minor_version:4",
    "Metadata": "struct_size:8 api_version:24",
    "Metadata_Extension": "extension_base:24 metadata:8",
    "Buffer": f"{_HEAD} dtype:4 data:8 rank:8 dims:8",
    "Args": f"{_HEAD} size:8 types:8 args:8",
    "Rets": f"{_HEAD} size:8 types:8 rets:8",
    "CallFrame": f"{_HEAD} api:8 ctx:8 stage:4 args:40 rets:40",
    "Api": f"{_HEAD} api_version:24 internal_api:8",
    "Error_Create_Args": f"{_HEAD} message:8 errc:4",
    "Error_Destroy_Args": f"{_HEAD} error:8",
    "ThreadPool_Schedule_Args": f"{_HEAD} ctx:8 task:8 data:8",
    "ThreadPool_NumThreads_Args": f"{_HEAD} ctx:8 num_threads:8",
}
# The functions that the runtime calls, by their places after the members of `Api` above.
_FUNCTIONS = {0: "Error_Create", 2: "Error_Destroy", 11: "ThreadPool_Schedule", 12: "ThreadPool_NumThreads"}


def read_header() -> str:
    try:
        return Path(jax.ffi.include_dir(), "xla", "ffi", "api", "c_api.h").read_text(encoding="utf-8")
    except OSError:
        raise Unavailable("jaxlib has no header for XLA's FFI", REMEDY) from None


def version_of(header: str) -> tuple[int, int]:
    """The runtime checks each call against it."""
    numbers = re.findall(r"#define XLA_FFI_API_M(?:AJ|IN)OR (\d+)", header)
    if len(numbers) != 2:
        raise Unavailable("the version of XLA's FFI cannot be read", REMEDY)
    return int(numbers[0]), int(numbers[1])


def _structures(header: str) -> dict[str, list[str]]:
    """The members of each structure, with a size of 0 where that is not known."""
    text = re.sub(r"//[^\n]*|/\*.*?\*/", "", header, flags=re.DOTALL)
    text = re.sub(r"_XLA_FFI_API_STRUCT_FIELD\((\w+)\)", r"void* \1", text)
    sizes = {"size_t": 8, "int64_t": 8, "uint64_t": 8, "int": 4, "int32_t": 4, "uint32_t": 4}
    sizes |= dict.fromkeys(re.findall(r"enum\s*\w*\s*\{[^}]*\}\s*(\w+);", text), 4)
    structures = {}
    for name, body in re.findall(r"struct XLA_FFI_(\w+)\s*\{([^}]*)\}", text):
        members, end = [], 0
        for kind, member in re.findall(r"([\w\s*]+?)\s*\b(\w+(?:\[\w*\])?)\s*;", body):
            size = 8 if "*" in kind else sizes.get(kind.split()[-1], 0)
            members.append(f"{member}:{size}")
            end += -end % min(size or 8, 8) + size
        structures[name], sizes[f"XLA_FFI_{name}"] = members, end + -end % 8
    return structures


def require_our_layout(header: str) -> None:
    """Raise `Unavailable` unless everything that the runtime touches lies where it expects."""
    structures = _structures(header)
    if base := re.search(r"XLA_FFI_(\w+) extension_base;", header):  # its name differs between versions
        structures["Extension_Base"] = structures.get(base[1], [])
    changed = [name for name, members in _MEMBERS.items() if not _starts_with(structures.get(name, []), members)]
    functions = dict(enumerate(structures.get("Api", [])[len(_MEMBERS["Api"].split()) :]))
    changed += [name for place, name in _FUNCTIONS.items() if functions.get(place) != f"XLA_FFI_{name}:8"]
    if changed:
        major, minor = version_of(header)
        raise Unavailable(f"version {major}.{minor} of XLA's FFI has changed `XLA_FFI_{changed[0]}`", REMEDY)


def _starts_with(members: list[str], expected: str) -> bool:
    return members[: len(expected.split())] == expected.split()
