"""Tables whose columns have types, a batch of rows at a time: Parquet files, and Arrow tables in memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from orbits_jax.io.arrow import Batch, pa, parquet
from orbits_jax.io.errors import FileError
from orbits_jax.io.schema import CHUNK_ROWS


class Columns(NamedTuple):
    """An Arrow schema, and a function that takes some names and yields batches with at least those columns."""

    schema: Any
    batches: Callable[[list[str]], Iterator[Batch]]

    def metadata_entry(self, key: str) -> str | None:
        """An entry of the schema's metadata."""
        value = (self.schema.metadata or {}).get(key.encode())
        return value and value.decode(errors="replace")


@contextmanager
def _as_file_error(kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise FileError(f"it starts as {kind}, but cannot be read: {error}") from None


def parquet_columns(stream: IO[bytes]) -> Columns:
    def batches(names: list[str]) -> Iterator[Batch]:
        with _as_file_error("Parquet"):
            for batch in file.iter_batches(CHUNK_ROWS, columns=names):
                batch.validate(full=True)
                yield batch

    with _as_file_error("Parquet"):
        file = parquet.ParquetFile(stream)
        schema = file.schema_arrow
        schema.to_string()  # which fails if a name is not text
        return Columns(schema, batches)


def arrow_columns(table: Any) -> Columns:
    return Columns(table.schema, lambda _: iter(table.to_batches(CHUNK_ROWS)))
