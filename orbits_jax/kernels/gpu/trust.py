"""No kernel runs on a GPU until the self-test has passed on that kind of device, with this driver and this code."""

import os
from functools import cache
from pathlib import Path

import jax

from orbits_jax.kernels import disk_cache, self_test
from orbits_jax.kernels.compiler import llvm as toolchain
from orbits_jax.kernels.fallback import Unavailable

REMEDY = "Run `orbits-jax check`, and report what it prints. ORBITS_JAX_BACKEND=fused skips the test."


def require_tested(trusted: bool) -> None:
    if not trusted and (failure := _failure()):
        raise Unavailable(f"the self-test of its GPU kernels has failed ({failure})", REMEDY)


@cache
def _failure() -> str | None:
    try:
        devices = jax.local_devices(backend="cuda")
    except RuntimeError:
        return "this process has no NVIDIA GPU to run it on"
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    identity = disk_cache.key_of(
        sorted({device.device_kind for device in devices}),
        devices[0].client.platform_version,
        _driver_version(),
        toolchain.identity(),
        [path.read_bytes() for path in sources],
    )
    variables = {
        "JAX_PLATFORMS": "cuda,cpu",
        "CUDA_VISIBLE_DEVICES": _own_devices([device.local_hardware_id for device in devices]),
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",  # this process may already hold most of the memory
    }
    return self_test.failure("cuda", identity, variables)


def _own_devices(indices: list[int]) -> str:
    """CUDA's names for this process's devices, whose indices count among those that it can see."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return ",".join(visible.split(",")[index] if visible else str(index) for index in indices)


def _driver_version() -> str:
    """The driver compiles the PTX, so a new one is tested again. Only Linux tells it in a file."""
    try:
        return Path("/proc/driver/nvidia/version").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
