"""Compiled code on disk. Whatever goes wrong here, the code is only compiled again."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

VARIABLE = "ORBITS_JAX_CACHE"
MOST_BYTES = 256 * 2**20


def folder(name: str) -> Path | None:
    """A folder in this user's cache; None if that is turned off, cannot be made, or is open to other users."""
    try:
        chosen = os.environ.get(VARIABLE)
        if chosen == "":
            return None
        path = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "orbits-jax"), name)
        path.mkdir(0o700, parents=True, exist_ok=True)
        facts = path.stat()
    except (OSError, RuntimeError, ValueError):
        return None
    return None if hasattr(os, "getuid") and (facts.st_uid != os.getuid() or facts.st_mode & 0o022) else path


def key_of(*facts: object) -> str:
    """A name for something that depends on these facts alone."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def _seal(key: str, code: bytes) -> bytes:
    """It fails for a file that is cut short or changed, and for one that was made for another key."""
    return hashlib.sha256(key.encode() + code).digest()


def load(key: str) -> bytes | None:
    with suppress(OSError):
        if (path := folder("kernels")) and (path / key).is_file():
            content = (path / key).read_bytes()
            if content[:32] == _seal(key, content[32:]):
                return content[32:]
    return None


def save(key: str, code: bytes) -> None:
    if (path := folder("kernels")) is None:
        return
    with suppress(OSError):
        handle, name = tempfile.mkstemp(dir=path)
        try:
            with open(handle, "wb") as file:
                file.write(_seal(key, code) + code)
            os.replace(name, path / key)
        finally:
            Path(name).unlink(missing_ok=True)
        _trim(path)


def _trim(path: Path) -> None:
    """Remove the oldest files beyond `MOST_BYTES`."""
    total = 0
    for entry in sorted(os.scandir(path), key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > MOST_BYTES:
            os.unlink(entry)
