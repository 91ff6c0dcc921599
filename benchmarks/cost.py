"""Estimate the time on an A100 from the memory traffic of XLA's code. It needs the extra `cuda`, but no GPU."""

import re
from functools import partial
from math import prod

import jax
from jax.experimental import topologies

import orbits_jax as oj
from benchmarks import solvers
from benchmarks.harness import heading, row
from orbits_jax.kernels import forced_to_xla

# NVIDIA's figures for the A100 SXM with 80 GB, under the names of XLA's device description.
BYTES_A_SECOND = 2_039_000_000_000
LIMITS = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "memory_bandwidth": BYTES_A_SECOND,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 80 * 2**30,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}
CALLS = {
    "propagate": partial(oj.propagate, mu=1.0),
    "value and gradient": solvers.with_gradient(oj.propagate),
    "transition_matrix": partial(oj.transition_matrix, mu=1.0),
    "lambert": partial(oj.lambert, mu=1.0),
}


def a100():
    limits = " ".join(f"{name}: {value}" for name, value in LIMITS.items())
    device = f'platform_name: "CUDA" gpu_device_info {{ cuda_compute_capability {{ major: 8 }} {limits} }}'
    jax.devices()  # which loads the plug-in
    return topologies.get_topology_desc(platform="cuda", target_config=device, topology="1x1x1").devices[0]


def bytes_of_kernels(text):
    """The bytes per row that each kernel outside the loop reads and writes, from the types in its signature."""
    called = re.findall(r" fusion\(.*calls=(%[\w.]+)", text[text.index("\nENTRY ") :])
    for name in called:
        signature = re.search(rf"^{re.escape(name)} \(.*", text, re.MULTILINE)[0]
        arrays = re.findall(r"\b(?:pred|[a-z](\d+))\[([\d,]+)\]", signature)
        yield sum(int(bits or 8) // 8 * prod(map(int, shape.split(","))) for bits, shape in arrays) / solvers.MILLION


def main():
    place = jax.sharding.SingleDeviceSharding(a100())
    inputs = [jax.ShapeDtypeStruct((solvers.MILLION, *row), float, sharding=place) for row in ((3,), (3,), ())]
    heading("call", "GPU kernels", "loops", "bytes per row", "ns per row at the memory bandwidth")
    for name, function in CALLS.items():
        with forced_to_xla():
            text = jax.jit(function).lower(*inputs).compile().as_text()
        moved = [size for size in bytes_of_kernels(text) if size >= 1]
        row(name, len(moved), text.count(" while("), sum(moved), 1e9 * sum(moved) / BYTES_A_SECOND)
