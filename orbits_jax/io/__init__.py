"""Read and write catalogues of orbits, and read observations. This needs the extra `files`."""

from orbits_jax.core.notes import Note
from orbits_jax.io.catalog import Catalog, FileError
from orbits_jax.io.dates import mjd_of
from orbits_jax.io.observations.reading import read_observations
from orbits_jax.io.reading import read, read_chunks
from orbits_jax.io.writing import write

__all__ = ["Catalog", "FileError", "Note", "mjd_of", "read", "read_chunks", "read_observations", "write"]
