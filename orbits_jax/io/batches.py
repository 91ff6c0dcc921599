"""A catalogue as an Arrow record batch, which is what every writer takes."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from orbits_jax.astro.date_objects import as_mjd
from orbits_jax.astro.units import UNITS
from orbits_jax.core.notes import note
from orbits_jax.core.quantities import plain
from orbits_jax.io.arrow import Batch, pa, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.schema import COLUMNS, CatalogFields

MAX_NAME_BYTES = 4096


def batch_of(catalog: CatalogFields) -> Batch:
    """Check a catalogue, which a user may have built, and return it as a batch with `COLUMNS` and its parameters."""
    if catalog.units not in UNITS or not 0 < plain("mu", catalog.mu) < np.inf or not catalog.frame:
        raise FileError(f"a catalogue needs a frame, a mu above zero, and units among {', '.join(UNITS)}")
    rows = len(catalog.names)
    system = catalog.units.replace("au-day", "AU-d")  # as astropy spells them, since `r` and `v` may be quantities
    r, v = (np.asarray(plain(x, getattr(catalog, x), system=system, vector=True), float) for x in "rv")
    if r.shape != (rows, 3) or v.shape != (rows, 3):
        raise FileError(f"`r` and `v` must have shape ({rows}, 3), a row for each name, not {r.shape} and {v.shape}")
    names = pa.array(np.asarray(catalog.names, object), pa.string())
    if rows and pc.max(pc.binary_length(names)).as_py() > MAX_NAME_BYTES:
        raise FileError(f"a name is longer than the limit of {MAX_NAME_BYTES:,} bytes")
    epoch = catalog.epoch_mjd
    if type(epoch) is not np.ndarray or epoch.dtype != float:
        epoch = as_mjd("epoch_mjd", epoch)
    epoch = np.broadcast_to(epoch, rows)
    status = np.broadcast_to(np.asarray(catalog.status, np.int32), rows)
    shared = (pa.repeat(x, rows) for x in (float(catalog.mu), catalog.units, catalog.frame))
    parameters = getattr(catalog, "parameters", {})
    columns = [names, *map(pa.array, (epoch, *r.T, *v.T, status)), *shared, *map(pa.array, parameters.values())]
    return pa.record_batch(columns, names=[*COLUMNS, *parameters])


def with_columns_of(first: Batch, batch: Batch) -> Batch:
    """A file has the columns of its first chunk. A parameter that a later one lacks is NaN."""
    own, wanted = batch.schema.names, first.schema.names
    if lost := [name for name in own if name not in wanted and not np.isnan(batch[name]).all()]:
        note(f"the first chunk has no parameter {lost[0]}, so it is not written: give it one with `with_parameters`")
    columns = [batch[name] if name in own else pa.repeat(np.nan, len(batch)) for name in wanted]
    return pa.record_batch(columns, names=wanted)


def write_in_background(batches: Iterable[Batch], write: Callable[[Batch], Any]) -> None:
    """Write each batch on another thread while the next is made."""
    with ThreadPoolExecutor(1) as pool:
        pending: Future[Any] = pool.submit(lambda: None)
        for batch in batches:
            pending.result()
            pending = pool.submit(write, batch)
        pending.result()
