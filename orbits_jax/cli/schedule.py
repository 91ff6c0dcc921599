"""The output times of each body of a catalogue, and the propagation to those times."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax import parallel, perturbed
from orbits_jax.astro.units import DAY_S, unit_in_km_s
from orbits_jax.core.status import Status
from orbits_jax.io import Catalog
from orbits_jax.io.padding import in_fixed_sizes
from orbits_jax.io.schema import CHUNK_ROWS
from orbits_jax.perturbed.forces.environment import ForceModel
from orbits_jax.twobody.kepler.propagation import propagate

# Takes the body of each output row (indices or a slice) and its time since that body's epoch, and gives r and v.
Propagator = Callable[[Any, np.ndarray], tuple[np.ndarray, np.ndarray]]
_EPHEMERIS_AXES = (0, 0, 0, 0, None, None)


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


@cache
def _on_devices(function: Callable[..., Any], in_axes: tuple[int | None, ...], devices: tuple[Any, ...]) -> Any:
    """`function` over all the devices. The processes have agreed on their file, so `jit` skips comparing each chunk."""
    return jax.jit(parallel.batched(function, in_axes=in_axes, devices=devices))


def _two_body_propagator(catalog: Catalog, devices: tuple[Any, ...]) -> Propagator:
    kepler = _on_devices(propagate, (0, 0, 0, None), devices) if len(devices) > 1 else propagate

    def states_at(body: np.ndarray, dt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return in_fixed_sizes(lambda r, v, t: kepler(r, v, t, catalog.mu), catalog.r[body], catalog.v[body], dt)

    return states_at


@partial(jax.vmap, in_axes=_EPHEMERIS_AXES)
def _ephemeris(
    r: Array, v: Array, times: Array, epoch_mjd: Array, mu: Array, forces: ForceModel
) -> perturbed.Trajectory:
    return perturbed.ephemeris(r, v, times, mu, forces.acceleration_from(epoch_mjd))


def _perturbed_propagator(catalog: Catalog, forces: ForceModel, devices: tuple[Any, ...]) -> Propagator:
    """Each body is integrated once through its times. If its rows span two chunks, it resumes from its last state."""
    r, v = catalog.r.copy(), catalog.v.copy()
    elapsed = np.zeros(len(catalog.r))  # from each body's epoch to its state in r and v
    integrate = _on_devices(_ephemeris, _EPHEMERIS_AXES, devices)

    def states_at(body: np.ndarray, dt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states = np.empty((2, len(dt), 3))
        body = np.arange(len(r))[body]
        bodies, first_rows, counts = np.unique(body, return_index=True, return_counts=True)
        # Each body's times are padded to a power of 4, and each group of bodies to a power of 2, by repetition.
        # That leaves few shapes to compile, and wastes little work.
        widths = 4 ** np.ceil(np.log2(counts) / 2).astype(int)
        for width in np.unique(widths):
            group = np.flatnonzero(widths == width)
            group = np.resize(group, 2 ** (len(group) - 1).bit_length())
            rows = first_rows[group, None] + np.minimum(np.arange(width), counts[group, None] - 1)
            chosen = bodies[group]
            times = dt[rows] - elapsed[chosen, None]
            start_mjd = catalog.epoch_mjd[chosen] + elapsed[chosen] / forces.day
            states[:, rows] = integrate(r[chosen], v[chosen], times, start_mjd, catalog.mu, forces)[:2]
        last_body = body[-1]
        r[last_body], v[last_body] = states[:, -1]
        elapsed[last_body] = dt[-1]
        return states[0], states[1]

    return states_at


def propagated(
    catalog: Catalog, schedule: Schedule, forces: ForceModel | None, devices: tuple[Any, ...]
) -> Iterator[Catalog]:
    """The catalogue at its output times, body after body, in chunks of bounded size. With no forces it is two-body."""
    spans = schedule.spans(catalog)
    counts = schedule.counts(catalog).astype(np.int64)
    if forces is None:
        states_at = _two_body_propagator(catalog, devices)
    else:
        dates = np.array([catalog.epoch_mjd, catalog.epoch_mjd + spans / DAY_S])
        forces.check_dates(dates[:, catalog.status == Status.OK])
        states_at = _perturbed_propagator(catalog, forces, devices)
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
        r, v = states_at(body, seconds / time_unit)
        status = catalog.status[body].copy()
        status[(status == Status.OK) & ~np.isfinite(r[:, 0])] = Status.NOT_CONVERGED
        yield catalog.rows(body)._replace(epoch_mjd=epoch, r=r, v=v, status=status)
