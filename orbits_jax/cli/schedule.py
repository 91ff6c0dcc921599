"""The output times of each body of a catalogue, and the propagation to those times."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from orbits_jax.astro.units import DAY_S, unit_in_km_s
from orbits_jax.cli import propagators
from orbits_jax.core.status import Status
from orbits_jax.io import Catalog
from orbits_jax.io.schema import CHUNK_ROWS
from orbits_jax.perturbed.forces.environment import ForceModel
from orbits_jax.solar import SolarSystem


class Schedule(NamedTuple):
    """The output times. Exactly one of `to_mjd` and `by` is given.

    Attributes:
        to_mjd: The final date of every body, as an MJD (TDB).
        by: The time from each body's epoch to its final date, in seconds.
        step: The interval between the rows of an ephemeris, in seconds, or None for the final state alone.
    """

    to_mjd: float | None
    by: float | None
    step: float | None

    def spans(self, catalog: Catalog) -> np.ndarray:
        """The seconds from each body's epoch to its final date."""
        return np.full(len(catalog.r), self.by) if self.to_mjd is None else (self.to_mjd - catalog.epoch_mjd) * DAY_S

    @np.errstate(all="ignore")
    def counts(self, catalog: Catalog) -> np.ndarray:
        """The number of output rows of each body: its epoch, every step, and the end. A bad body has one row."""
        if self.step is None:
            return np.ones(len(catalog.r))
        # A step that falls on the end to within rounding error is not repeated. An MJD resolves a microsecond.
        tolerance = 1e-9 if self.to_mjd is None else min(2e-6 / self.step + 1e-9, 0.5)
        steps = np.ceil(abs(self.spans(catalog)) / self.step - tolerance)
        return np.where(catalog.status == Status.OK, steps + 1, 1)


def propagator_for(
    catalog: Catalog, schedule: Schedule, forces: ForceModel | SolarSystem | None, devices: tuple[Any, ...]
) -> propagators.Propagator:
    """With no forces it is two-body."""
    if forces is None:
        return propagators.two_body(catalog, devices)
    dates = np.array([catalog.epoch_mjd, catalog.epoch_mjd + schedule.spans(catalog) / DAY_S])[
        :, catalog.status == Status.OK
    ]
    if isinstance(forces, SolarSystem):
        return propagators.full_model(catalog, dates, forces, devices)
    return propagators.with_perturbations(catalog, dates, forces, devices)


def propagated(catalog: Catalog, schedule: Schedule, states_at: propagators.Propagator) -> Iterator[Catalog]:
    """The catalogue at its output times, body after body, in chunks of bounded size."""
    spans = schedule.spans(catalog)
    counts = schedule.counts(catalog).astype(np.int64)
    ends = np.cumsum(counts)  # one past each body's last output row
    time_unit = unit_in_km_s(catalog.units, 0, 1)
    for start in range(0, ends[-1], CHUNK_ROWS):
        row = np.arange(start, min(start + CHUNK_ROWS, ends[-1]))
        body: Any = slice(start, row[-1] + 1) if schedule.step is None else np.searchsorted(ends, row, "right")
        is_last = row == ends[body] - 1
        steps = row - (ends - counts)[body]
        seconds = np.where(is_last, spans[body], np.copysign(steps * (schedule.step or 0), spans[body]))
        epoch = catalog.epoch_mjd[body] + seconds / DAY_S
        if schedule.to_mjd is not None:
            epoch[is_last] = schedule.to_mjd
        r, v, outcome = states_at(body, seconds / time_unit)
        status = np.where(catalog.status[body] == Status.OK, outcome, catalog.status[body]).astype(np.int32)
        yield catalog.rows(body)._replace(epoch_mjd=epoch, r=r, v=v, status=status)
