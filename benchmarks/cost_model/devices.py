"""The GPUs that are modelled, with the figures of NVIDIA's data sheets, and the model's assumptions about a launch."""

from functools import cache
from typing import NamedTuple

import jax
from jax.experimental import topologies

LAUNCH_SECONDS = 5e-6  # the least that a kernel takes
NODE_SECONDS = 1.5e-6  # and the least for one of XLA's, which it replays in CUDA graphs
WAIT_SECONDS = 10e-6  # for the host to read the condition of a loop or a branch
WARP = 32


class Device(NamedTuple):
    name: str
    architecture: str
    multiprocessors: int
    hertz: float
    float64_lanes: int  # in each multiprocessor
    resident_warps: int  # the most that a multiprocessor holds
    bytes_a_second: float

    @property
    def float64_a_second(self):
        """A fused multiply-add counts as one operation."""
        return self.multiprocessors * self.float64_lanes * self.hertz


A100 = Device("A100", "sm_80", 108, 1.41e9, 32, 64, 2039e9)
RTX_4090 = Device("RTX 4090", "sm_89", 128, 2.52e9, 2, 48, 1008e9)
DEVICES = A100, RTX_4090

# The A100 SXM with 80 GB, under the names of XLA's device description.
_A100_FOR_XLA = {
    "core_count": A100.multiprocessors,
    "fpus_per_core": 64,
    "clock_rate_ghz": A100.hertz / 1e9,
    "memory_bandwidth": int(A100.bytes_a_second),
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 80 * 2**30,
    "threads_per_warp": WARP,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": WARP * A100.resident_warps,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


@cache
def on_an_a100():
    """A sharding on a device that XLA can compile for, though it is not there."""
    limits = " ".join(f"{name}: {value}" for name, value in _A100_FOR_XLA.items())
    description = f'platform_name: "CUDA" gpu_device_info {{ cuda_compute_capability {{ major: 8 }} {limits} }}'
    jax.devices()  # which loads the plug-in
    topology = topologies.get_topology_desc(platform="cuda", target_config=description, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(topology.devices[0])
