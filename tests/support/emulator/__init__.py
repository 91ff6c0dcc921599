"""Run the GPU's kernels with no GPU and no C compiler: llvmlite turns each PTX instruction into code for the host.

Our kernels have no barriers, shared memory or warp votes, so their threads can run one after another. The emulator
refuses any instruction that it does not know, and traps a misaligned or out-of-bounds access. It cannot show a fault
of NVIDIA's driver or of XLA's launch, nor a race between threads.
"""
