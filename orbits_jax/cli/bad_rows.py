"""Report a file's bad rows as its chunks go by."""

import sys

import numpy as np

from orbits_jax import io
from orbits_jax.core.extras import optional
from orbits_jax.core.status import Status

tqdm = optional("tqdm", "files")

REPORTED_ROWS = 100
_CAUSES = {
    Status.BAD_INPUT: "it was bad when the file was written",
    Status.NO_SOLUTION: "it had no answer when the file was written",
    Status.NOT_CONVERGED: "it hit the centre, or the solver ran out of steps or of floating-point range",
}


class BadRows:
    def __init__(self, path: str) -> None:
        self.path, self.failed, self.last_line = path, 0, 0

    def see(self, chunk: io.Catalog) -> io.Catalog:
        assert chunk.lines is not None and chunk.faults is not None
        bad = np.flatnonzero((chunk.status != Status.OK) & (chunk.lines > self.last_line))
        bad = bad[np.unique(chunk.lines[bad], return_index=True)[1]]
        for row in bad[: max(REPORTED_ROWS - self.failed, 0)]:
            status = Status(chunk.status[row])
            cause = chunk.faults[row] or _CAUSES[status]
            message = f"{self.path}: line {chunk.lines[row]}, {chunk.names[row][:60]!r}: {status.name} ({cause})"
            tqdm.tqdm.write(message, sys.stderr)
        self.failed, self.last_line = self.failed + len(bad), chunk.lines[bad].max(initial=self.last_line)
        return chunk

    def finish(self, fate: str) -> int:
        """The exit code."""
        if self.failed:
            unlisted = f"; the first {REPORTED_ROWS} are listed" if self.failed > REPORTED_ROWS else ""
            print(f"orbits-jax: {self.failed:,} of the file's rows failed and {fate}{unlisted}", file=sys.stderr)
        return int(self.failed > 0)

    def finish_table(self, status: np.ndarray, trouble: str) -> int:
        """The exit code, for a table that holds the bad rows, and perhaps sound bodies that had some `trouble`."""
        if others := np.sum(status != Status.OK) - self.failed:
            print(f"orbits-jax: {others:,} bodies {trouble}, and are NaN", file=sys.stderr)
        return self.finish("are NaN") or int(others > 0)
