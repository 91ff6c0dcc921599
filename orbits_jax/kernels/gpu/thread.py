"""The compiler's code for one GPU thread, which is a vector of one lane."""

from collections.abc import Iterator
from contextlib import contextmanager

from orbits_jax.kernels.compiler.lanes import Lanes, Value
from orbits_jax.kernels.compiler.scratch import Arena, Buffer
from orbits_jax.kernels.program import Target

BLOCK_THREADS = 64
# The driver reserves a kernel's stack for every thread that the device can hold, outside JAX's memory pool. So only
# small arrays lie there, up to a total. The others lie in a workspace that XLA allocates.
MOST_BYTES_OF_A_LOCAL, MOST_LOCAL_BYTES = 1024, 4096
# In the workspace each number takes this many bytes whatever its type, so that a thread never meets another's.
SLOT_BYTES = 8


class Thread(Lanes):
    """Its `%scratch` points to its first slot. A block's slots lie side by side, so that accesses coalesce."""

    target = Target.GPU

    def __init__(self) -> None:
        super().__init__(width=1)
        self._local_bytes = 0

    def allocate(self, places: int, itemsize: int) -> Buffer:
        size = places * itemsize
        if size > MOST_BYTES_OF_A_LOCAL or self._local_bytes + size > MOST_LOCAL_BYTES:
            pitch = BLOCK_THREADS * SLOT_BYTES
            return self._reserve(self.scratch, "%scratch", places, pitch, places * pitch)
        # An array of its own can move into registers, if all its indices turn out to be constants.
        self._local_bytes += size
        pointer = self.fresh()
        self.prologue.append(f"{pointer} = alloca [{size} x i8], align {SLOT_BYTES}")
        return self._reserve(Arena(), pointer, places, itemsize, size)

    @contextmanager
    def where_any(self, mask: Value, then: str | None = None) -> Iterator[None]:
        """The hardware masks a thread that sits out a branch, so a thread that runs is always active."""
        with self.guarded(self.lane(mask, 0), then):
            yield
