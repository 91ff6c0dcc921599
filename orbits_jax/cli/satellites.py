"""Element sets as the input of `orbits-jax propagate`: their states at their epochs, and SGP4 as its propagator."""

import argparse
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from orbits_jax import earth, io
from orbits_jax.astro.centers import mu_of
from orbits_jax.astro.earth_orientation import table_for
from orbits_jax.astro.frames import FRAMES, rotated
from orbits_jax.astro.time_scales import tdb_minus_tt
from orbits_jax.astro.units import DAY_S, UNITS, unit_in_km_s
from orbits_jax.cli.propagators import Propagator
from orbits_jax.core.devices import in_batches, rows_at_once
from orbits_jax.core.status import Status
from orbits_jax.earth.frames import transformed
from orbits_jax.io.satellites.element_sets import ElementSets, element_set_chunks


@jax.jit
def _in_the_gcrs(elements: earth.MeanElements, minutes: Any, mjd: Any, table: Any) -> tuple[Any, ...]:
    r, v, status = earth.sgp4(elements, minutes)
    return *transformed(r, v, mjd, table, "teme", "gcrs"), status


def _by_sgp4(sets: ElementSets, units: str, frame: str) -> Propagator:
    length, speed, time = (unit_in_km_s(units, *powers) for powers in ((1, 0), (1, -1), (0, 1)))

    def states_at(body: Any, dt: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        epoch, elements = sets.epoch_mjd[body], jax.tree.map(lambda x: x[body], sets.elements)
        mjd = epoch + dt * time / DAY_S
        seconds = dt * time - tdb_minus_tt(mjd) + tdb_minus_tt(epoch)  # as the Earth's clocks count them
        r, v, status = in_batches(
            _in_the_gcrs, (elements, seconds / 60, mjd), table_for(mjd), size=rows_at_once(16_384)
        )
        return rotated(r, "equatorial", frame) / length, rotated(v, "equatorial", frame) / speed, status

    return states_at


def catalogues(options: argparse.Namespace) -> Iterator[tuple[io.Catalog, Propagator]]:
    """Each chunk of the file as a catalogue, with SGP4 for its bodies."""
    given = [f"--{name}" for name in ("mu", "epoch", "columns") if getattr(options, name) is not None]
    if given or (options.center or "earth").lower() != "earth":
        raise ValueError(
            f"element sets are about the Earth, and say all that SGP4 needs: leave out {[*given, '--center'][0]}"
        )
    units, frame = (options.units or "km-s").lower(), (options.frame or "equatorial").lower()
    if units not in UNITS or frame not in FRAMES:
        raise ValueError(f"--units must be one of {', '.join(UNITS)}, and --frame one of {', '.join(FRAMES)}")
    for sets in element_set_chunks(options.file, options.encoding):
        propagator = _by_sgp4(sets, units, frame)
        r, v, status = propagator(slice(None), np.zeros(len(sets.names)))
        faults = np.where((status != Status.OK) & (sets.status == Status.OK), "SGP4 fails at its epoch", sets.faults)
        fields = sets.names, sets.epoch_mjd, r, v, status, mu_of("earth", units), units, frame, sets.lines, faults
        yield io.Catalog(*fields), propagator
