"""Parse JSON of any size in bounded memory, by giving Python's parser a few megabytes of a long list at a time.

The library ijson is no faster, and builds an item of any size before its caller can refuse it.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.io.arrow import Column, pa, pc
from orbits_jax.io.errors import FileError

# The Minor Planet Center's largest export has 1.5 million items in 1 GB, and JPL's answers nest 6 deep.
MAX_BYTES, MAX_ITEMS, MAX_DEPTH, MAX_MEMBERS = 2**32, 5_000_000, 32, 100
MAX_VALUE_BYTES, MAX_STRING_BYTES = 2**21, 2**28

_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")], _DEPTH_CHANGE[list(b"]}")] = 1, -1
_IS_PUNCTUATION = bytes(code in b'[]{},"' for code in range(256))
_STRING_PART, _SPACE = re.compile(rb'[^"\\]*+(?:\\.[^"\\]*+)*+', re.DOTALL), re.compile(rb"\s*")

Text = Callable[[], Iterator[bytes]]


def _end_of(pattern: re.Pattern[bytes], data: bytearray, start: int = 0) -> int:
    found = pattern.match(data, start)
    return found.end() if found else start


class _Cursor:
    """A buffered position in the text. `data` starts `position` bytes into it, and always outside any string."""

    def __init__(self, text: Text, start: int = 0) -> None:
        self.blocks, self.data, self.position = text(), bytearray(), 0
        while self.position < start and self.fill(1):
            self.take(min(start - self.position, len(self.data)))

    def fill(self, size: int) -> bool:
        """Buffer at least `size` bytes, and return whether there were that many."""
        while len(self.data) < size and (block := next(self.blocks, None)) is not None:
            self.data += block
        return len(self.data) >= size

    def take(self, size: int) -> bytearray:
        taken = self.data[:size]
        del self.data[:size]
        self.position += size
        return taken

    def error(self, what: str, offset: int = 0) -> FileError:
        return FileError(f"it starts as JSON, but near byte {self.position + offset:,} {what}")

    def peek(self) -> bytes:
        """Skip white space, and return the next byte without taking it."""
        self.fill(MAX_VALUE_BYTES)
        self.take(_end_of(_SPACE, self.data))
        self.fill(MAX_VALUE_BYTES)
        return bytes(self.data[:1])

    def expect(self, choices: bytes) -> bytes:
        if not (found := self.peek()) or found not in choices:
            raise self.error("it is damaged or cut short")
        return bytes(self.take(1))

    def ends(self, depth: int) -> np.ndarray:
        """Where the next values end, in a list or an object that is nested `depth` deep.

        If the list or the object itself ends within the window, that is the last of them.
        """
        self.fill(MAX_VALUE_BYTES)
        window = self.data[:MAX_VALUE_BYTES]
        if b"\\" in window:
            window = window.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        positions = np.flatnonzero(np.frombuffer(window.translate(_IS_PUNCTUATION), bool))
        punctuation = np.frombuffer(window, np.uint8)[positions]
        outside = ~np.logical_xor.accumulate(punctuation == ord('"'))
        levels = np.cumsum(_DEPTH_CHANGE[punctuation] * outside, dtype=np.int32)
        closed = np.flatnonzero(levels < 0)[:1]
        stop = closed[0] if len(closed) else None
        if depth + levels[:stop].max(initial=0) > MAX_DEPTH:
            raise FileError(f"its JSON is nested deeper than the limit of {MAX_DEPTH}")
        commas = ((punctuation == ord(",")) & outside & (levels == 0))[:stop]
        return np.append(positions[:stop][commas], positions[closed])

    def unterminated(self) -> FileError:
        if len(self.data) < MAX_VALUE_BYTES:
            return self.error("it is damaged or cut short")
        return self.error(f"a value is larger than the limit of {MAX_VALUE_BYTES // 2**20} MB")

    def parsed(self, size: int, wrapper: bytes = b"%b") -> Any:
        try:
            return json.loads(wrapper % self.take(size), strict=False)
        except ValueError as error:
            cause, offset = getattr(error, "msg", error), getattr(error, "pos", 0) - size
            raise self.error(f"it is damaged: {cause}", offset) from None

    def string(self) -> str:
        end = 1
        while True:
            end = _end_of(_STRING_PART, self.data, end)
            if self.data[end : end + 1] == b'"':
                return self.parsed(end + 1)
            if end > MAX_STRING_BYTES:
                raise self.error(f"a string is longer than the limit of {MAX_STRING_BYTES // 2**20} MB")
            if not self.fill(len(self.data) + 1):
                raise self.error("it is cut short")

    def runs(self, depth: int) -> Iterator[int]:
        """The size of each run of whole items in the list that starts here, for the caller to take."""
        self.expect(b"[")
        count = 0
        while True:
            if not len(ends := self.ends(depth)):
                raise self.unterminated()
            if (count := count + len(ends)) > MAX_ITEMS:
                raise FileError(f"a list in its JSON is longer than the limit of {MAX_ITEMS:,} items")
            yield int(ends[-1])
            if self.expect(b",]") == b"]":
                return

    def finish(self) -> None:
        if self.peek():
            raise self.error("its value is followed by more; for JSON Lines, make one list of the lines")


class Items(NamedTuple):
    """A long list that is left in its file, at the byte `start`. A top-level list has its `first` items parsed."""

    text: Text
    start: int
    first: list[Any]


def item_batches(items: Items | list[Any]) -> Iterator[list[Any]]:
    """The items of a list, some at a time."""
    if not isinstance(items, Items):
        yield from [items] if items else []
        return
    cursor = _Cursor(items.text, items.start)
    is_whole_file = cursor.peek() and items.start == 0
    yield from filter(None, (cursor.parsed(size, b"[%b]") for size in cursor.runs(1)))
    if is_whole_file:
        cursor.finish()


def _member(cursor: _Cursor, text: Text) -> Any:
    """The value of one member of the top-level object."""
    if (first := cursor.peek()) == b'"':
        return cursor.string()
    if len(ends := cursor.ends(1)):
        return cursor.parsed(ends[0])
    if first != b"[":
        raise cursor.unterminated()
    items = Items(text, cursor.position, [])
    for size in cursor.runs(2):
        cursor.take(size)
    return items


def outline(text: Text) -> Items | dict[str, Any]:
    """The list or the object that `text` holds, with each long list as `Items`."""
    cursor = _Cursor(text)
    if cursor.peek() == b"[":
        return Items(text, 0, cursor.parsed(next(cursor.runs(1)), b"[%b]"))
    cursor.expect(b"{")
    members: dict[str, Any] = {}
    for _ in range(MAX_MEMBERS):
        if cursor.peek() == b'"':
            key = cursor.string()
            cursor.expect(b":")
            members[key] = _member(cursor, text)
        if cursor.expect(b",}") == b"}":
            cursor.finish()
            return members
        if cursor.position > 2 * MAX_VALUE_BYTES and sum(not isinstance(x, str | Items) for x in members.values()) > 20:
            break  # each parsed value may take thirty times its size
    raise FileError(f"its JSON object has too many members: the limit is {MAX_MEMBERS}, or 20 past the first 4 MB")


def column_of(values: Sequence[Any]) -> Column:
    """A column of numbers if all the values are numbers, and otherwise of trimmed text. A list or object is missing."""
    kinds = {*map(type, values)} - {type(None)}
    try:
        if kinds <= {int, float}:
            return pa.array(values, pa.int64() if kinds == {int} else pa.float64())
        if kinds == {str}:
            return pc.utf8_trim_whitespace(pa.array(values, pa.string()))
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    words = (None if isinstance(x, list | dict | None) else str(x).encode(errors="replace").strip() for x in values)
    return pa.array(list(words), pa.string())
