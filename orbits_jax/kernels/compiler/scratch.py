"""The plan of a thread's scratch memory. An array that is needed no more leaves its room to later ones."""

from dataclasses import dataclass


class Arena:
    """A stretch of memory that is handed out by first fit."""

    def __init__(self) -> None:
        self.size = 0  # the most that was ever needed
        self._taken: dict[int, int] = {}  # the length at each offset

    def first_fit(self, length: int) -> int:
        offset = 0
        for start in sorted(self._taken):
            if start - offset >= length:
                break
            offset = start + self._taken[start]
        return offset

    def take(self, length: int) -> int:
        offset = self.first_fit(length)
        self._taken[offset] = length
        self.size = max(self.size, offset + length)
        return offset

    def give_back(self, offset: int) -> None:
        del self._taken[offset]


@dataclass(frozen=True, eq=False)
class Buffer:
    """The room of one array."""

    serial: int  # it says which of two buffers was made first
    pointer: str
    places: int
    pitch: int  # the bytes from one place to the next
    arena: Arena
    offset: int
    active: str  # the name of the mask of the lanes that it was made for
