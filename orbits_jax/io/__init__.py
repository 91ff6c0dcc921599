"""Read and write catalogues of orbits, and read observations, element sets and more. This needs the extra `files`."""

from orbits_jax.core.notes import Note
from orbits_jax.io.catalog import Catalog, FileError
from orbits_jax.io.dates import mjd_of
from orbits_jax.io.observations.reading import read_observations
from orbits_jax.io.reading import read, read_chunks
from orbits_jax.io.satellites.cdm import Conjunction, read_cdm
from orbits_jax.io.satellites.element_sets import ElementSets, read_tle
from orbits_jax.io.satellites.icgem import read_gravity
from orbits_jax.io.writing import write

__all__ = [
    "Catalog",
    "Conjunction",
    "ElementSets",
    "FileError",
    "Note",
    "mjd_of",
    "read",
    "read_cdm",
    "read_chunks",
    "read_gravity",
    "read_observations",
    "read_tle",
    "write",
]
