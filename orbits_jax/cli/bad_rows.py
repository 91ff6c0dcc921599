"""Report the rows of a file that failed, as its chunks are processed."""

import sys

import numpy as np

from orbits_jax import io
from orbits_jax.core.extras import optional
from orbits_jax.core.status import Status

tqdm = optional("tqdm", "files")

REPORTED_ROWS = 100
_CAUSES = {
    Status.BAD_INPUT: "it was already invalid when the file was written",
    Status.NO_SOLUTION: "it has no orbit at that date, or it already had none when the file was written",
    Status.NOT_CONVERGED: "it hit the central body, or the solver ran out of steps or of floating-point range",
    Status.IMPACT: "it has hit a body, or decayed if it is a satellite",
    Status.POOR_FIT: "its orbit did not fit its observations",
}


class BadRows:
    """Counts the failed rows of one file, and lists the first of them on standard error."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.failed = 0
        self.last_line = 0  # of a row that has been counted

    def record(self, chunk: io.Catalog) -> io.Catalog:
        """Report the chunk's failures and pass it on. A line of the file counts once, however many rows it gives."""
        assert chunk.lines is not None and chunk.faults is not None
        bad = np.flatnonzero((chunk.status != Status.OK) & (chunk.lines > self.last_line))
        _, first_of_each_line = np.unique(chunk.lines[bad], return_index=True)
        bad = bad[first_of_each_line]
        for row in bad[: max(REPORTED_ROWS - self.failed, 0)]:
            status = Status(chunk.status[row])
            cause = chunk.faults[row] or _CAUSES[status]
            message = f"{self.path}: line {chunk.lines[row]}, {chunk.names[row][:60]!r}: {status.name} ({cause})"
            tqdm.tqdm.write(message, sys.stderr)
        self.failed += len(bad)
        self.last_line = chunk.lines[bad].max(initial=self.last_line)
        return chunk

    def finish(self) -> int:
        """Print the number of failures, and return the exit code."""
        if self.failed:
            unlisted = f"; the first {REPORTED_ROWS} are listed" if self.failed > REPORTED_ROWS else ""
            print(f"orbits-jax: {self.failed:,} of the file's rows failed and are NaN{unlisted}", file=sys.stderr)
        return int(self.failed > 0)

    def finish_table(self, status: np.ndarray, reason: str) -> int:
        """The same for a table of results, in which valid bodies may have failed too, for the given `reason`."""
        others = np.sum(status != Status.OK) - self.failed
        if others:
            print(f"orbits-jax: {others:,} bodies {reason}, and are NaN", file=sys.stderr)
        return self.finish() or int(others > 0)
